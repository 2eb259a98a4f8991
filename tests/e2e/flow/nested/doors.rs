//! The MCP endpoint, trials and the playground, and what the records show.

use super::*;
use crate::mcp_server;

fn held_at_mcp(result: &Value) -> Value {
    let approval = result["_meta"]["approvals"][0].clone();
    assert_eq!(approval["status"], "pending", "{result}");
    approval
}

#[tokio::test]
async fn an_mcp_client_is_asked_about_one_call_at_a_time() {
    let shop = Shop::open(calling(json!({}))).await;
    let program = "await tools.read_mail({});
        const all = await Promise.allSettled([tools.wipe({}), tools.refund({order: 1})]);
        console.log(all.map((it) => it.value ?? 'refused').join());";
    let run = async || mcp_server::call(&shop.server, "run_code", json!({"code": program})).await;
    let first = held_at_mcp(&run().await);
    assert_eq!(first["tool"], "wipe");
    assert_eq!(held_at_mcp(&run().await)["id"], first["id"]);
    let direct = mcp_server::call(&shop.server, "wipe", json!({})).await;
    assert_eq!(
        held_at_mcp(&direct)["rule"],
        "no-targets",
        "the session is marked"
    );

    decide(&shop.server, &first, false).await.ok();
    let second = held_at_mcp(&run().await);
    assert_eq!(second["tool"], "refund");
    decide(&shop.server, &second, true).await.ok();
    let done = run().await;
    assert!(
        mcp_server::text(&done).contains("refused,refund ran"),
        "{done}"
    );
    let runs = ["read_mail", "wipe", "refund"].map(|it| shop.runs(it).len());
    assert_eq!(runs, [1, 0, 1]);
    let seen = mcp_server::call(&shop.server, "look_up", json!({"link": LOGO})).await;
    assert_eq!(mcp_server::text(&seen), "look_up ran");
}

#[tokio::test]
async fn each_record_has_a_call_under_the_one_that_made_it() {
    let collector = StandIn::new(|_| Raw::json(200, json!({})));
    let traces = json!({"endpoint": collector.url("/"), "sampleRatio": 1});
    let sections = json!({
        "server": {"allowPrivate": ["127.0.0.1/32"], "traces": traces},
        "tools": {"current_time": {}},
    });
    let gateways = json!({"assistant": calling(json!({}))});
    let mut shop = Shop::start(gateways, sections, |folder| folder).await;
    let looking = || code("await tools.look_up({});");
    shop.model.push([looking()]);
    let reply = shop.server.chat(ask("Go.")).await;
    let record = shop.record_of(&reply).await;
    assert_eq!(
        tool_steps(&record),
        ["run_code: success", "run_code > look_up: success"]
    );
    let used = list(&record["usage"]["tools"]).iter();
    assert_eq!(
        Vec::from_iter(used.map(|it| text(&it["name"]))),
        ["look_up", "run_code"]
    );
    let export = shop
        .server
        .admin("GET", "/requests/export?tool=look_up", Value::Null);
    assert!(export.await.text().contains("run_code > look_up"));
    let (id, url) = (text(&record["id"]), shop.server.url(""));
    let show = ["requests", "show", id.as_str(), "--url", url.as_str()];
    let shown = shop.server.folder.cli(show).await.ok();
    assert!(shown.contains("> look_up"), "{shown}");

    shop.model.push([looking()]);
    let watched = shop
        .server
        .admin("POST", "/playground", ask("Go."))
        .await
        .text();
    assert!(
        watched.contains(r#""call":1,"parent":0,"name":"look_up""#),
        "{watched}"
    );

    let trial = json!({"arguments": {"code": "await tools.current_time({});"}});
    let tried = shop
        .server
        .admin("POST", "/tools/run_code/call", trial)
        .await
        .data();
    let path = format!("/requests/{}", text(&tried["requestId"]));
    let record = shop.server.admin("GET", &path, Value::Null).await.data();
    assert_eq!(
        tool_steps(&record),
        ["run_code: success", "run_code > current_time: success"]
    );

    shop.server.stop().await;
    let exports = collector.requests().into_iter();
    let spans = exports.map(|it| it.json()["resourceSpans"][0]["scopeSpans"][0]["spans"].take());
    let spans: Vec<Value> = spans.flat_map(|it| list(&it).to_vec()).collect();
    let named = |name: &str| spans.iter().find(|it| it["name"] == name).unwrap();
    assert_eq!(
        named("execute_tool look_up")["parentSpanId"],
        named("execute_tool run_code")["spanId"]
    );
}
