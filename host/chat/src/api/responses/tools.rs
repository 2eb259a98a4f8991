//! A Responses request's tools. Other APIs have no `namespace` or `custom` tools, so for them
//! those become functions, whose calls are mapped back.

use std::collections::{HashMap, HashSet};

use crate::Invalid;
use crate::api::Dropped;
use crate::api::transcript::{ToolList, WEB_SEARCH, chosen_function, open_function};
use crate::json::node::{Node, close, each, field, put, text_field};
use crate::json::{self, skim};

const MAX_NAME_BYTES: usize = 64;
const CUSTOM_SCHEMA: &str = r#"{"type":"object","properties":{"input":{"type":"string","description":"The tool's whole input, as plain text."}},"required":["input"],"additionalProperties":false}"#;

/// A tool as the caller knows it. The names are JSON.
pub struct OriginalTool {
    pub name: Vec<u8>,
    pub namespace: Option<Vec<u8>>,
    pub is_custom: bool,
}

/// By the name of the function that stands for it.
pub type RenamedTools = HashMap<String, OriginalTool>;

/// Depends on nothing else, so that a call in the history gets the name that it had.
pub fn flat_name(namespace: &str, name: &str) -> String {
    let joint = if namespace.ends_with("__") { "" } else { "__" };
    let whole = format!("{namespace}{joint}{name}");
    let is_portable = |letter: &char| letter.is_ascii_alphanumeric() || "_-".contains(*letter);
    let mut flat: String = whole.chars().filter(is_portable).collect();
    if flat != whole || flat.len() > MAX_NAME_BYTES {
        // FNV-1a.
        let mix = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        let hash = format!("_{:08x}", whole.bytes().fold(0x811c_9dc5, mix));
        flat.truncate(MAX_NAME_BYTES - hash.len());
        flat += &hash;
    }
    flat
}

