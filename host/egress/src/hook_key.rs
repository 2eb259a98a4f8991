//! The key that authenticates calls out: a bcrypt nonce and a Standard Webhooks signature.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::UNIX_EPOCH;

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use http::{HeaderMap, HeaderName, HeaderValue};
use parking_lot::Mutex;
use sha2::Sha256;
use tokio::sync::Semaphore;

use crate::secret::SecretMatcher;
use crate::{ConfigError, EgressError};

/// bcrypt reads no further.
const MAX_BYTES: usize = 72;
const COST: u32 = 10;
/// Keys that are remembered although nothing holds them.
const MAX_UNUSED: usize = 4096;

static KNOWN: LazyLock<Mutex<HashMap<String, HookKey>>> = LazyLock::new(Mutex::default);
/// Warming a thousand organisations' keys must leave the other cores to requests.
static WARMING: Semaphore = Semaphore::const_new(1);

/// Equal keys share one nonce, so it survives a reload of the configuration.
#[derive(Clone)]
pub struct HookKey(Arc<KeyState>);

struct KeyState {
    text: String,
    mac: Hmac<Sha256>,
    nonce: OnceLock<Option<Nonce>>,
    hashing: tokio::sync::Mutex<()>,
}

pub(crate) struct Nonce {
    pub text: String,
    pub matcher: SecretMatcher,
    header: HeaderValue,
}

impl KeyState {
    fn hash_once(&self) {
        self.nonce.get_or_init(|| {
            let hash = bcrypt::hash_with_result(&self.text, COST).ok()?;
            let text = hash.format_for_version(bcrypt::Version::TwoA);
            let mut header = HeaderValue::from_str(&text).ok()?;
            header.set_sensitive(true);
            Some(Nonce {
                matcher: SecretMatcher::of([text.as_str()]),
                text,
                header,
            })
        });
    }
}

impl HookKey {
    pub fn new(text: &str) -> Result<Self, ConfigError> {
        let refuse = |why: &str| ConfigError::new("hookKey", why);
        if text.is_empty() || text.len() > MAX_BYTES {
            return Err(refuse(
                "must be 1 to 72 bytes long, which is bcrypt's limit",
            ));
        }
        let mut known = KNOWN.lock();
        if let Some(key) = known.get(text) {
            return Ok(key.clone());
        }
        let bytes = match text.strip_prefix("whsec_") {
            Some(encoded) => BASE64_STANDARD_NO_PAD
                .decode(encoded.trim_end_matches('='))
                .ok()
                .filter(|bytes| !bytes.is_empty())
                .ok_or_else(|| refuse("starts with whsec_, so the rest must be base64"))?,
            None => text.into(),
        };
        let mac = Hmac::new_from_slice(&bytes).map_err(|_| refuse("is not a usable HMAC key"))?;
        if known.len().is_multiple_of(MAX_UNUSED) {
            known.retain(|_, key| Arc::strong_count(&key.0) > 1);
        }
        let key = Self(Arc::new(KeyState {
            text: text.into(),
            mac,
            nonce: OnceLock::new(),
            hashing: Default::default(),
        }));
        known.insert(text.into(), key.clone());
        Ok(key)
    }

    /// Starts computing the nonce in the background, so that the first call need not wait for it.
    /// Outside a runtime that is left to the first call.
    pub fn warm(&self) {
        if self.0.nonce.get().is_none()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let key = self.clone();
            runtime.spawn(async move {
                let _guard = WARMING.acquire().await;
                let _ = key.nonce().await;
            });
        }
    }

    pub(crate) async fn nonce(&self) -> Result<&Nonce, EgressError> {
        if self.0.nonce.get().is_none() {
            // Callers queue here rather than each taking a blocking thread.
            let _guard = self.0.hashing.lock().await;
            if self.0.nonce.get().is_none() {
                let key = self.0.clone();
                let _ = tokio::task::spawn_blocking(move || key.hash_once()).await;
            }
        }
        let nonce = self.0.nonce.get().and_then(Option::as_ref);
        nonce.ok_or_else(|| EgressError::invalid("the hook nonce could not be computed"))
    }

    /// Adds the nonce and signature headers for the final `body`.
    pub(crate) fn sign(&self, nonce: &Nonce, headers: &mut HeaderMap, body: &[u8]) {
        let id = format!("msg_{}", uuid::Uuid::new_v4().simple());
        let timestamp = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let mut mac = self.0.mac.clone();
        mac.update(format!("{id}.{timestamp}.").as_bytes());
        mac.update(body);
        let signature = format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()));
        let mut set = |name, value| headers.insert(HeaderName::from_static(name), value);
        set("x-request-nonce", nonce.header.clone());
        set("x-aivax-nonce", nonce.header.clone());
        set("webhook-timestamp", timestamp.into());
        if let (Ok(id), Ok(signature)) = (id.try_into(), signature.try_into()) {
            set("webhook-id", id);
            set("webhook-signature", signature);
        }
    }
}

impl PartialEq for HookKey {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for HookKey {}

impl std::hash::Hash for HookKey {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.text.hash(state);
    }
}

impl fmt::Debug for HookKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("HookKey(********)")
    }
}
