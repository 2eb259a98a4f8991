//! What the store holds for one organisation.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use sandgate_store::{DEFAULT_ORG, Document, Key, Kind, Named, Org, Store};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use uuid::{Uuid, Version};

use crate::keys::StoredKeys;
use crate::plugins::{LoadedPlugins, PluginLibrary};
use crate::settings::OrgSettings;
use crate::telemetry::KEYS_READ;

/// The id of an organisation's one hook key document.
pub const HOOK_KEY_ID: &str = "current";

#[derive(Clone)]
pub struct StoredOrg {
    pub org: Org,
    pub keys: StoredKeys,
    pub gateways: Vec<Document>,
    pub issuers: Vec<Document>,
    /// Only the deleted gateways that a key still names, as they may have moved into the file.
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
    /// With `earlier`, which was read at that revision or later, only changed keys are read.
    pub async fn load(
        store: &Store,
        library: &PluginLibrary,
        org: Org,
        earlier: Option<(&Self, i64)>,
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
        let keys = load_keys(store, &org.id, earlier).await?;
        let gateways = store.documents(&org.id, Kind::GATEWAY).await?;
        let known = earlier.map(|(old, _)| old.deleted_gateways.as_slice());
        let deleted_gateways = match org.id == DEFAULT_ORG {
            true => name_deleted(store, deleted_ids(&keys, &gateways), known).await?,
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
            keys: StoredKeys::default(),
            gateways: Vec::new(),
            issuers: Vec::new(),
            deleted_gateways: Vec::new(),
            acceptances: Vec::new(),
            catalogue: StoredCatalogue::default(),
        }
    }

    /// The same with its stored limits and these keys, which can be read without the master key.
    pub fn with_limits(org: Org, keys: Vec<Key>) -> Self {
        let mut stored = Self::file_only();
        let keys = keys.into_iter().map(|key| (key.id.clone(), Some(key)));
        stored.keys = stored.keys.with(keys.collect());
        let settings = OrgSettings::deserialize(&org.settings).unwrap_or_default();
        stored.catalogue.settings.limits = settings.limits;
        stored.org = org;
        stored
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

async fn load_keys(
    store: &Store,
    org: &str,
    earlier: Option<(&StoredOrg, i64)>,
) -> sandgate_store::Result<StoredKeys> {
    if let Some((old, revision)) = earlier
        && let Some(changed) = store.changed_keys(org, revision).await?
    {
        KEYS_READ.add(changed.len());
        return Ok(old.keys.with(changed));
    }
    let all = store.keys(org).await?;
    KEYS_READ.add(all.len());
    let all = all.into_iter().map(|key| (key.id.clone(), Some(key)));
    Ok(StoredKeys::default().with(all.collect()))
}

/// Of the gateways that keys name, those that the API made and has deleted.
fn deleted_ids(keys: &StoredKeys, gateways: &[Document]) -> Vec<String> {
    let living: HashSet<_> = gateways.iter().map(|it| it.id.as_str()).collect();
    let is_the_files =
        |id: &str| Uuid::parse_str(id).is_ok_and(|id| id.get_version() == Some(Version::Custom));
    let named = keys.confined.gateways();
    let deleted = named.filter(|id| !living.contains(id.as_str()) && !is_the_files(id));
    deleted.cloned().collect()
}

/// The names are in the audit log, which may be long, so those that are `known` are not read again.
/// One that the log lacks is empty.
async fn name_deleted(
    store: &Store,
    ids: Vec<String>,
    known: Option<&[Named]>,
) -> sandgate_store::Result<Vec<Named>> {
    let known = match known {
        Some(known) => known.to_vec(),
        None if ids.is_empty() => Vec::new(),
        None => store.deleted_gateways(DEFAULT_ORG).await?,
    };
    let mut names: HashMap<String, String> = known.into_iter().collect();
    let mut named = Vec::new();
    for id in ids {
        let mut name = names.remove(&id);
        if name.is_none() {
            name = store.deleted_gateway(DEFAULT_ORG, &id).await?;
        }
        named.push((id, name.unwrap_or_default()));
    }
    Ok(named)
}
