//! The WIT's comments, from a `package-docs` section: a byte of version, then JSON.

use serde_json::Value;

use crate::component::Outline;
use crate::limits::{KB, MB};
use crate::text::clipped;

const MAX_SECTION_BYTES: usize = 4 * MB;
const MAX_COMMENT_BYTES: usize = 4 * KB;

/// Empty if the section is missing or cannot be read, as tools work without descriptions.
pub(super) struct Docs(Value);

/// The comments of one world or interface.
#[derive(Clone, Copy)]
pub(super) struct Comments<'a>(&'a Value);

impl Docs {
    pub fn of(outline: &Outline) -> Self {
        let section = outline.custom("package-docs");
        let json =
            section.and_then(|section| section.get(1..).filter(|it| it.len() <= MAX_SECTION_BYTES));
        let docs = json.and_then(|json| serde_json::from_slice(json).ok());
        Self(docs.unwrap_or_default())
    }

    pub fn summary(&self) -> Option<String> {
        comment(self.world().0).or_else(|| comment(&self.0))
    }

    /// A component does not say which world it has, so the first stands for it.
    pub fn world(&self) -> Comments<'_> {
        let first = self.0["worlds"]
            .as_object()
            .and_then(|all| all.values().next());
        Comments(first.unwrap_or(&Value::Null))
    }

    pub fn interface(&self, name: &str) -> Comments<'_> {
        let world = self.world().0;
        let sections = [
            &world["interface_exports"],
            &world["interfaces"],
            &self.0["interfaces"],
        ];
        let found = sections.iter().find_map(|section| section.get(name));
        Comments(found.unwrap_or(&Value::Null))
    }
}

impl<'a> Comments<'a> {
    pub fn function(self, name: &str) -> Option<String> {
        comment(&self.0["func_exports"][name]).or_else(|| comment(&self.0["funcs"][name]))
    }

    pub fn types(self) -> impl Iterator<Item = &'a Value> {
        let types = self.0["types"].as_object();
        types.into_iter().flat_map(|all| all.values())
    }

    /// It has the type's own comment, and those of its fields or cases under `items`.
    pub fn of_type(self, name: &str) -> &'a Value {
        &self.0["types"][name]
    }
}

/// An item is its comment alone, or has it under `docs`.
pub(super) fn comment(item: &Value) -> Option<String> {
    tidy(item.as_str().or(item["docs"].as_str())?)
}

pub(super) fn tidy(text: &str) -> Option<String> {
    let start = text.get(..text.ceil_char_boundary(MAX_COMMENT_BYTES + 1));
    let text = start.unwrap_or(text).trim();
    (!text.is_empty()).then(|| clipped(text.to_owned(), MAX_COMMENT_BYTES))
}
