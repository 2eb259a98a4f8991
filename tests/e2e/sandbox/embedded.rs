//! The sandbox as a library, for what a server's configuration cannot set up or show.

use std::sync::{Arc, LazyLock};

use sandgate_chat::Part;
use sandgate_egress::{Egress, EgressOptions, Network, Reach};
use sandgate_sandbox::{Binding, BindingSpec, CallContext, LimitSettings, MAX_TIMEOUT, NoServices};
use sandgate_sandbox::{Plugin, Sandbox, SandboxOptions, Scope, Services};
use serde_json::Value;

use crate::support::{guest, target_dir};

pub fn options() -> SandboxOptions {
    let cache_dir = Some(target_dir().join("tmp/compile-cache"));
    SandboxOptions {
        cache_dir,
        compiler: None,
    }
}

pub static SANDBOX: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::new(options()).unwrap());

pub fn bytes(crate_name: &str) -> Vec<u8> {
    std::fs::read(guest(crate_name)).unwrap()
}

/// The operator's plugin in the organisation `a`, with all that it asks for.
pub fn spec(bytes: Vec<u8>) -> BindingSpec {
    let plugin = Plugin::read(bytes.into()).unwrap();
    BindingSpec {
        grants: plugin.manifest().capabilities.clone(),
        plugin,
        owner: "operator".into(),
        org: "a".into(),
        config: Value::Null,
        limits: LimitSettings::default(),
        network: Network {
            egress: Egress::new(EgressOptions::default()).unwrap(),
            granted: Reach::default(),
            configured: Reach::default(),
            learned: Reach::default(),
            model_chosen: Reach::default(),
            hook_key: None,
            issuer_pins: None,
        },
        directory_root: target_dir().join("tmp/plugin-directories"),
    }
}

pub fn bind(crate_name: &str, change: impl FnOnce(&mut BindingSpec)) -> Binding {
    let mut spec = spec(bytes(crate_name));
    change(&mut spec);
    Binding::new(&SANDBOX, spec).unwrap()
}

pub fn scope() -> Arc<Scope> {
    scope_with(NoServices)
}

pub fn scope_with(services: impl Services + 'static) -> Arc<Scope> {
    let context = CallContext {
        external_user_id: Some("pat".into()),
        user_proof: Default::default(),
        metadata: [("plan".into(), "gold".into())].into(),
        call_source: "ToolTest",
        conversation_token: "token".into(),
        time_zone: jiff::tz::TimeZone::UTC,
    };
    Scope::new(context, Arc::new(services))
}

/// A tool's text, or else its error or its fault as a model would read it.
pub async fn call(
    binding: &Binding,
    scope: &Arc<Scope>,
    name: &str,
    arguments: Value,
) -> Result<String, String> {
    let arguments = arguments.to_string();
    let called = binding.call_tool(scope, name, &arguments, None, MAX_TIMEOUT);
    match called
        .await
        .result
        .map_err(|fault| fault.to_string())??
        .as_slice()
    {
        [Part::Text(text)] => Ok(text.clone()),
        other => panic!("expected one text, not {other:?}"),
    }
}
