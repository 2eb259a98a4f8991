//! The portal's cookie, which stands for an admin key.
//!
//! A session is stored under a hash of its token and its key's hash, so replacing the key ends it,
//! and the store holds nothing to test guesses of the operator's key against.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::header::{COOKIE, ORIGIN};
use http::{HeaderMap, HeaderValue};
use jiff::{SignedDuration, Timestamp};
use sandgate_store::{KeyHash, Role, hash_key, random_bytes};

use super::{Actor, ApiError, Call, Result};
use crate::app::App;

const NAME: &str = "sandgate_session";
/// Stands where an admin's cookie has its organisation's id.
const OPERATOR: &str = "operator";
/// Another site's page cannot send this without a preflight, which is never granted.
const PORTAL_HEADER: &str = "x-sandgate-portal";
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
        if !headers.contains_key(PORTAL_HEADER) || site.is_some_and(|site| site != "same-origin") {
            return Err(ApiError::forbidden(
                "a cookie counts only from the portal's own origin, with `X-Sandgate-Portal`",
            ));
        }
        let Some(key) = key_of(app, holder) else {
            return Ok(None);
        };
        let id = identify(token, &key);
        let holds = app.storage.store.has_session(&id).await?;
        Ok(holds.then_some(Self { id, key }))
    }

    /// Gives the `Set-Cookie` of a new session, and its end.
    pub async fn open(call: &Call, headers: &HeaderMap) -> Result<(HeaderValue, Timestamp)> {
        let holder = match call.actor {
            Actor::Operator => OPERATOR,
            Actor::Admin { .. } => &*call.org,
        };
        let token = URL_SAFE_NO_PAD.encode(random_bytes::<32>()?);
        let (id, expires) = (identify(&token, &call.key), Timestamp::now() + LIFETIME);
        call.app
            .storage
            .store
            .add_session(&id, holder, expires)
            .await?;
        let cookie = set_cookie(&format!("{holder}.{token}"), LIFETIME.as_secs(), headers)?;
        Ok((cookie, expires))
    }

    /// Ends the call's session, and gives the `Set-Cookie` that removes its cookie.
    pub async fn close(call: &Call, headers: &HeaderMap) -> Result<HeaderValue> {
        if let Some(id) = &call.session {
            call.app.storage.store.delete_session(id).await?;
        }
        set_cookie("", 0, headers)
    }
}

fn value(headers: &HeaderMap) -> Option<&str> {
    // Other programs on the same host set cookies too, and not always in ASCII.
    let lines = headers.get_all(COOKIE).into_iter();
    lines
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
        .find_map(|(name, value)| (name == NAME).then_some(value))
}

fn key_of(app: &App, holder: &str) -> Option<KeyHash> {
    if holder == OPERATOR {
        return Some(app.storage.operator_key);
    }
    let snapshot = app.snapshot.load();
    let keys = &snapshot.tenant(holder)?.stored.keys;
    Some(keys.iter().find(|key| key.role == Role::Admin)?.hash)
}

fn identify(token: &str, key: &KeyHash) -> KeyHash {
    hash_key(&[key.as_slice(), token.as_bytes()].concat())
}

/// With no `Path`, it is sent to `/api/v1` under whatever prefix a proxy adds.
fn set_cookie(value: &str, seconds: i64, headers: &HeaderMap) -> Result<HeaderValue> {
    let origin = headers.get(ORIGIN).map(HeaderValue::as_bytes);
    let secure = match origin.is_some_and(|origin| origin.starts_with(b"https:")) {
        true => "; Secure",
        false => "",
    };
    let cookie = format!("{NAME}={value}; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}");
    HeaderValue::from_str(&cookie).map_err(ApiError::internal)
}
