//! `POST /plugins`.

use std::sync::Arc;

use axum::extract::Request;
use bytes::Bytes;
use http::StatusCode;
use sandgate_sandbox::{MAX_PLUGIN_BYTES, Plugin};
use sandgate_store::OPERATOR;
use schemars::SchemaGenerator;
use serde_json::{Value, json};
use tokio::sync::OwnedMutexGuard;

use super::desk::{self, Desk};
use super::view::View;
use crate::api::table::{ApiError, Call, Input, Result, read_bytes};
use crate::plugins::Kept;
use crate::tenant::Tenant;

/// For an organisation's own plugins. The bytes are those of the versions that serve or wait.
const MAX_PLUGINS: usize = 32;
const MAX_LOADED_BYTES: usize = 512 << 20;

/// The bytes decide what a body is, as `curl --data-binary` calls any of them a form.
pub struct Upload {
    bytes: Bytes,
    _turn: OwnedMutexGuard<()>,
}

impl Input for Upload {
    async fn read(request: Request, call: &Call, _: &[String]) -> Result<Self> {
        if let Err(refusal) = call
            .tenant()
            .and_then(|tenant| check_may_upload(call, &tenant))
        {
            crate::web::body::discard(request.into_body());
            return Err(refusal);
        }
        let _turn = call
            .app
            .storage
            .library
            .upload_turn(desk::owner(call))
            .await;
        let bytes = read_bytes(request, MAX_PLUGIN_BYTES).await?;
        let send = "send the .wasm file itself as the body, as application/wasm";
        match bytes.trim_ascii_start() {
            [b'{', ..] => {
                let message =
                    format!("this release cannot install from a registry `reference`; {send}");
                Err(ApiError::new(
                    StatusCode::BAD_REQUEST,
                    "unsupported_reference",
                    message,
                ))
            }
            [] | [b'-', b'-', ..] => Err(ApiError::bad_request(send)),
            _ => Ok(Self { bytes, _turn }),
        }
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        let content =
            json!({ "application/wasm": { "schema": { "type": "string", "format": "binary" } } });
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
}

pub async fn install(call: Call, upload: Upload) -> Result<View> {
    let library = &call.app.storage.library;
    let plugin = library.read(upload.bytes.clone())?;
    // Once for a quick refusal, and again when nothing else can change.
    admit(&call, &*call.tenant()?, &plugin)?;
    library.compile(&plugin).await?;
    let desk = Desk::open(&call).await?;
    let kept = admit(&call, &desk.edit.tenant, &plugin)?;

    let uploaded = kept.as_ref().filter(|kept| kept.file().is_none());
    let latest = uploaded.and_then(|kept| kept.pending.as_ref().or(kept.active.as_ref()));
    if latest.is_none_or(|latest| latest.digest() != plugin.digest()) {
        library
            .add(&desk.author, &desk.world(), kept.as_ref(), &plugin, None)
            .await?;
        desk.put_in_force().await?;
    }
    desk.reply(plugin.id())
}

fn check_may_upload(call: &Call, tenant: &Tenant) -> Result<()> {
    match desk::owner(call) {
        OPERATOR if call.is_operator() => Ok(()),
        OPERATOR => Err(ApiError::forbidden(
            "the default organisation's plugins serve every other, so only the operator installs them",
        )),
        _ if tenant.stored.catalogue.settings.allow_plugins => Ok(()),
        _ => Err(ApiError::forbidden(
            "this organisation may not upload plugins; the operator can set its `allowPlugins`",
        )),
    }
}

/// Gives the plugin that this one upgrades, if any.
fn admit(call: &Call, tenant: &Tenant, plugin: &Arc<Plugin>) -> Result<Option<Kept>> {
    check_may_upload(call, tenant)?;
    let (id, operator) = (plugin.id(), &tenant.operator);
    let reserved = |holder| {
        ApiError::conflict(
            "id_reserved",
            format!("the id `{id}` is reserved for {holder}; give the plugin another"),
        )
    };
    let own = &tenant.stored.catalogue.plugins;
    if !own.contains_key(id) && operator.sources.fixed.contains_key(id) {
        return Err(reserved("a built-in plugin"));
    }
    if desk::owner(call) == OPERATOR {
        desk::check_not_a_file(tenant, id)?;
        return Ok(operator.sources.shelf.get(id).cloned());
    }
    if !own.contains_key(id) {
        if operator.sources.has(id) || operator.config.plugins.contains_key(id) {
            return Err(reserved("a plugin of the operator's"));
        }
        ApiError::check_room("plugins", own.len(), MAX_PLUGINS)?;
    }
    let loaded = own
        .values()
        .flat_map(|kept| kept.active.iter().chain(&kept.pending))
        .chain([plugin]);
    if loaded.map(|plugin| plugin.bytes().len()).sum::<usize>() > MAX_LOADED_BYTES {
        let message = format!(
            "an organisation's plugins can take at most {} MB together",
            MAX_LOADED_BYTES >> 20
        );
        return Err(ApiError::conflict("limit_reached", message));
    }
    Ok(own.get(id).cloned())
}
