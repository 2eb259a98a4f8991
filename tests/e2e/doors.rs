//! Every way in gets the same cases, and must give the same answers and leave the same records.

use std::process::Stdio;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

/// In a door's path or body, this stands for the name of the gateway that a case asks for.
const GATEWAY: &str = "GATEWAY";
const UPLOAD: &str = "--b\r\nContent-Disposition: form-data; name=\"files\"; filename=\"a.txt\"\r\n\r\nText.\r\n--b--\r\n";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It counts against limits, and is in the history with this `callSource`.
    Recorded(&'static str),
    /// It counts against limits, and is not in the history.
    Counted,
    /// It only reads what is stored.
    Free,
}

struct Door {
    path: String,
    /// None for a `GET`.
    body: Option<String>,
    kind: Kind,
}

impl Door {
    fn is_for_admins(&self) -> bool {
        self.path.starts_with("/api/v1/")
    }

    fn has(&self, text: &str) -> bool {
        self.path.contains(text) || self.body.as_ref().is_some_and(|it| it.contains(text))
    }
}

fn mcp(method: &str) -> Value {
    let params = json!({"name": "current_time", "_meta": {"_aiv_external_user_id": "claimed"}});
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

fn doors(collection: &str) -> Vec<Door> {
    use Kind::{Counted, Free, Recorded};
    let chat = with(ask("Hi"), json!({"model": GATEWAY, "user": "claimed"}));
    let input = json!({"model": GATEWAY, "input": "Hi", "user": "claimed"});
    let messages = json!({
        "model": GATEWAY, "max_tokens": 9, "messages": chat["messages"],
        "metadata": {"user_id": "claimed"},
    });
    let draft = json!({"parameters": {"baseAddress": "https://model.example", "modelName": "m"}});
    let search = json!({"collections": [collection], "term": "Hi"});
    let upload = format!("/api/v1/collections/{collection}/documents");
    let (none, empty) = (Value::Null, json!({}));
    let table = [
        (
            "/v1/chat/completions",
            &chat,
            Recorded("ChatCompletionsApi"),
        ),
        ("/v1/responses", &input, Recorded("ResponsesApi")),
        ("/v1/messages", &messages, Recorded("MessagesApi")),
        ("/v1/embeddings", &input, Recorded("EmbeddingsApi")),
        ("/mcp/GATEWAY", &mcp("tools/call"), Recorded("Mcp")),
        ("/mcp/GATEWAY", &mcp("tools/list"), Counted),
        ("/v1/messages/count_tokens", &messages, Counted),
        ("/v1/models/GATEWAY", &none, Free),
        ("/v1/responses/response-of-GATEWAY", &none, Free),
        ("/api/v1/playground", &chat, Recorded("WebChatClient")),
        (
            "/api/v1/tools/current_time/call",
            &empty,
            Recorded("ToolTest"),
        ),
        ("/api/v1/tools/current_time/definitions", &none, Counted),
        ("/api/v1/ai-gateways/GATEWAY/tools", &none, Counted),
        ("/api/v1/tool-preview", &draft, Counted),
        ("/api/v1/ai-gateways/GATEWAY/test", &empty, Counted),
        ("/api/v1/query", &search, Counted),
        (upload.as_str(), &json!(UPLOAD), Counted),
    ];
    let door = |(path, body, kind): (&str, &Value, Kind)| Door {
        path: path.to_owned(),
        body: (!body.is_null()).then(|| body.as_str().map_or(body.to_string(), str::to_owned)),
        kind,
    };
    table.map(door).into()
}

/// A key, with what the history must say of its requests.
#[derive(Clone, Default)]
struct Key {
    secret: String,
    id: Value,
    pinned_user: Option<&'static str>,
}

struct Setup {
    server: Sandgate,
    _model: Model,
    doors: Vec<Door>,
    /// Made by `pinned`, at the gateway `assistant`.
    response: String,
    operator: Key,
    ordinary: Key,
    pinned: Key,
    /// To the gateway `other`.
    confined: Key,
}

impl Setup {
    async fn start() -> Self {
        let model = Model::new(|request| match request.path.ends_with("/embeddings") {
            true => Turn::raw(Raw::json(
                200,
                json!({"data": [{"index": 0, "embedding": [1]}]}),
            )),
            false => Turn::text("Yes.").usage(90, 10),
        });
        let mut config = config(&model, json!({"enabledToolIds": ["current_time"]}));
        let other = with(config["gateways"][0].clone(), json!({"name": "other"}));
        config["gateways"].as_array_mut().unwrap().push(other);
        config["embedder"] = json!({"baseAddress": model.base_address(), "modelName": "e"});
        let server = Folder::json(config).start().await;
        let create = async |path: &str, body: Value| server.admin("POST", path, body).await.data();
        let key = async |settings: Value, pinned_user: Option<&'static str>| {
            let key = create("/keys", with(json!({"name": "app"}), settings)).await;
            Key {
                secret: key["key"].as_str().unwrap().to_owned(),
                id: key["id"].clone(),
                pinned_user,
            }
        };
        let ordinary = key(json!({}), None).await;
        let pinned = key(json!({"externalUserId": "pinned"}), Some("pinned")).await;
        let confined = key(json!({"gateways": ["other"]}), None).await;
        let collection = create("/collections", json!({"collectionName": "notes"})).await;
        let request = server.request("POST", "/v1/responses");
        let request = request.json(&json!({"model": "assistant", "input": "Hi"}));
        let response = send(request.bearer_auth(&pinned.secret)).await.ok();
        Self {
            doors: doors(collection["id"].as_str().unwrap()),
            response: response["id"].as_str().unwrap().to_owned(),
            operator: Key {
                secret: ADMIN_KEY.to_owned(),
                ..Key::default()
            },
            _model: model,
            server,
            ordinary,
            pinned,
            confined,
        }
    }

    /// Spends the whole token budget of the organisation, which every key counts against.
    async fn spend_budget(&self) {
        let limits = json!({"limits": {"tokenBudget": 100}});
        let set = self.server.admin("PATCH", "/orgs/default", limits);
        set.await.data();
        self.server.chat(ask("Hi")).await.ok();
    }

    /// Newest first.
    async fn history(&self) -> Vec<Value> {
        let page = self
            .server
            .admin("GET", "/requests?pageSize=1000", Value::Null);
        page.await.data()["items"].as_array().unwrap().clone()
    }

    async fn knock(&self, door: &Door, key: &Key, gateway: &str) -> Reply {
        let path = door.path.replace(GATEWAY, gateway);
        let path = path.replace("response-of-assistant", &self.response);
        let request = match &door.body {
            None => self.server.request("GET", &path),
            Some(body) if body == UPLOAD => (self.server.request("POST", &path).body(UPLOAD))
                .header("content-type", "multipart/form-data; boundary=b"),
            Some(body) => (self.server.request("POST", &path)).body(body.replace(GATEWAY, gateway)),
        };
        match key.secret.as_str() {
            "" => send(request).await,
            secret => send(request.bearer_auth(secret)).await,
        }
    }

    /// Asserts the reply's status, and the record that the request leaves or does not leave.
    async fn expect(&self, door: &Door, key: &Key, gateway: &str, status: u16) {
        let before = self.history().await.len();
        let reply = self.knock(door, key, gateway).await;
        let case = format!("{} {:?} at {gateway}", door.path, door.body);
        assert_eq!(reply.status, status, "{case}: {}", reply.text());
        assert_eq!(
            reply.header("retry-after").is_some(),
            status == 429,
            "{case}"
        );
        let source = match door.kind {
            _ if matches!(status, 401 | 403) => None,
            Kind::Recorded(source) => Some(source),
            // Its gateway is looked up before the body says that it is only a listing.
            _ if door.path.starts_with("/mcp/") && status == 404 => Some("Mcp"),
            _ => None,
        };
        let wanted = before + usize::from(source.is_some());
        eventually(&case, async || self.history().await.len() >= wanted).await;
        let history = self.history().await;
        assert_eq!(history.len(), wanted, "{case}");
        let id = source.and(history[0]["id"].as_str());
        assert_eq!(reply.header("x-request-id"), id, "{case}");
        if let Some(source) = source {
            let served = status == 200;
            // A gateway in the path is looked up before the body is read.
            let is_read = status != 404 || !door.path.contains(GATEWAY);
            let claimed = (is_read && door.has("claimed")).then_some("claimed");
            let expected = json!({
                "callSource": source,
                "keyId": key.id,
                "externalUserId": key.pinned_user.or(claimed),
                "gatewayName": (status != 404 && door.has(GATEWAY)).then_some(gateway),
                "status": if served { "success" } else { "error" },
                "error": (!served).then_some(status),
            });
            assert_eq!(summary(&history[0]), expected, "{case}");
        }
    }

    /// The operator's key at an admin's door, and `key` at a caller's.
    fn key_for<'a>(&'a self, door: &Door, key: &'a Key) -> &'a Key {
        match door.is_for_admins() {
            true => &self.operator,
            false => key,
        }
    }

    /// Makes one call through `sandgate mcp`, on the server's store. Gives its output and record.
    async fn call_on_stdio(&mut self, gateway: &str) -> (String, Value) {
        self.server.stop().await;
        let mut command = tokio::process::Command::from(self.server.folder.command());
        command.args([
            "mcp",
            gateway,
            "--config",
            "sandgate.json",
            "--data",
            "data",
        ]);
        command.stdin(Stdio::piped()).kill_on_drop(true);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (input, call) = (child.stdin.as_mut().unwrap(), mcp("tools/call").to_string());
        // It may have exited already.
        let _ = input.write_all(call.as_bytes()).await;
        let output = tokio::time::timeout(DEADLINE, child.wait_with_output()).await;
        let output = output.unwrap().unwrap();
        self.server.restart().await;
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        (text, summary(&self.history().await[0]))
    }
}

