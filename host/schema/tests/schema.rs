//! Large schemas and values that are honest must pass. tests/hostile has the others.

#![allow(clippy::unwrap_used)]

use sandgate_schema::{Refusal, Schema};
use serde_json::{Map, Value, json};

fn check(schema: Value, value: Value) -> Result<(), Refusal<String>> {
    let schema = Schema::compile(&schema).unwrap();
    schema.check(&value, 5, |error| error.instance_path().to_string())
}

#[test]
fn patterns_in_common_use_are_checked() {
    let email = r"^(?!\.)(?!.*\.\.)([A-Za-z0-9_'+\-\.]*)[A-Za-z0-9_+-]@([A-Za-z0-9][A-Za-z0-9\-]*\.)+[A-Za-z]{2,}$";
    let cases = [
        (email, "pat@tides.example".to_owned()),
        (
            r"^[0-9a-f]{8}(-[0-9a-f]{4}){3}$",
            "0123abcd-0000-1111-2222".to_owned(),
        ),
        (r"^[\p{L} ]{1,100}$", "Żółw morski".to_owned()),
        (r"^.{1,4096}$", "潮".repeat(4096)),
        (r"^[^!]{1,8000}$", "x".repeat(8000)),
        (r"^(?!\s*$).+", "x".repeat(100_000)),
        (r"^[A-Za-z0-9+/]*={0,2}$", "QUJD".repeat(1 << 20)),
    ];
    for (pattern, text) in cases {
        let schema = json!({"items": {"pattern": pattern}});
        let unfit = Err(Refusal::Unfit(vec!["/1".to_owned()]));
        assert_eq!(check(schema.clone(), json!([text])), Ok(()), "{pattern}");
        assert_eq!(check(schema, json!([7, "\n!"])), unfit, "{pattern}");
    }
}

#[test]
fn a_pattern_that_may_start_anywhere_is_charged_in_full() {
    for pattern in [
        r"^a|.{1,4096}$",
        r"^.*.{1,4096}$",
        r"^x*(?!\s*$).+",
        r"^(.?){4096}$",
    ] {
        let checked = check(json!({ "pattern": pattern }), json!("x".repeat(100_000)));
        assert_eq!(checked, Err(Refusal::TooCostly), "{pattern}");
    }
}

#[test]
fn a_large_value_passes_after_the_quick_attempt_has_run_out() {
    let schema = json!({"items": {"required": ["bay"], "properties": {"bay": {"minimum": 0}}}});
    let mut rows: Vec<_> = (0..20_000).map(|bay| json!({ "bay": bay })).collect();
    assert_eq!(check(schema.clone(), json!(rows)), Ok(()));
    rows.push(json!({"bay": -1}));
    assert!(matches!(check(schema, json!(rows)), Err(Refusal::Unfit(_))));
}

#[test]
fn a_long_chain_of_references_does_not_overflow_the_stack() {
    let link = |n: u32| (n.to_string(), json!({"$ref": format!("#/$defs/{}", n + 1)}));
    let mut links: Map<_, _> = (0..8000).map(link).collect();
    links.insert("8000".into(), json!({"type": "string"}));
    let schema = json!({"$ref": "#/$defs/0", "$defs": links});
    assert_eq!(check(schema.clone(), json!("text")), Ok(()));
    assert!(matches!(check(schema, json!(1)), Err(Refusal::Unfit(_))));
}

#[test]
fn repetitions_multiply_however_they_are_nested() {
    for pattern in [
        "((a{99}){99}){99}",
        "a{99}{99}{99}",
        r"\p{L}{999}",
        "(.{999}){,99}",
    ] {
        let refusal = Schema::compile(&json!({ "pattern": pattern })).err();
        assert!(refusal.unwrap().contains("written out"), "{pattern}");
    }
}
