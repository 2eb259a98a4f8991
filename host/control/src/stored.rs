//! What the store holds for one organisation.

use std::collections::HashSet;

use jiff::Timestamp;
use sandgate_store::{DEFAULT_ORG, Document, Key, Kind, Named, Org, Store};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use uuid::{Uuid, Version};

use crate::plugins::{LoadedPlugins, PluginLibrary};
use crate::settings::OrgSettings;

/// The id of an organisation's one hook key document.
pub const HOOK_KEY_ID: &str = "current";

#[derive(Clone)]
pub struct StoredOrg {
    pub org: Org,
    pub keys: Vec<Key>,
    pub gateways: Vec<Document>,
    pub issuers: Vec<Document>,
    /// Loaded only while a key names one, as it may have moved into the file.
    pub deleted_gateways: Vec<Named>,
    /// For each gateway whose tools' changes have ever been accepted, a token of the latest time.
    pub acceptances: Vec<Document>,
    pub catalogue: StoredCatalogue,
}

/// What all its gateways are built on. While this is unchanged, they need no rebuilding.
#[derive(Clone, Default, PartialEq)]
pub struct StoredCatalogue {
    pub settings: OrgSettings,
    pub tools: Vec<Document>,
    pub http_tools: Vec<Document>,
    pub skills: Vec<Document>,
    pub hook_key: Option<String>,
    /// Its own uploads.
    pub plugins: LoadedPlugins,
    /// The owner and the id of each plugin whose recording it agrees to.
    pub consents: Vec<(String, String)>,
}

/// A catalogue tool's document. A disabled tool keeps its configuration.
#[derive(Default, Serialize, Deserialize)]
pub struct ToolState {
    pub enabled: bool,
    pub config: Map<String, Value>,
}

impl StoredOrg {
    pub async fn load(
        store: &Store,
        library: &PluginLibrary,
        org: Org,
    ) -> sandgate_store::Result<Self> {
        library.copy_uploads(&org.id).await?;
        let hook_keys = store.documents(&org.id, Kind::HOOK_KEY).await?;
        let hook_key = hook_keys.first().and_then(|key| key.body.as_str());
        // Settings that cannot be read must not widen what the organisation may reach.
        let settings = OrgSettings::deserialize(&org.settings).unwrap_or_else(|error| {
            tracing::error!(org = org.id, %error, "an organisation's settings cannot be read");
            OrgSettings {
                allow_private: Some(Vec::new()),
                fetch_allow_private: Some(Vec::new()),
                ..OrgSettings::default()
            }
        });
        let keys = store.keys(&org.id).await?;
        let gateways = store.documents(&org.id, Kind::GATEWAY).await?;
        let deleted_gateways = match org.id == DEFAULT_ORG && names_deleted(&keys, &gateways) {
            true => store.deleted_gateways(&org.id).await?,
            false => Vec::new(),
        };
        Ok(Self {
            keys,
            gateways,
            issuers: store.documents(&org.id, Kind::ISSUER).await?,
            deleted_gateways,
            acceptances: store.documents(&org.id, Kind::ACCEPTANCE).await?,
            catalogue: StoredCatalogue {
                settings,
                tools: store.documents(&org.id, Kind::TOOL).await?,
                http_tools: store.documents(&org.id, Kind::HTTP_TOOL).await?,
                skills: store.documents(&org.id, Kind::SKILL).await?,
                hook_key: hook_key.map(str::to_owned),
                plugins: library.load_all(&org.id).await?,
                consents: store.consented_plugins(&org.id).await?,
            },
            org,
        })
    }

    /// The default organisation with nothing but what the file gives it.
    pub fn file_only() -> Self {
        Self {
            org: Org {
                id: DEFAULT_ORG.into(),
                name: DEFAULT_ORG.into(),
                settings: json!({}),
                created_at: Timestamp::UNIX_EPOCH,
            },
            keys: Vec::new(),
            gateways: Vec::new(),
            issuers: Vec::new(),
            deleted_gateways: Vec::new(),
            acceptances: Vec::new(),
            catalogue: StoredCatalogue::default(),
        }
    }

    /// Those of one kind, oldest first. The hook key is not kept as a document.
    pub fn documents(&self, kind: Kind) -> &[Document] {
        match kind {
            Kind::GATEWAY => &self.gateways,
            Kind::TOOL => &self.catalogue.tools,
            Kind::HTTP_TOOL => &self.catalogue.http_tools,
            Kind::SKILL => &self.catalogue.skills,
            Kind::ISSUER => &self.issuers,
            _ => &[],
        }
    }

    pub fn document(&self, kind: Kind, id: &str) -> Option<&Document> {
        self.documents(kind).iter().find(|it| it.id == id)
    }

    /// The ids of the gateways whose pins are no longer those of `earlier`.
    pub(crate) fn accepted_since(&self, earlier: &Self) -> HashSet<String> {
        let tokens = |org: &Self| -> HashSet<(String, String)> {
            let all = org.acceptances.iter();
            all.map(|it| (it.id.clone(), it.body.to_string())).collect()
        };
        let (now, before) = (tokens(self), tokens(earlier));
        let changed = now.symmetric_difference(&before);
        changed.map(|(id, _)| id.clone()).collect()
    }

    pub fn tool(&self, id: &str) -> Option<ToolState> {
        ToolState::deserialize(&self.document(Kind::TOOL, id)?.body).ok()
    }
}

/// Whether a key names a gateway that the API made and has deleted.
fn names_deleted(keys: &[Key], gateways: &[Document]) -> bool {
    let living: HashSet<_> = gateways.iter().map(|it| it.id.as_str()).collect();
    let is_the_files =
        |id: &str| Uuid::parse_str(id).is_ok_and(|id| id.get_version() == Some(Version::Custom));
    let named = keys
        .iter()
        .filter_map(|key| key.settings["gateways"].as_array());
    (named.flatten().filter_map(Value::as_str)).any(|id| !living.contains(id) && !is_the_files(id))
}
