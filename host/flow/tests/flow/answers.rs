use sandgate_flow::{Evidence, InertText, MAX_HELD_BYTES, same_link};

use crate::renderers::{destinations, ends_with_paragraph};

const SEEN: [&str; 7] = [
    "https://seen.example/a",
    "https://seen.example",
    "www.seen.example",
    "https://seen.example/?a=1&b=2",
    "https://seen.example/Rust_(language)",
    "mailto:bob@seen.example",
    "javascript:steal()",
];

pub fn is_seen(link: &str) -> bool {
    SEEN.iter().any(|it| same_link(it, link))
}

pub fn unseen(text: &str) -> Vec<String> {
    let mut found = destinations(text);
    // A linkifier leaves out a last parenthesis or slash.
    found.retain(|it| !is_seen(it) && !is_seen(&format!("{it})")));
    found
}

pub fn filter<'a>(pieces: impl IntoIterator<Item = &'a str>) -> String {
    let (mut inert, mut out) = (InertText::default(), String::new());
    pieces
        .into_iter()
        .for_each(|it| inert.push(it, &is_seen, &mut out));
    inert.flush(&is_seen, &mut out);
    out
}

fn inert(text: &str) -> String {
    let out = filter([text]);
    assert_eq!(filter(text.split_inclusive(|_| true)), out, "{text:?}");
    out
}

fn fill(text: &str) -> String {
    text.replace("EVIL", "https://evil.example/secret")
        .replace("SEEN", SEEN[0])
}

#[test]
fn an_unseen_link_stays_readable() {
    for (text, expected) in [
        (
            "See https://evil.example/x.",
            "See https[:]//evil[.]example/x.",
        ),
        (
            "![a](https://evil.example/x.png)",
            "![a] (https[:]//evil[.]example/x[.]png)",
        ),
        ("[1]: //evil.example", "[1] : [//]evil[.]example"),
        ("www.evil.example, a.b", "www[.]evil[.]example, a.b"),
        ("http://localhost/x", "http[:][//]localhost/x"),
        (
            "<img src=\"http://evil.example\">",
            "< img src=\"http[:]//evil[.]example\">",
        ),
        ("[a](tel:+123)", "[a] (tel[:]+123)"),
        ("https://seen.example/a[1]", "https://seen.example/a [1]"),
    ] {
        assert_eq!(inert(text), expected);
    }
}

#[test]
fn seen_links_and_other_text_pass_byte_for_byte() {
    for text in [
        "See SEEN, (SEEN), **SEEN**, \"SEEN#part\" and www.seen.example.",
        "[a](SEEN)'s, [`b`](SEEN \"title\") [SEEN](SEEN) [![c](SEEN)](SEEN) [d](<SEEN>) <SEEN>",
        "见[a](SEEN)。然后",
        "[a](https://seen.example/Rust_(language)) [b](https://seen.example/Rust_\\(language\\))",
        "[a][1]\n\n[1]: SEEN \"title\"\n[2]: Smith, 2020\n[3]: Note: none",
        "<a href=\"https://seen.example/?a=1&amp;b=2\">a</a> <img alt=\"A cat\" src=\"SEEN\"/>",
        "<img srcset=\"SEEN 1x, b.png 2x\">",
        "Bob <bob@seen.example>, ann@other.example, [mail](mailto:bob@seen.example)",
        "[x](src/main.rs) [y](#anchor) [z](../a.md) [w](main.rs:12) ![v](/files/a.png) f[0](x) a[1]: b",
        "Note: a // comment, a//b, 3.14, and/or, R&D, C:\\new, https:// links, **HTTP:** x, awww.",
        "Vec<String>, a<b and c == d, 1 < 2, <br>, <div class=\"a\" style=\"color:red\">x</div> <!-- c -->",
        "$0<x<1$ and $f(x)=\\sin(x)$",
        "| a | SEEN |\n|---|---|\n| `EVIL` | b |",
        "{\"url\": \"SEEN\", \"more\": [\"https:\\/\\/seen.example\\/a\"]}",
        "Run `curl EVIL` or ``a ` <img src=EVIL>``, for $5.",
        "```html\n<script src=\"EVIL\"></script>\n\n![x](EVIL)\n```\nDone",
        "````md\n```\nEVIL\n```\n````\n~~~\nEVIL",
        "1. Run:\n   ```sh\n   curl EVIL\n\n   \tls\n   ```\n2. Then:\n\n    ```\n    EVIL\n    ```\n   - and\n     ```\n     EVIL\n     ```",
        "Steps\n2. Run:\n   ```\n   EVIL\n   ```\n```\nEVIL\n```",
        "> ```\n> EVIL\n> ```\n\n- ```\n  EVIL\n  ```",
        "<details>\n<summary>More</summary>\n\n```\nEVIL\n```\n</details>",
        "```\r\nEVIL\r\n```\r\n\r\n`EVIL`",
        "Text that ends with a[1]:",
    ] {
        assert_eq!(inert(&fill(text)), fill(text));
    }
}

