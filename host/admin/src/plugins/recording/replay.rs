//! `POST /plugins/{id}/replay`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::Request;
use bytes::Bytes;
use http::header::CONTENT_TYPE;
use sandgate_control::plugins::LoadedPlugin;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::Installed;
use sandgate_sandbox::{MAX_PLUGIN_BYTES, Plugin, RecordedCall, Replayed, Services};
use schemars::SchemaGenerator;
use serde_json::{Value, json};
use tokio::sync::OwnedMutexGuard;

use super::report::Report;
use super::{find, key, open_calls, why_no_calls};
use crate::plugins::change;
use crate::plugins::tool_changes::ToolChanges;
use crate::plugins::upload::{WASM, check_may_upload};
use crate::table::{AdminCall, AdminError, Input, Result, read_bytes};

/// No call begins after this.
const MAX_TIME: Duration = Duration::from_secs(300);

/// The version to try.
pub struct Candidate {
    /// None stands for the upgrade that is waiting.
    file: Option<Bytes>,
    _lock: OwnedMutexGuard<()>,
}

impl Input for Candidate {
    async fn read(request: Request, call: &AdminCall, _: &[String]) -> Result<Self> {
        if let Err(refusal) = call.tenant().and_then(|it| check_may_replay(call, &it)) {
            sandgate_web::body::discard(request.into_body());
            return Err(refusal);
        }
        // A queue of its own, so that no upgrade waits for a replay.
        let queue = format!("{}/replay", change::owner(call));
        let _lock = call.app.storage.library.lock_uploads(&queue).await;
        let is_wasm = (request.headers().get(CONTENT_TYPE)).is_some_and(|it| it == WASM);
        let bytes = read_bytes(request, MAX_PLUGIN_BYTES).await?;
        let is_file = is_wasm || !matches!(bytes.trim_ascii(), b"" | b"{}" | b"null");
        Ok(Self {
            file: is_file.then_some(bytes),
            _lock,
        })
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        operation["requestBody"] = json!({
            "description": "The new version. With no body, it is the upgrade that is waiting.",
            "required": false,
            "content": { WASM: { "schema": { "type": "string", "format": "binary" } } },
        });
    }
}

/// A replay runs code with the plugin's settings and files, so it takes the right to upgrade it.
fn check_may_replay(call: &AdminCall, tenant: &Tenant) -> Result<()> {
    let loaded = find(call, tenant)?;
    match (call.is_operator(), loaded.is_operators()) {
        (true, _) => Ok(()),
        (false, false) => check_may_upload(call, tenant),
        (false, true) => Err(AdminError::forbidden(
            "this plugin serves every organisation, so only the operator tries a new version of it",
        )),
    }
}

pub async fn run(call: AdminCall, candidate: Candidate) -> Result<Report> {
    let tenant = call.tenant()?;
    check_may_replay(&call, &tenant)?;
    let loaded = find(&call, &tenant)?;
    let plugin = match &candidate.file {
        Some(file) => (call.app.storage.library).read(file.clone(), Some(loaded.id()))?,
        None => loaded.pending.clone().ok_or_else(|| {
            let message = "no upgrade is waiting; give the new version's .wasm file";
            AdminError::conflict("nothing_waiting", message)
        })?,
    };
    if plugin.id() != loaded.id() {
        let message = format!(
            "This is the plugin `{}`, not `{}`",
            plugin.id(),
            loaded.id()
        );
        return Err(AdminError::conflict("other_plugin", message));
    }
    (tenant.operator.config).check_publisher(Some(&loaded), plugin.publisher())?;
    let report = compare(&call, &tenant, &loaded, &plugin).await;
    if !is_kept(&call, plugin.digest()) {
        tenant.operator.runtime.sandbox.forget(plugin.digest());
    }
    report
}

/// The cache goes by a file's digest, so owners that hold the same file share its code.
fn is_kept(call: &AdminCall, digest: &str) -> bool {
    let snapshot = call.app.snapshot.load_full();
    let of_orgs = snapshot.tenants().map(|it| &it.stored.catalogue.plugins);
    let mut versions = (of_orgs.chain([&snapshot.operator.sources.stored]))
        .flat_map(|plugins| plugins.values())
        .flat_map(|loaded| &loaded.record.versions);
    versions.any(|version| version.digest == digest)
}

async fn compare(
    call: &AdminCall,
    tenant: &Tenant,
    loaded: &LoadedPlugin,
    plugin: &Arc<Plugin>,
) -> Result<Report> {
    let serving = call.app.snapshot.load().all_settings().installed(loaded);
    let serving = serving.ok_or_else(|| {
        AdminError::conflict("damaged", "the stored plugin is damaged; install it again")
    })?;
    // Ended before the tools are listed, which counts as a request of its own.
    let tracker = call.track_unrecorded()?;
    let calls = open_calls(call, loaded, "plugin.replay").await?;
    if calls.is_empty() {
        return Err(AdminError::conflict(
            "nothing_recorded",
            why_no_calls(loaded),
        ));
    }
    call.app.storage.library.compile(plugin).await?;
    let new = Installed {
        plugin: plugin.clone(),
        ..serving.clone()
    };
    let payer: Arc<dyn Services> = Arc::new(tracker.meter().clone());
    let (mut report, began) = (Report::new(plugin), Instant::now());
    for (org, id) in calls {
        if began.elapsed() > MAX_TIME {
            let seconds = MAX_TIME.as_secs();
            report.skip(format!("a replay can take at most {seconds} s"));
            continue;
        }
        let Some(stored) = call.store().recorded_call(&key(loaded, &org), &id).await? else {
            continue;
        };
        match replay(call, &org, &new, &stored, payer.clone()).await {
            Ok((recorded, replayed)) => report.add(org, recorded, replayed),
            Err(why) => report.skip(why),
        }
    }
    drop(tracker);
    let tool_changes = match serving.plugin.digest() == plugin.digest() {
        true => ToolChanges::default(),
        false => ToolChanges::of_waiting(call, tenant, plugin).await,
    };
    Ok(report.finish(tool_changes))
}

async fn replay(
    call: &AdminCall,
    org: &str,
    new: &Installed,
    stored: &[u8],
    payer: Arc<dyn Services>,
) -> std::result::Result<(RecordedCall, Replayed), String> {
    let recorded: RecordedCall =
        serde_json::from_slice(stored).map_err(|_| "its recording cannot be read")?;
    let tenant = call.app.snapshot.load().tenant(org).cloned();
    let tenant = tenant.ok_or("its organisation has been deleted")?;
    let replayed = tenant.catalogue().replay(new, &recorded, payer).await?;
    Ok((recorded, replayed))
}
