//! `/sign-in` and `/issuer-session`: signing in to the portal through an issuer.
//!
//! The server keeps nothing of a sign-in until it has succeeded. Its state, nonce and PKCE verifier
//! are sealed into a ticket, which the portal keeps for its own origin and tab.

pub mod callback;

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::header::SET_COOKIE;
use http::{HeaderMap, StatusCode};
use jiff::Timestamp;
use sandgate_control::sign_in::SignIn;
use sandgate_control::snapshot::Snapshot;
use sandgate_identity::code_flow::Callback;
use sandgate_identity::{Attempt, SignInError};
use sandgate_store::{AuditEvent, DEFAULT_ORG, KeyHash};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::session::View;
use super::table::{AdminError, Result, Route, Session, Table, Visit};

const TICKET_SECONDS: i64 = 15 * 60;

pub fn routes(table: &mut Table) {
    let summary = "Lists the issuers through which a person can sign in";
    Route::get("/sign-in", "listSignIns", summary).add_public_to(table, list);
    let summary = "Begins a sign-in through an issuer";
    Route::post("/sign-in", "startSignIn", summary).add_public_to(table, start);
    let summary = "Exchanges an issuer's answer for a cookie";
    Route::post("/issuer-session", "finishSignIn", summary).add_public_to(table, finish);
}

/// Those of the operator's file, or else those that the admins of `org` have set up. The page that
/// everyone shares therefore shows nothing that an organisation chose.
fn offered(snapshot: &Snapshot, org: Option<&str>) -> Vec<Arc<SignIn>> {
    let tenant = snapshot.tenant(org.unwrap_or(DEFAULT_ORG));
    let all = tenant.into_iter().flat_map(|tenant| tenant.sign_ins());
    (all.filter(|it| it.is_in_file == org.is_none()).cloned()).collect()
}

