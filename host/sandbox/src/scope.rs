//! The request that plugin calls serve.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use parking_lot::Mutex;
use sandgate_egress::{RequestLog, Restriction, UserTokens};
use serde::{Deserialize, Serialize};

use crate::capture::Capture;
use crate::{FuelMeter, ListingReport, NoServices, Services, UserProof};

/// A scratch key that starts with this names a value which is stored with a turn's server-side rounds.
const KEPT_PREFIX: &str = "kept:";
/// What a scratch entry costs beyond its key and value.
const ENTRY_BYTES: usize = 96;

/// Who is calling, and how. A model never sees it.
#[derive(Clone, Debug)]
pub struct CallContext {
    pub external_user_id: Option<String>,
    pub user_proof: UserProof,
    pub metadata: BTreeMap<String, String>,
    pub call_source: &'static str,
    pub conversation_token: String,
    pub time_zone: TimeZone,
}

impl CallContext {
    /// The time now in the gateway's zone, with no offset: `2025-05-18T03:36:27`.
    pub fn moment(&self) -> String {
        format!("{:.0}", self.time_zone.to_datetime(Timestamp::now()))
    }

    /// The context as plugins and callbacks get it.
    pub fn to_json(&self) -> serde_json::Value {
        let mut context = serde_json::json!({
            "externalUserId": self.external_user_id,
            "metadata": self.metadata,
            "callSource": self.call_source,
            "conversationToken": self.conversation_token,
            "moment": self.moment(),
        });
        if let Some(user) = self.user_proof.verified() {
            context["verifiedUser"] = serde_json::json!(user);
        }
        context
    }
}

/// What the plugin calls of one request share.
pub struct Scope {
    context: Mutex<Arc<CallContext>>,
    pub(crate) services: Arc<dyn Services>,
    fuel_meter: Option<Arc<dyn FuelMeter>>,
    user: Option<Arc<dyn UserTokens>>,
    /// By the plugin's `owner/id`.
    scratch: Mutex<BTreeMap<Arc<str>, ScratchSpace>>,
    /// For a scope that serves one call: the request's.
    parent: Option<Arc<Scope>>,
    restriction: Option<Arc<Restriction>>,
    request_log: Option<Arc<RequestLog>>,
    capture: Option<Capture>,
    /// How many calls its plugins have made of other tools.
    nested_calls: AtomicUsize,
}

/// The values that one plugin keeps for the length of a request.
#[derive(Default)]
pub(crate) struct ScratchSpace {
    pub values: HashMap<String, Vec<u8>>,
    pub bytes: usize,
    pub lock: Arc<tokio::sync::Mutex<()>>,
}

impl ScratchSpace {
    pub fn cost(key: &str, value: &[u8]) -> usize {
        ENTRY_BYTES + key.len() + value.len()
    }
}

/// By plugin: the size that counts against its limit, and its values in base64.
#[derive(Default, Serialize, Deserialize)]
pub struct SavedScratch(BTreeMap<Arc<str>, (usize, HashMap<String, String>)>);

impl Scope {
    pub fn new(context: CallContext, services: Arc<dyn Services>) -> Arc<Self> {
        Arc::new(Self {
            context: Mutex::new(Arc::new(context)),
            fuel_meter: services.fuel_meter(),
            user: services.user_tokens(),
            services,
            scratch: Mutex::default(),
            parent: None,
            restriction: None,
            request_log: None,
            capture: None,
            nested_calls: AtomicUsize::new(0),
        })
    }

    /// The same caller and payer with no services, for work that may outlive the request.
    pub fn detached(&self) -> Arc<Self> {
        Arc::new(Self {
            context: Mutex::new(self.context()),
            services: Arc::new(NoServices),
            fuel_meter: self.fuel_meter.clone(),
            user: self.user.clone(),
            scratch: Mutex::default(),
            parent: None,
            restriction: None,
            request_log: None,
            capture: None,
            nested_calls: AtomicUsize::new(0),
        })
    }

    /// The same request, for one call whose HTTP requests are restricted.
    pub fn restricted(self: &Arc<Self>, restriction: Restriction) -> Arc<Self> {
        Arc::new(Self {
            restriction: Some(Arc::new(restriction)),
            ..self.for_one_call()
        })
    }

