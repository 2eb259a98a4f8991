//! An issuer's `portal` settings.

use sandgate_egress::MASK;
use sandgate_gateway::config::Problem;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const DEFAULT_SCOPES: [&str; 2] = ["profile", "email"];
const DEFAULT_SESSION_MINUTES: u32 = 12 * 60;
const MAX_SESSION_MINUTES: u32 = 7 * 24 * 60;
const MAX_TEXT_BYTES: usize = 1024;
const MAX_SCOPES: usize = 32;
const MAX_GROUPS: usize = 100;

/// How people sign in to the portal through an issuer. A person gets the highest role that one of
/// their groups has.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PortalSettings {
    /// The id of the client that the issuer has for the portal.
    pub client_id: String,
    /// That client's secret. A public client has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(extend("writeOnly" = true))]
    pub client_secret: Option<String>,
    /// Asked for beside `openid`. By default `profile` and `email`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scopes: Option<Vec<String>>,
    /// The groups whose members can do all that the operator's key can. Only in the configuration file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operators: Vec<String>,
    /// The groups whose members can do all that the organisation's admin key can.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub admins: Vec<String>,
    /// The groups whose members can read the organisation's settings and history, and change nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub viewers: Vec<String>,
    /// How long a session lasts. 720 by default, and at most 10080.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub session_minutes: Option<u32>,
}

/// Without the secret.
impl std::fmt::Debug for PortalSettings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut shown = f.debug_struct("PortalSettings");
        shown.field("client_id", &self.client_id);
        shown.finish_non_exhaustive()
    }
}

impl PortalSettings {
    /// For an issuer that is not in the configuration file.
    pub fn refuse_operators(&self) -> Result<(), Problem> {
        if self.operators.is_empty() {
            return Ok(());
        }
        let why = "only an issuer in the configuration file can give the operator's role";
        Err(Problem::new("operators", why))
    }

    pub fn check(&self) -> Result<(), Problem> {
        check_text("clientId", &self.client_id)?;
        if let Some(secret) = &self.client_secret {
            check_text("clientSecret", secret)?;
        }
        let scopes = self.scopes.as_deref().unwrap_or_default();
        let lists = [
            ("scopes", scopes, MAX_SCOPES),
            ("operators", &self.operators[..], MAX_GROUPS),
            ("admins", &self.admins[..], MAX_GROUPS),
            ("viewers", &self.viewers[..], MAX_GROUPS),
        ];
        for (field, names, most) in lists {
            if names.len() > most {
                return Err(Problem::new(field, format!("can have at most {most}")));
            }
            for (index, name) in names.iter().enumerate() {
                check_text(&format!("{field}[{index}]"), name)?;
            }
        }
        if self.operators.len() + self.admins.len() + self.viewers.len() == 0 {
            let why = "name a group here or for another role, or nobody can sign in";
            return Err(Problem::new("admins", why));
        }
        if !(1..=MAX_SESSION_MINUTES).contains(&self.minutes()) {
            let why = format!("must be from 1 to {MAX_SESSION_MINUTES}");
            return Err(Problem::new("sessionMinutes", why));
        }
        Ok(())
    }

    pub fn mask_secret(&mut self) {
        if let Some(secret) = &mut self.client_secret {
            MASK.clone_into(secret);
        }
    }

    /// Puts the secret of `stored` in the place of a mask.
    pub fn restore_secret(&mut self, stored: Option<&Self>) -> Result<(), Problem> {
        if self.client_secret.as_deref() == Some(MASK) {
            let why = "no such secret is stored for this `url`; give the secret again";
            let kept = stored.and_then(|it| it.client_secret.clone());
            self.client_secret = Some(kept.ok_or_else(|| Problem::new("clientSecret", why))?);
        }
        Ok(())
    }

    pub(super) fn minutes(&self) -> u32 {
        self.session_minutes.unwrap_or(DEFAULT_SESSION_MINUTES)
    }

    pub(super) fn scope(&self) -> String {
        let mut names = match &self.scopes {
            Some(scopes) => scopes.iter().map(String::as_str).collect(),
            None => DEFAULT_SCOPES.to_vec(),
        };
        names.retain(|name| *name != "openid");
        names.insert(0, "openid");
        names.join(" ")
    }
}

fn check_text(field: &str, text: &str) -> Result<(), Problem> {
    if (1..=MAX_TEXT_BYTES).contains(&text.len()) && !text.contains(char::is_control) {
        return Ok(());
    }
    let why = format!("must be printable text of 1 to {MAX_TEXT_BYTES} bytes");
    Err(Problem::new(field, why))
}
