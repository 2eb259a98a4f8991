//! The inbox of held calls, through the API and the command line.

use jiff::{SignedDuration, Timestamp};
use sandgate_store::{Approval, ApprovalStatus, Location, Owner, Store};

use super::*;

const GATEWAY: &str = "0199c82c-c000-7000-8000-000000000001";
const SUM: &str = "12345678901234567890123.10";

/// A call that waits for the operator.
pub fn held(org: &Org, id: &str) -> Approval {
    let now = Timestamp::now();
    Approval {
        id: id.into(),
        code: "K7QM".into(),
        run_id: id.into(),
        owner: Owner {
            org: org.id.clone(),
            key_id: Some(org.key_id.clone()),
            user: Some("pat".into()),
        },
        gateway_id: GATEWAY.into(),
        gateway_name: "shop".into(),
        request_id: None,
        for_operator: true,
        tool: "refund".into(),
        arguments: format!(r#"{{"sum":{SUM}}}"#),
        rule: "effect".into(),
        reason: "It follows outside text.".into(),
        marked_by: Some("fetch_url".into()),
        sign_in_link: None,
        fingerprint: None,
        status: ApprovalStatus::Pending,
        is_used: false,
        created_at: now,
        expires_at: now + SignedDuration::from_hours(24),
    }
}

/// Restarts the server with these calls in its store, which may be any that a model could make.
pub async fn put_in_store(server: &mut Sandgate, approvals: &[Approval]) {
    server.stop().await;
    let (data, url) = (server.folder.path("data"), server.folder.database());
    let location = Location::new(&data, Some(&url)).unwrap();
    let key = location.is_shared().then_some(postgres::MASTER_KEY);
    let store = Store::open(&location, key).await.unwrap();
    for alone in approvals.chunks(1) {
        assert!(store.hold(b"paused", alone).await.unwrap());
    }
    store.close().await;
    drop(store);
    server.restart().await;
}

#[tokio::test]
async fn an_admin_decides_each_of_the_operators_calls_once() {
    let mut server = Folder::json(json!({})).start().await;
    let org = Org::create(&server, "Acme").await;
    let mut calls = ["a", "b", "callers", "expired"].map(|id| held(&org, id));
    calls[0].created_at -= SignedDuration::from_secs(60);
    calls[1].arguments = "not JSON".into();
    calls[2].for_operator = false;
    calls[3].expires_at = Timestamp::UNIX_EPOCH;
    put_in_store(&mut server, &calls).await;
    let get = async |path: &str| org.call(&server, "GET", path, NONE).await;
    let ids = async |query: &str| column(&get(&format!("/approvals?{query}")).await.data(), "id");
    let post = async |id: &str, body: Value| {
        let path = format!("/approvals/{id}");
        org.call(&server, "POST", &path, body).await
    };
    let (yes, no) = (json!({"approve": true}), json!({"approve": false}));

    assert_eq!(ids("").await, ["b", "a"]);
    assert_eq!(ids("approver=caller").await, ["callers"]);
    assert_eq!(ids("approver=all").await.len(), 3);
    let second = format!("gatewayId={GATEWAY}&pageSize=1&page=2");
    assert_eq!(ids(&second).await, ["a"]);
    assert!(ids(&format!("gatewayId={}", org.id)).await.is_empty());
    for name in ["status", "approver", "gatewayId"] {
        let reply = get(&format!("/approvals?{name}=unknown")).await;
        assert!(refusal(reply, 400).starts_with(name));
    }
    let shown = get("/approvals/a").await;
    assert!(shown.text().contains(&calls[0].arguments), "{shown:?}");
    assert_eq!(shown.data()["externalUserId"], "pat");
    assert_eq!(get("/approvals/b").await.data()["arguments"], "not JSON");

    for body in [
        json!({}),
        json!({"approve": "yes"}),
        json!({"approve": true, "arguments": {"sum": 1}}),
    ] {
        refusal(post("a", body).await, 400);
    }
    assert!(refusal(post("callers", yes.clone()).await, 403).contains("`caller`"));
    for id in ["expired", "unknown", "a%00"] {
        refusal(get(&format!("/approvals/{id}")).await, 404);
        refusal(post(id, yes.clone()).await, 404);
    }
    assert_eq!(post("a", yes).await.data()["status"], "approved");
    assert!(refusal(post("a", no.clone()).await, 409).contains("approved"));
    assert_eq!(post("b", no).await.data()["status"], "denied");
    assert!(ids("").await.is_empty());
    assert_eq!(ids("status=approved").await, ["a"]);
    assert_eq!(ids("status=all").await, ["b", "a"]);

    let log = get("/audit").await.data();
    let expected = ["approval.deny", "approval.approve", "key.create"];
    assert_eq!(column(&log, "action")[..3], expected);
    assert!(text(&log["items"][1]["actor"]).starts_with("admin:"));
    assert!(!log.to_string().contains(SUM));
}

#[tokio::test]
async fn the_command_line_shows_arguments_exactly_and_harmlessly() {
    let mut server = Folder::json(json!({})).start().await;
    let org = Org::create(&server, "Acme").await;
    let mut calls = ["a", "b"].map(|id| held(&org, id));
    let note = "\u{9b}2J\u{202e}\u{e0041}";
    calls[0].arguments = format!("{{\"sum\":{SUM},\r\t\"note\":\"\\u001b[2J{note}\"}}");
    calls[0].reason = "\u{1b}[2J".into();
    // Valid JSON that a `Value` cannot hold.
    calls[1].arguments = r#"{"sum":1e999}"#.into();
    put_in_store(&mut server, &calls).await;
    let origin = server.url("");
    let cli = async |line: &str| {
        let line = format!("approvals {line} --url {origin} --org Acme");
        server.folder.cli(line.split(' ')).await
    };

    for line in ["list", "list --json", "show a", "show a --json"] {
        let said = cli(line).await.ok();
        assert!(said.contains(SUM), "{said}");
        let controls = ['\u{1b}', '\u{9b}', '\u{202e}', '\r'];
        assert!(!said.contains(controls), "{said:?}");
    }
    assert!(cli("show a").await.ok().contains(r"\u{202e}\u{e0041}"));
    let shown: Value = cli("show a --json").await.ok().parse().unwrap();
    assert_eq!(shown["arguments"]["note"], format!("\u{1b}[2J{note}"));

    let said = cli("approve a").await.ok();
    assert_eq!(said, "Approved the call of refund.\n");
    let said = cli("deny a").await.failed();
    assert!(said.contains("already been approved"), "{said}");
    cli("deny b").await.ok();
    assert_eq!(cli("list --json").await.ok(), "[]\n");
    assert!(cli("list --status denied").await.ok().contains("1e999"));
}
