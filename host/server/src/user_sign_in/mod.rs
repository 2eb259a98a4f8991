//! `/connect`: what a browser sees while its user signs in to what a tool calls.

mod page;

use std::sync::Arc;

use axum::extract::{Path, RawQuery, State};
use axum::response::{IntoResponse, Response};
use http::header::{CACHE_CONTROL, COOKIE, LOCATION, REFERRER_POLICY, SET_COOKIE};
use http::{HeaderMap, HeaderValue, StatusCode};
use sandgate_chat::{ApiError, json};
use sandgate_control::app::App;
use sandgate_identity::code_flow::Callback;
use sandgate_identity::connections::{ConnectionError, SignIn, client_document};
use sandgate_web::reply;

const COOKIE_PREFIX: &str = "sandgate_connect_";
const COOKIE_SECONDS: u32 = 15 * 60;

type Result<T> = std::result::Result<T, ConnectionError>;

fn base_url(app: &App) -> Option<Arc<str>> {
    (app.snapshot.load().operator.runtime.files.base_url).clone()
}

/// The client ID metadata document, which an authorisation server fetches.
pub async fn client(State(app): State<Arc<App>>) -> Response {
    match base_url(&app) {
        Some(base_url) => reply::json(json::encode(&client_document(&base_url))),
        None => reply::error(&ApiError::new(404, "unknown_url", "There is no such page.")),
    }
}

/// It uses nothing up, as chat programs fetch the links that they show.
pub async fn show(State(app): State<Arc<App>>, Path(secret): Path<String>) -> Response {
    match SignIn::of_link(&app.storage.store, &secret).await {
        Ok(sign_in) => page::start(&sign_in.prompt()),
        Err(error) => page::failure(&error),
    }
}

pub async fn open(
    State(app): State<Arc<App>>,
    Path(secret): Path<String>,
    headers: HeaderMap,
) -> Response {
    // Another site's form would skip the page that says whose link this is.
    let site = headers.get("sec-fetch-site");
    if site.is_some_and(|site| site != "same-origin") {
        return show(State(app), Path(secret)).await;
    }
    (go_to_provider(&app, &secret).await).unwrap_or_else(|error| page::failure(&error))
}

async fn go_to_provider(app: &App, secret: &str) -> Result<Response> {
    let store = &app.storage.store;
    let link = SignIn::of_link(store, secret).await?.open(store).await?;
    let headers = [
        (LOCATION, link.url.to_string()),
        (SET_COOKIE, cookie(app, &link.id, &link.browser)),
        (CACHE_CONTROL, "no-store".to_owned()),
        (REFERRER_POLICY, "no-referrer".to_owned()),
    ];
    Ok((StatusCode::SEE_OTHER, headers).into_response())
}

pub async fn callback(
    State(app): State<Arc<App>>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Response {
    let callback = Callback::parse(&query.unwrap_or_default());
    (come_back(&app, &callback, &headers).await).unwrap_or_else(|error| page::failure(&error))
}

async fn come_back(app: &App, callback: &Callback, headers: &HeaderMap) -> Result<Response> {
    let sign_in = SignIn::of_callback(&app.storage.store, callback).await?;
    let tenant = app.snapshot.load().tenant(sign_in.org()).cloned();
    let connections = tenant.and_then(|it| it.catalogue().connections());
    let connections = connections.ok_or(ConnectionError::Unknown)?;
    let (id, prompt) = (sign_in.id().to_owned(), sign_in.prompt());
    let browser = cookie_of(headers, &id).unwrap_or_default();
    let code = sign_in.come_back(&connections, callback, browser).await?;
    let mut response = page::code(&prompt, &code, &base_url(app).unwrap_or_default());
    if let Ok(cleared) = HeaderValue::try_from(cookie(app, &id, "")) {
        response.headers_mut().insert(SET_COOKIE, cleared);
    }
    Ok(response)
}

/// With no `Path`, it goes to the pages beside this one, also behind a proxy that adds a prefix.
fn cookie(app: &App, id: &str, value: &str) -> String {
    let is_https = base_url(app).is_some_and(|url| url.starts_with("https://"));
    let secure = if is_https { "; Secure" } else { "" };
    let seconds = if value.is_empty() { 0 } else { COOKIE_SECONDS };
    format!("{COOKIE_PREFIX}{id}={value}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}")
}

fn cookie_of<'a>(headers: &'a HeaderMap, id: &str) -> Option<&'a str> {
    let lines = (headers.get_all(COOKIE).iter()).filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(';')).find_map(|pair| {
        let (name, value) = pair.trim().split_once('=')?;
        (name.strip_prefix(COOKIE_PREFIX) == Some(id)).then_some(value)
    })
}
