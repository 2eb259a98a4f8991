//! Each tool's label, and warnings of labels that have no effect.

use super::*;

fn send_mail(callback: &StandIn) -> Value {
    let payee = json!({"type": "object", "properties": {"iban": {"type": "string"}}});
    let properties = json!({"to": {"type": "string"}, "payees": {"type": "array", "items": payee}});
    json!({
        "name": "send_mail",
        "callbackUrl": callback.url("/"),
        "contentFormat": {"type": "object", "properties": properties},
    })
}

#[tokio::test]
async fn each_label_comes_with_its_basis_and_with_what_would_be_held() {
    let (callback, model) = (StandIn::new(|_| "Sent."), agreeable());
    let dock = Dock::listing(json!([tool("tide", "Reads."), tool("refund", "Pays.")]));
    let labels = json!({
        "send_*": {"targets": ["TO", "payees.iban"], "allow": ["*@shop.example"]},
        "refund": {"alwaysAsk": true, "readOnly": false, "trusted": true},
    });
    let parameters = json!({
        "enabledToolIds": ["current_time", "fetch_url"],
        "protocolFunctions": [send_mail(&callback)],
        "mcpSources": [dock.source()],
        "flow": { "tools": labels },
    });
    let server = Sandgate::serving(&model, parameters).await;
    let report = Site { server, model }.report().await;
    assert_eq!(report["mode"], "guarded");
    assert_eq!(report["approver"], "caller");
    assert_eq!(report["warnings"], json!([]));
    let expected = [
        (
            "current_time",
            (true, "grants"),
            (true, "grants"),
            "link that was not seen",
        ),
        (
            "fetch_url",
            (false, "default"),
            (true, "default"),
            "link that was not seen",
        ),
        (
            "send_mail",
            (true, "default"),
            (false, "default"),
            "`TO`, `payees.iban`",
        ),
        (
            "tide",
            (false, "default"),
            (true, "hint"),
            "link that was not seen",
        ),
        (
            "refund",
            (true, "operator"),
            (false, "operator"),
            "Every call is held.",
        ),
    ];
    for (place, (name, trusted, read_only, held)) in expected.into_iter().enumerate() {
        let tool = &report["tools"][place];
        let label = json!([
            tool["name"],
            [tool["trusted"], tool["trustedBy"]],
            [tool["readOnly"], tool["readOnlyBy"]]
        ]);
        assert_eq!(label, json!([name, trusted, read_only]));
        assert_has(&tool["held"], held);
    }
    assert_eq!(report["tools"][2]["allow"], json!(["*@shop.example"]));
}

#[tokio::test]
async fn a_label_that_is_certain_to_have_no_effect_is_named_by_check_and_among_the_problems() {
    let callback = StandIn::new(|_| "Sent.");
    let function = with(send_mail(&callback), json!({"targets": ["to", "bcc"]}));
    let labels = json!({"sendmail": {"trusted": true}, "send_*": {"targets": ["payees.ibn"]}});
    let parameters = json!({"protocolFunctions": [function], "flow": { "tools": labels }});
    let site = Site::with(parameters.clone()).await;
    let problems = site.server.admin("GET", GATEWAY, NONE).await.data()["problems"].take();
    let saved = site.patch(json!({"maxSteps": 3})).await;
    let file = Folder::json(config(&site.model, parameters));
    let checked = file.cli(["check", "sandgate.json"]).await.failed();
    for said in [problems.to_string(), saved["message"].to_string(), checked] {
        assert_has(&said, "parameters.flow.tools.sendmail: matches none");
        assert_has(
            &said,
            "parameters.flow.tools.send_*.targets: `payees.ibn` is not in",
        );
        assert_has(
            &said,
            "parameters.protocolFunctions[0].targets: `bcc` is not in",
        );
        assert!(!said.contains("`to`"), "{said}");
    }
    assert_eq!(site.offered().await, ["send_mail"]);
}

#[tokio::test]
async fn what_only_a_listing_can_tell_is_among_the_reports_warnings() {
    let having =
        |name: &str, schema: Value| with(tool(name, "Sends."), json!({ "inputSchema": schema }));
    let dock = Dock::listing(json!([
        having("mail", json!({"type": "object", "properties": {"to": {}}})),
        having(
            "post",
            json!({"type": "object", "properties": {}, "additionalProperties": true})
        ),
    ]));
    let labels = json!({"mial": {}, "mail": {"targets": ["too"]}, "post": {"targets": ["any"]}});
    let parameters = json!({"mcpSources": [dock.source()], "flow": { "tools": labels }});
    let site = Site::with(parameters.clone()).await;
    let file = Folder::json(config(&site.model, parameters));
    file.cli(["check", "sandgate.json"]).await.ok();
    let warnings = json!([
        "flow.tools.mail.targets: `too` is not in the tool's schema",
        "flow.tools.mial: matches none of the gateway's tools",
    ]);
    assert_eq!(site.report().await["warnings"], warnings);
}
