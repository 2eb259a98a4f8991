//! What `plugin test` reports. The tours and examples show the cases that pass.

use super::*;

const TIDE: &str = r#"
config = { url = "https://api.tides.example/v1", apiKey = "tide-key-0123456789" }
[[cases]]
name = "Bréhat"
arguments = { harbour = "Bréhat" }
"#;
const REPLY: &str =
    "[[cases.http]]\nurl = 'https://api.tides.example/v1'\njson = { high = ['04:12'] }\n";

fn tide(more: &str) -> Output {
    test_with(&guest("tide"), [TIDE, more].concat(), &[])
}

#[test]
fn each_difference_fails_its_case_and_is_named() {
    for (more, named) in [
        (
            format!("expect.json.high = ['04:13']\n{REPLY}"),
            r#"expect.json.high[0]: expected "04:13", got "04:12""#,
        ),
        (
            format!("expect.json.high = []\n{REPLY}"),
            r#"expect.json.high: expected [], got ["04:12"]"#,
        ),
        (
            format!("expect.text.contains = 'low'\n{REPLY}"),
            r#"expected one that contains "low""#,
        ),
        (
            format!("expect.text.lacks = 'high'\n{REPLY}"),
            r#"expected one that lacks "high""#,
        ),
        (
            format!("expect.error.contains = ''\n{REPLY}"),
            "got nothing",
        ),
        (
            format!("{REPLY}status = 500"),
            "an error that the case does not expect",
        ),
        (
            format!("{REPLY}expect.headers.Authorization = 'x'"),
            "http[0].expect.headers.authorization",
        ),
        (
            format!("{REPLY}{REPLY}"),
            "http[1]: https://api.tides.example/v1 was not requested",
        ),
        (
            format!("{REPLY}method = 'POST'"),
            "is left for GET https://api.tides.example/v1?harbour=",
        ),
        (
            REPLY.replace("/v1", "/v1?days=2"),
            "no reply in `http` is left",
        ),
        (format!("answers = ['Hi']\n{REPLY}"), "was not asked for"),
        (
            "tool = 'tides'".into(),
            "name one of these tools: tide/tide",
        ),
        ("hook = 'on-output'".into(), "has no \"on-output\" hook"),
        ("config.url = 7".into(), "refuses the case's `config`"),
    ] {
        assert_has(
            &tide(&more).failed(),
            &["FAIL  Bréhat", named, "0 passed, 1 failed"],
        );
    }
}

#[test]
fn no_request_of_a_case_reaches_the_network() {
    let service = StandIn::new(|_| Raw::json(200, json!({})));
    let output = tide(&format!("config.url = '{}'", service.url("/"))).failed();
    assert_has(&output, &["no reply in `http` is left"]);
    assert_eq!(service.requests().len(), 0);
}

#[test]
fn a_missing_grant_is_named() {
    let output = tide("grants = {}").failed();
    assert_has(
        &output,
        &[
            "denied: https://api.tides.example is not granted: the plugin needs the grant `config:url` in `hosts`",
        ],
    );
    let cases = "[[cases]]\nevent = 'message.received'\nuser = 'a'\nconfig.requestsPerDay = 1\n\
                 grants = { context = true, cache = true }";
    let output = test_with(&guest("daily_quota"), cases, &[]).failed();
    assert_has(
        &output,
        &["denied: the plugin has not been granted `storage`"],
    );
}

#[test]
fn a_trap_shows_its_message_and_the_names_of_its_functions() {
    let cases = "[[cases]]\ntool = 'crash'\narguments.message = \"it \\u001b[2Jbroke\"";
    let output = test_with(&guest("hostile"), cases, &[]).failed();
    assert_has(
        &output,
        &[
            "the plugin crashed",
            "it \\u{1b}[2Jbroke",
            "crash::fall_over",
        ],
    );
    assert!(!output.contains('\u{1b}'));
}