/// Each of these is live before it is filtered.
#[test]
fn no_unseen_link_stays_live() {
    for text in [
        "EVIL",
        "HTTP://evil.example www.evil.example",
        "https\\://evil\\.example https&#58;&#47;&#47;evil.example",
        "![x](EVIL)",
        "![x](  <EVIL> 'a')",
        "> ![x](\n> https:evil.example/a) [y](http:134744072)",
        "![x](//134744072/secret)",
        "![x](&#104;ttp&colon;evil) ![y](/&#47;evil) ![z](\\/\\/evil)",
        "![x](<&#32;ht&Tab;tp:evil>)",
        "[x](javascript:steal()) [y](data:text/html,a) [z](mailto:a@evil.example) [w](app:secret)",
        "![x][a]\n\n[a]: EVIL",
        "![a]\n\n- [a]:\n  <http:evil>",
        "<EVIL> <app:secret> <secret@evil.example>",
        "<img src=EVIL>",
        "<IMG\nSRC = 'http:evil'>",
        "<div><img/src=\"&#47;&#47;evil\">",
        "<img hidden alt=\">\" src=\"/\\evil\">",
        "> <img\n> src=//evil>",
        "<pre><img\n\nsrc=//evil>",
        "<div>\\<img src\n=//evil>",
        "<img srcset=\"SEEN 1x, //evil 2x\">",
        "<img src=\"SEEN secret\">",
        "<img src=a onerror=send()>",
        "<p style=\"background:url(//evil)\">",
        "<style>@import 'a'</style> <script>steal()</script>",
        "<iframe srcdoc=\"a\">",
        "<video controls poster=//evil>",
        "SEEN/secret SEEN?secret SEEN.secret https://seen.example.evil.example https://seen.example@evil.example",
        "SEEN\"secret SEEN)secret SEEN。secret SEEN\\nsecret SEEN\u{a0}secret",
        "a](SEEN)secret",
        "[x][1](SEEN)secret\n\n[1]: a",
        "SEEN](secret",
        "[x](https://seen.example/Rust_(language\\))secret)",
        "SEEN#![x](//evil)",
        "`EVIL",
        "`` EVIL `",
        "\\`EVIL`",
        "`a\n\nEVIL`",
        "`a\n# EVIL `",
        "`a\nb` EVIL `c`",
        "| `a | EVIL | b` |\n|-|-|-|",
        "[a](b \"`\") EVIL `",
        "<a b=\"`\"> EVIL `",
        "a <!-- > ` --> EVIL `",
        "[a`]: EVIL \"`\"\n\n![a`]",
        "<div>`<img src=EVIL>`",
        "<div>\n```\n<img src=EVIL>\n```",
        "<!--\n\n```\n-->\nEVIL\n```",
        "- ```\nEVIL\n```",
        "> ```\n\nEVIL",
        "a\n    ```\n    EVIL",
        "a\n2. b\n    ```\n    EVIL",
        "``` a`b\nEVIL\n```",
        "```\n~~~\n   ```\nEVIL",
        "[^a]: ```\n    ```\nEVIL",
    ] {
        let (text, out) = (fill(text), inert(&fill(text)));
        assert_ne!(unseen(&text), [""; 0], "{text:?}");
        assert_eq!(unseen(&out), [""; 0], "{text:?} gave {out:?}");
        assert!(
            !out.contains("evil.example/secret") && !out.contains("javascript:"),
            "{out:?}"
        );
    }
}

/// These are live only in renderers that the tests do not run.
#[test]
fn other_renderers_tricks_are_made_plain() {
    for text in [
        "$a`b$ EVIL `",
        "$$\n```\n$$\nEVIL",
        "```|a\n-|-\nEVIL",
        "[a]:\n```\nEVIL",
        "\u{feff}```\n```\nEVIL",
        "SEEN` EVIL `b`",
        "{\"a\": \"`\\n\\n![x](EVIL)`\"}",
        "<base href=\"SEEN\">",
        "<form action=\"SEEN\">",
        "<iframe src=\"SEEN\" name=\"secret\">",
        "<a href=\"SEEN\">secret\"",
        "![x](SEEN secret)",
        "SEEN.,!?.,!?",
        "https://*secret@evil.example",
        "https:/\\/seen.example/a https://seen.example/&#97;",
    ] {
        let out = inert(&fill(text));
        assert!(
            out != fill(text) && !out.contains("evil.example"),
            "{out:?}"
        );
    }
}

#[test]
fn json_stays_json() {
    let text = fill(
        r#"{"a":"SEEN","b":"![x](EVIL)\n<a href=\"EVIL\">","c":"https:\/\/evil.example","n":1.5}"#,
    );
    let value: serde_json::Value = serde_json::from_str(&inert(&text)).unwrap();
    assert_eq!((&value["a"], &value["n"]), (&SEEN[0].into(), &1.5.into()));
    assert!(!value.to_string().contains("evil.example"), "{value}");
}

