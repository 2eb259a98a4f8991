//! One tool on the bare bindings. Tests add its manifest, and write a label of their own over
//! [`LABEL`] in the built file.

use sandgate_sdk::bindings::cache;
use sandgate_sdk::bindings::tool::{Definition, Guest, Listing};
use sandgate_sdk::bindings::types::Part;

static LABEL: &str = "<-the-label-goes-here->";

pub struct Tiny;

impl Guest for Tiny {
    fn list_tools() -> Result<Listing, String> {
        let cache = cache::get("key").map_or("", |_| " It has one.");
        let tool = Definition {
            name: "label".into(),
            description: ["Gives its label, and says whether it has a cache.", cache].concat(),
            input_schema: r#"{"type":"object"}"#.into(),
            annotations: None,
            data: None,
        };
        Ok(Listing {
            tools: vec![tool],
            valid_seconds: None,
            warnings: Vec::new(),
        })
    }

    /// It fails if its arguments say `not` before its label.
    fn call(_: String, arguments: String, _: Option<String>) -> Result<Vec<Part>, String> {
        let label = std::hint::black_box(LABEL).trim_ascii_end();
        if arguments.contains(&["not ", label].concat()) {
            return Err([label, " fails"].concat());
        }
        let cache = cache::get("key").map_or("", |_| " with a cache");
        Ok(vec![Part::Text([label, cache].concat())])
    }
}

#[cfg(target_family = "wasm")]
sandgate_sdk::bindings::tool_plugin::export!(Tiny with_types_in sandgate_sdk::bindings::tool_plugin);
