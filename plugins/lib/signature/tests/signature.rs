//! Signatures of written schemas, and properties of those of random ones.
#![cfg(test)]

use fastrand::Rng;
use sandgate_signature::{accessor, signature};
use serde_json::{Value, json};

fn type_of(schema: Value) -> String {
    let definitions =
        json!({"unit": {"enum": ["m", "ft"]}, "list": {"items": {"$ref": "#/$defs/list"}}});
    let schema = json!({"properties": {"a": schema}, "required": ["a"], "$defs": definitions});
    let text = signature("t", "", &schema.to_string());
    let text = text.strip_prefix("tools.t(args: {\n  a: ").unwrap();
    text.strip_suffix(";\n}): Promise<any>;").unwrap().into()
}

#[test]
fn a_tool_is_a_function_with_its_comments() {
    let schema = json!({"type": "object", "required": ["harbour"], "properties": {
        "harbour": {"type": "string", "description": "A harbour,\n such as */ Brest."},
        "max-days": {"type": "integer", "maximum": 7, "default": 1},
    }});
    let expected = r#"/** Gives the tide. */
tools["get-tide"](args: {
  /** A harbour, such as *\/ Brest. */
  harbour: string;
  /** @maximum 7 @default 1 */
  "max-days"?: number;
}): Promise<any>;"#;
    let written = signature("get-tide", "Gives the tide.", &schema.to_string());
    assert_eq!(written, expected);
    let any = "tools.now(args?: Record<string, unknown>): Promise<any>;";
    assert_eq!(signature("now", " ", "not JSON"), any);
    assert_eq!(accessor("2fa"), r#"tools["2fa"]"#);
}

#[test]
fn each_keyword_has_its_type() {
    let (text, number) = (json!({"type": "string"}), json!({"type": "number"}));
    let cases = [
        (json!({"type": ["string", "null"]}), "string | null"),
        (json!({"type": "string", "nullable": true}), "string | null"),
        (json!({"const": 3}), "3"),
        (
            json!({"items": {"$ref": "#/$defs/unit"}}),
            r#"("m" | "ft")[]"#,
        ),
        (json!({"prefixItems": [text, number]}), "[string, number]"),
        (
            json!({"additionalProperties": number}),
            "Record<string, number>",
        ),
        (json!({"oneOf": [text, number]}), "string | number"),
        (json!({"anyOf": [text, {}]}), "unknown"),
        (
            json!({"allOf": [text, {"enum": ["a", "b"]}]}),
            r#"string & ("a" | "b")"#,
        ),
        (json!({"$ref": "#/$defs/list"}), "unknown[]"),
        (json!({"$ref": "https://schemas.example/a"}), "unknown"),
        (
            json!({"properties": {"b": text}}),
            "{\n    b?: string;\n  }",
        ),
        (json!(false), "never"),
    ];
    for (schema, expected) in cases {
        assert_eq!(type_of(schema.clone()), expected, "{schema}");
    }
}

fn word(random: &mut Rng) -> String {
    let pieces = [
        "a", "9", "-", "*/", "/*", "*", "/", "\"", "\\", "\n", "}", "(", "ż", " ",
    ];
    let length = random.usize(..5);
    (0..length)
        .map(|_| pieces[random.usize(..pieces.len())])
        .collect()
}

/// Any keyword may have a value of the wrong kind.
fn schema(random: &mut Rng, depth: u32) -> Value {
    let names = ["string", "integer", "array", "object", "null", "odd"];
    let keys = [
        "items",
        "prefixItems",
        "anyOf",
        "allOf",
        "oneOf",
        "enum",
        "const",
        "default",
    ];
    let mut made = json!({"description": word(random)});
    for _ in 0..random.u32(..=depth) {
        let mut inner = || schema(random, depth - 1);
        let (first, second) = (inner(), inner());
        let (key, value) = match random.u32(..8) {
            0 => ("type", json!(random.choice(names))),
            1 => ("type", json!([random.choice(names), random.choice(names)])),
            2 => (
                "$ref",
                json!(random.choice(["#", "#/items", "#/anyOf/0", "x"])),
            ),
            3 | 4 => (
                "properties",
                json!({word(random): first, word(random): second}),
            ),
            5 => ("additionalProperties", first),
            6 => (random.choice(keys).unwrap(), first),
            _ => (
                random.choice(keys).unwrap(),
                json!([first, second, word(random)]),
            ),
        };
        made[key] = value;
    }
    made
}

/// The text without its comments and strings. It fails if one of those does not end.
fn bare(mut text: &str) -> String {
    let mut kept = String::new();
    while let Some(first) = text.chars().next() {
        if let Some(comment) = text.strip_prefix("/**") {
            text = comment.split_once("*/").unwrap().1;
        } else if first == '"' {
            let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
            strings.next().unwrap().unwrap();
            text = &text[strings.byte_offset()..];
        } else {
            kept.push(first);
            text = &text[first.len_utf8()..];
        }
    }
    kept
}

#[test]
fn no_text_leaves_its_comment_or_string_and_every_bracket_closes() {
    for seed in 0..1000 {
        let random = &mut Rng::with_seed(seed);
        let text = signature(&word(random), &word(random), &schema(random, 3).to_string());
        let mut open = Vec::new();
        for character in bare(&text).chars() {
            assert!(!"*/\\-ż".contains(character), "seed {seed}: {text}");
            open.extend("([{<".find(character));
            if let Some(kind) = ")]}>".find(character) {
                assert_eq!(open.pop(), Some(kind), "seed {seed}: {text}");
            }
        }
        assert!(open.is_empty(), "seed {seed}: {text}");
    }
}

#[test]
fn references_that_multiply_give_a_bounded_signature() {
    let level = |n: u32| {
        let next = json!({"$ref": format!("#/$defs/{}", n + 1), "description": "x".repeat(999)});
        let properties = Value::from_iter((0..30).map(|key| (format!("p{key}"), next.clone())));
        (n.to_string(), json!({ "properties": properties }))
    };
    let schema = json!({"$ref": "#/$defs/0", "$defs": Value::from_iter((0..30).map(level))});
    let text = signature("t", &"y".repeat(99_999), &schema.to_string());
    assert!((8_000..24_000).contains(&text.len()), "{}", text.len());
    assert!(text.contains("[other: string]: unknown"));
}