#[derive(Deserialize, JsonSchema)]
struct Whose {
    /// The id of the organisation whose own issuers are meant. By default, those of the configuration file.
    org: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct SignInChoices {
    /// The portal's address, to which issuers send people back.
    portal_url: String,
    /// The name of the organisation that was asked about, if it has an issuer to sign in through.
    org_name: Option<String>,
    /// The issuers that have `portal` settings.
    items: Vec<SignInChoice>,
}

#[derive(Serialize, JsonSchema)]
struct SignInChoice {
    name: String,
    /// The host of the issuer's `url`.
    host: String,
}

async fn list(visit: Visit, Whose { org }: Whose) -> Result<(HeaderMap, SignInChoices)> {
    let snapshot = visit.app.snapshot.load_full();
    let all = offered(&snapshot, org.as_deref());
    let tenant = (org.filter(|_| !all.is_empty())).and_then(|org| snapshot.tenant(&org));
    let choice = |sign_in: &Arc<SignIn>| {
        let url = sign_in.party.issuer.url().url();
        SignInChoice {
            name: sign_in.name.clone(),
            host: url.host_str().unwrap_or_default().to_owned(),
        }
    };
    let choices = SignInChoices {
        portal_url: callback::portal_url(&snapshot)?.into(),
        org_name: tenant.map(|tenant| tenant.stored.org.name.clone()),
        items: all.iter().map(choice).collect(),
    };
    Ok((HeaderMap::new(), choices))
}

#[derive(Deserialize, JsonSchema)]
struct NewSignIn {
    /// The issuer's name.
    issuer: String,
    /// The id of the organisation that has it. None for an issuer of the configuration file.
    org: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct StartedSignIn {
    /// Where to send the browser.
    url: String,
    /// To keep in that browser until it comes back. It holds for 15 minutes.
    ticket: String,
}

#[derive(Serialize, Deserialize)]
struct Ticket {
    org: Option<String>,
    rules: KeyHash,
    attempt: Attempt,
    /// In Unix seconds.
    expires: i64,
}

async fn start(visit: Visit, new: NewSignIn) -> Result<(HeaderMap, StartedSignIn)> {
    let snapshot = visit.app.snapshot.load_full();
    let all = offered(&snapshot, new.org.as_deref());
    let sign_in = all.iter().find(|it| it.name == new.issuer);
    let sign_in = sign_in.ok_or_else(|| AdminError::not_found("issuer to sign in through"))?;
    let redirect_uri = callback::redirect_uri(&snapshot, sign_in)?;
    let started = sign_in.party.start(redirect_uri).await;
    let (url, attempt) = started.map_err(|error| failure(sign_in, error))?;
    let ticket = Ticket {
        org: new.org,
        rules: sign_in.rules,
        attempt,
        expires: Timestamp::now().as_second() + TICKET_SECONDS,
    };
    let plain = serde_json::to_vec(&ticket).map_err(AdminError::internal)?;
    let started = StartedSignIn {
        url: url.into(),
        ticket: URL_SAFE_NO_PAD.encode(visit.app.storage.store.seal_sign_in(&plain)?),
    };
    Ok((HeaderMap::new(), started))
}

#[derive(Deserialize, JsonSchema)]
struct SignInAnswer {
    /// The one with which this browser began.
    ticket: String,
    /// What follows `#signed-in?` in the address at which the browser came back.
    answer: String,
}

async fn finish(visit: Visit, given: SignInAnswer) -> Result<(HeaderMap, View)> {
    let sealed = URL_SAFE_NO_PAD.decode(&given.ticket).ok();
    let plain = sealed.and_then(|sealed| visit.app.storage.store.open_sign_in(&sealed));
    let ticket = plain.and_then(|plain| serde_json::from_slice::<Ticket>(&plain).ok());
    let ticket = ticket.filter(|it| it.expires > Timestamp::now().as_second());
    let ticket = ticket.ok_or_else(|| refused("this sign-in has expired; begin again"))?;
    let all = offered(&visit.app.snapshot.load(), ticket.org.as_deref());
    let sign_in = all.iter().find(|it| it.rules == ticket.rules);
    let sign_in =
        sign_in.ok_or_else(|| refused("the issuer's settings have changed; begin again"))?;
    if !callback::came_to(&given.answer, sign_in) {
        return Err(failure(sign_in, SignInError::OtherAttempt));
    }
    let Some(_permit) = sign_in.exchange_permit() else {
        let (status, why) = (
            StatusCode::TOO_MANY_REQUESTS,
            "too many are signing in; try again",
        );
        return Err(AdminError::new(status, "rate_limit_exceeded", why));
    };
    let (answer, wanted) = (Callback::parse(&given.answer), sign_in.wanted_claims());
    let claims = sign_in
        .party
        .finish(&ticket.attempt, &answer, &wanted)
        .await;
    let claims = claims.map_err(|error| failure(sign_in, error))?;
    let person = (sign_in.person(&claims)).map_err(|error| failure(sign_in, error.into()))?;
    let person = person.ok_or_else(|| {
        let claim = wanted[1];
        refused(match claims.get(claim) {
            Some(_) => "none of your groups has a role here; ask an admin for one".to_owned(),
            None => format!("the issuer gave no `{claim}` claim, so you have no role here"),
        })
    })?;
    let (cookie, proof, expires) = Session::open_for(&visit, sign_in, &person).await?;
    // If this fails, nobody gets the session.
    let event = AuditEvent {
        org: sign_in.org.clone(),
        actor: person.to_string(),
        action: "session.create".to_owned(),
        target: sign_in.name.clone(),
        details: serde_json::json!({"name": sign_in.name}),
    };
    let change = visit.app.storage.store.change().await?;
    change.commit(&event).await?;
    let headers = HeaderMap::from_iter([(SET_COOKIE, cookie)]);
    Ok((headers, View::new(proof, expires)))
}

fn refused(why: impl Into<String>) -> AdminError {
    AdminError::new(StatusCode::FORBIDDEN, "sign_in_refused", why)
}

fn failure(sign_in: &SignIn, error: SignInError) -> AdminError {
    if !error.is_outage() {
        return refused(error.to_string());
    }
    // The issuer logs its own failures to give its metadata, and not once for each request.
    if !matches!(error, SignInError::Unavailable(_)) {
        let (org, issuer, cause) = (
            sign_in.org.as_str(),
            sign_in.name.as_str(),
            error.to_string(),
        );
        tracing::warn!(
            org,
            issuer,
            cause = cause.as_str(),
            "a sign-in to the portal failed"
        );
    }
    let why = "the issuer cannot be used just now; try again, or sign in with a key";
    AdminError::new(StatusCode::SERVICE_UNAVAILABLE, "issuer_unavailable", why)
}
