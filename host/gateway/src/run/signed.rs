//! Signed reasoning behind output stages. A signed block repeats the reasoning in a form that no
//! stage can edit, so it goes out only if the stages have read all its text and changed none.

use sandgate_chat::json::{self, Object};
use serde::Deserialize;

/// The fields of a message that hold such blocks.
pub(super) const LISTS: [&str; 2] = ["thinking_blocks", "reasoning_details"];
const TEXTS: [&str; 4] = ["thinking", "text", "summary", "content"];
/// Signatures and ciphertext, which only the provider can read.
const OPAQUE: [&str; 3] = ["signature", "data", "encrypted_content"];
const LABELS: [&str; 6] = ["type", "id", "format", "index", "status", "after"];

/// Holds blocks back until the stages have finished with their reasoning.
#[derive(Default)]
pub(super) struct SignedBlocks(Vec<(&'static str, Object)>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TextPart {
    #[serde(rename = "type")]
    _kind: Option<String>,
    text: String,
}

impl SignedBlocks {
    /// Takes the blocks out of a message's fields. Returns whether one ends its reasoning, as
    /// some servers also send a block with each fragment.
    pub fn hold(&mut self, fields: &mut Object) -> bool {
        let mut ends = false;
        for list in LISTS {
            let items = (fields.take(list)).and_then(|raw| json::split_array(&raw).ok());
            for mut block in items.iter().flatten().flat_map(Object::parse) {
                let known = [&TEXTS[..], &OPAQUE, &LABELS];
                block.retain(|name, _| known.iter().any(|names| names.contains(&name)));
                ends |= ends_reasoning(&block);
                self.0.push((list, block));
            }
        }
        ends
    }

    /// Puts the held blocks into `fields`, or drops them. `passed` is the reasoning that the stages
    /// read, or none if they changed it.
    pub fn release(&mut self, passed: Option<&str>, fields: &mut Object) {
        for list in LISTS {
            let held = self.0.iter().filter(|(name, _)| *name == list);
            let blocks: Vec<_> = held.map(|(_, block)| block).collect();
            let rest = passed.and_then(|text| blocks.iter().copied().try_fold(text, after_texts));
            if rest.is_some() && !blocks.is_empty() {
                fields.set_raw(
                    list,
                    json::join_array(blocks.iter().map(|it| it.to_bytes())),
                );
            }
        }
        self.0.clear();
    }
}

pub(super) fn ends_reasoning(block: &Object) -> bool {
    let is_set = |name: &&str| block.get(name).is_some_and(|it| it != "\"\"");
    OPAQUE.iter().any(is_set) || block.get("type").is_some_and(|it| it == "\"reasoning\"")
}

/// None if one of them is in an unknown form.
pub(super) fn texts(block: &Object) -> Option<Vec<String>> {
    let mut texts = Vec::new();
    for raw in TEXTS.into_iter().filter_map(|name| block.get(name)) {
        match json::decode_text(raw) {
            Some(text) => texts.push(text),
            None => {
                let parts = json::read::<Vec<TextPart>>(raw).ok()?;
                texts.extend(parts.into_iter().map(|part| part.text));
            }
        }
    }
    Some(texts)
}

/// What follows the block's texts in `passed`. None if one of them is not there.
fn after_texts<'a>(passed: &'a str, block: &Object) -> Option<&'a str> {
    let after = |rest: &'a str, text: &String| Some(rest.split_once(text)?.1);
    texts(block)?.iter().try_fold(passed, after)
}
