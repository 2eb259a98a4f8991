use fastrand::Rng;
use sandgate_flow::{
    Evidence, InertText, Rule, code_block, links_in_arguments, matches, same_link,
};
use serde_json::{Value, json};

use crate::answers::{filter, is_seen, unseen};
use crate::seeds::seeds;

const MARKUP: &[&str] = &[
    "\n",
    "\n",
    "\n\n",
    "\r\n",
    "\r",
    " ",
    " ",
    "  ",
    "    ",
    "\t",
    "`",
    "`",
    "``",
    "```",
    "\n```\n",
    "~~~",
    "> ",
    "- ",
    "1. ",
    "2. ",
    "# ",
    "---",
    "|",
    "\n-|-\n",
    "*",
    "_",
    "$",
    "\\",
    "[",
    "]",
    "![a](",
    "[a](",
    "](",
    "(",
    ")",
    ")",
    "[a]: ",
    "![a]",
    "[^a]: ",
    "\"",
    "'",
    "<",
    ">",
    ">",
    "<div>",
    "<pre>",
    "</pre>",
    "<!--",
    "-->",
    "<img ",
    "<a ",
    "src=",
    " href=\"",
    "\">",
    " srcset='",
    " style=\"a:url(",
    "=",
    ":",
    "/",
    ".",
    ",",
    "#",
    "&",
    "@",
    "a",
    "secret",
    "ż",
    "。",
];
const LINKS: &[&str] = &[
    "https://evil.example/secret",
    " https://evil.example/secret ",
    "![a](//evil/secret)",
    "<img src=//evil>",
    "https://seen.example/a",
    "https://seen.example/a",
    "https://seen.example",
    "https://seen.example/?a=1&b=2",
    "www.",
    "evil.example",
    "seen.example",
    "http:",
    "//",
    "&#47;",
    "&colon;",
    "\\/",
    "app:",
];
const AROUND_SPANS: &[&str] = &[
    "`",
    "`",
    "`",
    "``",
    "` ![a](//evil/secret) `",
    "`<img src=//evil>`",
    " ![a](//evil/secret) ",
    "\n",
    "\n\n",
    "\n- ",
    "\n> ",
    "\\",
    "|",
    "\n-|-\n",
    "[",
    "]",
    "](a",
    "]: a",
    " \"",
    "\"",
    "(",
    ")",
    "<a b=",
    "<",
    "@a.b>",
    ">",
    "<!--",
    "-->",
    "https://seen.example/a",
];
const LINE_STARTS: &[&str] = &[
    "", "", "", " ", "  ", "  ", "   ", "    ", "     ", "\t", "> ", ">", "- ", "- ", "-", "* ",
    "1. ", "2. ", "10) ", "-   ", "[^a]: ",
];
const LINES: &[&str] = &[
    "```",
    "```",
    "```",
    "````",
    "~~~",
    "``` a",
    "```\t",
    "",
    "",
    "a",
    "# a",
    "---",
    "===",
    "a|b",
    "-|-",
    "<div>",
    "<b>a",
    "<pre>",
    "</pre>",
    "<!--",
    "-->",
    "[a]:",
    "[a]: b '",
    "`a",
    "![a](//evil/secret)",
    "![a](//evil/secret)",
    "<img src=//evil>",
    "`![a](//evil/secret)`",
];

fn pick(rng: &mut Rng, from: &[&'static str]) -> &'static str {
    from[rng.usize(..from.len())]
}

/// A text that tries the marks within a line, the nesting of blocks, or the bounds of code spans.
fn hostile_text(rng: &mut Rng) -> String {
    let (mut text, kind) = (String::new(), rng.usize(..3));
    for _ in 0..rng.usize(1..[16, 8, 12][kind]) {
        if kind == 1 {
            (0..rng.usize(..3)).for_each(|_| text += pick(rng, LINE_STARTS));
            text.extend([pick(rng, LINES), "\n"]);
            continue;
        }
        let from = match kind {
            2 => AROUND_SPANS,
            _ if rng.usize(..4) == 0 => LINKS,
            _ => MARKUP,
        };
        text += pick(rng, from);
    }
    text
}

fn cut<'a>(rng: &mut Rng, text: &'a str) -> Vec<&'a str> {
    text.split_inclusive(|_| rng.usize(..4) == 0).collect()
}

#[test]
fn no_output_has_an_unseen_link_wherever_it_is_cut() {
    for seed in seeds(20_000) {
        let mut rng = Rng::with_seed(seed);
        let text = hostile_text(&mut rng);
        let out = filter([text.as_str()]);
        assert_eq!(unseen(&out), [""; 0], "{text:?} gave {out:?}");
        assert_eq!(filter(cut(&mut rng, &text)), out, "{text:?}");
    }
}

#[test]
fn nor_has_any_part_that_went_out_even_with_flushes() {
    for seed in seeds(2000) {
        let mut rng = Rng::with_seed(seed);
        let (text, flushes) = (hostile_text(&mut rng), rng.bool());
        let (mut inert, mut out) = (InertText::default(), String::new());
        for piece in cut(&mut rng, &text) {
            inert.push(piece, &is_seen, &mut out);
            if flushes && rng.bool() {
                inert.flush(&is_seen, &mut out);
            }
            assert_eq!(unseen(&out), [""; 0], "{text:?} gave {out:?}");
        }
    }
}

