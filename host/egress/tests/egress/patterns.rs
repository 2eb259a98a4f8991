use sandgate_egress::{HostPattern, SecretRule};
use serde_json::json;

fn pattern(text: &str) -> HostPattern {
    text.parse().unwrap()
}

#[test]
fn patterns_have_one_spelling() {
    for (written, spelled) in [
        ("api.example.com", "https://api.example.com"),
        (
            "HTTPS://API.Example.com:443/v1/",
            "https://api.example.com/v1",
        ),
        ("*.example.com:8443", "https://*.example.com:8443"),
        ("http://[::1]:80/a/../b", "http://[::1]/b"),
        ("config:steps.*.url", "config:steps.*.url"),
        ("*", "*"),
    ] {
        assert_eq!(json!(pattern(written)), spelled);
        assert_eq!(pattern(written), pattern(spelled));
    }
    for bad in [
        "",
        "ftp://a",
        "a.*.com",
        "https://*",
        "*.10.0.0.1",
        "a?b",
        "config:",
        "listed:a..b",
        "me:hidden@a",
    ] {
        assert!(
            !bad.parse::<HostPattern>().unwrap_err().contains("hidden"),
            "{bad}"
        );
    }
}

#[test]
fn a_grant_covers_only_what_lies_within_it() {
    for (wide, narrow, covered) in [
        ("a.com", "a.com/v1", true),
        ("a.com/v1", "a.com", false),
        ("a.com/v1", "a.com/v10", false),
        ("a.com", "http://a.com", false),
        ("a.com", "a.com:8443", false),
        ("a.com", "*.a.com", false),
        ("*.a.com", "a.com", false),
        ("*.a.com", "x.y.a.com", true),
        ("*.a.com", "*.y.a.com", true),
        ("*.a.com", "*.a.com/v1", true),
        ("*.a.com", "nota.com", false),
        ("*", "a.com", true),
        ("a.com", "*", false),
        ("*", "config:url", false),
        ("config:url", "config:url", true),
        ("config:url", "listed:url", false),
    ] {
        assert_eq!(
            pattern(wide).covers(&pattern(narrow)),
            covered,
            "{wide} over {narrow}"
        );
    }
}

#[test]
fn whatever_parses_reads_back_the_same() {
    let parts = [
        "http://", "*.", "*", "a", "É", ".", "..", "/", "\\", ":", "80", "%2e", "%2f", "@",
        "config:", "[::1]", " ", "{",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut parsed = 0;
    for _ in 0..20_000 {
        let text: String = (0..random.usize(1..7))
            .map(|_| parts[random.usize(..parts.len())])
            .collect();
        if let Ok(first) = text.parse::<HostPattern>() {
            assert_eq!(first.to_string().parse().as_ref(), Ok(&first), "{text}");
            assert!(first.covers(&first), "{text}");
            parsed += 1;
        }
    }
    assert!(parsed > 1000);
}

#[test]
fn a_rule_is_checked_by_itself() {
    let rule = |json| serde_json::from_value::<SecretRule>(json).unwrap();
    for (changes, cause) in [
        (json!({"header": null}), "exactly one"),
        (json!({"oauth": true}), "exactly one"),
        (json!({"to": []}), "destination"),
        (json!({"to": ["*"]}), "wildcard"),
        (json!({"to": ["*.a.com"]}), "wildcard"),
        (json!({"header": "Host"}), "only the host"),
        (json!({"header": null, "json": "key"}), "JSON pointer"),
        (json!({"from": "$key"}), "`from`"),
    ] {
        let mut bad = json!({"from": "key", "to": ["a.com"], "header": "a"});
        for (name, value) in changes.as_object().unwrap() {
            bad[name] = value.clone();
        }
        assert!(rule(bad).validate().unwrap_err().contains(cause), "{cause}");
    }
    let oauth = json!({"from": "oauth", "to": ["config:url"], "oauth": true});
    assert_eq!(json!(rule(oauth.clone())), oauth);
    assert_eq!(rule(oauth).secret_path().unwrap(), "oauth.clientSecret");
    assert_eq!(
        rule(json!({"from": "$nonce", "to": ["config:url"], "json": "/n"})).secret_path(),
        None
    );
}
