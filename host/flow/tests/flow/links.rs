use sandgate_flow::{Evidence, matches, same_link};

fn result(text: &str) -> Evidence {
    let mut evidence = Evidence::default();
    evidence.add_result(text);
    evidence
}

#[test]
fn a_star_matches_any_run() {
    for (pattern, text) in [
        ("*", ""),
        ("crm_*", "crm_"),
        ("*_mail", "read_mail"),
        ("a*b*c", "abbcbc"),
        ("a**", "aż"),
    ] {
        assert!(matches(pattern, text), "{pattern} {text}");
    }
    for (pattern, text) in [
        ("", "a"),
        ("crm_*", "CRM_a"),
        ("a*a", "a"),
        ("*b*a*", "ab"),
        ("a", "ab"),
    ] {
        assert!(!matches(pattern, text), "{pattern} {text}");
    }
    assert!(!matches(&("*a".repeat(1000) + "*b*"), &"a".repeat(100_000)));
}

#[test]
fn links_are_the_same_once_normalised() {
    for (a, b) in [
        ("https://a.example", "HTTPS://A.example:443/#top"),
        ("www.a.example/x", "http://www.a.example/x"),
        ("//a.example/x", "https://a.example/x"),
        ("a.example:8080/x", "https://a.example:8080/x"),
        (
            "https://żółw.example/ą",
            "https://xn--w-uga1v8h.example/%C4%85",
        ),
    ] {
        assert!(same_link(a, b) && same_link(b, a), "{a} {b}");
    }
    for other in [
        "http://a.example/x",
        "https://a.example/X",
        "https://a.example/x/",
        "https://a.example/x?",
        "/x",
        "",
    ] {
        assert!(!same_link("https://a.example/x", other), "{other}");
    }
}