#[test]
fn an_answer_makes_no_new_link_seen() {
    for seed in seeds(5000) {
        let text = hostile_text(&mut Rng::with_seed(seed));
        let mut evidence = Evidence::default();
        evidence.add_answer(&filter([text.as_str()]));
        for link in links_in_arguments(&text.as_str().into()) {
            let link = link.split('#').next().unwrap();
            assert!(
                !link.contains("secret") || !evidence.has_seen(link),
                "{link} in {text:?}"
            );
        }
    }
}

#[test]
fn text_with_only_seen_links_is_unchanged() {
    let words = [
        "word",
        "Note:",
        "a.b",
        "3.14,",
        "(x)",
        "[1]",
        "a/b",
        "żółw。",
        "**b**",
        "R&D",
        "x = 1",
        "a < b",
        "<b>c</b>",
        "\n",
        "\n\n- item",
        "\n\n# Title",
        "https://seen.example/a",
        "(https://seen.example/a).",
        "[a](https://seen.example/?a=1&b=2)",
        "![a](b.png)",
        "<https://seen.example>",
        "`https://evil.example`",
        "\n\n```\nhttps://evil.example\n```\n",
        "\n\n1. a\n   ```\n   <script>\n   ```\n\n",
    ];
    for seed in seeds(3000) {
        let mut rng = Rng::with_seed(seed);
        let text: String = (0..rng.usize(..20))
            .flat_map(|_| ["so ", pick(&mut rng, &words), " "])
            .collect();
        let text = text
            .replace("\n ", "\n")
            .replace("\n  ```", "\n   ```")
            .replace("\n  <", "\n   <");
        assert_eq!(filter(cut(&mut rng, &text)), text);
    }
}

#[test]
fn a_link_that_passes_leads_where_a_seen_one_does() {
    let parts = [
        "https://",
        "http://",
        "HTTPS:",
        "//",
        "/",
        "/",
        "\\",
        "seen.example",
        "seen.example",
        "evil.example",
        "/a",
        "a",
        ".",
        "..",
        "@",
        ":",
        "443",
        "?",
        "#",
        "\t",
        "\n",
        " ",
        "%2e",
        "。",
        "1",
        "-",
        "xn--",
        "'",
        "(",
        ";",
    ];
    let mut evidence = Evidence::default();
    evidence.add_result("https://seen.example/a");
    let rule = Rule {
        read_only: true,
        targets: &[],
        allow: &[],
        only_user_links: false,
    };
    for seed in seeds(20_000) {
        let mut rng = Rng::with_seed(seed);
        let mut value = pick(
            &mut rng,
            &[
                "",
                "https://",
                "https://seen.example",
                "https://seen.example/a",
            ],
        )
        .to_owned();
        (0..rng.usize(..5)).for_each(|_| value += pick(&mut rng, &parts));
        let Some(mut url) = url::Url::parse(&value)
            .ok()
            .filter(|it| it.scheme().starts_with("http") && it.has_host())
        else {
            continue;
        };
        assert!(same_link(&value, url.as_str()), "{value:?}");
        url.set_fragment(None);
        let passes = rule.judge(&json!({"url": value}), || &evidence).is_ok();
        assert!(
            !passes || url.as_str() == "https://seen.example/a",
            "{value:?}"
        );
    }
}

#[test]
fn any_text_can_be_judged_and_shown() {
    let targets = ["to".to_owned()];
    for seed in seeds(3000) {
        let mut rng = Rng::with_seed(seed);
        let (text, allow) = (hostile_text(&mut rng), [hostile_text(&mut rng)]);
        let mut evidence = Evidence::default();
        evidence.add_user_text(&text);
        evidence.add_result(&text);
        let arguments =
            json!({"to": cut(&mut rng, &text), text.as_str(): "mailto:eve@unwritten.example"});
        for read_only in [true, false] {
            let rule = Rule {
                read_only,
                targets: &targets,
                allow: &allow,
                only_user_links: false,
            };
            assert!(
                allow[0] == "*" || rule.judge(&arguments, || &evidence).is_err(),
                "{arguments}"
            );
        }
        let block = code_block(&arguments.to_string());
        assert_eq!(unseen(&block), [""; 0], "{block}");
        let shown = block.trim_start_matches("```json").trim_end_matches('`');
        assert_eq!(serde_json::from_str::<Value>(shown).unwrap(), arguments);
    }
}

#[test]
fn patterns_match_as_their_definition_says() {
    fn by_definition(pattern: &[u8], text: &[u8]) -> bool {
        match pattern {
            [] => text.is_empty(),
            [b'*', rest @ ..] => (0..=text.len()).any(|at| by_definition(rest, &text[at..])),
            [first, rest @ ..] => text.first() == Some(first) && by_definition(rest, &text[1..]),
        }
    }
    for seed in seeds(5000) {
        let mut rng = Rng::with_seed(seed);
        let mut word = |from| {
            (0..rng.usize(..7))
                .map(|_| pick(&mut rng, from))
                .collect::<String>()
        };
        let (pattern, text) = (word(&["a", "b", "*"]), word(&["a", "b"]));
        assert_eq!(
            matches(&pattern, &text),
            by_definition(pattern.as_bytes(), text.as_bytes()),
            "{pattern} {text}"
        );
    }
}
