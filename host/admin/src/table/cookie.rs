//! The portal's cookie, which stands for an admin key or for a person.
//!
//! A browser sends a cookie to every port of its host, so the cookie is only half of a session. The
//! other half is a proof, which the portal keeps for its origin alone and sends as a header.
//!
//! A session is stored under a hash of both and of its key's hash, so replacing the key ends it, and
//! the store holds nothing to test guesses of the operator's key against.
//!
//! A person's proof also says who they are, and the hash keeps that from being changed. The rules of
//! their issuer take the place of the key, so changing those ends the session too.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::header::{COOKIE, HOST, ORIGIN, SET_COOKIE};
use http::{HeaderMap, HeaderValue};
use jiff::{SignedDuration, Timestamp};
use sandgate_control::app::App;
use sandgate_control::sign_in::{Person, SignIn};
use sandgate_store::private_file::generate_key;
use sandgate_store::{KeyHash, hash_key};

use super::{Actor, AdminCall, AdminError, Result, Visit};

/// Stands where an admin's cookie has its organisation's id.
const OPERATOR: &str = "operator";
const PERSON: &str = "person";
const PROOF_HEADER: &str = "x-sandgate-portal";
const LIFETIME: SignedDuration = SignedDuration::from_hours(12);

/// A person, and the id of their issuer's organisation.
type SignedIn = (Arc<Person>, Arc<str>);

pub struct Session {
    pub id: KeyHash,
    pub key: KeyHash,
    pub person: Option<SignedIn>,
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
        let found = match holder {
            PERSON => person_in(app, proof.as_bytes()).map(|(key, who)| (key, Some(who))),
            _ => key_of(app, holder).map(|key| (key, None)),
        };
        let Some((key, person)) = found else {
            return Ok(None);
        };
        let id = identify(token, proof.as_bytes(), &key);
        let holds = app.storage.store.has_session(&id).await?;
        Ok(holds.then_some(Self { id, key, person }))
    }

    /// Sets the cookie, and gives the proof and when the session ends.
    pub async fn open(call: &AdminCall, headers: &HeaderMap) -> Result<(String, Timestamp)> {
        let holder = match call.actor {
            Actor::Operator => OPERATOR,
            Actor::Admin { .. } => &*call.org,
            Actor::Person(_) => return Err(AdminError::forbidden("send a key")),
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

    /// The same for a person, but gives the cookie.
    pub async fn open_for(
        visit: &Visit,
        sign_in: &SignIn,
        person: &Person,
    ) -> Result<(HeaderValue, String, Timestamp)> {
        let stated = serde_json::to_vec(&(&sign_in.org, person)).map_err(AdminError::internal)?;
        let token = generate_key("")?;
        let proof = generate_key(&format!("{}.", URL_SAFE_NO_PAD.encode(stated)))?;
        let id = identify(&token, proof.as_bytes(), &sign_in.rules);
        let (lifetime, store) = (sign_in.lifetime(), &visit.app.storage.store);
        let expires = Timestamp::now() + lifetime;
        let (org, holder) = (sign_in.org_prefix(), sign_in.holder(person));
        store
            .add_person_session(&id, &org, &holder, expires)
            .await?;
        let value = format!("{PERSON}.{token}");
        let cookie = cookie(&visit.app, &value, lifetime.as_secs(), &visit.headers)?;
        Ok((cookie, proof, expires))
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

/// Who a proof says that its holder is, and their issuer's rules. The store has yet to confirm it.
fn person_in(app: &App, proof: &[u8]) -> Option<(KeyHash, SignedIn)> {
    let stated = proof.split(|byte| *byte == b'.').next()?;
    let stated = URL_SAFE_NO_PAD.decode(stated).ok()?;
    let (org, person): (String, Person) = serde_json::from_slice(&stated).ok()?;
    let snapshot = app.snapshot.load();
    let mut all = snapshot.tenant(&org)?.sign_ins();
    let rules = all.find(|it| it.name == person.issuer)?.rules;
    Some((rules, (Arc::new(person), org.into())))
}

fn identify(token: &str, proof: &[u8], key: &KeyHash) -> KeyHash {
    hash_key(&[*key, hash_key(token.as_bytes()), hash_key(proof)].concat())
}

fn set_cookie(call: &AdminCall, value: &str, seconds: i64, headers: &HeaderMap) -> Result<()> {
    call.set_header(SET_COOKIE, cookie(&call.app, value, seconds, headers)?);
    Ok(())
}

/// With no `Path`, it is sent to `/api/v1` under whatever prefix a proxy adds.
fn cookie(app: &App, value: &str, seconds: i64, headers: &HeaderMap) -> Result<HeaderValue> {
    let origin = headers.get(ORIGIN).map(HeaderValue::as_bytes);
    // A browser's origin also tells of a proxy in front, whichever scheme that speaks.
    let serves_https = || app.snapshot.load().operator.certificate.is_some();
    let secure = match origin.map_or_else(serves_https, |origin| origin.starts_with(b"https:")) {
        true => "; Secure",
        false => "",
    };
    let name = cookie_name(headers);
    let cookie = format!("{name}={value}; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}");
    cookie.parse().map_err(AdminError::internal)
}
