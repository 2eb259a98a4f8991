//! An issuer's metadata and keys as last fetched, and how often they may be fetched again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::JoinHandle;

use crate::discovery::{IssuerUrl, Metadata, Network};
use crate::error::Unavailable;
use crate::keys::KeySet;

/// After this they are fetched again, while requests go on with those at hand.
const FRESH: Duration = Duration::from_mins(5);
/// After this they are not used, as the issuer may have withdrawn a key.
const USABLE: Duration = Duration::from_hours(1);
/// Whatever callers send, there is one fetch in each interval, after a first few.
const FETCH_INTERVAL: Duration = Duration::from_secs(10);
const FETCH_BURST: u32 = 3;

pub struct Published {
    pub metadata: Arc<Metadata>,
    pub keys: KeySet,
    fetched_at: Instant,
}

#[derive(Default)]
pub struct State {
    latest: Mutex<Latest>,
    /// Held during a fetch.
    fetching: Arc<tokio::sync::Mutex<()>>,
}

#[derive(Default)]
struct Latest {
    published: Option<Arc<Published>>,
    /// Of the last fetch.
    failure: Option<Unavailable>,
    ended_fetches: u64,
    /// When the whole burst is allowed again.
    rested_at: Option<Instant>,
}

impl Latest {
    fn take_turn(&mut self) -> bool {
        let now = Instant::now();
        let rested_at = self.rested_at.map_or(now, |at| at.max(now)) + FETCH_INTERVAL;
        let is_allowed = rested_at <= now + FETCH_INTERVAL * FETCH_BURST;
        if is_allowed {
            self.rested_at = Some(rested_at);
        }
        is_allowed
    }

    fn usable(&self) -> Option<Arc<Published>> {
        (self.published.clone()).filter(|it| it.fetched_at.elapsed() < USABLE)
    }
}

impl State {
    /// None if there are none to use. Old ones are given while new ones are fetched.
    pub fn at_hand(self: &Arc<Self>, network: &Network, url: &IssuerUrl) -> Option<Arc<Published>> {
        let published = self.latest.lock().usable()?;
        if published.fetched_at.elapsed() >= FRESH
            && let Ok(turn) = self.fetching.clone().try_lock_owned()
        {
            drop(self.start_fetch(turn, network, url));
        }
        Some(published)
    }

    /// Fetches them, unless another request just has or it is too soon. Either way, the outcome is
    /// that of the last fetch.
    pub async fn refreshed(
        self: &Arc<Self>,
        network: &Network,
        url: &IssuerUrl,
    ) -> Result<Arc<Published>, Unavailable> {
        let before = self.latest.lock().ended_fetches;
        let turn = self.fetching.clone().lock_owned().await;
        let is_answered = self.latest.lock().ended_fetches != before;
        if !is_answered && let Some(fetch) = self.start_fetch(turn, network, url) {
            let _ = fetch.await;
        }
        let latest = self.latest.lock();
        match &latest.failure {
            Some(failure) => Err(failure.clone()),
            None => (latest.usable()).ok_or_else(|| Unavailable("it has not answered".into())),
        }
    }

    /// In a task of its own, so that a caller who leaves cannot use up the turns for nothing.
    fn start_fetch(
        self: &Arc<Self>,
        turn: tokio::sync::OwnedMutexGuard<()>,
        network: &Network,
        url: &IssuerUrl,
    ) -> Option<JoinHandle<()>> {
        if !self.latest.lock().take_turn() {
            return None;
        }
        let (state, network, url) = (self.clone(), network.clone(), url.clone());
        Some(tokio::spawn(async move {
            let fetched = fetch(&network, &url).await;
            state.keep(fetched, &url);
            drop(turn);
        }))
    }

    fn keep(&self, fetched: Result<Published, Unavailable>, url: &IssuerUrl) {
        let mut latest = self.latest.lock();
        latest.ended_fetches += 1;
        match fetched {
            Ok(published) => (latest.published, latest.failure) = (Some(Arc::new(published)), None),
            Err(failure) => {
                if latest.failure.as_ref() != Some(&failure) {
                    let (issuer, cause) = (url.as_str(), failure.0.as_str());
                    tracing::warn!(issuer, cause, "an issuer's keys cannot be fetched");
                }
                latest.failure = Some(failure);
            }
        }
    }
}

async fn fetch(network: &Network, url: &IssuerUrl) -> Result<Published, Unavailable> {
    let metadata = Metadata::fetch(network, url).await?;
    let (status, document) = network.get(url, &metadata.jwks_uri).await?;
    if !status.is_success() {
        let status = status.as_u16();
        return Err(Unavailable(format!("its `jwks_uri` gave status {status}")));
    }
    Ok(Published {
        metadata: Arc::new(metadata),
        keys: KeySet::read(&document)?,
        fetched_at: Instant::now(),
    })
}
