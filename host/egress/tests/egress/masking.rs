use sandgate_egress::{MASK, SecretRule, mask, restore};
use serde_json::{Value, json};

fn rules() -> (Vec<SecretRule>, Vec<String>) {
    let rules: Vec<SecretRule> = serde_json::from_value(json!([
        {"from": "key", "to": ["config:baseUrl", "a.com"], "header": "x-a", "when": {"provider": "a"}},
        {"from": "key", "to": ["config:baseUrl", "b.com"], "header": "x-b", "when": {"provider": "b"}},
        {"from": "steps.*.headers", "to": ["config:steps.*.url"], "header": "*"},
        {"from": "oauth", "to": ["config:url"], "oauth": true},
        {"from": "callbackKey", "to": ["listed:callbackUrl"], "header": "x-c"},
    ]))
    .unwrap();
    let paths = rules
        .iter()
        .filter_map(SecretRule::secret_path)
        .chain(["hookKey".into(), "hooks.*.hookKey".into()])
        .collect();
    (rules, paths)
}

fn steps() -> Value {
    json!({"steps": [
        {"url": "https://a.com/x", "headers": {"x.key": "one", "empty": ""}},
        {"url": "https://b.com/{id}", "headers": {"x.key": "two"}},
    ]})
}

fn oauth() -> Value {
    json!({"url": "https://a.com", "oauth": {"clientId": "me", "clientSecret": "s", "tokenUrl": "https://id.com/t"}})
}

fn keyed() -> Value {
    json!({"provider": "a", "key": "k", "baseUrl": null})
}

/// A URL, and a key for it in the field `name`.
fn hook(name: &str) -> Value {
    json!({"url": "https://a.com", name: "k"})
}

/// Reads `old` as a client would, changes one field, and saves it.
fn save(old: &Value, pointer: &str, value: &str) -> Result<Value, String> {
    let (rules, paths) = rules();
    let mut new = old.clone();
    mask(&mut new, &paths);
    *new.pointer_mut(pointer).unwrap() = value.into();
    let sent = new.clone();
    let outcome = restore(&mut new, old, &paths, &rules);
    outcome.map(|()| new.clone()).map_err(|error| {
        assert!(error.message.ends_with("give the secret again"), "{error}");
        assert_eq!(new, sent);
        error.field
    })
}

#[test]
fn only_secrets_that_are_set_are_masked() {
    let (mut listed, mut client) = (steps(), oauth());
    mask(&mut listed, &rules().1);
    mask(&mut client, &rules().1);
    assert_eq!(
        listed["steps"][0],
        json!({"url": "https://a.com/x", "headers": {"x.key": MASK, "empty": ""}})
    );
    assert_eq!(
        client["oauth"],
        json!({"clientId": "me", "clientSecret": MASK, "tokenUrl": "https://id.com/t"})
    );
}

#[test]
fn saving_what_was_read_keeps_the_secrets() {
    for (old, pointer, value) in [
        (steps(), "/steps/0/url", "HTTPS://A.com:443/other"),
        (steps(), "/steps/1/headers/x.key", "new"),
        (keyed(), "/baseUrl", "https://a.com/v2"),
        (oauth(), "/oauth/clientId", "you"),
        (
            json!({"hooks": [{"url": "https://a.com", "hookKey": "k"}, {"url": ""}]}),
            "/hooks/1/url",
            "https://b.com",
        ),
        (hook("hookKey"), "/url", "https://a.com/b"),
    ] {
        let mut expected = old.clone();
        *expected.pointer_mut(pointer).unwrap() = value.into();
        assert_eq!(save(&old, pointer, value), Ok(expected));
    }
}

#[test]
fn a_secret_does_not_follow_a_changed_destination() {
    let (header, secret) = ("steps.0.headers.x.key", "oauth.clientSecret");
    for (old, pointer, value, field) in [
        (steps(), "/steps/0/url", "https://b.com/x", header),
        (steps(), "/steps/0/url", "http://a.com/x", header),
        (keyed(), "/baseUrl", "https://c.com", "key"),
        (keyed(), "/provider", "b", "key"),
        (
            json!({"key": "k", "baseUrl": null}),
            "/baseUrl",
            "https://c.com",
            "key",
        ),
        (json!({"key": null}), "/key", MASK, "key"),
        (oauth(), "/url", "https://a.com:8443", secret),
        (oauth(), "/oauth/tokenUrl", "https://id.com/other", secret),
        (oauth(), "/oauth/tokenUrl", "", secret),
        (hook("hookKey"), "/url", "https://b.com", "hookKey"),
        (hook("callbackKey"), "/url", "https://b.com", "callbackKey"),
    ] {
        assert_eq!(
            save(&old, pointer, value),
            Err(field.into()),
            "{pointer} = {value}"
        );
    }
}
