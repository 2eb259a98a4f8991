//! Builds gateways, and asks them.

#![allow(
    dead_code,
    reason = "the end-to-end tests use the rest of the stand-ins"
)]

#[path = "../e2e/support/model.rs"]
mod model;
#[path = "../e2e/support/raw.rs"]
mod raw;
#[path = "../e2e/support/stand_in.rs"]
mod stand_in;

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, LazyLock};

use futures_util::TryStreamExt;
pub use model::{Model, Turn, chunk, sse};
use parking_lot::Mutex;
pub use raw::{Gate, Raw};
use sandgate_chat::api::ChatCompletions;
use sandgate_chat::{ApiError, ChatRequest};
use sandgate_egress::{Egress, EgressOptions};
use sandgate_gateway::config::{Catalogue, FileServing, GatewaySpec, Runtime};
use sandgate_gateway::config::{Installed, InstalledPlugins, Source};
use sandgate_gateway::request::meter::Meter;
use sandgate_gateway::request::principal::{Identity, Principal};
use sandgate_gateway::request::record::{Record, Recorder, Tracker};
use sandgate_gateway::{Gateway, Reply};
use sandgate_sandbox::{Plugin, Sandbox, SandboxOptions};
pub use serde_json::{Value, json};
pub use stand_in::{Request, StandIn};

const TMP: &str = env!("CARGO_TARGET_TMPDIR");

/// A debug build reads them from disk, so they are built first.
static BUILT_INS: LazyLock<Vec<(&[u8], String)>> = LazyLock::new(|| {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../scripts/build-plugins.sh");
    let built = Command::new(script)
        .arg(Path::new(TMP).parent().unwrap())
        .output()
        .unwrap();
    assert!(built.status.success(), "{built:?}");
    sandgate_assets::built_ins().unwrap()
});

/// It has a sandbox of its own, so it shares no more with another than two processes would.
pub fn catalogue() -> Catalogue {
    let installed = BUILT_INS.iter().map(|(bytes, digest)| {
        let plugin = Plugin::built_in(bytes, digest).unwrap();
        let installed = Installed {
            owner: "built-in".to_owned(),
            grants: plugin.manifest().capabilities.clone(),
            limits: Default::default(),
            granted_in: Source::File,
            plugin,
        };
        (installed.plugin.id().to_owned(), installed)
    });
    let options = SandboxOptions {
        cache_dir: Some(Path::new(TMP).join("compile-cache")),
        compiler: None,
    };
    Catalogue {
        org: "default".into(),
        runtime: Runtime {
            sandbox: Sandbox::on_demand(options).unwrap(),
            egress: Egress::new(EgressOptions::default()).unwrap(),
            listings: Default::default(),
            stdio: Default::default(),
            max_timeout: sandgate_sandbox::MAX_TIMEOUT,
            collections: None,
            directory_root: Path::new(TMP).join("plugin-directories"),
            store: None,
            files: FileServing {
                base_url: None,
                quota_mb: 1,
            },
        },
        plugins: InstalledPlugins::shared(installed.collect()),
        canaries: Default::default(),
        tools: Default::default(),
        skills: Default::default(),
        models: Vec::new(),
        hook_key: None,
        allow_private: Default::default(),
        fetch_allow_private: Default::default(),
        recorded: Default::default(),
        bound_tools: Default::default(),
    }
}

pub fn gateway(model: &Model, parameters: Value) -> Arc<Gateway> {
    gateway_in(catalogue(), "assistant", model, parameters)
}

pub fn gateway_in(catalogue: Catalogue, id: &str, model: &Model, more: Value) -> Arc<Gateway> {
    let base = json!({"baseAddress": model.base_address(), "modelName": "stand-in", "retries": 0});
    let spec = GatewaySpec {
        id: id.to_owned(),
        name: id.to_owned(),
        parameters: serde_json::from_value(with(base, more)).unwrap(),
        source: Source::File,
    };
    Arc::new(Gateway::build(&spec, &Arc::new(catalogue)).unwrap())
}

/// The records of the requests that have ended.
#[derive(Default)]
pub struct History(pub Mutex<Vec<Record>>);

impl Recorder for History {
    fn record(&self, record: Record) {
        self.0.lock().push(record);
    }
}

pub fn tracker(history: &Arc<History>) -> Arc<Tracker> {
    let identity = Arc::new(Identity::manager("default".into(), None));
    let principal = Principal::new(identity, Meter::unlimited());
    Tracker::start(principal, "ChatCompletionsApi", Some(history.clone())).unwrap()
}

/// A request of one user message, with these further fields.
pub fn request(fields: Value) -> ChatRequest {
    let base = json!({"model": "assistant", "messages": [{"role": "user", "content": "Go."}]});
    ChatRequest::parse(with(base, fields).to_string().into()).unwrap()
}

pub fn ask(gateway: &Arc<Gateway>, fields: Value) -> Reply {
    ask_recorded(gateway, fields, &Arc::default())
}

pub fn ask_recorded(gateway: &Arc<Gateway>, fields: Value, history: &Arc<History>) -> Reply {
    let encoder = Box::new(ChatCompletions::default());
    (gateway.clone()).answer(request(fields), encoder, None, tracker(history))
}

/// All of a reply's body.
pub async fn read(reply: &mut Reply) -> Result<String, ApiError> {
    let pieces: Vec<_> = reply.try_collect().await?;
    Ok(String::from_utf8(pieces.concat()).unwrap())
}

/// The message of a reply that is not streamed.
pub async fn message(reply: &mut Reply) -> Value {
    let mut body: Value = serde_json::from_str(&read(reply).await.unwrap()).unwrap();
    body["choices"][0]["message"].take()
}

/// A protocol function that `shop` runs at `/NAME`.
pub fn function(shop: &StandIn, name: &str) -> Value {
    let schema = json!({"type": "object", "properties": {"to": {"type": "string"}}});
    json!({"name": name, "callbackUrl": shop.url(&format!("/{name}")), "contentFormat": schema})
}

pub fn text(body: &str) -> Raw {
    Raw::new(200, "text/plain").write(body)
}

/// A remote worker's reply that acts.
pub fn action(action: impl ToString) -> Raw {
    Raw::new(200, "application/json+worker-action").write(action.to_string())
}

pub fn paths(server: &StandIn) -> Vec<String> {
    server.requests().into_iter().map(|it| it.path).collect()
}

/// The object `base`, with the top-level fields of `fields` set.
pub fn with(mut base: Value, fields: Value) -> Value {
    for (name, value) in fields.as_object().expect("fields are an object") {
        base[name] = value.clone();
    }
    base
}
