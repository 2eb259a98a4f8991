//! A Messages request's blocks, as Chat Completions messages.

use bytes::Bytes;

use crate::Invalid;
use crate::api::transcript::{Assistant, ContentPart, Transcript, mark_error};
use crate::api::{Api, Dropped, Target};
use crate::json::node::{Node, close, each, field, put, quote};
use crate::json::{self, skim};
use crate::protocol::messages::{IN_PLACE, SYSTEM_OPTIONS};
use crate::thinking::{self, ThinkingPlace};
use crate::upstream::{is_plain_block, refuse_stored_file};

pub struct ContentReader<'a, 'd> {
    target: Target,
    /// Whether the upstream speaks Messages too.
    native: bool,
    transcript: Transcript<'a>,
    dropped: &'d mut Dropped,
}

impl<'a, 'd> ContentReader<'a, 'd> {
    pub fn new(target: Target, size: usize, dropped: &'d mut Dropped) -> Self {
        Self {
            target,
            native: target.upstream == Api::Messages,
            transcript: Transcript::new(target, size),
            dropped,
        }
    }

    pub fn finish(self) -> Vec<Bytes> {
        self.transcript.finish()
    }

    pub fn system(&mut self, content: Option<&'a [u8]>) -> Result<(), Invalid> {
        let parts = self.parts(content)?;
        self.transcript.system(parts);
        Ok(())
    }

    pub fn message(&mut self, raw: &'a [u8]) -> Result<(), Invalid> {
        let message = Node::read(raw)?;
        let only_options = message.word("role") == "system" && message.has("output_config");
        let content = (message.get("content")).or(only_options.then_some(&b"[]"[..]));
        let content = content.ok_or_else(|| Invalid("`content` is required".to_owned()))?;
        match &*message.word("role") {
            "user" => self.user(content),
            "assistant" => self.assistant(content),
            "system" => {
                let parts = self.parts(Some(content))?;
                let mut fields = format!("\"{IN_PLACE}\":true,").into_bytes();
                self.keep(&message, &SYSTEM_OPTIONS, &mut fields);
                if self.native {
                    self.transcript.message("system", &parts, &fields);
                } else if !parts.is_empty() {
                    self.transcript.system(parts);
                }
                Ok(())
            }
            _ => Err(Invalid("`role` must be user, assistant or system".into())),
        }
    }

    fn user(&mut self, content: &'a [u8]) -> Result<(), Invalid> {
        let (mut parts, mut has_results) = (Vec::new(), false);
        blocks(Some(content), &mut parts, |block, _, parts| {
            if block.word("type") != "tool_result" {
                return self.part(&block, parts);
            }
            has_results = true;
            self.result(&block)
        })?;
        if !parts.is_empty() || !has_results {
            self.transcript.message("user", &parts, b"");
        }
        Ok(())
    }

    fn result(&mut self, block: &Node<'a>) -> Result<(), Invalid> {
        let (mut parts, mut fields) = (self.parts(block.get("content"))?, Vec::new());
        self.keep(block, &["cache_control", "toolset_name"], &mut fields);
        if self.native {
            block.copy(&["is_error"], &mut fields);
        } else if block.is_true("is_error") {
            mark_error(&mut parts);
        }
        (self.transcript).result(block.string("tool_use_id")?, parts, &fields);
        Ok(())
    }

    fn assistant(&mut self, content: &'a [u8]) -> Result<(), Invalid> {
        let (mut turn, mut parts) = (Assistant::default(), Vec::new());
        // Texts are measured only if thinking follows them.
        let (mut place, mut unmeasured) = (ThinkingPlace::default(), Vec::new());
        blocks(Some(content), &mut parts, |block, raw, parts| {
            match &*block.word("type") {
                "tool_use" => turn.calls.push((block.string("id")?, self.call(&block)?)),
                "redacted_thinking"
                    if turn.carried.read(&block, "data", self.target.upstream)? => {}
                // Unsigned, it did not come from Anthropic, which would refuse it.
                "thinking" if !self.native || block.escaped("signature").is_empty() => {
                    turn.reasoning.push(block.escaped("thinking"));
                }
                "redacted_thinking" if !self.native => self.dropped.add("redacted_thinking"),
                "thinking" | "redacted_thinking" => {
                    place.text += unmeasured.drain(..).map(thinking::length).sum::<u64>();
                    place.calls = turn.calls.len() as u64;
                    place.write(raw, &mut turn.signed);
                }
                kind => {
                    let before = parts.len();
                    self.part(&block, parts)?;
                    match kind {
                        "text" => unmeasured.push(block.escaped("text")),
                        _ => place.text += (parts.len() - before) as u64,
                    }
                }
            }
            Ok(())
        })?;
        turn.parts = parts;
        self.transcript.assistant(turn, "thinking_blocks");
        Ok(())
    }

