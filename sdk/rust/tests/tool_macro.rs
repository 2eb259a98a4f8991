//! What `#[tool]` makes of a function.

use sandgate_sdk::{Part, Result, Tool, Value, json, tool};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Unit {
    /// Above chart datum.
    Metres,
    Feet,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Place {
    title: String,
    depth: Option<f32>,
}

/// Forecasts the tide
/// at a place.
///
/// - One item
/// - Another
#[tool(name = "tide.forecast", title = "Tides", read_only, open_world = false)]
fn forecast(
    /// Where, as
    /// a chart names it.
    place: Place,
    #[schemars(range(min = 1, max = 7))] days: Option<u8>,
    /// The unit.
    unit: Option<Unit>,
    near: Option<Place>,
    #[serde(default, rename = "withMoon")] moon: bool,
    r#type: &[String],
) -> Value {
    json!([place, days, unit, near, moon, r#type])
}

#[test]
fn the_definition_comes_from_types_and_doc_comments() {
    let definition = forecast::definition();
    assert_eq!(definition.name, "tide.forecast");
    assert_eq!(
        definition.description,
        "Forecasts the tide at a place.\n\n- One item\n- Another"
    );
    assert_eq!(
        definition.annotations.unwrap(),
        r#"{"title":"Tides","readOnlyHint":true,"openWorldHint":false}"#
    );

    let fields = json!({"title": {"type": "string"}, "depth": {"type": "number"}});
    let schema: Value = serde_json::from_str(&definition.input_schema).unwrap();
    let expected = json!({
        "type": "object",
        "properties": {
            "place": {"description": "Where, as a chart names it.", "type": "object", "properties": fields, "required": ["title"]},
            "days": {"type": "integer", "minimum": 1, "maximum": 7},
            "unit": {"description": "The unit.\n- metres: Above chart datum.", "type": "string", "enum": ["feet", "metres"]},
            "near": {"type": "object", "properties": fields, "required": ["title"]},
            "withMoon": {"type": "boolean", "default": false},
            "type": {"type": "array", "items": {"type": "string"}},
        },
        "required": ["place", "type"],
    });
    assert_eq!(schema, expected);
}

#[test]
fn arguments_that_match_the_schema_are_accepted() {
    let parts =
        forecast::call(r#"{"place": {"title": "Brest"}, "days": 2.0, "type": []}"#).unwrap();
    assert_eq!(
        parts,
        [Part::text(
            r#"[{"title":"Brest","depth":null},2,null,null,false,[]]"#
        )]
    );
    let error = forecast::call(r#"{"type": []}"#).unwrap_err().to_string();
    assert!(error.contains("missing field `place`"), "{error}");
}

/// Text.
#[tool]
#[serde(deny_unknown_fields)]
fn text() -> &'static str {
    "a \"b\""
}

/// Parts.
#[tool]
fn parts() -> Result<Vec<Part>, String> {
    Ok(vec![Part::text("a"), Part::image("image/png", [1])])
}

/// JSON, or an error.
#[tool]
fn number(digits: Option<&str>) -> Result<Vec<u8>> {
    Ok(vec![digits.ok_or("no digits")?.parse()?])
}

/// Nothing.
#[tool]
fn nothing() {}

#[test]
fn each_kind_of_return_value_has_its_form() {
    assert_eq!(text::call("{}").unwrap(), [Part::text("a \"b\"")]);
    assert_eq!(parts::call("{}").unwrap(), parts().unwrap());
    assert_eq!(
        number::call(r#"{"digits": "7"}"#).unwrap(),
        [Part::text("[7]")]
    );
    assert_eq!(number::call("{}").unwrap_err().to_string(), "no digits");
    assert!(
        number::call(r#"{"digits": "x"}"#)
            .unwrap_err()
            .to_string()
            .contains("invalid digit")
    );
    assert_eq!(nothing::call("{}").unwrap(), [Part::text("Done.")]);
}

#[test]
fn a_tool_without_parameters_takes_an_empty_object() {
    assert_eq!(
        nothing::definition().input_schema,
        r#"{"type":"object","properties":{}}"#
    );
    assert!(text::call(r#"{"extra": 1}"#).is_err());
}