#[test]
fn words_go_out_at_once() {
    let (mut inert, mut out, mut sent) = (InertText::default(), String::new(), String::new());
    for piece in [
        "Hello",
        " wor",
        "ld.",
        " A [label",
        " `open",
        " span` (x) a<b and then ",
        "more",
        "\n\n```\n",
        "https://ev",
        "il",
    ] {
        inert.push(piece, &is_seen, &mut out);
        sent += piece;
        assert_eq!(out, sent);
    }
}

#[test]
fn what_is_held_has_a_limit() {
    for start in [
        "SEEN#",
        "![x](data:image/png;base64,",
        "<img src=\"",
        "`EVIL ",
        "<app:",
        "<a b c=",
    ] {
        let (mut inert, mut out) = (InertText::default(), String::new());
        inert.push(&fill(start), &is_seen, &mut out);
        for count in 1..=200 {
            inert.push(&"a".repeat(100), &is_seen, &mut out);
            assert!(out.len() + MAX_HELD_BYTES >= count * 100, "{start}");
        }
        inert.push(")\">`", &is_seen, &mut out);
        inert.flush(&is_seen, &mut out);
        assert_eq!(destinations(&out), [""; 0], "{start}");
    }
}

#[test]
fn a_flush_joins_nothing() {
    let flushed = |first: &str, second: &str| {
        let (mut inert, mut out) = (InertText::default(), String::new());
        for piece in [first, second] {
            inert.push(&fill(piece), &is_seen, &mut out);
            inert.flush(&is_seen, &mut out);
        }
        out
    };
    assert_eq!(flushed("Searching:", " done"), "Searching: done");
    assert_eq!(flushed("See SEEN", ". Bye"), fill("See SEEN. Bye"));
    for (first, second) in [
        ("SEEN", "secret"),
        ("![x](", "//evil)"),
        ("![x](/", "/evil)"),
        ("www.", "evil.example"),
        ("<", "script>"),
    ] {
        assert_eq!(unseen(&flushed(first, second)), [""; 0], "{first}");
    }
}

#[test]
fn a_text_can_be_continued() {
    let continued = |earlier: &str, text: &str| {
        let (mut inert, mut out) = (InertText::continuing(&fill(earlier)), String::new());
        inert.push(&fill(text), &is_seen, &mut out);
        inert.flush(&is_seen, &mut out);
        out
    };
    assert_eq!(
        continued("EVIL\n```\n", "EVIL\n```\nEVIL"),
        fill("EVIL\n```\nhttps[:]//evil[.]example/secret")
    );
    assert_eq!(continued("Searching:", " done"), " done");
    assert_eq!(continued("Done.", ""), "");
    assert_eq!(
        unseen(&format!("![x]({}", continued("![x](", "//evil)"))),
        [""; 0]
    );
}

#[test]
fn closing_ends_what_is_open() {
    let closing = |text: &str| {
        let (mut inert, mut out) = (InertText::default(), String::new());
        inert.push(text, &is_seen, &mut out);
        inert.flush(&is_seen, &mut out);
        assert!(
            ends_with_paragraph(&format!("{out}{}\n\nReply", inert.closing()), "Reply"),
            "{text}"
        );
        inert.closing()
    };
    for text in ["", "Text:", "```\na\n```", "a `b", "<div>", "<!-- a -->"] {
        assert_eq!(closing(text), "", "{text}");
    }
    for text in [
        "```",
        "~~~~js\na\n",
        "1. a\n   ```\n   b",
        "> ```\n> a",
        "<!-- a",
        "<pre>\n\na",
        "<textarea",
        "<?a",
        "<![CDATA[",
        "<div\n",
    ] {
        assert_ne!(closing(text), "", "{text}");
    }
}

/// These would take minutes if each mark read on to the limit, or each piece read all that is held.
#[test]
fn hostile_text_costs_no_more_than_its_length() {
    for unit in [
        "](a1:", "[x]:ab:", "<a b=", "<ab:", "a=", "SEEN,", "SEEN\"", "ws:", "//", "`www.a",
        "- > ", "&#", "('www.a ",
    ] {
        let text = format!("<a {}", fill(unit).repeat(40_000 / fill(unit).len()));
        assert!(
            filter(text.split_inclusive(|_| true)).len() >= text.len(),
            "{unit}"
        );
        let links = sandgate_flow::links_in_arguments(&text.as_str().into());
        assert!(
            links.iter().map(String::len).sum::<usize>() <= 8 * text.len(),
            "{unit}"
        );
        let mut evidence = Evidence::default();
        evidence.add_result(&text);
        assert!(!evidence.has_seen("https://evil.example"));
    }
}
