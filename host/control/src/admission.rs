//! How a request begins, whichever door it comes by.

use std::sync::{Arc, Weak};

use sandgate_chat::ApiError;
use sandgate_gateway::Gateway;
use sandgate_gateway::config::{Catalogue, GatewayEntry};
use sandgate_gateway::models::Model;
use sandgate_gateway::request::principal::{Identity, Principal};
use sandgate_gateway::request::record::{Recorder, Refusal, Tracker};
use sandgate_retrieval::IndexingMeters;
use sandgate_store::hash_key;
use serde::Deserialize;

use crate::app::App;
use crate::operator::Operator;
use crate::sign_in::Person;
use crate::tenant::{Tenant, TrustedIssuer};
use crate::tokens::TokenHolder;

/// The call source of Anthropic's API, which has the user in `metadata`.
pub const MESSAGES_SOURCE: &str = "MessagesApi";

pub enum Credential<'a> {
    /// A caller's key as it was presented, or a token that has been checked lately.
    Key(&'a [u8]),
    /// What [`Tokens::check`](crate::tokens::Tokens::check) has just given.
    Token(&'a TokenHolder),
    /// Someone who is known to manage `org`: its admin, the operator, or whoever runs the process.
    Manager {
        org: &'a str,
        key_id: Option<Arc<str>>,
    },
    /// A manager of `org` who has signed in to the portal through `issuer`.
    Person {
        org: &'a str,
        issuer: &'a TrustedIssuer,
        person: &'a Person,
    },
}

/// Whether a request appears in the history.
#[derive(Clone, Copy, PartialEq)]
pub enum Recording {
    On,
    /// For listings, counts, searches and uploads, which would bury the calls in the history.
    Off,
}

/// A principal, with its organisation as it was when the principal was admitted.
#[derive(Clone)]
pub struct Admission {
    pub principal: Principal,
    /// Whether it came by a token that is good at its gateways' MCP endpoints alone.
    pub is_for_mcp: bool,
    tenant: Arc<Tenant>,
    recorder: Arc<dyn Recorder>,
}

impl App {
    /// The one way to an organisation's gateways. None if the key or the organisation is unknown,
    /// and an error if the key has expired.
    pub fn admit(
        &self,
        credential: Credential,
        trace_parent: Option<&str>,
    ) -> Option<Result<Admission, ApiError>> {
        let snapshot = self.snapshot.load();
        let (tenant, mut principal) = match credential {
            Credential::Key(key) => {
                let hash = hash_key(key);
                let Some(caller) = snapshot.caller(&hash) else {
                    let holder = snapshot.tokens()?.holder(&hash)?;
                    return Some(Ok(self.admit_holder(&holder, trace_parent)));
                };
                if let Err(expired) = caller.check_expiry(&hash) {
                    return Some(Err(expired));
                }
                let tenant = snapshot.tenant(&caller.identity.org)?;
                let meter = self.quotas.meter_of_key(&caller.subjects, &tenant.subjects);
                (tenant, Principal::new(caller.identity.clone(), meter))
            }
            Credential::Token(holder) => return Some(Ok(self.admit_holder(holder, trace_parent))),
            Credential::Manager { org, key_id } => {
                let tenant = snapshot.tenant(org)?;
                let key = key_id.as_deref().and_then(|id| tenant.stored.keys.get(id));
                let identity = Arc::new(Identity {
                    key_name: key.map(|key| key.name.as_str().into()),
                    ..Identity::manager(org.into(), key_id)
                });
                let meter = self.quotas.meter(&tenant.subjects);
                (tenant, Principal::new(identity, meter))
            }
            Credential::Person {
                org,
                issuer,
                person,
            } => {
                let tenant = snapshot.tenant(org)?;
                let meter = self.quotas.meter(&tenant.subjects);
                (tenant, person.principal(org, &issuer.id, meter))
            }
        };
        principal.join_trace(trace_parent);
        Some(Ok(Admission {
            principal,
            is_for_mcp: false,
            tenant: tenant.clone(),
            recorder: self.recorder.clone(),
        }))
    }

    fn admit_holder(&self, holder: &TokenHolder, trace_parent: Option<&str>) -> Admission {
        let meter = self.quotas.meter(&holder.subjects);
        let mut principal = Principal::new(holder.identity.clone(), meter);
        principal.join_trace(trace_parent);
        Admission {
            principal,
            is_for_mcp: holder.is_for_mcp,
            tenant: holder.tenant.clone(),
            recorder: self.recorder.clone(),
        }
    }
}

impl Admission {
    /// Starts a request, which counts against the principal's limits.
    pub fn begin(
        &self,
        call_source: &'static str,
        recording: Recording,
    ) -> Result<Arc<Tracker>, Box<Refusal>> {
        let recorder = (recording == Recording::On).then(|| self.recorder.clone());
        Tracker::start(self.principal.clone(), call_source, recorder)
    }

    pub fn operator(&self) -> &Operator {
        &self.tenant.operator
    }

    pub fn catalogue(&self) -> &Arc<Catalogue> {
        self.tenant.catalogue()
    }

    /// The entries of the operator's `models` that are open to the organisation.
    pub fn models(&self) -> &[Arc<Model>] {
        &self.tenant.catalogue().models
    }

    /// Those that the principal can call by name.
    pub fn gateways(&self) -> impl Iterator<Item = &GatewayEntry> {
        let (identity, organisation) = (self.principal.identity(), &self.tenant.organisation);
        (organisation.gateways.iter())
            .filter(|entry| identity.may_use(&entry.id) && !organisation.is_shadowed(entry))
    }

    /// A gateway that the principal may not use is reported as absent.
    pub fn find(&self, model: &str) -> Result<&GatewayEntry, ApiError> {
        let found = self.tenant.organisation.find(model);
        let found = found.filter(|entry| self.principal.identity().may_use(&entry.id));
        found.ok_or_else(|| {
            let message = format!(
                "There is no model `{model:.200}`. GET /v1/models lists those that this key may use."
            );
            ApiError {
                param: Some("model".to_owned()),
                ..ApiError::new(404, "model_not_found", message)
            }
        })
    }

    /// The gateway that is to serve a request. The record gets its name even if it cannot serve,
    /// and `body` if it keeps bodies.
    pub fn open(
        &self,
        model: &str,
        tracker: &Tracker,
        body: &[u8],
    ) -> Result<Arc<Gateway>, ApiError> {
        let entry = self.find(model)?;
        name_gateway(tracker, entry);
        let gateway = entry.serving()?;
        if gateway.keep_bodies {
            tracker.keep_bodies(body);
        }
        Ok(gateway)
    }

    /// Gives the record of a request that was refused the gateway and the user that it names, so
    /// that the history's filters find it.
    pub fn attribute(&self, tracker: &Tracker, model: Option<&str>, user: Option<String>) {
        if let Some(entry) = model.and_then(|model| self.find(model).ok()) {
            name_gateway(tracker, entry);
        }
        if user.is_some() {
            tracker.settle_user(user);
        }
    }

    /// The same from a body, which need be no more than valid JSON.
    pub fn attribute_by_body(&self, tracker: &Tracker, body: &[u8]) {
        let Ok(named) = serde_json::from_slice::<NamedInBody>(body) else {
            return;
        };
        let is_messages = tracker.record().call_source == MESSAGES_SOURCE;
        let user = match is_messages {
            true => named.metadata.and_then(|it| it.user_id),
            false => named.user,
        };
        self.attribute(tracker, named.model.as_deref(), user);
    }
}

#[derive(Deserialize)]
struct NamedInBody {
    model: Option<String>,
    user: Option<String>,
    metadata: Option<NamedInMetadata>,
}

#[derive(Deserialize)]
struct NamedInMetadata {
    user_id: Option<String>,
}

fn name_gateway(tracker: &Tracker, entry: &GatewayEntry) {
    let (id, name) = match &entry.gateway {
        Ok(gateway) => (gateway.id.clone(), gateway.name.clone()),
        Err(_) => (entry.id.as_str().into(), entry.name.as_str().into()),
    };
    let mut record = tracker.record();
    (record.gateway_id, record.gateway_name) = (Some(id), Some(name));
}

/// Indexing counts against the organisation that owns the documents, and waits at its limits.
pub(crate) fn indexing_meters(app: Weak<App>) -> IndexingMeters {
    Arc::new(move |org| {
        let app = app.upgrade().ok_or("the server is stopping")?;
        let tenant = app.snapshot.load().tenant(org).cloned();
        let subjects = tenant.map(|it| it.subjects.clone()).unwrap_or_default();
        let embedder = app.snapshot.load().operator.embedder.clone();
        (app.quotas.check_budgets(&subjects, embedder.unpriced()))
            .and_then(|()| app.quotas.check_tokens(&subjects))
            .map_err(|refusal| refusal.message)?;
        Ok(Box::new(app.quotas.meter(&subjects)))
    })
}
