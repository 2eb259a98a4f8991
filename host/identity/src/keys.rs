//! The public keys with which an issuer signs.

use jsonwebtoken::jwk::{Jwk, KeyAlgorithm, KeyOperations, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header};
use serde::Deserialize;
use serde_json::Value;

use crate::error::Unavailable;

const MAX_KEYS: usize = 100;
/// Bounds the work for a token that names no key.
const MAX_TRIED_KEYS: usize = 4;

pub struct KeySet(Vec<Key>);

struct Key {
    id: Option<String>,
    algorithm: Option<KeyAlgorithm>,
    public: DecodingKey,
}

impl KeySet {
    /// Leaves out what is not a public key for signatures, as a set may hold other kinds too.
    pub fn read(document: &Value) -> Result<Self, Unavailable> {
        let listed = document["keys"].as_array().into_iter().flatten();
        let keys: Vec<_> = listed.filter_map(Key::read).take(MAX_KEYS + 1).collect();
        match keys.len() {
            0 => Err(Unavailable(
                "its `jwks_uri` gives no public key for signatures".into(),
            )),
            1..=MAX_KEYS => Ok(Self(keys)),
            _ => Err(Unavailable(format!("it has over {MAX_KEYS} keys"))),
        }
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Those that may have signed a token with this header.
    pub fn candidates<'a>(&'a self, header: &'a Header) -> impl Iterator<Item = &'a DecodingKey> {
        let fits = move |key: &&Key| {
            (header.kid.is_none() || header.kid == key.id)
                && key.public.family() == header.alg.family()
                && (key.algorithm).is_none_or(|own| own == KeyAlgorithm::from(header.alg))
        };
        (self.0.iter().filter(fits).take(MAX_TRIED_KEYS)).map(|key| &key.public)
    }
}

impl Key {
    fn read(entry: &Value) -> Option<Self> {
        let jwk = Jwk::deserialize(entry).ok()?;
        let public = DecodingKey::from_jwk(&jwk).ok()?;
        let common = jwk.common;
        let is_for_signatures = public.family() != AlgorithmFamily::Hmac
            && matches!(common.public_key_use, None | Some(PublicKeyUse::Signature))
            && (common.key_operations).is_none_or(|all| all.contains(&KeyOperations::Verify));
        is_for_signatures.then_some(Self {
            id: common.key_id,
            algorithm: common.key_algorithm,
            public,
        })
    }
}
