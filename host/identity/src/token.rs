//! Reads a JWT, and checks it against an issuer's keys.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{AlgorithmFamily, Header, Validation};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::claims::Claims;
use crate::discovery::stem;
use crate::error::TokenError;
use crate::published::Published;
use crate::signatures;

pub const MAX_TOKEN_BYTES: usize = 32 * 1024;
/// How far an issuer's clock may be ahead of this server's. A token gets no time past its `exp`.
pub const CLOCK_LEEWAY_SECONDS: u64 = 60;
const MAX_AUDIENCES: usize = 32;

/// Whether a credential has the form of a JWT, whose first part is a JSON object in base64.
pub fn looks_like_token(credential: &[u8]) -> bool {
    credential.starts_with(b"e") && credential.iter().filter(|it| **it == b'.').count() == 2
}

/// Whom a token claims to be from and for. It only chooses the issuer that is to check the token.
pub struct Addressed {
    issuer: String,
    pub audiences: Vec<String>,
}

#[derive(Deserialize)]
struct Addresses {
    #[serde(default)]
    iss: Value,
    #[serde(default)]
    aud: Value,
}

impl Addressed {
    pub fn read(token: &[u8]) -> Result<Self, TokenError> {
        header(token)?;
        let read = jsonwebtoken::dangerous::insecure_decode_claims::<Addresses>(token);
        let Addresses { iss, aud } = read.map_err(|error| refusal(error.kind()))?;
        let issuer = iss.as_str().ok_or_else(|| missing("iss"))?.to_owned();
        let audiences: Vec<_> = crate::claims::strings(&aud).map(str::to_owned).collect();
        match audiences.len() {
            0 => Err(missing("aud")),
            1..=MAX_AUDIENCES => Ok(Self { issuer, audiences }),
            _ => Err(TokenError::invalid(format!(
                "it has over {MAX_AUDIENCES} audiences"
            ))),
        }
    }

    /// To compare with [`IssuerUrl::stem`](crate::IssuerUrl::stem).
    pub fn issuer_stem(&self) -> &str {
        stem(&self.issuer)
    }
}

/// Refuses, before any key is fetched, a token that no key could make good.
pub(crate) fn header(token: &[u8]) -> Result<Header, TokenError> {
    if token.len() > MAX_TOKEN_BYTES {
        let why = format!("it is over {} KB", MAX_TOKEN_BYTES >> 10);
        return Err(TokenError::Invalid(why));
    }
    let header = jsonwebtoken::decode_header(token).ok();
    let header = header.filter(|it| it.alg.family() != AlgorithmFamily::Hmac);
    header.ok_or_else(|| {
        TokenError::invalid(
            "its header must name an asymmetric algorithm: RS256, RS384, RS512, PS256, PS384, \
             PS512, ES256, ES384 or EdDSA",
        )
    })
}

/// None if none of the keys signed it.
pub(crate) fn check(
    token: &[u8],
    header: &Header,
    published: &Published,
    audiences: &[&str],
) -> Option<Result<Claims, TokenError>> {
    signatures::install();
    let mut rules = Validation::new(header.alg);
    rules.set_required_spec_claims(&["exp", "iss", "aud"]);
    rules.set_issuer(&[&published.metadata.issuer]);
    rules.set_audience(audiences);
    rules.validate_nbf = true;
    rules.leeway = CLOCK_LEEWAY_SECONDS;
    // This takes the leeway back from `exp`, and refuses in the very second that it names.
    rules.reject_tokens_expiring_in_less_than = CLOCK_LEEWAY_SECONDS + 1;
    published.keys.candidates(header).find_map(|key| {
        match jsonwebtoken::decode::<Map<String, Value>>(token, key, &rules) {
            Ok(data) => Some(Ok(Claims(data.claims))),
            Err(error) if matches!(error.kind(), ErrorKind::InvalidSignature) => None,
            Err(error) => Some(Err(refusal(error.kind()))),
        }
    })
}

fn missing(claim: &str) -> TokenError {
    TokenError::Invalid(format!("it has no `{claim}` claim"))
}

fn refusal(kind: &ErrorKind) -> TokenError {
    TokenError::invalid(match kind {
        ErrorKind::ExpiredSignature => return TokenError::Expired,
        ErrorKind::MissingRequiredClaim(claim) => return missing(claim),
        ErrorKind::ImmatureSignature => "its `nbf` is in the future",
        ErrorKind::InvalidIssuer => "its `iss` is not exactly that of the issuer",
        ErrorKind::InvalidAudience => "it is meant for another audience",
        _ => "it is not a well-formed JWT",
    })
}