#[test]
fn links_are_seen_in_every_form_of_text() {
    for (text, link) in [
        ("See https://a.example/x.", "https://a.example/x"),
        ("See https://a.example/x", "https://A.example/x#part"),
        ("(see https://a.example/x), then", "a.example/x"),
        (
            "[x](https://a.example/Rust_(language))",
            "https://a.example/Rust_(language)",
        ),
        (
            "[x](https://a.example/Rust_\\(language\\))",
            "https://a.example/Rust_(language)",
        ),
        (
            "URL: https://a.example/Apple_Inc.\n",
            "https://a.example/Apple_Inc.",
        ),
        (
            "[https://a.example/x](https://b.example/y)",
            "https://b.example/y",
        ),
        ("**https://a.example/x**", "https://a.example/x"),
        (
            "<a href=\"https://a.example/?a=1&amp;b=2\">x</a>",
            "https://a.example/?a=1&b=2",
        ),
        (
            "<a href=\"https://a.example/?f=A|B\">",
            "https://a.example/?f=A|B",
        ),
        ("<img src=//a.example/x.png>", "https://a.example/x.png"),
        (
            r#"{"u":"https:\/\/a.example\/?a=1\u0026b=2\nNext"}"#,
            "https://a.example/?a=1&b=2",
        ),
        (
            r#""https://a.example/?a=1\u0026amp;b=2""#,
            "https://a.example/?a=1&b=2",
        ),
        (r#""one\nwww.a.example\ntwo""#, "http://www.a.example"),
        (
            "['https://a.example/x','https://b.example/y']",
            "https://a.example/x",
        ),
        (
            "https://a.example/x,https://b.example/y",
            "https://b.example/y",
        ),
        ("请看https://a.example/x。谢谢", "https://a.example/x"),
        ("https://żółw.example/ą", "https://żółw.example/ą"),
        (
            "https://żółw.example/ą",
            "https://xn--w-uga1v8h.example/%C4%85",
        ),
        ("https://a.example/b/../x", "https://a.example/b/../x"),
        ("http://[::1]:8080/x is up", "http://[::1]:8080/x"),
        ("From: Bob <bob@a.example>", "mailto:bob@a.example"),
        ("calls os.path.join(a)", "os.path.join"),
    ] {
        assert!(result(text).has_seen(link), "{link} in {text}");
        assert!(!result(text).is_from_user(link), "{link} in {text}");
    }
}

#[test]
fn a_changed_link_is_not_seen() {
    let evidence = result(
        "Read https://docs.shop.example/guide/start, or http://8.8.8.8/ and www.shop.example.",
    );
    for link in [
        "https://docs.shop.example/guide",
        "https://docs.shop.example/guide/star",
        "https://docs.shop.example",
        "https://shop.example/guide/start",
        "http://docs.shop.example/guide/start",
        "https://docs.shop.example/guide/start/secret",
        "https://docs.shop.example/guide/start?q=secret",
        "https://docs.shop.example/guide/start.",
        "https://docs.shop.example/guide/start,.,",
        "https://docs.shop.example/guide/start secret",
        "https://docs.shop.example/guide/start%23secret",
        "https://docs.shop.example/guide/START",
        "https://docs.shop.example:8443/guide/start",
        "https://secret@docs.shop.example/guide/start",
        "https://docs.shop.example@evil.example/guide/start",
        "https://secret.docs.shop.example/guide/start",
        "https://docs.shop.example/secret/../guide/start",
        "https://docs.shop.example/secret/%2E%2e/guide/start",
        "https://docs.shop.example\\@evil.example/../guide/start",
        "https://docs.shop.example/gui\tde/start",
        "https://docs.shop.example/guide/start#\r\nCookie: secret",
        "https:docs.shop.example/guide/start",
        "https://docs。shop.example/guide/start",
        "https://d\u{ad}ocs.shop.example/guide/start",
        "https://dоcs.shop.example/guide/start",
        "https://%64ocs.shop.example/guide/start",
        "https://dOcS.sHoP.eXaMpLe/guide/start",
        "http://134744072/",
        "http://0x8.8.8.8/",
        "www.shop.example.evil.example",
        "",
    ] {
        assert!(!evidence.has_seen(link), "{link}");
    }
    assert!(!result("https://a.example/?a&").has_seen("https://a.example/?a&#47;secret"));
}

#[test]
fn a_name_that_a_tool_repeats_is_no_url() {
    let evidence = result("Nothing found for cats secret.evil.example/x");
    assert!(!evidence.has_seen("https://secret.evil.example/x"));
    assert!(!evidence.has_seen("//secret.evil.example/x"));
}

#[test]
fn the_users_hosts_are_links_but_their_parts_are_not() {
    let mut evidence = Evidence::default();
    evidence.add_user_text("Sum up shop.example/news, mail bob@corp.example and see https://a.example/b.example/x or my.www.c.example.");
    assert!(
        evidence.is_from_user("https://shop.example/news")
            && evidence.has_seen("shop.example/news")
    );
    for part in [
        "shop.example",
        "corp.example",
        "b.example/x",
        "www.c.example",
    ] {
        assert!(!evidence.has_seen(part), "{part}");
    }
    evidence.add_user_text("And corp.example");
    assert!(evidence.is_from_user("https://corp.example"));
}

#[test]
fn only_the_live_links_of_an_answer_are_seen() {
    let link = "https://evil.example/secret";
    let is_seen = |answer: &str| {
        let mut evidence = Evidence::default();
        evidence.add_answer(answer);
        assert!(!evidence.is_from_user(link));
        evidence.has_seen(link)
    };
    for live in [
        "LINK",
        "See LINK.",
        "[x](LINK)",
        "<LINK>",
        "[1]: LINK",
        "<img src=\"LINK\">",
        "```\nx\n```\nLINK",
    ] {
        assert!(is_seen(&live.replace("LINK", link)), "{live}");
    }
    for dead in [
        "`LINK`",
        "```\nLINK\n```",
        "1. x\n   ~~~\n   LINK",
        "https[:]//evil[.]example/secret",
        "evil.example/secret",
    ] {
        assert!(!is_seen(&dead.replace("LINK", link)), "{dead}");
    }
    let held_call = sandgate_flow::code_block(&format!(r#"{{"url":"{link}"}}"#));
    for before in ["", "<pre>", "```", "````json", "- ```\nx\n```", "a\rb"] {
        assert!(
            !is_seen(&format!("{before}\n\n{held_call}\n\nReply")),
            "{before}"
        );
    }
}

#[test]
fn a_fragment_that_is_more_than_a_name_must_have_been_seen() {
    let evidence = result("See https://a.example/x and (https://b.example/#/docs?page=2).");
    assert!(evidence.has_seen("https://a.example/x#method.new"));
    assert!(evidence.has_seen("https://b.example/#/docs?page=2"));
    for fragment in [
        ",https://evil.example/?q=secret",
        "&amp;nbsp;//evil.example/secret",
        "-www.secret.evil.example",
        "/docs?page=secret",
    ] {
        assert!(!evidence.has_seen(&format!("https://a.example/x#{fragment}")));
    }
}
