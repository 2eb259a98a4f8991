//! Which handler serves which path.

use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::{delete, get, post};
use futures_util::future::Either;
use futures_util::{FutureExt, TryFutureExt};
use http::Method;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use sandgate_chat::ApiError;
use sandgate_chat::api::Api;
use sandgate_control::app::App;
use sandgate_control::config::Server;
use sandgate_control::tls::Certificate;
use sandgate_identity::connections::CALLBACK_PATH;

use crate::inference::{
    approvals, chat, connections, embeddings, files, messages, models, responses,
};
use crate::{health, mcp, user_sign_in};
use sandgate_web::cors::Cors;
use sandgate_web::{body, reply};

const COMPLETIONS: &str = "/v1/chat/completions";

/// Answers every request that the server gets.
#[derive(Clone)]
pub struct Routes {
    app: Arc<App>,
    router: TowerToHyperService<Router>,
}

impl Routes {
    /// `management` has the routes of the management API and the portal.
    pub fn new(app: Arc<App>, management: Router<Arc<App>>) -> Self {
        let router = TowerToHyperService::new(router(app.clone(), management));
        Self { app, router }
    }

    /// Set while the server speaks HTTPS.
    pub(crate) fn certificate(&self) -> Option<Arc<Certificate>> {
        self.app.snapshot.load().operator.certificate.clone()
    }

    pub(crate) fn with_settings<T>(&self, read: impl FnOnce(&Server) -> T) -> T {
        read(&self.app.snapshot.load().operator.config.server)
    }

    /// CORS is applied here, as a layer in the router would cost each request several allocations.
    pub fn answer(
        &self,
        request: Request,
    ) -> impl Future<Output = Result<Response, Infallible>> + Send + use<> {
        let (cors, preflight) = Cors::of(&self.app, &request);
        let reply = match preflight {
            Some(response) => Either::Left(ready(Ok(response))),
            // The router has no layers, and costs the commonest request about 3% of its CPU time.
            None if request.method() == Method::POST && request.uri().path() == COMPLETIONS => {
                let reply = chat::completions(State(self.app.clone()), request);
                Either::Right(Either::Left(Box::pin(reply).map(Ok)))
            }
            None => Either::Right(Either::Right(self.router.call(request))),
        };
        reply.map_ok(|response| cors.apply(response))
    }
}

fn router(app: Arc<App>, management: Router<Arc<App>>) -> Router {
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(health::ready))
        .route("/metrics", get(health::metrics))
        .route(COMPLETIONS, post(chat::completions))
        .route("/v1/approvals/{id}", post(approvals::decide))
        .route(
            "/v1/connections",
            get(connections::list).post(connections::finish),
        )
        .route("/v1/connections/{id}", delete(connections::revoke))
        .route(
            "/connect/{secret}",
            get(user_sign_in::show).post(user_sign_in::open),
        )
        .route(CALLBACK_PATH, get(user_sign_in::callback))
        .route("/connect/client.json", get(user_sign_in::client))
        .route("/v1/embeddings", post(embeddings::create))
        .route("/mcp/{*gateway}", mcp::http::route())
        .route(mcp::resource::ROUTE, get(mcp::resource::metadata))
        .route("/files/{name}", get(files::get))
        .route("/v1/responses", post(chat::responses))
        .route(
            "/v1/responses/{id}",
            get(responses::get).delete(responses::delete),
        )
        .route("/v1/messages", post(chat::messages))
        .route("/v1/messages/count_tokens", post(messages::count_tokens))
        .route("/v1/models", get(models::list))
        .route("/v1/models/{*model}", get(models::one))
        .fallback(async |request| no_route(request, 404, "unknown_url"))
        .merge(management)
        .method_not_allowed_fallback(async |request| no_route(request, 405, "method_not_allowed"))
        .with_state(app)
}

fn no_route(request: Request, status: u16, code: &str) -> Response {
    let message = format!(
        "There is no route for {} {:.200}.",
        request.method(),
        request.uri().path()
    );
    refuse(request, &ApiError::new(status, code, message))
}

/// Refuses a request that no handler has seen, in the form of the API that its path belongs to.
pub(crate) fn refuse(request: Request, error: &ApiError) -> Response {
    let is_anthropic = request.uri().path().starts_with("/v1/messages");
    let api = if is_anthropic {
        Api::Messages
    } else {
        Api::Chat
    };
    body::discard(request.into_body());
    reply::error_in(api, error)
}
