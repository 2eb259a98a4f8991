//! `POST /plugins`.

use std::sync::Arc;

use axum::extract::Request;
use bytes::Bytes;
use http::header::CONTENT_TYPE;
use sandgate_chat::json::MAX_VALUES;
use sandgate_control::plugins::{LoadedPlugin, Origin};
use sandgate_control::tenant::Tenant;
use sandgate_control::upgrades::is_older;
use sandgate_sandbox::{MAX_PLUGIN_BYTES, Plugin};
use sandgate_store::OPERATOR;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::OwnedMutexGuard;

use super::change::{self, PluginEdit};
use super::pull::Pull;
use super::view::View;
use super::{canary, with_tool_changes};
use crate::table::{
    AdminCall, AdminError, Input, Query, Result, parse_json, parse_query, read_bytes,
};

/// For an organisation's own plugins. The bytes are those of the versions that serve or wait.
const MAX_PLUGINS: usize = 32;
pub const MAX_LOADED_BYTES: usize = 512 << 20;
const MAX_JSON_BYTES: usize = 256 << 10;
pub(super) const WASM: &str = "application/wasm";

/// Unless a body is declared as Wasm, its bytes decide what it is, as `curl --data-binary` calls
/// any of them a form.
pub struct Upload {
    sent: Sent,
    options: InstallOptions,
    _lock: OwnedMutexGuard<()>,
}

enum Sent {
    File(Bytes),
    Reference(Box<Pull>),
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InstallOptions {
    /// The id of a component that has no manifest. With a reference, by default the last part of the repository's name.
    name: Option<String>,
    /// Refuses a plugin with any other id, with the code `other_plugin`.
    expected_id: Option<String>,
    /// Refuses a version with a lower number than the one that serves, with the code `older_version`.
    refuse_older: Option<bool>,
    /// Serves it to this percentage of requests, from 1 to 99, and the old version to the rest. With the file of a canary that runs, it changes the share.
    canary: Option<u8>,
}

impl Input for Upload {
    const READS_QUERY: bool = true;

