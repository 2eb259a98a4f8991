//! Whose plugin a call may change, and how the change takes effect.

use std::sync::Arc;

use http::StatusCode;
use sandgate_control::plugins::{LoadedPlugin, TrustError};
use sandgate_control::snapshot::Snapshot;
use sandgate_control::tenant::Tenant;
use sandgate_control::upgrades::{AllSettings, Author};
use sandgate_sandbox::LoadError;
use sandgate_store::{DEFAULT_ORG, OPERATOR, PluginState};

use super::view::{View, Viewer, plugin_etag};
use crate::edit::Edit;
use crate::table::{AdminCall, AdminError, Result};

/// Holds the configuration lock while a plugin is changed.
pub struct PluginEdit<'a> {
    call: &'a AdminCall,
    pub edit: Edit,
    pub author: Author,
    snapshot: Arc<Snapshot>,
}

impl<'a> PluginEdit<'a> {
    pub async fn open(call: &'a AdminCall) -> Result<Self> {
        let edit = call.edit().await?;
        let author = Author {
            owner: owner(call).to_owned(),
            actor: call.actor.to_string(),
        };
        Ok(Self {
            call,
            edit,
            author,
            snapshot: call.app.snapshot.load_full(),
        })
    }

    pub fn all_settings(&self) -> AllSettings<'_> {
        self.snapshot.all_settings()
    }

    /// The plugin in the route's path, if it is as `If-Match` expects.
    pub fn plugin(&self) -> Result<LoadedPlugin> {
        let loaded = find(self.call, &self.edit.tenant)?;
        self.call.check_etag(&plugin_etag(Some(&loaded)))?;
        Ok(loaded)
    }

    pub async fn set(
        &self,
        loaded: &LoadedPlugin,
        state: &PluginState,
        verb: &str,
    ) -> Result<View> {
        if *state != loaded.record.state {
            let library = &self.call.app.storage.library;
            library.set(&self.author, loaded, state, verb).await?;
            self.publish().await?;
        }
        self.reply(loaded.id())
    }

    pub async fn publish(&self) -> Result<()> {
        if self.author.owner != OPERATOR {
            return self.edit.refresh(&self.author.owner).await;
        }
        let app = &self.call.app;
        let plugins = app.plugins().reread(&app.storage.library).await?;
        app.serve_plugins(plugins, &self.edit.lock);
        Ok(())
    }

    /// The plugin as it is now, with a warning of what it still waits for.
    pub fn reply(&self, id: &str) -> Result<View> {
        let view = Viewer::new(self.call)?.find(id)?;
        view.warnings().for_each(|warning| self.call.warn(warning));
        Ok(view)
    }
}

/// The default organisation's plugins are the operator's, because they can get the file's secrets.
pub fn owner(call: &AdminCall) -> &str {
    match &*call.org {
        DEFAULT_ORG => OPERATOR,
        org => org,
    }
}

/// The plugin in the route's path, if the call may change it.
pub fn find(call: &AdminCall, tenant: &Tenant) -> Result<LoadedPlugin> {
    find_by_id(call, tenant, call.param("id"))
}

pub fn find_by_id(call: &AdminCall, tenant: &Tenant, id: &str) -> Result<LoadedPlugin> {
    let shared = &tenant.operator.sources;
    if let Some(own) = tenant.stored.catalogue.plugins.get(id) {
        return Ok(own.clone());
    }
    match shared.stored.get(id) {
        Some(loaded) if call.is_operator() && owner(call) == OPERATOR => Ok(loaded.clone()),
        Some(_) => Err(AdminError::forbidden(
            "this plugin serves every organisation; only the operator changes it, from the default one",
        )),
        None if shared.has(id) => Err(AdminError::conflict(
            "read_only",
            "this plugin is built in; the configuration file sets its grants and limits",
        )),
        None => Err(AdminError::not_found("plugin")),
    }
}

pub fn check_not_from_files(tenant: &Tenant, id: &str) -> Result<()> {
    if tenant.operator.config.reference_of(id).is_some() {
        return Err(AdminError::read_only(&format!("the `reference` of `{id}`")));
    }
    let Some(file) = tenant.operator.sources.files.get(id) else {
        return Ok(());
    };
    let message =
        format!("`{id}` comes from {file:?} in the plugins folder; replace or delete that file");
    Err(AdminError::conflict("read_only", message))
}

impl From<TrustError> for AdminError {
    fn from(distrust: TrustError) -> Self {
        let message = format!("the plugin is refused: {distrust}");
        match distrust {
            TrustError::Untrusted(_) => {
                Self::new(StatusCode::FORBIDDEN, "untrusted_publisher", message)
            }
            TrustError::OtherDigest(_) => Self::conflict("digest_mismatch", message),
            TrustError::OtherPublisher { .. } => Self::conflict("other_publisher", message),
        }
    }
}

impl From<LoadError> for AdminError {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::Compiler(_) => Self::internal(error),
            _ => Self::refused("invalid_plugin", error.to_string()),
        }
    }
}
