//! `/v1/connections`: a user's own sign-ins to what tools call.

use std::sync::Arc;

use axum::extract::{Path, Query, Request, State};
use axum::response::Response;
use sandgate_chat::api::Api;
use sandgate_chat::{ApiError, json};
use sandgate_control::admission::Recording;
use sandgate_control::app::App;
use sandgate_gateway::request::record::Outcome;
use sandgate_gateway::{connection_failure, no_known_user, store_failure};
use sandgate_identity::connections::{Connection, ConnectionError, Connections, User, Whose};
use sandgate_store::Window;
use sandgate_web::reply;
use serde::Deserialize;
use serde_json::{Value, json};

use super::chat;
use super::received::Received;

const MAX_LISTED: u32 = 1000;

/// A key that speaks for its users names one.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Search {
    user: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    code: String,
    user: Option<String>,
}

enum Action {
    List,
    Finish,
    Revoke(String),
}

pub async fn list(State(app): State<Arc<App>>, request: Request) -> Response {
    serve(&app, request, Action::List).await
}

pub async fn finish(State(app): State<Arc<App>>, request: Request) -> Response {
    serve(&app, request, Action::Finish).await
}

pub async fn revoke(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    request: Request,
) -> Response {
    serve(&app, request, Action::Revoke(id)).await
}

async fn serve(app: &App, request: Request, action: Action) -> Response {
    let search = Query::<Search>::try_from_uri(request.uri());
    let received =
        match Received::read(app, request, Api::Chat, "ConnectionsApi", Recording::Off).await {
            Ok(received) => received,
            Err(refusal) => return reply::refusal(Api::Chat, &refusal),
        };
    let answered = match search {
        Ok(Query(search)) => answer(&received, action, search.user).await,
        Err(_) => Err(ApiError::invalid("user", "is the only query parameter")),
    };
    if answered.is_ok() {
        received.tracker.record().outcome = Outcome::Success;
    }
    let response = answered.map(|body| reply::json(json::encode(&body)));
    chat::finish(&received, Api::Chat, response)
}

async fn answer(
    received: &Received,
    action: Action,
    claimed: Option<String>,
) -> Result<Value, ApiError> {
    let (catalogue, principal) = (
        received.admission.catalogue(),
        &received.admission.principal,
    );
    let own = || -> Result<(Connections, User), ApiError> {
        let user = (principal.user(claimed.as_deref())).ok_or_else(no_known_user)?;
        let connections = catalogue.connections();
        Ok((
            connections.ok_or_else(|| store_failure("there is none"))?,
            user,
        ))
    };
    match action {
        Action::List => {
            let ((connections, user), limit) = (own()?, MAX_LISTED);
            let listed = connections.list(Whose::User(&user), Window { offset: 0, limit });
            let page = listed.await.map_err(|it| connection_failure(&it))?;
            let data: Vec<_> = page.items.iter().map(describe).collect();
            Ok(json!({"object": "list", "data": data, "has_more": page.has_more}))
        }
        Action::Finish => {
            let body: Body =
                json::read(&json::without_bom(received.body.clone())).map_err(|_| {
                    let message = r#"The body must be like {"code": "SG-…"}, and may have `user`."#;
                    ApiError::new(400, "invalid_json", message)
                })?;
            let claimed = body.user.as_deref().or(claimed.as_deref());
            let finished = catalogue.connect(principal, claimed, &body.code).await?;
            Ok(describe(&finished.connection))
        }
        Action::Revoke(id) => {
            let (connections, user) = own()?;
            let revoked = connections.revoke(&id, Some(&user), &user.actor()).await;
            let at_provider = revoked.map_err(|error| match error {
                ConnectionError::Unknown => {
                    let message = format!("This user has no connection `{id:.64}`.");
                    ApiError::new(404, "connection_not_found", message)
                }
                other => connection_failure(&other),
            })?;
            Ok(json!({"id": id, "deleted": true, "revokedAtProvider": at_provider}))
        }
    }
}

fn describe(connection: &Connection) -> Value {
    json!({
        "id": connection.id,
        "object": "connection",
        "resource": connection.resource,
        "provider": connection.provider,
        "scope": connection.scope,
        "createdAt": connection.created_at.to_string(),
        "refreshedAt": connection.refreshed_at.to_string(),
    })
}
