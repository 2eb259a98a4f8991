//! The address to which an issuer sends the browser back.
//!
//! Each issuer has its own. Otherwise one organisation's issuer could pass a browser on to the
//! operator's, and then be given the code that comes back from there.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, RawQuery, State};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::StatusCode;
use http::header::{CACHE_CONTROL, LOCATION, REFERRER_POLICY};
use sandgate_control::app::App;
use sandgate_control::sign_in::SignIn;
use sandgate_control::snapshot::Snapshot;
use sandgate_identity::code_flow::Callback;
use serde::Deserialize;
use url::{Url, form_urlencoded};

use crate::table::{AdminError, Result};

const MAX_QUERY_BYTES: usize = 16 << 10;

/// Where the portal is. It never comes from a request, whose sender could name any site.
pub fn portal_url(snapshot: &Snapshot) -> Result<Url> {
    let base = snapshot.operator.runtime.files.base_url.as_deref();
    let url = base.and_then(|base| Url::parse(&format!("{base}/")).ok());
    url.ok_or_else(|| AdminError::internal("the server does not know its own address"))
}

/// The page that offers this issuer.
pub fn page_url(snapshot: &Snapshot, sign_in: &SignIn) -> Result<Url> {
    let mut url = portal_url(snapshot)?;
    if !sign_in.is_in_file {
        url.query_pairs_mut().append_pair("sign-in", &sign_in.org);
    }
    Ok(url)
}

/// `sign-in/NAME` for an issuer of the file, and `sign-in/ORG/NAME` for any other.
pub fn redirect_uri(snapshot: &Snapshot, sign_in: &SignIn) -> Result<Url> {
    let mut url = portal_url(snapshot)?;
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().push("sign-in");
        path.extend((!sign_in.is_in_file).then_some(&sign_in.org));
        path.push(&sign_in.name);
    }
    Ok(url)
}

/// Whether the browser came back at the address of this issuer. `answer` is what [`relay`] wrote.
pub fn came_to(answer: &str, sign_in: &SignIn) -> bool {
    let find = |wanted: &str| {
        let mut pairs = form_urlencoded::parse(answer.as_bytes());
        pairs.find_map(|(name, value)| (name == wanted).then(|| value.into_owned()))
    };
    let org = (!sign_in.is_in_file).then_some(&sign_in.org);
    find("of").as_ref() == org && find("issuer").as_ref() == Some(&sign_in.name)
}

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/sign-in/{first}", get(relay))
        .route("/sign-in/{first}/{second}", get(relay))
}

#[derive(Deserialize)]
struct Segments {
    first: String,
    second: Option<String>,
}

/// Hands the answer to the portal, which alone has the ticket that goes with it. A fragment is sent
/// to no server.
async fn relay(
    State(app): State<Arc<App>>,
    Path(Segments { first, second }): Path<Segments>,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    let query = query.unwrap_or_default();
    if query.len() > MAX_QUERY_BYTES {
        return Err(AdminError::bad_request("the issuer's answer is too long"));
    }
    let (org, issuer) = match second {
        Some(issuer) => (Some(first), issuer),
        None => (None, first),
    };
    let callback = Callback::parse(&query);
    let fields = [
        ("of", org),
        ("issuer", Some(issuer)),
        ("state", callback.state),
        ("code", callback.code),
        ("iss", callback.iss),
        ("error", callback.error),
    ];
    let given = (fields.into_iter()).filter_map(|(name, value)| Some((name, value?)));
    let answer = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(given)
        .finish();
    let portal = portal_url(&app.snapshot.load())?;
    let headers = [
        (LOCATION, format!("{portal}#signed-in?{answer}")),
        (CACHE_CONTROL, "no-store".to_owned()),
        (REFERRER_POLICY, "no-referrer".to_owned()),
    ];
    Ok((StatusCode::SEE_OTHER, headers).into_response())
}