pub fn read_tools(
    list: Option<&[u8]>,
    native: bool,
    dropped: &mut Dropped,
) -> Result<(ToolList, RenamedTools), Invalid> {
    let (mut tools, mut renamed, mut own) =
        (ToolList::default(), RenamedTools::new(), HashSet::new());
    each("tools", list, |tool, _| {
        let out = &mut tools.out;
        match &*tool.word("type") {
            "function" => {
                own.insert(tool.word("name"));
                open_function(tool.string("name")?, &tool, tool.get("parameters"), out);
                if native && tool.get("strict").is_none() {
                    // Unlike Chat Completions, this API is strict unless told otherwise.
                    put!(out, r#""strict":null,"#);
                }
                close("},", out);
            }
            "custom" if native => write_loaded(&tool, out),
            "namespace" if native => {
                put!(out, "{");
                tool.copy_except(&["tools"], out);
                put!(out, r#""tools":["#);
                each("tools", tool.get("tools"), |member, _| {
                    write_loaded(&member, out);
                    Ok(())
                })?;
                close("]},", out);
            }
            "custom" => write_renamed(&tool, None, b"", &mut renamed, out)?,
            "namespace" => {
                let mut purpose = tool.escaped("description");
                each("tools", tool.get("tools"), |member, _| {
                    let purpose = std::mem::take(&mut purpose);
                    write_renamed(&member, Some(&tool), purpose, &mut renamed, out)
                })?;
            }
            kind if kind.starts_with(WEB_SEARCH) => {
                tools.asks_for_search = true;
                let options = tool.iter().filter(|(name, _)| *name != "type");
                options.for_each(|(name, _)| dropped.add(&format!("{WEB_SEARCH}.{name}")));
            }
            "" => return Err(Invalid("`type` must be a string".to_owned())),
            kind => dropped.add_kind("tool", kind),
        }
        Ok(())
    })?;
    tools.has_own_search = own.contains(WEB_SEARCH) || renamed.contains_key(WEB_SEARCH);
    match renamed.keys().find(|name| own.contains(name.as_str())) {
        Some(name) => Err(clash(name)),
        None => Ok((tools, renamed)),
    }
}

fn clash(name: &str) -> Invalid {
    Invalid(format!("two tools would both be called `{name:.64}`"))
}

/// Without the provider's tool search, nothing would ever load a deferred tool.
fn write_loaded(tool: &Node, out: &mut Vec<u8>) {
    put!(out, "{");
    tool.copy_except(&["defer_loading"], out);
    close("},", out);
}

/// `purpose` starts the description, and is still escaped.
fn write_renamed(
    tool: &Node,
    namespace: Option<&Node>,
    purpose: &[u8],
    renamed: &mut RenamedTools,
    out: &mut Vec<u8>,
) -> Result<(), Invalid> {
    let original = OriginalTool {
        name: tool.string("name")?.to_vec(),
        namespace: (namespace.map(|it| it.string("name").map(<[u8]>::to_vec))).transpose()?,
        is_custom: tool.word("type") == "custom",
    };
    let name = match namespace {
        Some(namespace) => flat_name(&namespace.word("name"), &tool.word("name")),
        None => tool.word("name").into_owned(),
    };
    let format = tool.child("format")?;
    let mut grammar = Vec::new();
    if format.get("definition").is_some() {
        let (syntax, rules) = (format.escaped("syntax"), format.escaped("definition"));
        put!(grammar, "`input` must follow this ", syntax);
        put!(grammar, r" grammar:\n", rules);
    }
    let mut paragraphs = vec![purpose, tool.escaped("description"), &grammar];
    paragraphs.retain(|text| !text.is_empty());
    put!(out, r#"{"type":"function","function":{"#);
    field("name", Some(&json::encode(&name)), out);
    text_field("description", paragraphs.join(&br"\n\n"[..]), out);
    match original.is_custom {
        true => field("parameters", Some(CUSTOM_SCHEMA.as_bytes()), out),
        false => tool.copy(&["parameters", "strict"], out),
    }
    close("}},", out);
    match renamed.insert(name.clone(), original) {
        Some(_) => Err(clash(&name)),
        None => Ok(()),
    }
}

/// With `searches`, the gateway's own search stands in for the provider's.
pub fn read_choice(
    raw: Option<&[u8]>,
    native: bool,
    searches: bool,
    dropped: &mut Dropped,
) -> Result<Option<Vec<u8>>, Invalid> {
    let Some(raw) = raw.filter(|raw| skim::unquoted(raw).is_none()) else {
        return Ok(raw.map(<[u8]>::to_vec));
    };
    let mut one = |tool: &Node, raw: &[u8]| -> Result<Option<Vec<u8>>, Invalid> {
        let namespace = tool.word("namespace");
        Ok(match &*tool.word("type") {
            "function" if namespace.is_empty() => Some(chosen_function(tool.string("name")?)),
            "function" | "custom" | "namespace" if native => Some(raw.to_vec()),
            "custom" if namespace.is_empty() => Some(chosen_function(tool.string("name")?)),
            "function" | "custom" => {
                let name = flat_name(&namespace, &tool.word("name"));
                Some(chosen_function(&json::encode(&name)))
            }
            kind if searches && kind.starts_with(WEB_SEARCH) => {
                Some(chosen_function(&json::encode(WEB_SEARCH)))
            }
            kind => {
                dropped.add_kind("tool_choice", kind);
                None
            }
        })
    };
    let choice = Node::read(raw)?;
    if choice.word("type") != "allowed_tools" {
        return one(&choice, raw);
    }
    let mut out = br#"{"type":"allowed_tools","allowed_tools":{"#.to_vec();
    choice.copy(&["mode"], &mut out);
    put!(out, r#""tools":["#);
    each("tools", choice.get("tools"), |tool, raw| {
        one(&tool, raw)?.inspect(|allowed| put!(out, allowed, ","));
        Ok(())
    })?;
    close("]}}", &mut out);
    Ok(Some(out))
}
