//! The issuers whose tokens may call an organisation's gateways.

use std::sync::Arc;

use sandgate_gateway::Organisation;
use sandgate_gateway::config::{Problem, Source};
use sandgate_gateway::request::principal::ISSUER_ID_PREFIX;
use sandgate_identity::{Issuer, Network};
use sandgate_store::{KeyHash, hash_key};
use serde::Deserialize;
use serde_json::json;

use super::Tenant;
use crate::config::IssuerSettings;
use crate::operator::Operator;
use crate::sign_in::{SignIn, SignInIssuer};
use crate::stored::StoredOrg;

pub struct TrustedIssuer {
    pub name: Arc<str>,
    /// Its users' `key_id`. Another `url` or `userClaim` means other people, and so another id.
    pub id: Arc<str>,
    /// With its gateways by id. A name that no gateway has stays, and allows nothing.
    pub settings: IssuerSettings,
    pub source: Source,
    pub issuer: Issuer,
    /// Set if people can sign in to the portal through it.
    pub sign_in: Option<Arc<SignIn>>,
}

impl Tenant {
    pub fn sign_ins(&self) -> impl Iterator<Item = &Arc<SignIn>> {
        self.issuers.iter().filter_map(|it| it.sign_in.as_ref())
    }

    pub fn has_sign_in(&self, rules: &KeyHash) -> bool {
        self.sign_ins().any(|it| it.rules == *rules)
    }
}

impl TrustedIssuer {
    pub fn stem(&self) -> &str {
        self.issuer.url().stem()
    }

    pub fn opens(&self, gateway_id: &str) -> bool {
        (self.settings.gateways.as_ref()).is_none_or(|ids| ids.iter().any(|id| id == gateway_id))
    }
}

/// The file wins a clash of names. One whose settings cannot be used is not trusted.
pub fn build(
    operator: &Operator,
    stored: &StoredOrg,
    organisation: &Organisation,
) -> Vec<Arc<TrustedIssuer>> {
    let (org, catalogue) = (stored.org.id.as_str(), &organisation.catalogue);
    let trusted = |name: &str, mut settings: IssuerSettings, source: Source| {
        let url = settings.check(name).ok()?;
        for gateway in settings.gateways.iter_mut().flatten() {
            if let Some(entry) = organisation.find(gateway) {
                gateway.clone_from(&entry.id);
            }
        }
        let named = json!([org, name, url.stem(), settings.user_claim()]);
        let hash = hash_key(named.to_string().as_bytes());
        let hash = u64::from_be_bytes(std::array::from_fn(|index| hash[index]));
        let network = Network {
            egress: catalogue.runtime.egress.clone(),
            configured: catalogue.reach(source),
            learned: catalogue.reach(Source::Api),
        };
        let issuer = operator.issuer_states.issuer(org, url, network);
        let sign_in = settings.portal.as_ref().and_then(|portal| {
            let of = SignInIssuer {
                org,
                name,
                is_in_file: source == Source::File,
                issuer: issuer.clone(),
                user_claim: settings.user_claim(),
                groups_claim: settings.groups_claim(),
            };
            SignIn::new(of, portal).ok().map(Arc::new)
        });
        Some(Arc::new(TrustedIssuer {
            name: name.into(),
            id: format!("{ISSUER_ID_PREFIX}{hash:016x}").into(),
            issuer,
            sign_in,
            settings,
            source,
        }))
    };
    let in_file = operator.file_for(org).map(|file| &file.issuers);
    let mut all = Vec::new();
    for (name, settings) in in_file.into_iter().flatten() {
        all.extend(trusted(name, settings.clone(), Source::File));
    }
    for document in &stored.issuers {
        if in_file.is_none_or(|file| !file.contains_key(&document.id))
            && let Ok(settings) = IssuerSettings::deserialize(&document.body)
        {
            all.extend(trusted(&document.id, settings, Source::Api));
        }
    }
    all
}

/// One that no token would reach, as an earlier one has its `url` and `audience`.
pub fn repeated_issuer(all: &[Arc<TrustedIssuer>]) -> Option<Problem> {
    all.iter().enumerate().find_map(|(place, later)| {
        let first = (all[..place].iter()).find(|it| {
            it.stem() == later.stem() && it.settings.audience == later.settings.audience
        })?;
        let why = format!("`{}` has the same `url` and `audience`", first.name);
        Some(Problem::new(format!("issuers.{}", later.name), why))
    })
}
