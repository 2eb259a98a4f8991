//! Signing in to the portal through an issuer: who gets which role, and for how long that holds.

mod person;
mod settings;

use jiff::SignedDuration;
use sandgate_gateway::config::Problem;
use sandgate_identity::{Claims, Issuer, RelyingParty, TokenError};
use sandgate_store::{KeyHash, hash_key};
use serde_json::json;
use tokio::sync::{Semaphore, SemaphorePermit};

pub use self::person::{Person, PortalRole};
pub use self::settings::PortalSettings;

/// Anyone can bring a made-up code, and each makes a request to the issuer.
const MAX_FINISHING: usize = 32;

/// What a sign-in needs to know of the issuer that has the `portal` settings.
pub struct SignInIssuer<'a> {
    pub org: &'a str,
    pub name: &'a str,
    /// Whether the operator's file has it, and not the organisation's admins.
    pub is_in_file: bool,
    pub issuer: Issuer,
    pub user_claim: &'a str,
    pub groups_claim: &'a str,
}

/// One way of signing in.
pub struct SignIn {
    pub org: String,
    /// The issuer's.
    pub name: String,
    pub is_in_file: bool,
    pub party: RelyingParty,
    /// A hash of all that decides a person's role. A session holds only while this stays the same.
    pub rules: KeyHash,
    user_claim: String,
    groups_claim: String,
    settings: PortalSettings,
    finishing: Semaphore,
}

impl SignIn {
    /// `settings` have been checked.
    pub fn new(of: SignInIssuer, settings: &PortalSettings) -> Result<Self, Problem> {
        if !of.is_in_file {
            settings.refuse_operators()?;
        }
        // Not the secret, whose replacement need end no session.
        let rules = json!([
            [of.org, of.name, of.issuer.url().stem()],
            [of.user_claim, of.groups_claim, settings.client_id.as_str()],
            [&settings.operators, &settings.admins, &settings.viewers],
            of.is_in_file,
            settings.minutes(),
        ]);
        Ok(Self {
            org: of.org.to_owned(),
            name: of.name.to_owned(),
            is_in_file: of.is_in_file,
            party: RelyingParty {
                issuer: of.issuer,
                client_id: settings.client_id.clone(),
                client_secret: settings.client_secret.clone(),
                scope: settings.scope(),
            },
            rules: hash_key(rules.to_string().as_bytes()),
            user_claim: of.user_claim.to_owned(),
            groups_claim: of.groups_claim.to_owned(),
            settings: settings.clone(),
            finishing: Semaphore::new(MAX_FINISHING),
        })
    }

    /// The claims that [`Self::person`] cannot do without.
    pub fn wanted_claims(&self) -> [&str; 2] {
        [self.user_claim.as_str(), self.groups_claim.as_str()]
    }

    /// None if none of their groups has a role.
    pub fn person(&self, claims: &Claims) -> Result<Option<Person>, TokenError> {
        let id = claims.user(&self.user_claim)?;
        // An issuer with no groups can give roles by address, but not by one that it calls unverified.
        if self.groups_claim == "email" {
            claims.user("email")?;
        }
        let groups = claims.groups(&self.groups_claim)?;
        let roles = [
            (PortalRole::Operator, &self.settings.operators),
            (PortalRole::Admin, &self.settings.admins),
            (PortalRole::Viewer, &self.settings.viewers),
        ];
        let found = (roles.into_iter())
            .find(|(_, named)| named.iter().any(|it| groups.binary_search(it).is_ok()));
        Ok(found.map(|(role, _)| Person {
            issuer: self.name.clone(),
            name: person::name_of(claims, &id),
            id,
            role,
        }))
    }

    pub fn lifetime(&self) -> SignedDuration {
        SignedDuration::from_mins(self.settings.minutes().into())
    }

    /// Hold it while a code is exchanged at the issuer. None if too many exchanges are running.
    pub fn exchange_permit(&self) -> Option<SemaphorePermit<'_>> {
        self.finishing.try_acquire().ok()
    }

    /// How the holders of its organisation's sessions start in the store.
    pub fn org_prefix(&self) -> String {
        format!("person:{}:", self.org)
    }

    /// How the holders of its own sessions start.
    pub fn prefix(&self) -> String {
        format!("{}{}:", self.org_prefix(), short(&self.rules))
    }

    pub fn holder(&self, person: &Person) -> String {
        let id = hash_key(person.id.as_bytes());
        format!("{}{}:", self.prefix(), short(&id))
    }
}

fn short(hash: &KeyHash) -> String {
    let start = hash.first_chunk::<16>().copied().unwrap_or_default();
    format!("{:032x}", u128::from_be_bytes(start))
}
