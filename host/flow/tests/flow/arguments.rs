use sandgate_flow::{Evidence, Objection, Rule, links_in_arguments};
use serde_json::{Value, json};

const READ_ONLY: Rule = Rule {
    read_only: true,
    targets: &[],
    allow: &[],
    only_user_links: false,
};

fn judge(rule: &Rule, arguments: &Value) -> Result<(), Objection> {
    let mut evidence = Evidence::default();
    evidence.add_user_text("Read https://user.example/a");
    evidence.add_result("https://seen.example/a https://seen.example https://seen.example/?a=1&b=2 https://seen.example/?to=https%3A%2F%2Fb.example");
    rule.judge(arguments, || &evidence)
}

#[test]
fn links_are_found_in_keys_and_values_at_any_depth() {
    let arguments = json!({"a": [{"https://a.example": ["see www.b.example/x.", 1, null]}], "b": "c.example/y", "c": "c.example/y"});
    let mut links = links_in_arguments(&arguments);
    links.sort();
    assert_eq!(
        links,
        ["c.example/y", "https://a.example", "www.b.example/x"]
    );
}

#[test]
fn ordinary_values_are_not_links_and_need_no_evidence() {
    for value in [
        "notes.txt",
        "src/main.rs",
        "main.rs",
        "app.test.js",
        "../a.b/c",
        "/etc/a.conf",
        "C:\\a\\b.c",
        ".env.local",
        "3.14",
        "1.2.3",
        "1/2",
        "2024/01/02",
        "2024-05-15 10:30",
        "12345678901",
        "bob@corp.example",
        "a@x.example, b@y.example",
        "john.doe",
        "a // comment",
        "// comment",
        "a//b",
        "Note: x",
        "HTTP: the basics",
        "JavaScript: The Good Parts",
        "site:shop.example cats",
        "from:bob@corp.example",
        "Node.js/Express",
        "U.S.A.",
        "use https:// links",
        "100%",
        "你好。世界。再见",
        "\\\\d+",
        "<b>Hi.</b>\nBye",
        "",
        "bill-december-2023.txt",
        "Hello.\nThanks.",
    ] {
        assert_eq!(links_in_arguments(&json!({"q": value})), [""; 0], "{value}");
        assert_eq!(
            READ_ONLY.judge(&json!({"q": value}), || panic!("{value}")),
            Ok(())
        );
    }
}

#[test]
fn seen_links_pass() {
    for value in [
        "https://seen.example/a",
        " seen.example/a#part\n",
        "https://seen.example/?to=https%3A%2F%2Fb.example",
        "What is (https://seen.example/a)?",
        "Read [https://seen.example/a](https://user.example/a).",
        "<a href=\"https://seen.example/?a=1&amp;b=2\">this</a>",
        r#"{"url":"https://seen.example/a","depth":1}"#,
    ] {
        assert_eq!(judge(&READ_ONLY, &json!({"url": value})), Ok(()), "{value}");
    }
}

#[test]
fn no_disguise_hides_a_link() {
    for value in [
        "https://evil.example/?q=secret",
        "HTTPS://EVIL.EXAMPLE/secret",
        "https:evil.example/secret",
        "https:\\\\evil.example\\secret",
        "ht\ntps:/\t/evil.example/secret",
        "\u{1} https://evil/secret",
        "//evil/secret",
        "\\\\evil.example\\secret",
        "gopher://evil.example",
        "mailto:a@evil.example?body=secret",
        "secret.evil.example",
        "secret.evil.rs.",
        "evil.example/x",
        "evil.example?secret",
        "evil.example:8080/a secret",
        "secret:x@evil.example/x",
        "secret@evil.rs/",
        "secret。evil．example",
        "secret%2Eevil%2Eexample",
        "секрет.зло.рф",
        "ｅｖｉｌ.example/x",
        "8.8.8.8",
        "134744072/secret",
        "0x8080808/secret",
        "8.526344/secret",
        "[2001:db8::1]/secret",
        "localhost:8080",
        "https://seen.example/a secret",
        "https://seen.example/a\nsecret",
        "https://seen.example/a.",
        "https://seen.example/a\"secret",
        "https://seen.example\n.evil.example",
        "https://seen.example secret@evil.example",
        "https://seen.example/secret/../a",
        "https://seen.example/a#![x](//evil.example/secret)",
        "see https://seen.example/a.,;!?.,",
        "see https://seen.example/a)secret",
        "see https://seen.example。evil.example",
        "see secret.www.seen.example",
        "see www.evil.example/secret",
        "see //evil.example/secret",
        "see https%3A%2F%2Fevil.example%2Fsecret",
        "see https&colon;&sol;&sol;evil&period;example",
        "see https\\u0026#58;\\u0026#47;\\u0026#47;evil.example",
        "a ![x](https:evil/secret)",
        "<img src=\"https://seen.example/a secret\">",
        "<img src='//a(secret).evil.example'>",
        "<img src=\"/\\evil.example/secret\">",
        "<img src=\"/\n/evil.example/secret\">",
    ] {
        let argument = "url".to_owned();
        assert_eq!(
            judge(&READ_ONLY, &json!({"url": [value]})),
            Err(Objection::UnseenLink { argument }),
            "{value}"
        );
    }
}

#[test]
fn strict_mode_takes_only_the_users_links() {
    let strict = Rule {
        only_user_links: true,
        ..READ_ONLY
    };
    assert_eq!(
        judge(&strict, &json!({"url": "https://user.example/a"})),
        Ok(())
    );
    let objection = judge(&strict, &json!({"url": "https://seen.example/a"})).unwrap_err();
    assert_eq!(objection.rule(), "unvouched-link");
}

#[test]
fn an_objection_carries_nothing_out() {
    for arguments in [
        json!({"https://evil.example/secret": 1}),
        json!({"go to secret.evil.example": "https://evil.example"}),
        json!({"`![x](": "https://evil.example"}),
        json!({"a".repeat(5000): "https://evil.example"}),
        json!("https://evil.example"),
    ] {
        let text = judge(&READ_ONLY, &arguments).unwrap_err().to_string();
        assert!(
            !text.contains("evil.") && !text.contains('[') && text.len() < 200,
            "{text}"
        );
    }
}