    async fn read(request: Request, call: &AdminCall, _: &[String]) -> Result<Self> {
        if let Err(refusal) = call.tenant().and_then(|it| check_may_upload(call, &it)) {
            sandgate_web::body::discard(request.into_body());
            return Err(refusal);
        }
        let library = &call.app.storage.library;
        let _lock = library.lock_uploads(change::owner(call)).await;
        let query = parse_query(request.uri().query().unwrap_or_default());
        let is_wasm = (request.headers().get(CONTENT_TYPE)).is_some_and(|it| it == WASM);
        let bytes = read_bytes(request, MAX_PLUGIN_BYTES).await?;
        let options = query?;
        let (start, ..) = encoding_rs::UTF_8.decode(&bytes[..bytes.len().min(1024)]);
        let sent = match start.trim_start().as_bytes() {
            _ if is_wasm && bytes.is_empty() => {
                let message = "the file is empty; give the .wasm file that the plugin's build made";
                return Err(AdminError::refused("invalid_plugin", message));
            }
            _ if is_wasm => Sent::File(bytes),
            [b'{', ..] if bytes.len() <= MAX_JSON_BYTES => {
                Sent::Reference(Box::new(parse_json(&bytes, &[], MAX_VALUES)?))
            }
            [] | [b'{', ..] | [b'-', b'-', ..] => {
                return Err(AdminError::bad_request(
                    "send the .wasm file itself as the body, as application/wasm, or JSON with a `reference`",
                ));
            }
            _ => Sent::File(bytes),
        };
        Ok(Self {
            sent,
            options,
            _lock,
        })
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        let content = json!({
            WASM: { "schema": { "type": "string", "format": "binary" } },
            "application/json": { "schema": schemas.subschema_for::<Pull>() },
        });
        operation["requestBody"] = json!({ "required": true, "content": content });
        Query::<InstallOptions>::describe(operation, schemas);
    }
}

pub async fn install(call: AdminCall, upload: Upload) -> Result<View> {
    let (library, options) = (&call.app.storage.library, &upload.options);
    let name = options.name.as_deref();
    let (plugin, origin) = match &upload.sent {
        Sent::File(bytes) => (library.read(bytes.clone(), name)?, Origin::default()),
        Sent::Reference(pull) => {
            let (bytes, pinned) = pull.run(&call).await?;
            let origin = Origin {
                reference: Some(pinned.to_string()),
                ..Origin::default()
            };
            (library.read(bytes, name.or(Some(pinned.name())))?, origin)
        }
    };
    // Once for a quick refusal, and again when nothing else can change.
    check_installable(&call, &*call.tenant()?, &plugin, options)?;
    library.compile(&plugin).await?;
    with_tool_changes(&call, plugin.id(), add(&call, &plugin, origin, options)).await
}

async fn add(
    call: &AdminCall,
    plugin: &Arc<Plugin>,
    origin: Origin,
    options: &InstallOptions,
) -> Result<View> {
    let change = PluginEdit::open(call).await?;
    let loaded = check_installable(call, &change.edit.tenant, plugin, options)?;
    let loaded = loaded.as_ref();
    if let Some(downgrade) = downgrade(loaded, plugin) {
        call.warn(downgrade);
    }
    if let Some(loaded) = loaded.filter(|loaded| is_latest(loaded, plugin, &origin))
        && let Some(state) = canary::with_share(loaded, options.canary)
    {
        return change.set(loaded, &state, "canary").await;
    }
    let (author, settings) = (&change.author, change.all_settings());
    let library = &call.app.storage.library;
    library
        .add(author, &settings, loaded, plugin, origin, options.canary)
        .await?;
    change.publish().await?;
    change.reply(plugin.id())
}

/// Says so if the version that serves is a later one.
fn downgrade(loaded: Option<&LoadedPlugin>, plugin: &Plugin) -> Option<String> {
    let serving = &loaded?.active.as_ref()?.manifest().version;
    let (id, new) = (plugin.id(), &plugin.manifest().version);
    is_older(new, serving)
        .then(|| format!("Version {new:.128} of `{id}` is older than version {serving:.128}"))
}

/// Whether it is the latest version already, and came the same way.
fn is_latest(loaded: &LoadedPlugin, plugin: &Plugin, origin: &Origin) -> bool {
    let state = &loaded.record.state;
    let latest = loaded.pending.as_ref().or(loaded.active.as_ref());
    loaded.is_from_api()
        && latest.is_some_and(|latest| latest.digest() == plugin.digest())
        && loaded.reference_of(state.pending.or(state.active)) == origin.reference
}

pub fn check_may_upload(call: &AdminCall, tenant: &Tenant) -> Result<()> {
    match change::owner(call) {
        OPERATOR if call.is_operator() => Ok(()),
        OPERATOR => Err(AdminError::forbidden(
            "the default organisation's plugins serve every other, so only the operator installs them",
        )),
        _ if tenant.stored.catalogue.settings.allow_plugins => Ok(()),
        _ => Err(AdminError::forbidden(
            "this organisation may not upload plugins; the operator can set its `allowPlugins`",
        )),
    }
}

/// Gives the plugin that this one upgrades, if any.
pub fn check_installable(
    call: &AdminCall,
    tenant: &Tenant,
    plugin: &Arc<Plugin>,
    options: &InstallOptions,
) -> Result<Option<LoadedPlugin>> {
    check_may_upload(call, tenant)?;
    let id = plugin.id();
    if let Some(expected) = options.expected_id.as_ref().filter(|it| *it != id) {
        let message = format!("This is the plugin `{id}`, not `{expected:.64}`");
        return Err(AdminError::conflict("other_plugin", message));
    }
    let loaded = claim_id(call, tenant, plugin)?;
    (tenant.operator.config).check_publisher(loaded.as_ref(), plugin.publisher())?;
    if options.refuse_older == Some(true)
        && let Some(message) = downgrade(loaded.as_ref(), plugin)
    {
        return Err(AdminError::conflict("older_version", message));
    }
    if let Some(percent) = options.canary {
        canary::check_start(call, tenant, loaded.as_ref(), plugin, percent)?;
    }
    Ok(loaded)
}

fn claim_id(
    call: &AdminCall,
    tenant: &Tenant,
    plugin: &Arc<Plugin>,
) -> Result<Option<LoadedPlugin>> {
    let (id, operator) = (plugin.id(), &tenant.operator);
    let reserved = |holder| {
        let message = format!("the id `{id}` is reserved for {holder}; give the plugin another");
        AdminError::conflict("id_reserved", message)
    };
    let own = &tenant.stored.catalogue.plugins;
    if !own.contains_key(id) && operator.sources.fixed.contains_key(id) {
        return Err(reserved("a built-in plugin"));
    }
    if change::owner(call) == OPERATOR {
        change::check_not_from_files(tenant, id)?;
        return Ok(operator.sources.stored.get(id).cloned());
    }
    if !own.contains_key(id) {
        if operator.sources.has(id) || operator.config.plugins.contains_key(id) {
            return Err(reserved("a plugin of the operator's"));
        }
        AdminError::check_room("plugins", own.len(), MAX_PLUGINS)?;
    }
    let loaded = own
        .values()
        .flat_map(|loaded| loaded.active.iter().chain(&loaded.pending))
        .chain([plugin]);
    if loaded.map(|plugin| plugin.bytes().len()).sum::<usize>() > MAX_LOADED_BYTES {
        let message = format!(
            "an organisation's plugins can take at most {} MB together",
            MAX_LOADED_BYTES >> 20
        );
        return Err(AdminError::conflict("limit_reached", message));
    }
    Ok(own.get(id).cloned())
}
