//! What a handler takes from a request. Each kind both reads itself and describes itself.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use sandgate_chat::json::{MAX_VALUES, check_size_within, parse_strict_within};
use sandgate_control::config::{Server, typed};
use sandgate_gateway::request::memory::Lease;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{AdminCall, AdminError, Result};
use sandgate_web::body;

const MAX_JSON_BYTES: usize = 4 << 20;
/// The body, its decoded text or its files, what is parsed from those, and what is stored.
const BODY_COPIES: usize = 4;

pub trait Input: Sized + Send + 'static {
    /// What it does not read must be empty, so that nothing is ignored.
    const READS_BODY: bool = true;
    const READS_QUERY: bool = false;

    /// `shown` names the fields that a client has read, and so may send back.
    fn read(
        request: Request,
        call: &AdminCall,
        shown: &[String],
    ) -> impl Future<Output = Result<Self>> + Send;

    /// Adds `requestBody` or `parameters` to an OpenAPI operation.
    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator);
}

impl Input for () {
    const READS_BODY: bool = false;

    async fn read(_: Request, _: &AdminCall, _: &[String]) -> Result<Self> {
        Ok(())
    }

    fn describe(_: &mut Value, _: &mut SchemaGenerator) {}
}

impl Input for HeaderMap {
    const READS_BODY: bool = false;

    async fn read(request: Request, _: &AdminCall, _: &[String]) -> Result<Self> {
        Ok(request.into_parts().0.headers)
    }

    fn describe(_: &mut Value, _: &mut SchemaGenerator) {}
}

/// A JSON body. Fields that `T` does not know are refused.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for Body<T> {
    async fn read(request: Request, _: &AdminCall, shown: &[String]) -> Result<Self> {
        let bytes = read_bytes(request, MAX_JSON_BYTES).await?;
        parse_json(&bytes, shown, MAX_VALUES).map(Self)
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        let content = json!({ "application/json": { "schema": schemas.subschema_for::<T>() } });
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
}

/// The query string. An unknown parameter is refused: a misspelt filter would match everything.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for Query<T> {
    const READS_BODY: bool = false;
    const READS_QUERY: bool = true;

    async fn read(request: Request, _: &AdminCall, _: &[String]) -> Result<Self> {
        parse_query(request.uri().query().unwrap_or_default()).map(Self)
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        let schema = T::json_schema(schemas);
        let fields = schema.get("properties").and_then(Value::as_object);
        let parameters = fields.into_iter().flatten().map(|(name, schema)| {
            let description = schema.get("description").cloned().unwrap_or("".into());
            json!({ "name": name, "in": "query", "description": description, "schema": schema })
        });
        if let Some(list) = operation["parameters"].as_array_mut() {
            list.extend(parameters);
        }
    }
}

pub fn parse_query<T: DeserializeOwned + JsonSchema>(query: &str) -> Result<T> {
    let schema = schemars::schema_for!(T).to_value();
    let mut fields = Map::new();
    for (name, text) in url::form_urlencoded::parse(query.as_bytes()) {
        // A form also sends the fields that were left blank.
        if text.is_empty() {
            typed::check_names::<T>([&*name])?;
            continue;
        }
        let kinds = &schema["properties"][&*name]["type"];
        let is_text = kinds == "string" || kinds[0] == "string";
        let parsed = serde_json::from_str(&text).ok().filter(|_| !is_text);
        let value = parsed.unwrap_or_else(|| text.into());
        if fields.insert(name.to_string(), value).is_some() {
            return Err(AdminError::invalid(name, "is given twice"));
        }
    }
    Ok(typed::strict(&fields.into())?)
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Nothing {}

/// Refuses a query or a body that `I` would not read.
pub async fn refuse_unread<I: Input>(request: Request) -> Result<Request> {
    let (parts, body) = request.into_parts();
    let query = parts.uri.query().filter(|_| !I::READS_QUERY);
    if let Some(Err(refusal)) = query.map(parse_query::<Nothing>) {
        body::discard(body);
        return Err(refusal);
    }
    if I::READS_BODY {
        return Ok(Request::from_parts(parts, body));
    }
    let bytes = read_bytes(Request::from_parts(parts.clone(), body), MAX_JSON_BYTES).await?;
    // Some clients send this for no body.
    if bytes.trim_ascii() != b"null" {
        parse_json::<Nothing>(&bytes, &[], MAX_VALUES)?;
    }
    Ok(Request::from_parts(parts, axum::body::Body::empty()))
}

/// What a request's body is charged to. The route table puts it among the request's extensions.
#[derive(Clone)]
pub(super) struct BodyAccount {
    memory: Arc<Lease>,
    copies: usize,
    max_pause: Duration,
}

impl BodyAccount {
    pub fn of(call: &AdminCall) -> Self {
        let snapshot = call.app.snapshot.load();
        Self {
            memory: call.memory.clone(),
            copies: BODY_COPIES,
            max_pause: snapshot.operator.config.server.client_pause(),
        }
    }

    /// Nobody may use up the budget without a key. The limits on such connections bound their bodies.
    fn without_key() -> Self {
        Self {
            memory: Arc::new(Lease::new("".into())),
            copies: 0,
            max_pause: Server::default().client_pause(),
        }
    }
}

pub async fn read_bytes(mut request: Request, most: usize) -> Result<Bytes> {
    let account = request.extensions_mut().remove::<BodyAccount>();
    let account = account.unwrap_or_else(BodyAccount::without_key);
    let terms = body::Terms {
        max_bytes: most,
        copies: account.copies,
        max_pause: account.max_pause,
    };
    let bytes = body::read(request.into_body(), terms, &account.memory).await;
    bytes.map_err(AdminError::unreadable_body)
}

/// An empty body counts as `{}`.
pub fn parse_json<T: DeserializeOwned + JsonSchema>(
    bytes: &[u8],
    shown: &[String],
    max_values: usize,
) -> Result<T> {
    // A byte order mark is honoured, as when a file is sent with `curl -d @`.
    let text = sandgate_text::decode(bytes)
        .map_err(|error| AdminError::bad_request(format!("in the body, {error}")))?;
    check_size_within(text.as_bytes(), max_values).map_err(|error| {
        let message = format!("the body is too large: {error}");
        AdminError::new(StatusCode::PAYLOAD_TOO_LARGE, "unreadable_body", message)
    })?;
    let value = match text.trim() {
        "" => json!({}),
        _ => parse_strict_within(text.as_bytes(), max_values).map_err(|error| {
            AdminError::bad_request(format!("the body is not valid JSON: {error}"))
        })?,
    };
    if !value.is_object() {
        return Err(AdminError::bad_request("the body must be a JSON object"));
    }
    let (body, unknown) = typed::from_value(&value)?;
    match unknown.iter().find(|key| !shown.contains(&key.place)) {
        Some(key) => Err(key.problem().into()),
        None => Ok(body),
    }
}