    /// The same request, for one call whose HTTP requests go into `log`.
    pub fn logged(self: &Arc<Self>, log: Arc<RequestLog>) -> Arc<Self> {
        Arc::new(Self {
            request_log: Some(log),
            ..self.for_one_call()
        })
    }

    /// The same request, for one call that is recorded or replayed.
    pub(crate) fn captured(self: &Arc<Self>, capture: Capture) -> Arc<Self> {
        Arc::new(Self {
            services: capture.around(self.services.clone()),
            capture: Some(capture),
            ..self.for_one_call()
        })
    }

    pub(crate) fn capture(&self) -> Option<&Capture> {
        self.capture.as_ref()
    }

    fn for_one_call(self: &Arc<Self>) -> Self {
        Self {
            context: Mutex::new(self.context()),
            services: self.services.clone(),
            fuel_meter: self.fuel_meter.clone(),
            user: self.user.clone(),
            scratch: Mutex::default(),
            parent: Some(self.clone()),
            restriction: self.restriction.clone(),
            request_log: self.request_log.clone(),
            capture: self.capture.clone(),
            nested_calls: AtomicUsize::new(0),
        }
    }

    /// The tokens of the user whom the request acts as, if it acts as one.
    pub fn user_tokens(&self) -> Option<&Arc<dyn UserTokens>> {
        self.user.as_ref()
    }

    pub(crate) fn restriction(&self) -> Option<&Arc<Restriction>> {
        self.restriction.as_ref()
    }

    pub(crate) fn request_log(&self) -> Option<&Arc<RequestLog>> {
        self.request_log.as_ref()
    }

    /// Tells the request's record of a listing that it began, or that has failed.
    pub fn record_listing(&self, listing: ListingReport<'_>) {
        self.services.record_listing(listing);
    }

    pub(crate) fn scratch(&self) -> &Mutex<BTreeMap<Arc<str>, ScratchSpace>> {
        match &self.parent {
            Some(request) => request.scratch(),
            None => &self.scratch,
        }
    }

    pub(crate) fn nested_calls(&self) -> &AtomicUsize {
        match &self.parent {
            Some(request) => request.nested_calls(),
            None => &self.nested_calls,
        }
    }

    /// The plugins' scratch values, for a request that another process may finish.
    pub fn save_scratch(&self) -> SavedScratch {
        self.save_scratch_where(|_| true)
    }

    /// Only those that plugins have named as kept, for the conversation's later requests.
    pub fn save_kept_scratch(&self) -> SavedScratch {
        // An account's name comes before its keys, and ends in a NUL.
        self.save_scratch_where(|key| {
            let own = key.rsplit_once('\0').map_or(key, |(_, own)| own);
            own.starts_with(KEPT_PREFIX)
        })
    }

    fn save_scratch_where(&self, is_wanted: impl Fn(&str) -> bool) -> SavedScratch {
        let mut saved = BTreeMap::new();
        for (plugin, space) in self.scratch().lock().iter() {
            let (mut bytes, mut values) = (0, HashMap::new());
            for (key, value) in space.values.iter().filter(|(key, _)| is_wanted(key)) {
                bytes += ScratchSpace::cost(key, value);
                values.insert(key.clone(), STANDARD.encode(value));
            }
            saved.insert(plugin.clone(), (bytes, values));
        }
        SavedScratch(saved)
    }

    pub fn restore_scratch(&self, saved: SavedScratch) {
        let spaces = saved.0.into_iter().map(|(plugin, (bytes, values))| {
            let decoded = |(key, value)| Some((key, STANDARD.decode(value).ok()?));
            let space = ScratchSpace {
                values: values.into_iter().filter_map(decoded).collect(),
                bytes,
                lock: Arc::default(),
            };
            (plugin, space)
        });
        *self.scratch().lock() = spaces.collect();
    }

    pub(crate) fn charge_fuel(&self, fuel: u64) {
        if let Some(meter) = &self.fuel_meter {
            meter.charge_fuel(fuel);
        }
    }

    pub fn context(&self) -> Arc<CallContext> {
        self.context.lock().clone()
    }

    /// Replaces the context from here on, as when a worker clears the metadata.
    pub fn set_context(&self, context: CallContext) {
        *self.context.lock() = Arc::new(context);
    }
}
