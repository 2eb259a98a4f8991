//! Who is managing which organisation.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use parking_lot::Mutex;
use sandgate_control::admission::{Admission, Credential, Recording};
use sandgate_control::app::App;
use sandgate_control::sign_in::{Person, PortalRole};
use sandgate_control::snapshot::Snapshot;
use sandgate_control::tenant::{Tenant, TrustedIssuer};
use sandgate_gateway::request::memory::Lease;
use sandgate_gateway::request::record::Tracker;
use sandgate_identity::connections::KnownBy;
use sandgate_store::{AuditEvent, DEFAULT_ORG, KeyHash, Store, hash_key};
use serde_json::Value;

use super::{AdminError, Result, Session};
use sandgate_web::auth::{presented_keys, trace_parent};

const ORG_HEADER: &str = "x-sandgate-org";
const MAX_WARNINGS: usize = 50;

#[derive(Clone)]
pub enum Actor {
    Operator,
    Admin { key_id: Arc<str> },
    Person(Arc<Person>),
}

/// As the audit log names it.
impl std::fmt::Display for Actor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Operator => f.write_str("operator"),
            Self::Admin { key_id } => write!(f, "admin:{key_id}"),
            Self::Person(person) => write!(f, "{person}"),
        }
    }
}

/// An authorised request.
#[derive(Clone)]
pub struct AdminCall {
    pub app: Arc<App>,
    pub actor: Actor,
    /// The organisation that it acts on.
    pub org: Arc<str>,
    /// For a person, the rules by which they signed in.
    pub(super) key: KeyHash,
    /// Set when a cookie stood for the key.
    pub session: Option<KeyHash>,
    /// It covers the request's body, and counts against the organisation of whoever sent it.
    pub memory: Arc<Lease>,
    pub(super) if_match: Arc<[String]>,
    trace_parent: Option<Arc<str>>,
    reply_headers: Arc<Mutex<HeaderMap>>,
    path: Arc<[(String, String)]>,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl AdminCall {
    pub(super) async fn authorise(
        app: Arc<App>,
        parts: &mut Parts,
        operator_only: bool,
    ) -> Result<Self> {
        app.catch_up_briefly().await;
        let mut keys: Vec<_> = presented_keys(&parts.headers).map(hash_key).collect();
        // A proxy's own basic authentication is no key, so the portal works behind one.
        let session = match keys.is_empty() {
            true => Session::of(&app, &parts.headers).await?,
            false => None,
        };
        let (actor, home, key) = match &session {
            Some(Session {
                person: Some((person, org)),
                key,
                ..
            }) => (Actor::Person(person.clone()), org.clone(), *key),
            _ => {
                keys.extend(session.as_ref().map(|session| session.key));
                identify(&app, &app.snapshot.load(), &keys, &parts.headers)?
            }
        };
        sandgate_cpu_share::charge_to(&home);
        let path = RawPathParams::from_request_parts(parts, &()).await;
        let path = path.map_err(|_| AdminError::bad_request("the path is not valid UTF-8"))?;
        let path = path.iter().map(|(name, value)| (name.into(), value.into()));
        let mut call = Self {
            app,
            actor,
            memory: Arc::new(Lease::new(home.clone())),
            org: home,
            key,
            session: session.map(|session| session.id),
            if_match: super::etag::expected(&parts.headers).into(),
            trace_parent: trace_parent(&parts.headers).map(Arc::from),
            reply_headers: Arc::default(),
            path: path.collect(),
            warnings: Arc::default(),
        };
        if operator_only && !call.is_operator() {
            return Err(AdminError::forbidden("only the operator's key can do this"));
        }
        if let Some(chosen) = parts.headers.get(ORG_HEADER) {
            call = call.on_org(&String::from_utf8_lossy(chosen.as_bytes()))?;
        }
        Ok(call)
    }

    /// The same call on another organisation, which only the operator may make.
    pub fn on_org(&self, id: &str) -> Result<Self> {
        if !self.is_operator() && *self.org != *id {
            return Err(AdminError::forbidden(
                "an admin key acts on its own organisation only",
            ));
        }
        let call = Self {
            org: id.into(),
            ..self.clone()
        };
        call.tenant()?;
        Ok(call)
    }

    pub fn is_operator(&self) -> bool {
        self.role() == PortalRole::Operator
    }

    pub fn role(&self) -> PortalRole {
        match &self.actor {
            Actor::Operator => PortalRole::Operator,
            Actor::Admin { .. } => PortalRole::Admin,
            Actor::Person(person) => person.role,
        }
    }

    pub fn person(&self) -> Option<&Person> {
        match &self.actor {
            Actor::Person(person) => Some(person),
            _ => None,
        }
    }

    pub(super) fn refuse_viewer(&self) -> Result<()> {
        if self.role() != PortalRole::Viewer {
            return Ok(());
        }
        let why = "a viewer can only read settings and history; this needs an admin";
        Err(AdminError::new(StatusCode::FORBIDDEN, "viewer", why))
    }

    /// Whether this is a person whose issuer has changed since the call was authorised.
    pub fn is_outdated_person(&self) -> bool {
        self.person().is_some() && self.issuer().is_none()
    }

    /// The one through which a person has signed in, unless it has changed since.
    fn issuer(&self) -> Option<Arc<TrustedIssuer>> {
        let snapshot = self.app.snapshot.load();
        let home = if self.is_operator() {
            DEFAULT_ORG
        } else {
            &*self.org
        };
        for issuer in &snapshot.tenant(home)?.issuers {
            if (issuer.sign_in.as_ref()).is_some_and(|it| it.rules == self.key) {
                return Some(issuer.clone());
            }
        }
        None
    }

    /// The organisation as it is now.
    pub fn tenant(&self) -> Result<Arc<Tenant>> {
        let tenant = self.app.snapshot.load().tenant(&self.org).cloned();
        tenant.ok_or_else(|| AdminError::not_found("organisation"))
    }

    pub fn store(&self) -> &Store {
        &self.app.storage.store
    }

    /// A line for its organisation's audit log. `details` is stored in clear, so give values only
    /// through [`sandgate_control::audit::details`].
    pub fn event(&self, action: &str, target: &str, details: Value) -> AuditEvent {
        AuditEvent {
            org: self.org.to_string(),
            actor: self.actor.to_string(),
            action: action.to_owned(),
            target: target.to_owned(),
            details,
        }
    }

    /// The value of `{name}` in the route's path.
    pub fn param(&self, name: &str) -> &str {
        let found = self.path.iter().find(|(key, _)| key == name);
        found.map_or("", |(_, value)| value)
    }

    /// Adds to the `message` of a successful reply.
    pub fn warn(&self, warning: impl std::fmt::Display) {
        let mut warnings = self.warnings.lock();
        if warnings.len() < MAX_WARNINGS {
            warnings.push(format!("{:.500}", warning.to_string()));
        }
    }

    /// Adds to a successful reply.
    pub fn set_header(&self, name: HeaderName, value: HeaderValue) {
        self.reply_headers.lock().insert(name, value);
    }

    pub(super) fn take_headers(&self) -> HeaderMap {
        std::mem::take(&mut self.reply_headers.lock())
    }

    pub(super) fn message(&self) -> Option<String> {
        Some(self.warnings.lock().join("\n")).filter(|text| !text.is_empty())
    }

    /// For work that uses the organisation's gateways, tools or embedder.
    pub fn admission(&self) -> Result<Admission> {
        // So that a viewer spends nothing, even through a `GET` that the table leaves open.
        self.refuse_viewer()?;
        let (org, issuer) = (&*self.org, self.person().and_then(|_| self.issuer()));
        let outdated = || AdminError::forbidden("your issuer has changed; sign in again");
        let manager = match &self.actor {
            Actor::Operator => Credential::Manager { org, key_id: None },
            Actor::Admin { key_id } => Credential::Manager {
                org,
                key_id: Some(key_id.clone()),
            },
            Actor::Person(person) => Credential::Person {
                org,
                issuer: issuer.as_deref().ok_or_else(outdated)?,
                person,
            },
        };
        let admission = self.app.admit(manager, self.trace_parent.as_deref());
        let admission = admission.and_then(Result::ok);
        let mut admission = admission.ok_or_else(|| AdminError::not_found("organisation"))?;
        if self.person().is_none() {
            (admission.principal).name_manager(KnownBy::Manager, &self.actor.to_string());
        }
        Ok(admission)
    }

    /// Starts recorded work within the organisation's limits. The reply names the record.
    pub fn track(&self, call_source: &'static str) -> Result<Arc<Tracker>> {
        let tracker = self.admission()?.begin(call_source, Recording::On)?;
        if let Ok(id) = tracker.record().id.to_string().try_into() {
            self.set_header(HeaderName::from_static("x-request-id"), id);
        }
        Ok(tracker)
    }

    /// Starts work that leaves no record, such as a search or a listing of tools.
    pub fn track_unrecorded(&self) -> Result<Arc<Tracker>> {
        Ok(self.admission()?.begin("ToolTest", Recording::Off)?)
    }
}

/// Hashes are compared, so the timing says nothing of a key.
fn identify(
    app: &App,
    snapshot: &Snapshot,
    keys: &[KeyHash],
    headers: &HeaderMap,
) -> Result<(Actor, Arc<str>, KeyHash)> {
    for &hash in keys {
        if hash == app.storage.operator_key {
            return Ok((Actor::Operator, DEFAULT_ORG.into(), hash));
        }
        if let Some(admin) = snapshot.admin(&hash) {
            let key_id = admin.key_id.clone();
            return Ok((Actor::Admin { key_id }, admin.org.clone(), hash));
        }
    }
    if presented_keys(headers).any(|key| snapshot.caller(&hash_key(key)).is_some()) {
        return Err(AdminError::forbidden(
            "a caller's key manages nothing; use an admin key",
        ));
    }
    let message = "send a valid admin key as `Authorization: Bearer KEY`";
    Err(AdminError::new(
        StatusCode::UNAUTHORIZED,
        "invalid_api_key",
        message,
    ))
}
