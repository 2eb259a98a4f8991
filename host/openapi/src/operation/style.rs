//! Chooses the filter that writes a value as its parameter or form field is described.

use serde_json::Value;

use crate::document::text;

/// How a list or an object is written, in OpenAPI 3's terms.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    name: &'a str,
    explodes: bool,
}

impl<'a> Style<'a> {
    /// Of a parameter, or of an entry of `encoding`.
    pub fn of(described: &'a Value) -> Self {
        let usual = match text(described, "in") {
            "path" | "header" => "simple",
            _ => "form",
        };
        let name = described["style"].as_str().unwrap_or(usual);
        let explodes = described["explode"].as_bool().unwrap_or(name == "form");
        Self { name, explodes }
    }

    pub fn of_swagger(parameter: &Value) -> Self {
        let is_list = parameter["type"] == "array";
        let (name, explodes) = match text(parameter, "collectionFormat") {
            _ if !is_list => ("simple", true),
            "" | "csv" => ("simple", false),
            "multi" => ("form", true),
            "ssv" => ("spaceDelimited", false),
            "tsv" => ("tabDelimited", false),
            "pipes" => ("pipeDelimited", false),
            _ => ("unknown", false),
        };
        Self { name, explodes }
    }

    /// For a query or a form. An empty filter repeats the name for each item.
    pub fn pair_filter(self) -> Option<&'static str> {
        match self.name {
            "deepObject" => Some("deep"),
            _ => (self.delimiter()).map(|filter| if self.explodes { "" } else { filter }),
        }
    }

    /// For a path or a header. A value that is no list or object needs no delimiter.
    pub fn text_filter(self, is_compound: bool) -> Option<&'static str> {
        match (self.name, self.explodes) {
            ("label", false) => Some("label"),
            ("label", true) => Some("label-explode"),
            ("matrix", false) => Some("matrix"),
            ("matrix", true) => Some("matrix-explode"),
            _ if !is_compound => self.delimiter().map(|_| ""),
            ("simple", true) => Some("explode"),
            _ => self.delimiter(),
        }
    }

    fn delimiter(self) -> Option<&'static str> {
        match self.name {
            "form" | "simple" => Some("comma"),
            "spaceDelimited" => Some("space"),
            "pipeDelimited" => Some("pipe"),
            "tabDelimited" => Some("tab"),
            _ => None,
        }
    }
}

pub fn placeholder(argument: &str, filter: &str) -> String {
    match filter {
        "" => format!("{{{argument}}}"),
        _ => format!("{{{argument}|{filter}}}"),
    }
}
