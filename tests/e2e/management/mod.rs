//! Organisations, the management API, secrets, history and the store.

mod approvals;
mod audit;
mod audit_changes;
mod audit_retention;
mod configuration;
mod conflicts;
mod connections;
mod cost;
mod cost_budgets;
mod durability;
mod endpoints;
mod files;
mod gateways;
mod history;
mod isolation;
mod key_changes;
mod keys;
mod limits;
mod master_key;
mod metering;
mod nodes;
mod old_names;
mod org_names;
mod orgs;
mod outgoing;
mod people;
mod playground;
mod plugin_files;
mod plugin_values;
mod released_stores;
mod reports;
mod secrets;
mod sessions;
mod skills;
mod telemetry;
mod tool_overrides;
mod tools;
mod url_secrets;
mod write_cost;

use std::path::{Path, PathBuf};

use crate::support::*;

const NONE: Value = Value::Null;
const MASK: &str = "********";

/// The usual configuration, with loopback open to what is set through the API.
fn open_config(model: &Model) -> Value {
    let server = json!({"server": {"allowPrivate": ["127.0.0.0/8"]}});
    with(config(model, json!({})), server)
}

/// With the `tide` example, a tool that needs a `url` and an `apiKey`.
fn folder_with_tide(config: Value) -> Folder {
    let grant = json!({"plugins": {"tide": {"grants": {"hosts": ["config:url"]}}}});
    Folder::json(with(config, grant)).plugin("tide", "tide")
}

fn agreeable() -> Model {
    Model::new(|_| Turn::text("Yes."))
}

fn upstream(model: &Model, more: Value) -> Value {
    let base = json!({"baseAddress": model.base_address(), "modelName": "stand-in"});
    with(base, more)
}

#[track_caller]
fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

/// The message of a management reply that must be a refusal with this status.
#[track_caller]
fn refusal(reply: Reply, status: u16) -> String {
    assert_eq!(reply.status, status, "{}", reply.text());
    assert!(reply.json()["data"].is_null());
    text(&reply.json()["message"])
}

/// One field of each item of a list.
fn column(list: &Value, field: &str) -> Vec<Value> {
    let items = list["items"].as_array().unwrap();
    items.iter().map(|item| item[field].clone()).collect()
}

async fn chat_as(server: &Sandgate, key: &str, body: Value) -> Reply {
    let request = server.request("POST", "/v1/chat/completions");
    send(request.bearer_auth(key).json(&body)).await
}

fn ask_of(gateway: &str) -> Value {
    with(ask("Well?"), json!({ "model": gateway }))
}

/// Gives the path of a new gateway in the default organisation.
async fn add_gateway(server: &Sandgate, name: &str, parameters: Value) -> String {
    let body = json!({"name": name, "parameters": parameters});
    let created = server.admin("POST", "/ai-gateways", body).await.data();
    format!("/ai-gateways/{}", text(&created["id"]))
}

/// An organisation with a caller's key.
struct Org {
    id: String,
    admin_key: String,
    hook_key: String,
    key: String,
    key_id: String,
}

impl Org {
    async fn create(server: &Sandgate, name: &str) -> Self {
        let org = server
            .admin("POST", "/orgs", json!({ "name": name }))
            .await
            .data();
        let admin_key = text(&org["adminKey"]);
        let key = server.admin_as(&admin_key, "POST", "/keys", json!({"name": "app"}));
        let key = key.await.data();
        Self {
            id: text(&org["id"]),
            hook_key: text(&org["hookKey"]),
            key: text(&key["key"]),
            key_id: text(&key["id"]),
            admin_key,
        }
    }

    async fn call(&self, server: &Sandgate, method: &str, path: &str, body: Value) -> Reply {
        server.admin_as(&self.admin_key, method, path, body).await
    }

    /// Gives its id.
    async fn add_gateway(&self, server: &Sandgate, name: &str, parameters: Value) -> String {
        let body = json!({"name": name, "parameters": parameters});
        text(&self.call(server, "POST", "/ai-gateways", body).await.data()["id"])
    }
}

pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let expand = |path: PathBuf| {
        if path.is_dir() {
            files_under(&path)
        } else {
            vec![path]
        }
    };
    paths.flat_map(expand).collect()
}

pub fn holds(file: &Path, needle: &str) -> bool {
    String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains(needle)
}

/// Edits the database of a stopped server.
async fn execute_sql(folder: &Folder, sql: &'static str) {
    assert!(postgres::execute(&folder.database(), sql).await > 0);
}

/// What a server that must not start says.
async fn failed_start(folder: &Folder, env: &[(&str, &str)]) -> String {
    let mut command = folder.command();
    command.args(["serve", "--listen", "127.0.0.1:0", "--data", "data"]);
    command.envs(env.iter().copied());
    run(command).await.failed()
}
