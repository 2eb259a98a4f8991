//! Templates: an HTTP-API tool's, a secret header's, and the configuration file's.

#[path = "../../../host/control/src/config/environment.rs"]
#[expect(dead_code, reason = "only expanding is fuzzed")]
mod environment;
#[path = "../../../host/egress/src/outbound/template.rs"]
#[expect(dead_code, reason = "only parsing and filling are fuzzed")]
mod header;
#[path = "../../../plugins/http_api/src/pick.rs"]
mod pick;
#[path = "../../../plugins/http_api/src/template.rs"]
mod request;
#[path = "../../../plugins/http_api/src/style.rs"]
mod style;

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use sandgate_egress::PluginCall;
use serde_json::{Map, Value, json};

use super::{any_value, generators, jumble};

const PIECES: [&str; 26] = [
    "{",
    "{",
    "}",
    "}",
    "\\",
    "$",
    "${",
    ".",
    "|",
    "x",
    "0",
    "*",
    "/",
    "~1",
    "{x}",
    "{x.0}",
    "{x|json}",
    "{x|comma}",
    "{x|matrix-explode}",
    "{externalUserId}",
    "{metadata.x}",
    "%",
    " ",
    "\r\n",
    "ż",
    "🐢",
];

fn scope(x: Value) -> request::Scope {
    request::Scope {
        values: Map::from_iter([("x".to_owned(), x)]),
        labels: BTreeMap::new(),
    }
}

#[test]
fn a_request_template_keeps_escaped_text_and_never_reads_what_it_fills_in() {
    for mut rng in generators(3000) {
        let [before, x, after] = [(); 3].map(|()| jumble(&mut rng, &PIECES, 8));
        let [open, close] = [&before, &after].map(|text| text.replace('{', "\\{"));
        let template = format!("{open}<{{x}}>{close}");
        let filled = scope(x.clone().into()).text(&template, |it| format!("[{it}]"));
        assert_eq!(filled, Some(format!("{before}<[{x}]>{after}")));
        assert_eq!(Vec::from_iter(request::placeholders(&template)), ["x"]);
    }
}

#[test]
fn any_request_template_escapes_every_value_that_it_fills_in() {
    for mut rng in generators(3000) {
        let template = jumble(&mut rng, &PIECES, 12);
        let x = any_value(&mut rng, &["x", "0", "§", "§"], 3);
        let scope = scope(x);
        let filled = scope.text(&template, |it| it.replace('§', "_"));
        assert!(!filled.iter().any(|it| it.contains('§')), "{template:?}");
        if request::placeholders(&template).next().is_none() {
            assert_eq!(filled, Some(template.replace("\\{", "{")));
            assert_eq!(scope.value(&json!(template)), filled.map(Value::from));
        }
    }
}

#[test]
fn a_pick_finds_what_a_json_pointer_does() {
    const NAMES: [&str; 6] = ["x", "0", "1", "a/b", "~", ""];
    for mut rng in generators(3000) {
        let reply = json!({"x": any_value(&mut rng, &NAMES, 4)});
        let steps = ["/x", "/0", "/1", "/a~1b", "/~0", "/"];
        let path = format!("/x{}", jumble(&mut rng, &steps, 3));
        let expected = reply.pointer(&path).filter(|it| !it.is_null());
        assert_eq!(
            pick::Pick::One(path.clone()).apply(&reply).as_ref(),
            expected
        );
        let several = pick::Pick::Several(vec![path, jumble(&mut rng, &PIECES, 5)]);
        let kept = several.apply(&reply).unwrap_or_default().to_string();
        assert!(expected.is_none_or(|it| kept.contains(&it.to_string())));
    }
}

#[test]
fn a_caller_cannot_break_out_of_a_header_or_pass_for_another() {
    for mut rng in generators(3000) {
        let [user, team, any] = [(); 3].map(|()| jumble(&mut rng, &PIECES, 8));
        let metadata = BTreeMap::from([("x".to_owned(), team.clone())]);
        let call = PluginCall {
            external_user_id: Some(&user),
            metadata: &metadata,
            listed: None,
        };
        let both = header::Template::parse("{externalUserId}#{metadata.x}").render("", call, true);
        assert!(http::HeaderValue::from_str(&both).is_ok() && both == both.trim());
        let decoded = percent_decode_str(&both).decode_utf8().unwrap();
        assert_eq!(decoded, format!("{user}#{team}"));

        let template = header::Template::parse(&any);
        let filled = template.render("", call, false);
        let texts = template.texts().chain(template.inputs(call));
        assert_eq!(filled.len(), texts.map(str::len).sum::<usize>(), "{any:?}");
        assert!(template.varies() || filled == any, "{any:?}");
        assert!(
            template.varies() || !any.contains("{externalUserId}"),
            "{any:?}"
        );
    }
}

#[test]
fn the_configuration_keeps_escaped_text_beside_a_variable() {
    let path = std::env::var("PATH").unwrap();
    for mut rng in generators(3000) {
        let text = jumble(&mut rng, &PIECES, 10);
        let mut value = json!([text.replace("${", "$${") + " ${PATH}"]);
        assert!(
            environment::expand(&mut value, "", &mut environment::from_environment).is_ok(),
            "{text:?}"
        );
        assert_eq!(value, json!([format!("{text} {path}")]));
        // No variable that these pieces can name is set.
        let is_literal = !text.replace("$${", " ").contains("${");
        let expanded =
            environment::expand(&mut json!(text), "", &mut environment::from_environment);
        assert_eq!(expanded.is_ok(), is_literal, "{text:?}");
    }
}
