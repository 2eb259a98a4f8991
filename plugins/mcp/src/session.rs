//! How to address a server. It is found out once and shared, so that a call is one HTTP request.

use std::time::Duration;

use sandgate_sdk::http::ErrorKind;
use sandgate_sdk::{Value, binding_id, cache, json};
use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::transport::{Exchange, random_id};

const STATELESS_VERSION: &str = "2026-07-28";
const SESSION_VERSION: &str = "2025-11-25";
/// The members of `_meta` that stand in for `initialize` where there is none.
pub const STATELESS_META: &str = concat!(
    r#""io.modelcontextprotocol/protocolVersion":"2026-07-28","#,
    r#""io.modelcontextprotocol/clientCapabilities":{},"#,
    r#""io.modelcontextprotocol/clientInfo":{"name":"sandgate","version":""#,
    env!("CARGO_PKG_VERSION"),
    r#""}"#,
);
/// Some older servers never answer a method that they do not know.
const PROBE_PATIENCE: Duration = Duration::from_secs(4);
const KEEP_SECONDS: u32 = 24 * 3600;

#[derive(Default, Serialize, Deserialize)]
pub struct Session {
    /// None until it is agreed.
    pub version: Option<String>,
    pub id: Option<String>,
    /// Tells it from its successor, even where the server gives no id.
    serial: u64,
}

impl Session {
    pub fn is_stateless(&self) -> bool {
        self.version.as_deref() == Some(STATELESS_VERSION)
    }

    /// `params` with these members, and what the version wants in every request.
    pub fn params(&self, members: &str) -> String {
        match (self.is_stateless(), members) {
            (false, _) => format!("{{{members}}}"),
            (true, "") => format!(r#"{{"_meta":{{{STATELESS_META}}}}}"#),
            (true, _) => format!(r#"{{{members},"_meta":{{{STATELESS_META}}}}}"#),
        }
    }
}

/// The session of this configuration and caller. The cache is the organisation's own.
pub struct Sessions<'a> {
    url: &'a str,
    /// None if sessions are not kept.
    key: Option<String>,
}

impl<'a> Sessions<'a> {
    pub fn new(url: &'a str, per_call: Option<bool>) -> Self {
        let key = (per_call != Some(true)).then(binding_id);
        Self { url, key }
    }

    pub fn kept(&self) -> Option<Session> {
        cache::get(self.key.as_ref()?).ok().flatten()
    }

    /// A session other than `failed`. Of the calls that ask together, one opens it.
    pub fn renew(&self, failed: Option<&Session>) -> Result<Session, Failure> {
        let Some(key) = &self.key else {
            // A probe would delay every call, and some servers end at any other first message.
            return (self.initialize())
                .or_else(|failure| self.discover(None).ok().flatten().ok_or(failure));
        };
        let _lease = cache::lock(key);
        let is_other = |kept: &Session| failed.is_none_or(|failed| failed.serial != kept.serial);
        if let Some(session) = self.kept().filter(is_other) {
            return Ok(session);
        }
        let session = self.open()?;
        // One that cannot be kept still serves this call.
        let _ = cache::set(key, &session, KEEP_SECONDS);
        Ok(session)
    }

    fn open(&self) -> Result<Session, Failure> {
        match self.discover(Some(PROBE_PATIENCE)) {
            Ok(Some(session)) => Ok(session),
            Ok(None) => self.initialize(),
            Err(failure) => match failure.network_kind() {
                // It may have been only slow, and know no `initialize`.
                Some(ErrorKind::Timeout) => (self.initialize())
                    .or_else(|failure| self.discover(None).ok().flatten().ok_or(failure)),
                // Older servers turn the probe away in every manner.
                None | Some(ErrorKind::Broken) => self.initialize(),
                Some(_) => Err(failure),
            },
        }
    }

    fn discover(&self, timeout: Option<Duration>) -> Result<Option<Session>, Failure> {
        let session = Session {
            version: Some(STATELESS_VERSION.to_owned()),
            id: None,
            serial: random_id(),
        };
        let mut exchange = Exchange::new(self.url, &session);
        exchange.timeout = timeout;
        let result = parse(&exchange.request("server/discover", &session.params(""))?);
        let versions = result["supportedVersions"].as_array();
        let is_shared = versions.is_some_and(|all| all.iter().any(|it| it == STATELESS_VERSION));
        Ok(is_shared.then_some(session))
    }

    fn initialize(&self) -> Result<Session, Failure> {
        let params = json!({
            "protocolVersion": SESSION_VERSION,
            "capabilities": {},
            "clientInfo": {"name": "sandgate", "version": env!("CARGO_PKG_VERSION")},
        });
        let unopened = Session::default();
        let mut exchange = Exchange::new(self.url, &unopened);
        let result = parse(&exchange.request("initialize", &params.to_string())?);
        // Tools are listed and called alike in every version that has `initialize`.
        let version = result["protocolVersion"].as_str().ok_or_else(|| {
            Failure::nonsense("not an MCP server: its answer to initialize has no protocolVersion")
        })?;
        let session = Session {
            version: Some(version.to_owned()),
            id: exchange.opened.filter(|id| !id.is_empty()),
            serial: random_id(),
        };
        let initialized = r#"{"jsonrpc":"2.0","method":"notifications/initialized"}"#;
        Exchange::new(self.url, &session).tell(initialized.to_owned())?;
        Ok(session)
    }
}

fn parse(result: &str) -> Value {
    serde_json::from_str(result).unwrap_or_default()
}
