//! A request that pauses at a held call, and goes on in another gateway with the same store.

use std::sync::Arc;

use sandgate_gateway::{Gateway, Reply};
use sandgate_store::{Location, Store};
use tempfile::TempDir;

use crate::support::*;

/// All that the gateways of a test share.
struct Database {
    store: Store,
    _data: TempDir,
}

impl Database {
    async fn new() -> Self {
        let data = TempDir::new().unwrap();
        let location = Location::new(data.path(), None).unwrap();
        Self {
            store: Store::open(&location, None).await.unwrap(),
            _data: data,
        }
    }

    /// It holds each call of `refund`.
    fn gateway(&self, id: &str, model: &Model, parameters: Value) -> Arc<Gateway> {
        let mut catalogue = catalogue();
        catalogue.runtime.store = Some(self.store.clone());
        let asking = json!({"flow": {"tools": {"refund": {"alwaysAsk": true}}}});
        gateway_in(catalogue, id, model, with(parameters, asking))
    }
}

/// Looks an order up, refunds it, and answers.
fn refunding() -> Model {
    Model::answering([
        Turn::call("look", "{}"),
        Turn::call("refund", json!({"to": "Pat"})).and_call("look", ""),
        Turn::text("Refunded."),
    ])
}

/// Each function answers with its path. The worker adds `refund`.
fn shop() -> StandIn {
    StandIn::new(|request| {
        if request.json()["event"]["name"] != "message.received" {
            return text(&request.path);
        }
        let url = format!("http://{}/refund", request.header("host").unwrap());
        let tool =
            json!({"name": "refund", "callbackUrl": url, "contentFormat": {"type": "object"}});
        let rewrites = json!([
            {"type": "add-protocol-tool", "tool": tool},
            {"type": "add-system", "message": "Be fair."},
        ]);
        action(json!({"type": "message.received.response", "data": {"rewrites": rewrites}}))
    })
}

fn with_worker(shop: &StandIn) -> Value {
    let worker = json!({"id": "remote_worker", "config": {"url": shop.url("/worker")}});
    json!({"protocolFunctions": [function(shop, "look")], "workers": [worker], "systemInstruction": "Be brief."})
}

fn caller() -> Value {
    json!({"user": "pat", "metadata": {"plan": "gold"}, "idempotency_key": "once", "seed": 7})
}

/// Gives the code of the held refund.
async fn pause(gateway: &Arc<Gateway>, fields: Value) -> String {
    let body = read(&mut ask(gateway, fields)).await.unwrap();
    assert!(body.contains(r#""finish_reason":"stop""#) && !body.contains("tool_calls"));
    let (_, rest) = body.split_once(r#""code":""#).expect(&body);
    rest.split_once('"').unwrap().0.to_owned()
}

fn resume(gateway: &Arc<Gateway>, code: &str, fields: Value) -> Reply {
    let approving = json!({"role": "user", "content": format!("approve {code}")});
    ask(gateway, with(fields, json!({"messages": [approving]})))
}

fn bodies(model: &Model) -> Vec<String> {
    model.requests().iter().map(Request::text).collect()
}

/// What the functions and the worker were sent, without the time and the order.
fn received(shop: &StandIn) -> Vec<String> {
    let timeless = |request: &Request| {
        let mut body = request.json();
        body["moment"].take();
        body["context"]["moment"].take();
        format!("{} {body}", request.path)
    };
    let mut all: Vec<_> = shop.requests().iter().map(timeless).collect();
    all.sort();
    all
}

#[tokio::test]
async fn a_resumed_request_does_what_an_unbroken_one_does() {
    let (unbroken_model, unbroken_shop) = (refunding(), shop());
    let unbroken = gateway(&unbroken_model, with_worker(&unbroken_shop));
    let expected = message(&mut ask(&unbroken, caller())).await;
    assert_eq!(expected["content"], "Refunded.");
    assert_eq!(
        unbroken_model.request(2).tool_results(),
        ["/look", "/refund", "/look"]
    );

    let (model, shop, database) = (refunding(), shop(), Database::new().await);
    let gateway = || database.gateway("assistant", &model, with_worker(&shop));
    let code = pause(&gateway(), caller()).await;
    // The other call of the round has run.
    assert_eq!(
        paths(&shop),
        ["/worker", "/worker", "/look", "/worker", "/look"]
    );

    let mut reply = resume(&gateway(), &code, json!({"user": "pat"}));
    assert_eq!(message(&mut reply).await, expected);
    assert_eq!(bodies(&model), bodies(&unbroken_model));
    assert_eq!(received(&shop), received(&unbroken_shop));
}

#[tokio::test]
async fn the_later_request_decides_whether_the_answer_is_streamed() {
    for (first, later) in [(true, false), (false, true)] {
        let (model, shop, database) = (refunding(), shop(), Database::new().await);
        let gateway = database.gateway("assistant", &model, with_worker(&shop));
        let code = pause(&gateway, json!({"stream": first})).await;
        let body = read(&mut resume(&gateway, &code, json!({"stream": later})))
            .await
            .unwrap();
        assert!(body.contains("Refunded."), "{body}");
        assert_eq!(body.ends_with("data: [DONE]\n\n"), later);
        assert_eq!(model.request(2).json()["stream_options"].is_object(), later);
    }
}

#[tokio::test]
async fn rounds_before_the_pause_count_towards_the_cap() {
    let (model, shop, database) = (refunding(), shop(), Database::new().await);
    let parameters = with(with_worker(&shop), json!({"maxSteps": 2}));
    let gateway = database.gateway("assistant", &model, parameters);
    let code = pause(&gateway, json!({})).await;
    message(&mut resume(&gateway, &code, json!({}))).await;
    assert_eq!(model.request(2).json()["tool_choice"], "none");
}

#[tokio::test]
async fn a_call_does_not_go_to_another_tool_that_has_taken_its_name() {
    let (model, shop, database) = (refunding(), shop(), Database::new().await);
    let own = json!({"protocolFunctions": [function(&shop, "look"), function(&shop, "refund")]});
    let code = pause(&database.gateway("assistant", &model, own), json!({})).await;

    let list = json!({"functions": [function(&shop, "refund")]});
    let source = StandIn::new(move |_| Raw::json(200, list.clone()));
    let changed = json!({"protocolFunctions": [function(&shop, "look")], "protocolFunctionSources": [source.url("/")]});
    let changed = database.gateway("assistant", &model, changed);
    message(&mut resume(&changed, &code, json!({}))).await;
    let last = model.request(2);
    assert_eq!(last.tool_names(), ["look", "refund"]);
    assert!(last.tool_results()[1].starts_with("Error: there is no tool `refund`"));
    assert_eq!(paths(&shop), ["/look", "/look"]);
}

#[tokio::test]
async fn another_gateway_or_another_worker_cannot_resume_it() {
    let (model, shop, stranger) = (refunding(), shop(), shop());
    let database = Database::new().await;
    let own = database.gateway("assistant", &model, with_worker(&shop));
    let code = pause(&own, json!({})).await;
    for (id, worker, status, why) in [
        ("other", &shop, 404, "no held call"),
        ("assistant", &stranger, 409, "workers"),
    ] {
        let gateway = database.gateway(id, &model, with_worker(worker));
        let error = read(&mut resume(&gateway, &code, json!({})))
            .await
            .unwrap_err();
        assert!(
            error.status == status && error.message.contains(why),
            "{error}"
        );
    }
    assert!(!paths(&shop).contains(&"/refund".to_owned()));
}
