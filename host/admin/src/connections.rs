//! `/connections`: users' sign-ins to what tools call. No route shows a token.

use std::num::NonZeroU32;

use sandgate_identity::connections::{Connection, ConnectionError, Connections, KnownBy, Whose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::table::{AdminCall, AdminError, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists users' connections to what tools call, newest first";
    Route::get("/connections", "listConnections", summary).add_to(table, list);
    let summary = "Revokes a connection, here and at its provider";
    Route::delete("/connections/{id}", "revokeConnection", summary).add_to(table, revoke);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Connection")]
struct View {
    id: String,
    /// The user whose requests carry its token.
    external_user_id: String,
    /// Who vouches for the user: an issuer's URL, `key`, or `manager` for the playground.
    known_by: String,
    /// The origin that gets the token.
    resource: String,
    /// The origin at which the user signed in.
    provider: String,
    /// The scope that was asked for.
    scope: String,
    created_at: String,
    /// When its token was issued.
    refreshed_at: String,
}

impl View {
    fn of(connection: Connection) -> Self {
        Self {
            id: connection.id,
            external_user_id: connection.user.name,
            known_by: match connection.user.known_by {
                KnownBy::Issuer { url, .. } => url,
                KnownBy::Key => "key".to_owned(),
                KnownBy::Manager | KnownBy::Portal(_) => "manager".to_owned(),
            },
            resource: connection.resource,
            provider: connection.provider,
            scope: connection.scope,
            created_at: connection.created_at.to_string(),
            refreshed_at: connection.refreshed_at.to_string(),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Search {
    /// Only this user's.
    external_user_id: Option<String>,
    /// From 1.
    page: Option<NonZeroU32>,
    /// 100 by default, and at most 1000.
    page_size: Option<NonZeroU32>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct RevokedConnection {
    /// False if the provider has no endpoint for that, or failed. Sandgate has deleted the tokens.
    revoked_at_provider: bool,
}

fn connections(call: &AdminCall) -> Result<Connections> {
    let connections = call.tenant()?.catalogue().connections();
    connections.ok_or_else(|| AdminError::internal("connections need a store"))
}

async fn list(call: AdminCall, Query(search): Query<Search>) -> Result<List<View>> {
    let (connections, paging) = (
        connections(&call)?,
        Paging::new(search.page, search.page_size),
    );
    let whose = (search.external_user_id.as_deref()).map_or(Whose::Everyone, Whose::Named);
    let page = connections.list(whose, paging.window()?).await;
    Ok(paging.show(page.map_err(AdminError::internal)?, View::of))
}

async fn revoke(call: AdminCall, (): ()) -> Result<RevokedConnection> {
    let (connections, actor) = (connections(&call)?, call.actor.to_string());
    let revoked = connections.revoke(call.param("id"), None, &actor).await;
    let revoked_at_provider = revoked.map_err(|error| match error {
        ConnectionError::Unknown => AdminError::not_found("connection"),
        other => AdminError::internal(other),
    })?;
    if !revoked_at_provider {
        call.warn("Sandgate has deleted the tokens, but their provider has not revoked them");
    }
    Ok(RevokedConnection {
        revoked_at_provider,
    })
}
