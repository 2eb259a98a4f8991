//! One issuer, which checks its own tokens.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use sandgate_egress::Reach;
use url::Url;

use crate::claims::Claims;
use crate::discovery::{IssuerUrl, Metadata, Network};
use crate::error::{TokenError, Unavailable};
use crate::published::{Published, State};
use crate::token;

/// Nothing is fetched until it is needed. Clones share what has been.
#[derive(Clone)]
pub struct Issuer {
    url: IssuerUrl,
    network: Network,
    state: Arc<State>,
}

impl Issuer {
    pub fn new(url: IssuerUrl, network: Network) -> Self {
        let state = Arc::default();
        Self {
            url,
            network,
            state,
        }
    }

    pub fn url(&self) -> &IssuerUrl {
        &self.url
    }

    /// As the issuer itself writes it, if that is known. It may differ by a last slash.
    pub fn identifier(&self) -> String {
        let own = self.at_hand().map(|it| it.metadata.issuer.clone());
        own.unwrap_or_else(|| self.url.as_str().to_owned())
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// For a request to an endpoint that its metadata names.
    pub fn reach(&self, endpoint: &Url) -> &Reach {
        self.network.reach(&self.url, endpoint)
    }

    pub async fn metadata(&self) -> Result<Arc<Metadata>, Unavailable> {
        let published = match self.at_hand() {
            Some(published) => published,
            None => self.refreshed().await?,
        };
        Ok(published.metadata.clone())
    }

    /// Asks the issuer now, as far as the limit on fetches allows. Gives the number of its keys.
    pub async fn test(&self) -> Result<usize, Unavailable> {
        Ok(self.refreshed().await?.keys.count())
    }

    /// Checks the signature, the issuer, the time, and that the token is for one of `audiences`.
    /// An ID token's `nonce` is left to the caller.
    pub async fn verify(&self, token: &[u8], audiences: &[&str]) -> Result<Claims, TokenError> {
        let header = token::header(token)?;
        let check = |published: Arc<Published>| token::check(token, &header, &published, audiences);
        if let Some(checked) = self.at_hand().and_then(check) {
            return checked;
        }
        // The issuer may have a new key.
        let published = self.refreshed().await?;
        check(published)
            .unwrap_or_else(|| Err(TokenError::invalid("no key of the issuer signed it")))
    }

    fn at_hand(&self) -> Option<Arc<Published>> {
        self.state.at_hand(&self.network, &self.url)
    }

    async fn refreshed(&self) -> Result<Arc<Published>, Unavailable> {
        self.state.refreshed(&self.network, &self.url).await
    }
}

/// What has been fetched of the issuers in use, so that a change of configuration keeps their keys.
#[derive(Default)]
pub struct IssuerStates(Mutex<HashMap<String, Vec<Known>>>);

struct Known {
    stem: String,
    reach: [Reach; 2],
    state: Weak<State>,
}

impl IssuerStates {
    /// It shares its keys with any other of `owner` that has the same URL and reach.
    pub fn issuer(&self, owner: &str, url: IssuerUrl, network: Network) -> Issuer {
        let reach = [network.configured.clone(), network.learned.clone()];
        let mut issuer = Issuer::new(url, network);
        let mut owners = self.0.lock();
        let known = owners.entry(owner.to_owned()).or_default();
        known.retain(|it| it.state.strong_count() > 0);
        let stem = issuer.url.stem().to_owned();
        let same = known.iter().find(|it| it.stem == stem && it.reach == reach);
        match same.and_then(|it| it.state.upgrade()) {
            Some(state) => issuer.state = state,
            None => {
                let state = Arc::downgrade(&issuer.state);
                known.push(Known { stem, reach, state });
            }
        }
        issuer
    }
}
