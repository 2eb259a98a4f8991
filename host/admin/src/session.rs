//! `/session`: signing in to the portal, and out.

use http::HeaderMap;
use http::header::SET_COOKIE;
use schemars::JsonSchema;
use serde::Serialize;

use super::table::{AdminCall, AdminError, Result, Route, Session, Table};

pub fn routes(table: &mut Table) {
    let summary = "Exchanges the request's key for a cookie";
    Route::post("/session", "signIn", summary).add_to(table, sign_in);
    Route::delete("/session", "signOut", "Ends the cookie's session").add_to(table, sign_out);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Session")]
struct View {
    /// To send as `X-Sandgate-Portal` beside the cookie.
    proof: String,
    expires_at: String,
}

async fn sign_in(call: AdminCall, headers: HeaderMap) -> Result<View> {
    if call.session.is_some() {
        return Err(AdminError::forbidden(
            "a cookie cannot renew itself; send the key",
        ));
    }
    let session = Session::open(&call, &headers).await?;
    call.set_header(SET_COOKIE, session.set_cookie);
    Ok(View {
        proof: session.proof,
        expires_at: session.expires.to_string(),
    })
}

async fn sign_out(call: AdminCall, headers: HeaderMap) -> Result<()> {
    call.set_header(SET_COOKIE, Session::close(&call, &headers).await?);
    Ok(())
}
