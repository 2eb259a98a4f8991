//! Who is managing which organisation.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use http::request::Parts;
use http::{HeaderMap, StatusCode};
use parking_lot::Mutex;
use sandgate_store::{DEFAULT_ORG, hash_key};

use super::{ApiError, Result};
use crate::app::App;
use crate::snapshot::Snapshot;
use crate::tenant::Tenant;
use crate::web::presented_keys;

const ORG_HEADER: &str = "x-sandgate-org";
const MAX_WARNINGS: usize = 50;

#[derive(Clone)]
pub enum Actor {
    Operator,
    Admin { key_id: Arc<str> },
}

/// As the audit log names it.
impl std::fmt::Display for Actor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Operator => f.write_str("operator"),
            Self::Admin { key_id } => write!(f, "admin:{key_id}"),
        }
    }
}

/// An authorised request.
#[derive(Clone)]
pub struct Call {
    pub app: Arc<App>,
    pub actor: Actor,
    /// The organisation that it acts on.
    pub org: Arc<str>,
    path: Arc<[(String, String)]>,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Call {
    pub(super) async fn authorise(
        app: Arc<App>,
        parts: &mut Parts,
        operator_only: bool,
    ) -> Result<Self> {
        let (actor, home) = identify(&app, &app.snapshot.load(), &parts.headers)?;
        let path = RawPathParams::from_request_parts(parts, &()).await;
        let path = path.map_err(|_| ApiError::bad_request("the path is not valid UTF-8"))?;
        let mut call = Self {
            app,
            actor,
            org: home,
            path: path
                .iter()
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
            warnings: Arc::default(),
        };
        if operator_only && !call.is_operator() {
            return Err(ApiError::forbidden("only the operator's key can do this"));
        }
        if let Some(chosen) = parts.headers.get(ORG_HEADER) {
            call = call.on_org(&String::from_utf8_lossy(chosen.as_bytes()))?;
        }
        Ok(call)
    }

    /// The same call on another organisation, which only the operator may make.
    pub fn on_org(&self, id: &str) -> Result<Self> {
        if !self.is_operator() && *self.org != *id {
            return Err(ApiError::forbidden(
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
        matches!(self.actor, Actor::Operator)
    }

    /// The organisation as it is now.
    pub fn tenant(&self) -> Result<Arc<Tenant>> {
        let tenant = self.app.snapshot.load().tenant(&self.org).cloned();
        tenant.ok_or_else(|| ApiError::not_found("organisation"))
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

    pub(super) fn message(&self) -> Option<String> {
        Some(self.warnings.lock().join("\n")).filter(|text| !text.is_empty())
    }
}

/// Hashes are compared, so the timing says nothing of a key.
fn identify(app: &App, snapshot: &Snapshot, headers: &HeaderMap) -> Result<(Actor, Arc<str>)> {
    for hash in presented_keys(headers).map(hash_key) {
        if hash == app.storage.operator_key {
            return Ok((Actor::Operator, DEFAULT_ORG.into()));
        }
        if let Some(admin) = snapshot.admin(&hash) {
            let key_id = admin.key_id.clone();
            return Ok((Actor::Admin { key_id }, admin.org.clone()));
        }
    }
    if presented_keys(headers).any(|key| snapshot.caller(key).is_some()) {
        return Err(ApiError::forbidden(
            "a caller's key manages nothing; use an admin key",
        ));
    }
    let message = "send a valid admin key as `Authorization: Bearer KEY`";
    Err(ApiError::new(
        StatusCode::UNAUTHORIZED,
        "invalid_api_key",
        message,
    ))
}
