//! The route table. One entry gives a route its handler, its authorisation and its place in the
//! OpenAPI document, so that none can exist without the others.

mod call;
mod cookie;
mod error;
mod etag;
mod input;
mod openapi;
mod paging;
mod public;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, any, get, on};
use axum::{Json, Router};
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG};
use http::{HeaderValue, Method, StatusCode};
use schemars::JsonSchema;
use serde::Serialize;

pub use call::{Actor, AdminCall};
pub use cookie::Session;
pub use error::{AdminError, Result};
pub use etag::{document_etag, etag};
pub use input::{Body, Input, Query, parse_json, parse_query, read_bytes};
pub use paging::{List, Paging};
pub use public::Visit;

use sandgate_control::app::App;

pub struct Route {
    method: Method,
    /// Under `/api/v1`.
    path: &'static str,
    name: &'static str,
    summary: &'static str,
    operator_only: bool,
    /// Unless the route says otherwise, a viewer can call every `GET` and nothing else.
    for_viewers: bool,
}

/// `name` is the operation's id, which generated clients use as a method's name.
macro_rules! constructors {
    ($($function:ident => $method:ident),*) => {$(
        pub fn $function(path: &'static str, name: &'static str, summary: &'static str) -> Self {
            let method = Method::$method;
            let for_viewers = method == Method::GET;
            Self { method, path, name, summary, operator_only: false, for_viewers }
        }
    )*};
}

impl Route {
    constructors!(get => GET, post => POST, put => PUT, patch => PATCH, delete => DELETE);

    pub fn operator_only(self) -> Self {
        Self {
            operator_only: true,
            for_viewers: false,
            ..self
        }
    }

    /// False for a `GET` that runs a plugin, calls another server, or shows what people have said.
    pub fn for_viewers(self, for_viewers: bool) -> Self {
        Self {
            for_viewers,
            ..self
        }
    }

    /// The handler runs once the key is checked and the input read. What it returns is `data`.
    pub fn add_to<I, O, F>(self, table: &mut Table, handler: fn(AdminCall, I) -> F)
    where
        I: Input,
        O: Serialize + JsonSchema + Send + 'static,
        F: Future<Output = Result<O>> + Send + 'static,
    {
        table.document.add::<I, O>(&self);
        let shown = shown_fields::<O>();
        let has_etag = shown.iter().any(|name| name == "etag");
        let start = move |call: AdminCall, input| {
            let data = handler(call.clone(), input);
            on_own_task(Box::pin(async move {
                let (data, message) = (data.await?, call.message());
                call.set_header(CACHE_CONTROL, HeaderValue::from_static("no-store"));
                if has_etag && let Some(tag) = etag::header_of(&data) {
                    call.set_header(ETAG, tag);
                }
                Ok((call.take_headers(), Json(Reply { message, data })).into_response())
            }))
        };
        table.route(self, reading(shown, start));
    }

    /// Like [`Self::add_to`], for a reply that is a file or a stream. It stops when the client leaves.
    pub fn add_stream_to<I, F>(
        self,
        table: &mut Table,
        media_type: &'static str,
        handler: fn(AdminCall, I) -> F,
    ) where
        I: Input,
        F: Future<Output = Result<Response>> + Send + 'static,
    {
        table.document.add_download::<I>(&self, media_type);
        let start = move |call, input| -> Replying {
            let headers = [(CACHE_CONTROL, "no-store"), (CONTENT_TYPE, media_type)];
            let reply = handler(call, input);
            Box::pin(async move { Ok((headers, reply.await?).into_response()) })
        };
        table.route(self, reading(Arc::default(), start));
    }

    fn full_path(&self) -> String {
        format!("/api/v1{}", self.path)
    }
}

/// Boxed, so that the router's and the runtime's code is compiled once and not for each route.
type Replying = BoxFuture<'static, Result<Response>>;
type Handler = Arc<dyn Fn(AdminCall, Request) -> Replying + Send + Sync>;

/// Reads the input, and then starts the route's work.
fn reading<I: Input>(
    shown: Arc<[String]>,
    start: impl Fn(AdminCall, I) -> Replying + Copy + Send + Sync + 'static,
) -> Handler {
    Arc::new(move |call, request| {
        let shown = shown.clone();
        Box::pin(async move {
            let request = input::refuse_unread::<I>(request).await?;
            let input = I::read(request, &call, &shown).await?;
            start(call, input).await
        })
    })
}

/// So that a client who leaves cannot stop a change between its commit and its taking effect.
fn on_own_task(work: Replying) -> Replying {
    let task = sandgate_cpu_share::spawn(work);
    Box::pin(async { task.await.map_err(AdminError::internal)? })
}

pub struct Table {
    router: Router<Arc<App>>,
    document: openapi::Document,
}

#[derive(Serialize)]
struct Reply<T> {
    message: Option<String>,
    data: T,
}

impl Table {
    pub fn new() -> Self {
        Self {
            router: Router::new(),
            document: openapi::Document::new(),
        }
    }

    /// The key is checked before any of the input is read.
    fn route(&mut self, route: Route, handler: Handler) {
        let (operator_only, for_viewers) = (route.operator_only, route.for_viewers);
        let serve = move |State(app): State<Arc<App>>, request: Request| async move {
            let (mut parts, body) = request.into_parts();
            let call = AdminCall::authorise(app, &mut parts, operator_only).await;
            let call = call.and_then(|call| match for_viewers {
                true => Ok(call),
                false => call.refuse_viewer().map(|()| call),
            });
            let (call, body) = sandgate_web::body::unless_refused(call, body)?;
            parts.extensions.insert(input::BodyAccount::of(&call));
            handler(call, Request::from_parts(parts, body)).await
        };
        let method = MethodFilter::try_from(route.method.clone()).unwrap_or(MethodFilter::GET);
        self.router = std::mem::take(&mut self.router).route(&route.full_path(), on(method, serve));
    }

    pub fn into_router(self) -> Router<Arc<App>> {
        let document = Bytes::from(self.document.finish().to_string());
        let describe = async move || ([(CONTENT_TYPE, "application/json")], document);
        let wrong_method = async || {
            let message = "this route does not take that method; see /openapi.json";
            let status = StatusCode::METHOD_NOT_ALLOWED;
            AdminError::new(status, "method_not_allowed", message)
        };
        let unknown = async || AdminError::not_found("route; see /openapi.json");
        self.router
            .method_not_allowed_fallback(wrong_method)
            .route("/api/v1/{*rest}", any(unknown))
            .route("/openapi.json", get(describe))
    }
}

/// The fields that a `GET` shows, if `T` is an object that can be got. A generated key is not
/// among them: whoever sends one expects it to be used.
fn shown_fields<T: JsonSchema>() -> Arc<[String]> {
    let schema = schemars::schema_for!(T).to_value();
    let fields = schema["properties"].as_object();
    let fields = fields
        .filter(|it| it.contains_key("id"))
        .into_iter()
        .flatten();
    let shown = fields.filter(|(_, field)| field["x-shown-once"] != true);
    shown.map(|(name, _)| name.clone()).collect()
}