    fn call(&mut self, block: &Node) -> Result<Vec<u8>, Invalid> {
        let input = block.get("input").unwrap_or(b"{}");
        // One that is too large gets its 413 from the gateway, as in the other APIs.
        if self.target.guarded && json::check_size(input).is_ok() {
            json::check_strict(input).map_err(|problem| problem.under("input"))?;
        }
        let mut call = Vec::with_capacity(input.len() + 128);
        let name = block.string("name")?;
        put!(call, r#""type":"function","function":{"name":"#, name);
        put!(call, r#","arguments":"#);
        quote(input, &mut call);
        put!(call, "},");
        self.keep(block, &["cache_control", "toolset_name"], &mut call);
        Ok(call)
    }

    fn parts(&mut self, content: Option<&'a [u8]>) -> Result<Vec<ContentPart<'a>>, Invalid> {
        let mut parts = Vec::new();
        blocks(content, &mut parts, |block, _, all| self.part(&block, all))?;
        Ok(parts)
    }

    fn part(&mut self, block: &Node<'a>, parts: &mut Vec<ContentPart<'a>>) -> Result<(), Invalid> {
        let mut out = Vec::new();
        match &*block.word("type") {
            "" => return Err(Invalid("`type` must be a string".to_owned())),
            "text" => parts.push(self.text(block.string("text")?, block)),
            "image" => {
                put!(out, r#"{"type":"image_url","image_url":{"url":"#);
                write_url(&block.child("source")?, &mut out)?;
                put!(out, "},");
                parts.push(self.medium(block, out));
            }
            "document" => self.document(block, parts)?,
            // Guards read every value under `arguments`, whatever its field is called.
            kind if self.native && is_plain_block(kind, block)? => {
                put!(out, "{");
                block.copy(&["type"], &mut out);
                put!(out, r#""arguments":{"#);
                block.copy_except(&["type", "cache_control"], &mut out);
                close("},", &mut out);
                parts.push(self.medium(block, out));
            }
            "search_result" => {
                let heading = ["title", "source"].map(|name| block.string(name).ok());
                parts.extend(heading.into_iter().flatten().map(ContentPart::Text));
                self.inner_text(block.get("content"), parts)?;
            }
            "tool_reference" => {
                let name = block.escaped("tool_name");
                put!(out, "\"The tool ", name, " is ready.\"");
                parts.push(ContentPart::Owned(out));
            }
            kind => self.dropped.add_kind("block", kind),
        }
        Ok(())
    }

    fn document(
        &mut self,
        block: &Node<'a>,
        parts: &mut Vec<ContentPart<'a>>,
    ) -> Result<(), Invalid> {
        if block.child("citations")?.is_true("enabled") {
            self.dropped.add("citations");
        }
        let source = block.child("source")?;
        let kind = source.word("type");
        let is_text = matches!(&*kind, "text" | "content");
        let title = block.string("title").ok();
        let notes = [title.filter(|_| is_text), block.string("context").ok()];
        parts.extend(notes.into_iter().flatten().map(ContentPart::Text));
        match &*kind {
            "text" => parts.push(self.text(source.string("data")?, block)),
            "content" => self.inner_text(source.get("content"), parts)?,
            _ => {
                let mut out = br#"{"type":"file","file":{"#.to_vec();
                let untitled = (!self.native).then_some(&b"\"document.pdf\""[..]);
                field("filename", title.or(untitled), &mut out);
                put!(out, r#""file_data":"#);
                write_url(&source, &mut out)?;
                put!(out, "},");
                parts.push(self.medium(block, out));
            }
        }
        Ok(())
    }

    /// The content of a document or a search result, which can nest no further.
    fn inner_text(
        &mut self,
        content: Option<&'a [u8]>,
        parts: &mut Vec<ContentPart<'a>>,
    ) -> Result<(), Invalid> {
        blocks(content, parts, |block, _, parts| {
            match &*block.word("type") {
                "text" | "image" => self.part(&block, parts),
                _ => Err(Invalid("`type` must be text or image".to_owned())),
            }
        })
    }

    fn text(&mut self, text: &'a [u8], block: &Node) -> ContentPart<'a> {
        let (mut mark, mut out) = (Vec::new(), Vec::new());
        self.keep(block, &["cache_control"], &mut mark);
        if mark.is_empty() {
            return ContentPart::Text(text);
        }
        put!(out, r#"{"type":"text","text":"#, text, ",", mark);
        close("}", &mut out);
        ContentPart::Marked(out)
    }

    fn medium(&mut self, block: &Node, mut open_part: Vec<u8>) -> ContentPart<'a> {
        self.keep(block, &["cache_control"], &mut open_part);
        close("}", &mut open_part);
        ContentPart::Media(open_part)
    }

    /// Writes fields that only a Messages upstream can use, or names them as dropped.
    fn keep(&mut self, block: &Node, names: &[&str], out: &mut Vec<u8>) {
        if self.native {
            return block.copy(names, out);
        }
        for name in names.iter().filter(|name| block.get(name).is_some()) {
            self.dropped.add(name);
        }
    }
}

/// Reads content, which is a string or a list of blocks.
fn blocks<'a>(
    content: Option<&'a [u8]>,
    parts: &mut Vec<ContentPart<'a>>,
    mut read: impl FnMut(Node<'a>, &'a [u8], &mut Vec<ContentPart<'a>>) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    match content.filter(|raw| skim::unquoted(raw).is_some()) {
        Some(text) => parts.push(ContentPart::Text(text)),
        None => each("content", content, |block, raw| read(block, raw, parts))?,
    }
    Ok(())
}

fn write_url(source: &Node, out: &mut Vec<u8>) -> Result<(), Invalid> {
    refuse_stored_file(source).map_err(|problem| problem.under("source"))?;
    match &*source.word("type") {
        "url" => put!(out, source.string("url")?),
        "base64" => {
            let (kind, data) = (source.escaped("media_type"), source.string("data")?);
            put!(out, "\"data:", kind, ";base64,", data[1..]);
        }
        _ => {
            let problem = "`source.type` must be base64 or url for this gateway's model";
            return Err(Invalid(problem.to_owned()));
        }
    }
    Ok(())
}
