//! Installing, upgrading and removing plugins on a running server.

mod canary;
mod compile_cache;
mod folder;
mod grants;
mod least_privilege;
mod load;
mod nodes;
mod orgs;
mod rebuilds;
mod replay;
mod shipping;
mod upgrades;
mod versions;

use crate::support::component::manifest_section;
use crate::support::*;

const PLACEHOLDER: &[u8] = b"<-the-label-goes-here->";

/// A version of the plugin `tiny`, whose one tool answers with `label`.
pub fn tiny(label: &str, manifest: Value) -> Vec<u8> {
    let mut bytes = std::fs::read(guest("tiny")).unwrap();
    let width = PLACEHOLDER.len();
    let start = bytes
        .windows(width)
        .position(|it| it == PLACEHOLDER)
        .unwrap();
    bytes[start..start + width].copy_from_slice(format!("{label:width$}").as_bytes());
    let manifest = with(json!({"id": "tiny", "version": label}), manifest);
    [bytes, manifest_section(manifest)].concat()
}

fn plain(label: &str) -> Vec<u8> {
    tiny(label, json!({}))
}

pub fn wanting_cache(label: &str) -> Vec<u8> {
    tiny(label, json!({"capabilities": {"cache": true}}))
}

/// Calls the tool if it is offered, and answers with its result.
fn relaying_model() -> Model {
    Model::new(|request| match request.tool_results().pop() {
        Some(result) => Turn::text(result),
        None if request.tool_names().is_empty() => Turn::text("no tools"),
        None => Turn::call("label", json!({})),
    })
}

/// With a compile cache of its own, as removing a plugin empties its entry.
fn folder_with(config: Value) -> Folder {
    Folder::json(config).without_env("SANDGATE_CACHE_DIR")
}

/// The entries of the server's own compile cache.
fn cached_code(server: &Sandgate) -> Vec<std::path::PathBuf> {
    let files = std::fs::read_dir(server.folder.path("data/cache")).unwrap();
    let paths = files.map(|file| file.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|it| it == "cwasm"))
        .collect()
}

async fn empty_server() -> Sandgate {
    folder_with(json!({ "keys": [KEY] })).start().await
}

/// Whoever manages: a key, and the organisation that it names.
#[derive(Clone, Copy)]
struct Manager<'a> {
    server: &'a Sandgate,
    key: &'a str,
    org: Option<&'a str>,
}

fn operator(server: &Sandgate) -> Manager<'_> {
    Manager {
        server,
        key: ADMIN_KEY,
        org: None,
    }
}

impl Manager<'_> {
    fn request(self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let request = self
            .server
            .request(method, &format!("/api/v1{path}"))
            .bearer_auth(self.key);
        self.org.into_iter().fold(request, |request, org| {
            request.header("x-sandgate-org", org)
        })
    }

    async fn send(self, method: &str, path: &str, body: Value) -> Reply {
        send(self.request(method, path).json(&body)).await
    }

    async fn get(self, path: &str) -> Reply {
        send(self.request("GET", path)).await
    }

    async fn delete(self, path: &str) -> Reply {
        send(self.request("DELETE", path)).await
    }

    async fn upload(self, bytes: impl Into<reqwest::Body>) -> Reply {
        send(
            self.request("POST", "/plugins")
                .header("content-type", "application/wasm")
                .body(bytes),
        )
        .await
    }

    async fn plugin(self) -> Value {
        self.get("/plugins/tiny").await.data()
    }

    /// Posts to `/plugins/tiny/{verb}`.
    async fn act(self, verb: &str, body: Value) -> Reply {
        self.send("POST", &format!("/plugins/tiny/{verb}"), body)
            .await
    }

    async fn patch(self, body: Value) -> Reply {
        self.send("PATCH", "/plugins/tiny", body).await
    }

    async fn configure(self, config: Value) {
        self.send("PUT", "/tools/tiny", json!({ "config": config }))
            .await
            .ok();
    }

    /// What the version that serves answers.
    async fn label(self) -> String {
        let trial = self
            .send("POST", "/tools/tiny/call", json!({}))
            .await
            .data();
        trial["result"].as_str().unwrap().to_owned()
    }

    async fn add_gateway(self, name: &str, parameters: Value) {
        let base = json!({"baseAddress": "https://models.example/v1", "modelName": "unused"});
        let gateway = json!({"name": name, "parameters": with(base, parameters)});
        self.send("POST", "/ai-gateways", gateway).await.ok();
    }
}

#[track_caller]
fn mentions(text: impl ToString, words: &[&str]) {
    let text = text.to_string();
    for word in words {
        assert!(text.contains(word), "no {word:?} in {text}");
    }
}

#[track_caller]
fn refused(reply: Reply, status: u16, words: &[&str]) {
    assert_eq!(reply.status, status, "{}", reply.text());
    mentions(reply.json()["message"].as_str().unwrap(), words);
}

/// The versions that are kept, newest first.
fn versions(plugin: &Value) -> Vec<&str> {
    let versions = plugin["versions"].as_array().unwrap();
    versions
        .iter()
        .map(|it| it["version"].as_str().unwrap())
        .collect()
}
