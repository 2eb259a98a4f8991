//! The routes that take no key, by which a person signs in.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Request, State};
use axum::response::IntoResponse;
use axum::routing::{MethodFilter, on};
use http::header::CACHE_CONTROL;
use http::{HeaderMap, Method};
use sandgate_chat::json::MAX_VALUES;
use sandgate_control::app::App;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::input::Nothing;
use super::{AdminError, Body, Query, Reply, Result, Route, Table};
use super::{parse_json, parse_query, read_bytes};

const MAX_BODY_BYTES: usize = 64 << 10;

/// A request from anyone.
pub struct Visit {
    pub app: Arc<App>,
    pub headers: HeaderMap,
}

impl Route {
    /// The input of a `GET` is its query, and that of any other method its body. The handler gives
    /// the reply's headers beside its `data`.
    pub fn add_public_to<I, O, F>(self, table: &mut Table, handler: fn(Visit, I) -> F)
    where
        I: DeserializeOwned + JsonSchema + Send + 'static,
        O: Serialize + JsonSchema + Send + 'static,
        F: Future<Output = Result<(HeaderMap, O)>> + Send + 'static,
    {
        let is_get = self.method == Method::GET;
        match is_get {
            true => table.document.add::<Query<I>, O>(&self),
            false => table.document.add::<Body<I>, O>(&self),
        }
        table.document.make_public(&self);
        let serve = move |State(app): State<Arc<App>>, request: Request| async move {
            let (headers, uri) = (request.headers().clone(), request.uri().clone());
            let bytes = read_bytes(request, MAX_BODY_BYTES).await?;
            let input = read::<I>(is_get, uri.query().unwrap_or_default(), &bytes)?;
            // Another site could otherwise replace this browser's cookie.
            let site = headers.get("sec-fetch-site");
            if !is_get && site.is_some_and(|site| site != "same-origin") {
                let why = "a sign-in counts only from the portal's own origin";
                return Err(AdminError::forbidden(why));
            }
            app.catch_up_briefly().await;
            let (headers, data) = handler(Visit { app, headers }, input).await?;
            let (message, unstored) = (None, [(CACHE_CONTROL, "no-store")]);
            Ok((headers, unstored, Json(Reply { message, data })).into_response())
        };
        let method = MethodFilter::try_from(self.method.clone()).unwrap_or(MethodFilter::GET);
        let router = std::mem::take(&mut table.router);
        table.router = router.route(&self.full_path(), on(method, serve));
    }
}

/// Reads a `GET`'s query, or another method's body. The other of the two must be empty.
fn read<I: DeserializeOwned + JsonSchema>(is_get: bool, query: &str, body: &[u8]) -> Result<I> {
    if !is_get {
        parse_query::<Nothing>(query)?;
        return parse_json(body, &[], MAX_VALUES);
    }
    let input = parse_query(query)?;
    if body.trim_ascii() != b"null" {
        parse_json::<Nothing>(body, &[], MAX_VALUES)?;
    }
    Ok(input)
}
