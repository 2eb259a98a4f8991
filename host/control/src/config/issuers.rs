//! An issuer that an organisation trusts, as the file and the API give it.

use sandgate_gateway::config::{MAX_ITEMS, Problem};
use sandgate_identity::IssuerUrl;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::quota::Limits;
use crate::sign_in::PortalSettings;

/// For one organisation, in the file and again through the API.
pub const MAX_ISSUERS: usize = 32;
const MAX_NAME_BYTES: usize = 64;
const MAX_TEXT_BYTES: usize = 512;
const MAX_SCOPES: usize = 16;

/// An OpenID Connect issuer, whose JWTs are accepted in place of a caller's key.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct IssuerSettings {
    /// The `iss` of its tokens, from which discovery gives its keys. Only localhost may be `http://`.
    pub url: String,
    /// What a token's `aud` must have.
    pub audience: String,
    /// The gateways that its users may use, by name. All of them by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gateways: Option<Vec<String>>,
    /// The claim that becomes `externalUserId`; `sub` by default. A dotted path names a nested one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_claim: Option<String>,
    /// The claim that lists a user's groups, for `toolAccess`; `groups` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups_claim: Option<String>,
    /// The scopes that an MCP client is told to ask for when it signs its user in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scopes: Vec<String>,
    /// What each user may use.
    #[serde(default, skip_serializing_if = "Limits::is_empty")]
    pub limits: Limits,
    /// Lets people sign in to the portal through it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub portal: Option<PortalSettings>,
}

impl IssuerSettings {
    pub fn user_claim(&self) -> &str {
        self.user_claim.as_deref().unwrap_or("sub")
    }

    pub fn groups_claim(&self) -> &str {
        self.groups_claim.as_deref().unwrap_or("groups")
    }

    /// Checks the settings of the issuer `name`, and gives its URL.
    pub fn check(&self, name: &str) -> Result<IssuerUrl, Problem> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) || !name.bytes().all(is_plain) {
            let why = format!("must be 1 to {MAX_NAME_BYTES} letters, digits, `-` or `_`");
            return Err(Problem::new("name", why));
        }
        let url = IssuerUrl::parse(&self.url).map_err(|why| Problem::new("url", why))?;
        for (field, text) in [
            ("audience", self.audience.as_str()),
            ("userClaim", self.user_claim()),
            ("groupsClaim", self.groups_claim()),
        ] {
            let is_printable = text.trim() == text && !text.contains(char::is_control);
            if !is_printable || !(1..=MAX_TEXT_BYTES).contains(&text.len()) {
                let why = format!(
                    "must be 1 to {MAX_TEXT_BYTES} bytes of printable text, with no space at its ends"
                );
                return Err(Problem::new(field, why));
            }
        }
        // They go into a header, between quotes.
        let is_scope = |scope: &String| {
            let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"\"\\".contains(&byte);
            (1..=MAX_TEXT_BYTES).contains(&scope.len()) && scope.bytes().all(is_allowed)
        };
        if self.scopes.len() > MAX_SCOPES || !self.scopes.iter().all(is_scope) {
            let why = format!(
                "can have {MAX_SCOPES} scopes, each of ASCII with no space, quote or backslash"
            );
            return Err(Problem::new("scopes", why));
        }
        if (self.gateways.as_ref()).is_some_and(|names| names.len() > MAX_ITEMS) {
            let why = format!("must have at most {MAX_ITEMS} items");
            return Err(Problem::new("gateways", why));
        }
        if let Some(portal) = &self.portal {
            portal.check().map_err(|problem| problem.under("portal"))?;
        }
        Ok(url)
    }
}
