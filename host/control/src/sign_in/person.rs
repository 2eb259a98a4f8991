//! Someone who has signed in to the portal through an issuer.

use std::sync::Arc;

use sandgate_gateway::request::meter::Meter;
use sandgate_gateway::request::principal::{Identity, PERSON_ID_PREFIX, Principal};
use sandgate_identity::Claims;
use sandgate_identity::connections::KnownBy;
use sandgate_store::hash_key;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MAX_NAME_CHARS: usize = 100;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
pub enum PortalRole {
    Operator,
    Admin,
    Viewer,
}

/// Someone who has signed in through an issuer.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Person {
    /// The issuer's name.
    pub issuer: String,
    /// The value of the issuer's `userClaim`.
    pub id: String,
    /// The person's name and mail address, as far as the issuer gives them.
    pub name: String,
    /// What the person's groups gave them.
    pub role: PortalRole,
}

impl Person {
    /// Their held calls and connections are theirs alone. Those outlast a new name or role, but not
    /// a new `url` or `userClaim`, which change `issuer_id`.
    pub(crate) fn principal(&self, org: &str, issuer_id: &str, meter: Meter) -> Principal {
        let hash = hash_key(format!("{issuer_id}/{}", self.id).as_bytes());
        let key_id = format!("{PERSON_ID_PREFIX}{}", super::short(&hash));
        let identity = Identity {
            key_name: Some(self.to_string().into()),
            ..Identity::manager(org.into(), Some(key_id.into()))
        };
        let mut principal = Principal::new(Arc::new(identity), meter);
        principal.name_manager(KnownBy::Portal(issuer_id.to_owned()), &self.id);
        principal
    }
}

/// As the audit log names a person: `admin:ISSUER:ID:NAME`. A person may be able to choose the
/// name, so it comes last, and no part before it holds a colon.
impl std::fmt::Display for Person {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let role = match self.role {
            PortalRole::Operator => "operator",
            PortalRole::Admin => "admin",
            PortalRole::Viewer => "viewer",
        };
        let escaped = |part: &str| part.replace('%', "%25").replace(':', "%3A");
        let (issuer, id) = (escaped(&self.issuer), escaped(&self.id));
        write!(f, "{role}:{issuer}:{id}:{}", self.name)
    }
}

/// Such as `Alice Adams <alice@shop.example>`, or `id` if the claims have nothing better.
pub(super) fn name_of(claims: &Claims, id: &str) -> String {
    let plain = |text: &str| -> String {
        let letters = text.trim().chars().filter(|it| is_plain(*it));
        letters.take(MAX_NAME_CHARS).collect()
    };
    let mut names = ["name", "preferred_username"].into_iter();
    let name = names.find_map(|claim| claims.text(claim).map(plain).filter(|it| !it.is_empty()));
    match (name, claims.user("email").ok().as_deref().map(plain)) {
        (Some(name), Some(email)) if name != email => format!("{name} <{email}>"),
        (name, email) => name.or(email).unwrap_or_else(|| plain(id)),
    }
}

/// Leaves out what could pass for another's address, break a line, or turn the text around it.
fn is_plain(letter: char) -> bool {
    let turns = matches!(letter, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    !(turns || letter.is_control() || letter == '<' || letter == '>')
}