fn summary(record: &Value) -> Value {
    let fields = [
        "callSource",
        "keyId",
        "externalUserId",
        "gatewayName",
        "status",
    ];
    let summary = Value::from_iter(fields.map(|name| (name, record[name].clone())));
    with(summary, json!({"error": record["error"]["status"]}))
}

#[tokio::test]
async fn every_door_treats_each_case_alike() {
    let setup = Setup::start().await;
    for door in &setup.doors {
        let ordinary = setup.key_for(door, &setup.ordinary);
        setup.expect(door, ordinary, "assistant", 200).await;
        setup.expect(door, &Key::default(), "assistant", 401).await;
        if door.has(GATEWAY) {
            setup.expect(door, ordinary, "absent", 404).await;
        }
        let (pinned, confined) = match door.is_for_admins() {
            true => (403, 403),
            false => (200, 404),
        };
        setup.expect(door, &setup.pinned, "assistant", pinned).await;
        (setup.expect(door, &setup.confined, "assistant", confined)).await;
    }
    setup.spend_budget().await;
    for door in &setup.doors {
        let status = if door.kind == Kind::Free { 200 } else { 429 };
        let key = setup.key_for(door, &setup.pinned);
        setup.expect(door, key, "assistant", status).await;
    }
}

#[tokio::test]
async fn mcp_on_stdio_needs_no_key_and_is_otherwise_treated_alike() {
    let mut setup = Setup::start().await;
    let refused = |status: u16| {
        json!({
            "callSource": "Mcp", "keyId": null, "externalUserId": null, "gatewayName": null,
            "status": "error", "error": status,
        })
    };
    let served = json!({
        "externalUserId": "claimed", "gatewayName": "assistant", "status": "success", "error": null,
    });
    let (output, record) = setup.call_on_stdio("assistant").await;
    assert_eq!(record, with(refused(200), served), "{output}");
    let (output, record) = setup.call_on_stdio("absent").await;
    assert_eq!(record, refused(404), "{output}");
    setup.spend_budget().await;
    let (output, record) = setup.call_on_stdio("assistant").await;
    let named = json!({"externalUserId": "claimed", "gatewayName": "assistant"});
    assert_eq!(record, with(refused(429), named), "{output}");
    assert!(output.contains("tokenBudget"), "{output}");
}

#[tokio::test]
async fn no_door_waits_for_the_body_of_a_request_that_has_no_key() {
    let server = Sandgate::serving(&Model::answering([]), json!({})).await;
    let address = server.url("").replace("http://", "");
    for door in doors("notes").iter().filter(|door| door.body.is_some()) {
        let path = door.path.replace(GATEWAY, "assistant");
        let head = format!("POST {path} HTTP/1.1\r\nHost: {address}\r\nContent-Length: 99\r\n\r\n");
        let mut socket = TcpStream::connect(&address).await.unwrap();
        socket.write_all(head.as_bytes()).await.unwrap();
        let mut status_line = [0; 12];
        let read = tokio::time::timeout(DEADLINE, socket.read_exact(&mut status_line)).await;
        read.expect(&path).unwrap();
        assert_eq!(&status_line, b"HTTP/1.1 401", "{path}");
    }
}