#[test]
fn fuel_and_memory_follow_the_work() {
    let case = |tool, arguments| format!("[[cases]]\ntool = '{tool}'\narguments.{arguments}\n");
    let cases = [
        case("count_to", "number = 0"),
        case("count_to", "number = 1000000"),
        case("eat_memory", "mb = 20"),
        case("sleep", "ms = 30"),
    ];
    let report = test_with(&guest("hostile"), cases.concat(), &["--json"]).ok();
    let report: Value = serde_json::from_str(&report).unwrap();
    let number = |case: usize, name| report[case][name].as_f64().unwrap();
    assert!(number(1, "fuel") - number(0, "fuel") > 1e6);
    assert!(number(2, "memoryBytes") - number(0, "memoryBytes") > 20e6);
    assert!(number(3, "ms") >= 30.0);
}

#[test]
fn a_wish_for_approval_is_shown_and_can_be_expected() {
    for (plugin, call) in [
        ("doorman", "event = 'tool.called'"),
        ("every_hook", "hook = 'on-tool-arguments'"),
    ] {
        let case = |config: &str, expected: &str| {
            format!("[[cases]]\n{call}\ntool = 'pay'\n{config}\nexpect.approval = {expected}\n")
        };
        let (plugin, asks) = (guest(plugin), "config.asks = 'Too much.'");
        let right = [case(asks, "'Too much.'"), case("", "false")].concat();
        assert_has(
            &test_with(&plugin, right, &["--verbose"]).ok(),
            &[r#""approval":"Too much.""#, "2 passed"],
        );
        let wrong = [case(asks, "false"), case("", "'Too much.'")].concat();
        assert_has(
            &test_with(&plugin, wrong, &[]).failed(),
            &[
                r#"expect.approval: expected false, got "Too much.""#,
                r#"expect.approval: expected "Too much.", got false"#,
            ],
        );
    }
    // The gateway would not hold these, so neither shows a wish.
    let cases = "config.asks = 'Why?'\n\
                 [[cases]]\nevent = 'message.received'\n\
                 [[cases]]\nevent = 'tool.called'\ntool = 'pay'\nconfig.'tool.called' = 'stop'";
    let report = test_with(&guest("doorman"), cases, &["--verbose"]).ok();
    assert!(!report.contains("Why?"), "{report}");
}

#[test]
fn a_case_has_its_own_files() {
    let cases = "[[cases]]\ntool = 'files'\narguments = { action = 'read', path = 'a/b.txt' }\n";
    let cases = format!(
        "{cases}files.'a/b.txt' = 'Ahoy'\nexpect.text = 'Ahoy'\n{cases}expect.error.lacks = 'Ahoy'"
    );
    assert_has(&test_with(&guest("prying"), cases, &[]).ok(), &["2 passed"]);
}

#[test]
fn a_mistake_in_the_file_is_named_with_its_place() {
    for (more, named) in [
        (
            "expct = {}",
            "cases[0].expct: unknown key; the nearest known key is `expect`",
        ),
        ("hook = 'on-tide'", "cases[0].hook"),
        ("repeat = 0", "`repeat` must be from 1"),
        ("files.'../up' = ''", "must be a path inside the directory"),
        (
            "http = [{ url = 'https://a.example', file = 'gone.json' }]",
            "gone.json",
        ),
        (
            "http = [{ url = 'https://a.example', text = '', json = 1 }]",
            "one of `json`, `text` and `file`",
        ),
        ("name = ", "line 6"),
    ] {
        assert_has(&tide(more).failed(), &["cases.toml", named]);
    }
    assert_has(
        &test_with(&guest("tide"), "", &[]).failed(),
        &["no [[cases]]"],
    );
    let filtered = test_with(&guest("tide"), TIDE, &["--only", "Brest"]);
    assert_has(&filtered.failed(), &["no case's name holds"]);
}

#[test]
fn the_file_reads_the_same_as_windows_saves_it() {
    let text = format!("\u{feff}{TIDE}{REPLY}").replace('\n', "\r\n");
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_has(
        &test_with(&guest("tide"), utf16, &[]).ok(),
        &["ok    Bréhat"],
    );
}
