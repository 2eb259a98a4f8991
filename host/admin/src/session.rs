//! `/session`: signing in to the portal, and out.

use http::HeaderMap;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::table::{AdminCall, AdminError, Result, Route, Session, Table};

pub fn routes(table: &mut Table) {
    let summary = "Exchanges the request's key for a cookie";
    Route::post("/session", "signIn", summary).add_to(table, sign_in);
    let route = Route::delete("/session", "signOut", "Ends the cookie's session");
    route.for_viewers(true).add_to(table, sign_out);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Session")]
pub struct View {
    /// To send as `X-Sandgate-Portal` beside the cookie.
    proof: String,
    expires_at: String,
}

impl View {
    pub fn new(proof: String, expires: Timestamp) -> Self {
        let expires_at = expires.to_string();
        Self { proof, expires_at }
    }
}

async fn sign_in(call: AdminCall, headers: HeaderMap) -> Result<View> {
    if call.session.is_some() {
        return Err(AdminError::forbidden(
            "a cookie cannot renew itself; send the key",
        ));
    }
    let (proof, expires) = Session::open(&call, &headers).await?;
    Ok(View::new(proof, expires))
}

async fn sign_out(call: AdminCall, headers: HeaderMap) -> Result<()> {
    Session::close(&call, &headers).await
}
