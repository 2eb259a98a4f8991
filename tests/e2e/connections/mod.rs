//! Tools that act as their user, against a real provider and an MCP server on the official SDK.

mod chats;
mod links;
mod mcp_clients;
mod programs;
mod tokens;
mod tools;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::support::*;

/// [`KEY`] speaks for its users.
const CLAIMING_KEY: &str = "test-claiming-key-0123456789";
const BOBS_KEY: &str = "test-pinned-key-0123456789";

/// `tests/clients/user_mcp_server.mjs`.
struct Resource {
    url: String,
    child: Child,
}

impl Resource {
    async fn start(provider: &Provider) -> Self {
        let issuer = provider.url.clone();
        let start = move || {
            let mut child = node("node")
                .arg(repository("tests/clients/user_mcp_server.mjs"))
                .arg(issuer)
                .env("NODE_PATH", node_bin().parent().unwrap())
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap();
            let url = BufReader::new(child.stdout.as_mut().unwrap())
                .lines()
                .find_map(|line| Some(line.unwrap().strip_prefix("resource ")?.to_owned()));
            let url = url.expect("the resource did not start");
            Self { url, child }
        };
        tokio::task::spawn_blocking(start).await.unwrap()
    }

    async fn control(&self, name: &str) -> Value {
        let url = format!("{}/control/{name}", self.url);
        send(http().post(url)).await.ok()
    }
}

impl Drop for Resource {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// All that is outside Sandgate.
struct World {
    provider: Provider,
    resource: Resource,
    /// `call A B` makes it call those tools. It repeats results, and any other message.
    model: Model,
}

impl World {
    async fn start() -> Self {
        let provider = Provider::with(json!({"accessTokenFormat": "opaque"})).await;
        let model = Model::new(|request| {
            let last = request.messages().pop().unwrap();
            let said = last["content"].as_str().unwrap_or_default();
            let Some(names) = said.strip_prefix("call ") else {
                return Turn::text(format!("Got: {said}"));
            };
            let mut names = names.split(' ');
            let first = Turn::call(names.next().unwrap(), "{}");
            names.fold(first, |turn, name| turn.and_call(name, "{}"))
        });
        Self {
            resource: Resource::start(&provider).await,
            provider,
            model,
        }
    }

    /// The MCP source `notes`, for which Sandgate registers itself, and three HTTP-API tools that
    /// share a configured client. Nobody can approve a call, unless `flow` says so.
    fn config(&self, flow: Value) -> Value {
        let (api, oauth) = (
            format!("{}/api", self.resource.url),
            json!({"perUser": true}),
        );
        let client = json!({
            "perUser": true, "resource": api,
            "clientId": Provider::CLIENT_ID, "clientSecret": Provider::CLIENT_SECRET,
        });
        let tool = |name: &str, always_ask: bool| {
            json!({
                "name": name, "request": {"url": format!("{api}/{name}")}, "oauth": client,
                "trusted": true, "alwaysAsk": always_ask,
            })
        };
        let url = format!("{}/mcp", self.resource.url);
        let parameters = json!({
            "mcpSources": [{"name": "notes", "url": url, "oauth": oauth, "trusted": true}],
            "enabledToolIds": ["me", "write", "pay"],
            "flow": with(json!({"approver": "nobody"}), flow),
            "allowMcp": true,
        });
        let more = json!({
            "server": {"allowPrivate": ["127.0.0.1/32"]},
            "keys": [
                {"key": KEY, "speaksForUsers": true},
                CLAIMING_KEY,
                {"key": BOBS_KEY, "externalUserId": "bob"},
            ],
            "issuers": {"company": {"url": self.provider.url, "audience": "sandgate"}},
            "httpTools": [tool("me", false), tool("write", false), tool("pay", true)],
        });
        with(config(&self.model, parameters), more)
    }

    async fn serve(&self) -> Sandgate {
        Folder::json(self.config(json!({}))).start().await
    }

    /// Opens a link and signs in. Gives the address that the provider sends the browser back to.
    async fn authorize(&self, browser: &mut Browser, link: &str, account: &str) -> String {
        let opened = browser.send(http().post(link)).await;
        let at_provider = opened.header("location").expect("the link leads nowhere");
        (browser.authorize(&self.provider, at_provider, account)).await
    }

    /// The code that a browser is shown after it has signed in by the link in `text`.
    async fn code(&self, text: &str, account: &str) -> String {
        let mut browser = Browser::default();
        let back = self.authorize(&mut browser, &link_in(text), account).await;
        code_in(&browser.get(&back).await)
    }

    /// Asks, signs in as the account of the user's name, and gives the answer that follows the code.
    async fn connect(&self, server: &Sandgate, user: &str, text: &str) -> String {
        let code = self.code(&say(server, user, text).await, user).await;
        say(server, user, &code).await
    }

    fn offered(&self) -> Vec<String> {
        self.model.requests().last().unwrap().tool_names()
    }
}

#[track_caller]
fn link_in(text: &str) -> String {
    let mut words = text.split(|c: char| c.is_whitespace() || "<>".contains(c));
    let link = words.find(|word| word.contains("/connect/sgl_"));
    link.unwrap_or_else(|| panic!("no link in {text}"))
        .to_owned()
}

#[track_caller]
pub fn code_in(page: &Reply) -> String {
    let text = page.text();
    let start = text
        .find("SG-")
        .unwrap_or_else(|| panic!("no code in {text}"));
    text[start..start + 22].to_owned()
}

#[track_caller]
fn has(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in {text}");
}

async fn chat_with(server: &Sandgate, key: &str, user: &str, text: &str) -> Reply {
    let request = server.request("POST", "/v1/chat/completions");
    let body = with(ask(text), json!({"user": user}));
    send(request.bearer_auth(key).json(&body)).await
}

async fn say(server: &Sandgate, user: &str, text: &str) -> String {
    chat_with(server, KEY, user, text).await.content()
}

async fn all_connections(server: &Sandgate) -> Vec<Value> {
    let page = server.admin("GET", "/connections", Value::Null).await;
    page.data()["items"].as_array().unwrap().clone()
}
