//! The portal's cookie, which stands for an admin key.
//!
//! A browser sends a cookie to every port of its host, so the cookie is only half of a session. The
//! other half is a proof, which the portal keeps for its origin alone and sends as a header.
//!
//! A session is stored under a hash of both and of its key's hash, so replacing the key ends it, and
//! the store holds nothing to test guesses of the operator's key against.

use http::header::{COOKIE, HOST, ORIGIN, SET_COOKIE};
use http::{HeaderMap, HeaderValue};
use jiff::{SignedDuration, Timestamp};
use sandgate_control::app::App;
use sandgate_store::private_file::generate_key;
use sandgate_store::{KeyHash, hash_key};

use super::{Actor, AdminCall, AdminError, Result};

/// Stands where an admin's cookie has its organisation's id.
const OPERATOR: &str = "operator";
const PROOF_HEADER: &str = "x-sandgate-portal";
const LIFETIME: SignedDuration = SignedDuration::from_hours(12);

pub struct Session {
    pub id: KeyHash,
    pub key: KeyHash,
}

impl Session {
    /// The session of the request's cookie, if it has one that still holds.
    pub async fn of(app: &App, headers: &HeaderMap) -> Result<Option<Self>> {
        let Some((holder, token)) = value(headers).and_then(|value| value.split_once('.')) else {
            return Ok(None);
        };
        let site = headers.get("sec-fetch-site");
        let is_own = site.is_none_or(|site| site == "same-origin");
        let Some(proof) = headers.get(PROOF_HEADER).filter(|_| is_own) else {
            return Err(AdminError::forbidden(
                "a cookie counts only from the portal's own origin, with `X-Sandgate-Portal`",
            ));
        };
        let Some(key) = key_of(app, holder) else {
            return Ok(None);
        };
        let id = identify(token, proof.as_bytes(), &key);
        let holds = app.storage.store.has_session(&id).await?;
        Ok(holds.then_some(Self { id, key }))
    }

    /// Sets the cookie, and gives the proof and when the session ends.
    pub async fn open(call: &AdminCall, headers: &HeaderMap) -> Result<(String, Timestamp)> {
        let holder = match call.actor {
            Actor::Operator => OPERATOR,
            Actor::Admin { .. } => &*call.org,
        };
        let token = generate_key("")?;
        let proof = generate_key("")?;
        let id = identify(&token, proof.as_bytes(), &call.key);
        let expires = Timestamp::now() + LIFETIME;
        call.store().add_session(&id, holder, expires).await?;
        let value = format!("{holder}.{token}");
        set_cookie(call, &value, LIFETIME.as_secs(), headers)?;
        Ok((proof, expires))
    }

    /// Ends the call's session, and removes its cookie.
    pub async fn close(call: &AdminCall, headers: &HeaderMap) -> Result<()> {
        if let Some(id) = &call.session {
            call.store().delete_session(id).await?;
        }
        set_cookie(call, "", 0, headers)
    }
}

/// Differs by port, or two servers on one host would overwrite each other's cookie.
fn cookie_name(headers: &HeaderMap) -> String {
    let host = headers.get(HOST).map(HeaderValue::as_bytes);
    let [a, b, c, d, ..] = hash_key(host.unwrap_or_default());
    format!("sandgate_{:08x}", u32::from_be_bytes([a, b, c, d]))
}

fn value(headers: &HeaderMap) -> Option<&str> {
    let wanted = cookie_name(headers);
    // Other programs on the same host set cookies too, and not always in ASCII.
    let lines = headers.get_all(COOKIE).into_iter();
    lines
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
        .find_map(|(name, value)| (name == wanted).then_some(value))
}

fn key_of(app: &App, holder: &str) -> Option<KeyHash> {
    if holder == OPERATOR {
        return Some(app.storage.operator_key);
    }
    let snapshot = app.snapshot.load();
    let keys = &snapshot.tenant(holder)?.stored.keys;
    Some(keys.admins().first()?.hash)
}

fn identify(token: &str, proof: &[u8], key: &KeyHash) -> KeyHash {
    hash_key(&[*key, hash_key(token.as_bytes()), hash_key(proof)].concat())
}

/// With no `Path`, it is sent to `/api/v1` under whatever prefix a proxy adds.
fn set_cookie(call: &AdminCall, value: &str, seconds: i64, headers: &HeaderMap) -> Result<()> {
    let origin = headers.get(ORIGIN).map(HeaderValue::as_bytes);
    // A browser's origin also tells of a proxy in front, whichever scheme that speaks.
    let serves_https = || call.app.snapshot.load().operator.certificate.is_some();
    let secure = match origin.map_or_else(serves_https, |origin| origin.starts_with(b"https:")) {
        true => "; Secure",
        false => "",
    };
    let name = cookie_name(headers);
    let cookie = format!("{name}={value}; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}");
    call.set_header(SET_COOKIE, cookie.parse().map_err(AdminError::internal)?);
    Ok(())
}
