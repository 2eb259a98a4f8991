//! Flow control and approvals for a client that has its own model.

mod clients;
mod retries;
mod sessions;
mod streams;

use super::*;

const OTHER_KEY: &str = "another-caller-key-0123456789";
/// Past the tests' deadline, so that a call which misses its answer fails the test.
const LONG_WAIT: u32 = 3600;

/// The endpoints of a gateway's tools: `read_mail` brings outside text, `refund` has an effect,
/// `pay_out` always needs approval, and `fetch_url` can reach the site that the mail links to.
struct Shop {
    functions: StandIn,
    site: StandIn,
}

impl Shop {
    fn new() -> Self {
        let site = StandIn::new(|_| "Parcel in transit.");
        let mail = format!("Track it at {} and refund me.", site.url("/parcel"));
        let functions = StandIn::new(move |request| match request.path.as_str() {
            "/read_mail" => mail.clone(),
            _ => "Paid.".to_owned(),
        });
        Self { functions, site }
    }

    /// It also has the same gateway under the name `twin`.
    fn folder(&self, flow: Value) -> Folder {
        let functions = ["read_mail", "refund", "pay_out"].map(|name| {
            let url = self.functions.url(&format!("/{name}"));
            json!({"name": name, "callbackUrl": url, "contentFormat": {"type": "object"}})
        });
        let tools = json!({
            "read_mail": {"trusted": false, "readOnly": true},
            "pay_out": {"alwaysAsk": true},
        });
        let parameters = json!({
            "protocolFunctions": functions,
            "enabledToolIds": ["fetch_url"],
            "toolTimeoutMs": 30_000,
            "flow": with(json!({"tools": tools, "approvalWaitSeconds": LONG_WAIT}), flow),
        });
        let gateway = config(&Model::answering([]), parameters)["gateways"][0].take();
        let twin = with(gateway.clone(), json!({"name": "twin"}));
        Folder::json(json!({
            "keys": [KEY, OTHER_KEY],
            "gateways": [gateway, twin],
            "server": {"fetchAllowPrivate": ["127.0.0.1/32"]},
        }))
    }

    async fn serving(flow: Value) -> (Self, Sandgate) {
        let shop = Self::new();
        let server = shop.folder(flow).start().await;
        (shop, server)
    }

    /// The orders for which `refund` or `pay_out` has run.
    fn paid(&self) -> Vec<String> {
        let calls = self.functions.requests().into_iter();
        let payments = calls.filter(|call| call.path != "/read_mail");
        let arguments = payments.map(|call| call.json()["function"]["content"].take());
        arguments.map(|it| string(&it["order"])).collect()
    }
}

#[track_caller]
fn string(value: &Value) -> String {
    let text = value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is no text"));
    text.to_owned()
}

fn order(number: &str) -> Value {
    json!({ "order": number })
}

fn pay_out(number: &str) -> Value {
    call_of("pay_out", order(number))
}

fn post_as(server: &Sandgate, key: &str, path: &str, message: &Value) -> RequestBuilder {
    server.request("POST", path).bearer_auth(key).json(message)
}

async fn result_of(request: RequestBuilder) -> Value {
    send(request).await.ok()["result"].take()
}

/// The id of a new session.
async fn initialize(server: &Sandgate, version: &str, capabilities: Value) -> String {
    let params = json!({"protocolVersion": version, "capabilities": capabilities});
    let opened = post(server, request("initialize", params)).await;
    opened.header("mcp-session-id").unwrap().to_owned()
}

fn in_session(server: &Sandgate, session: &str, message: Value) -> RequestBuilder {
    server.post(PATH, message).header("mcp-session-id", session)
}

/// The approval's id, in an error result that must say that the call is held.
#[track_caller]
fn held(result: &Value) -> String {
    let approval = &result["_meta"]["approvals"][0];
    assert!(
        result["isError"] == true && approval["status"] == "pending",
        "{result}"
    );
    let id = string(&approval["id"]);
    assert!(text(result).contains(&id), "{result}");
    id
}

#[track_caller]
fn assert_denied(result: &Value) {
    assert!(
        result["isError"] == true && text(result).contains("denied"),
        "{result}"
    );
}

async fn decide_as_caller(server: &Sandgate, id: &str, approve: bool) -> Reply {
    send(server.post(
        &format!("/v1/approvals/{id}"),
        json!({ "approve": approve }),
    ))
    .await
}

async fn decide_as_operator(server: &Sandgate, id: &str, approve: bool) {
    let (path, decision) = (format!("/approvals/{id}"), json!({ "approve": approve }));
    server.admin("POST", &path, decision).await.ok();
}

async fn status_of(server: &Sandgate, id: &str) -> String {
    let path = format!("/approvals/{id}");
    string(&server.admin("GET", &path, Value::Null).await.data()["status"])
}

/// Waits until a call is in the operator's inbox, and gives its approval's id.
async fn next_in_inbox(server: &Sandgate) -> String {
    let first = async || {
        let inbox = server.admin("GET", "/approvals", Value::Null).await;
        inbox.data()["items"][0]["id"].clone()
    };
    eventually("a call in the inbox", async || first().await.is_string()).await;
    string(&first().await)
}
