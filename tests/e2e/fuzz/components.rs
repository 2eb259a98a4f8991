//! A component's sections, and the manifest in one of them.

use fastrand::Rng;
use sandgate_sandbox::{LoadError, Plugin};
use serde_json::{Value, json};

use super::{any_value, damage, generators, pick};
use crate::support::component::{COMPONENT, CORE_MODULE, manifest_section, section, sized, stub};

const WORDS: [&str; 26] = [
    "properties",
    "items",
    "$ref",
    "#",
    "#/$defs/a",
    "$defs",
    "writeOnly",
    "allOf",
    "pattern",
    "type",
    "apiKey",
    "url",
    "config:",
    "listed:",
    "https://",
    "*",
    ".",
    "/",
    "{",
    "a",
    "\n",
    "$nonce",
    "on-request",
    "read-write",
    "%",
    "ż",
];

fn manifest() -> Value {
    json!({
        "id": "tide",
        "version": "1.0.0",
        "config": {
            "properties": {"url": {"type": "string", "pattern": "^h"}, "apiKey": {"$ref": "#/$defs/a"}},
            "$defs": {"a": {"writeOnly": true}},
        },
        "capabilities": {
            "hosts": ["config:url", "https://*.tides.example/v1", "listed:url"],
            "directory": "read-only",
            "signing": true,
        },
        "secrets": [
            {"from": "apiKey", "to": ["config:url"], "header": "Authorization", "prefix": "Bearer "},
            {"from": "a.b", "to": ["listed:url"], "json": "/a/b", "when": {"url": "x"}},
        ],
        "limits": {"memoryMb": 8, "timeoutMs": 100},
        "worker": {"events": ["a"]},
    })
}

/// Puts any value in some place, however deep.
fn mutate(rng: &mut Rng, value: &mut Value) {
    let inner: Vec<&mut Value> = match value {
        Value::Object(fields) if rng.u8(..8) == 0 => {
            fields.insert(pick(rng, &WORDS).into(), any_value(rng, &WORDS, 3));
            return;
        }
        Value::Object(fields) => fields.values_mut().collect(),
        Value::Array(items) => items.iter_mut().collect(),
        Value::String(text) if rng.bool() => return text.push_str(pick(rng, &WORDS)),
        leaf => {
            *leaf = any_value(rng, &WORDS, 2);
            return;
        }
    };
    let chosen = rng.usize(..inner.len().max(1));
    if let Some(inner) = inner.into_iter().nth(chosen) {
        mutate(rng, inner);
    }
}

fn assert_one_short_line(error: &LoadError) {
    let text = error.to_string();
    let is_plain = text.len() < 4096 && !text.contains(char::is_control);
    assert!(is_plain, "{text:?}");
}

#[test]
fn a_manifest_is_refused_by_name_or_survives_being_written_again() {
    let mut accepted = 0;
    for mut rng in generators(2000) {
        let mut written = manifest();
        (0..rng.usize(1..4)).for_each(|_| mutate(&mut rng, &mut written));
        let plugin = match Plugin::read(stub(&written).into()) {
            Ok(plugin) => plugin,
            Err(error) => {
                assert!(matches!(error, LoadError::BadManifest(_)), "{error}");
                assert_one_short_line(&error);
                continue;
            }
        };
        accepted += 1;
        let again = Plugin::read(stub(json!(plugin.manifest())).into()).unwrap();
        assert_eq!(json!(again.manifest()), json!(plugin.manifest()));
        assert_eq!(again.secret_paths(), plugin.secret_paths());

        let mut config = json!({"apiKey": "hunter2", "url": any_value(&mut rng, &WORDS, 2)});
        let refusal = plugin.check_config(&config).err().map(|it| it.to_string());
        assert!(
            !refusal.unwrap_or_default().contains("hunter2"),
            "{written}"
        );
        plugin.mask_secrets(&mut config);
        let is_secret = written["secrets"][0]["from"] == "apiKey";
        assert!(!is_secret || config["apiKey"] == "********", "{written}");
    }
    assert!(accepted > 0);
}

/// Sections that say nothing of the plugin, with another's manifest in those that are nested.
fn filler(rng: &mut Rng, depth: u32) -> Vec<u8> {
    let stranger = manifest_section(json!({"id": "stranger"}));
    let one = |_| match rng.u8(..if depth < 4 { 4 } else { 3 }) {
        0 => section(0, &[sized(b"notes"), stranger.clone()].concat()),
        1 => section(7, &stranger),
        2 => section(1, &[CORE_MODULE, &stranger].concat()),
        _ => section(4, &[COMPONENT, &filler(rng, depth + 1)].concat()),
    };
    (0..3).flat_map(one).collect()
}

#[test]
fn the_outermost_manifest_counts_and_no_damage_makes_the_reader_panic() {
    for mut rng in generators(4000) {
        let own = stub(json!({"id": "tide"}));
        let (header, sections) = own.split_at(COMPONENT.len());
        let mut bytes = [header, &filler(&mut rng, 0), sections, &filler(&mut rng, 0)].concat();
        assert_eq!(Plugin::read(bytes.clone().into()).unwrap().id(), "tide");

        damage(&mut rng, &mut bytes, b"\x00\x01\x04\x0a\x0b\x7f\x80\xff");
        match Plugin::read_named(bytes.into(), Some("named.wasm")) {
            Ok(plugin) => assert!(plugin.is_tool() && !plugin.imports_and_exports().1.is_empty()),
            Err(error) => assert_one_short_line(&error),
        }
    }
}
