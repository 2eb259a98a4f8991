//! What the history keeps of a source's listing and calls, and of a worker's requests.

use super::*;

#[tokio::test]
async fn listings_and_workers_have_their_requests_and_no_credential_is_kept() {
    let (server, worker) = (
        Server::offering(&["tide"]),
        StandIn::new(|_| Raw::new(200, "text/plain")),
    );
    let headers = json!({"Authorization": "Bearer {metadata.crm}", "X-Tenant": "{metadata.team}"});
    let parameters = json!({
        "mcpSources": [with(server.source(), json!({ "headers": headers }))],
        "workers": [{"id": "remote_worker", "config": {"url": worker.url("/events")}}],
    });
    let harbour = Harbour::configured(parameters, json!({})).await;
    let caller = json!({"metadata": {"crm": "callers-own-token", "team": "red"}});
    for _ in 0..2 {
        harbour.call_as(caller.clone(), "tide", json!({})).await;
    }
    let found = harbour.gateway.admin("GET", "/requests", Value::Null).await;
    let records = found.data()["items"].take();
    let sent_by = |record: &Value, kind: &str| {
        let steps = record["steps"].as_array().unwrap().iter();
        let steps = steps.filter(|step| step["kind"] == kind);
        Vec::from_iter(steps.flat_map(|step| step["requests"].as_array().unwrap().clone()))
    };
    let (second, first) = (&records[0], &records[1]);
    assert_eq!(first["metadata"], json!({"crm": "********", "team": "red"}));
    assert_has(
        &sent_by(first, "listing")[0]["secrets"],
        "header:authorization",
    );
    assert!(sent_by(second, "listing").is_empty());
    assert_eq!(sent_by(second, "worker")[0]["path"], "/events");
    let to_source = [(first, "listing"), (first, "tool"), (second, "tool")];
    let logged = to_source.map(|(record, kind)| sent_by(record, kind).len());
    assert_eq!(logged.iter().sum::<usize>(), server.requests().len());
}
