//! What a handler takes from a request. Each kind both reads itself and describes itself.

use axum::extract::Request;
use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use schemars::{JsonSchema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{ApiError, Call, Result};
use crate::config::typed;
use crate::web::body;

const MAX_JSON_BYTES: usize = 4 << 20;

pub trait Input: Sized + Send + 'static {
    /// `shown` names the fields of the reply, which a client may send back without a warning.
    fn read(
        request: Request,
        call: &Call,
        shown: &[String],
    ) -> impl Future<Output = Result<Self>> + Send;

    /// Adds `requestBody` or `parameters` to an OpenAPI operation.
    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator);
}

impl Input for () {
    async fn read(_: Request, _: &Call, _: &[String]) -> Result<Self> {
        Ok(())
    }

    fn describe(_: &mut Value, _: &mut SchemaGenerator) {}
}

impl Input for HeaderMap {
    async fn read(request: Request, _: &Call, _: &[String]) -> Result<Self> {
        Ok(request.into_parts().0.headers)
    }

    fn describe(_: &mut Value, _: &mut SchemaGenerator) {}
}

/// A JSON body. Fields that `T` does not know are ignored, and named in the reply.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for Body<T> {
    async fn read(request: Request, call: &Call, shown: &[String]) -> Result<Self> {
        let bytes = read_bytes(request, MAX_JSON_BYTES).await?;
        parse_json(&bytes, call, shown).map(Self)
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        let content = json!({ "application/json": { "schema": schemas.subschema_for::<T>() } });
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
}

/// The query string. An unknown parameter is refused: a misspelt filter would match everything.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for Query<T> {
    async fn read(request: Request, _: &Call, _: &[String]) -> Result<Self> {
        let schema = schemars::schema_for!(T).to_value();
        let query = request.uri().query().unwrap_or_default();
        let mut fields = Map::new();
        // A form also sends the fields that were left blank.
        for (name, text) in
            url::form_urlencoded::parse(query.as_bytes()).filter(|(_, text)| !text.is_empty())
        {
            let kinds = &schema["properties"][&*name]["type"];
            let is_text = kinds == "string" || kinds[0] == "string";
            let parsed = serde_json::from_str(&text).ok().filter(|_| !is_text);
            if fields
                .insert(name.to_string(), parsed.unwrap_or_else(|| text.into()))
                .is_some()
            {
                return Err(ApiError::invalid(name, "is given twice"));
            }
        }
        let (query, unknown) = typed::from_value(&fields.into())?;
        match unknown.first() {
            Some(key) => Err(ApiError::bad_request(key.to_string())),
            None => Ok(Self(query)),
        }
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

pub async fn read_bytes(request: Request, most: usize) -> Result<Bytes> {
    body::read(request.into_body(), most)
        .await
        .map_err(|error| {
            let status = StatusCode::from_u16(error.status).unwrap_or(StatusCode::BAD_REQUEST);
            ApiError::new(status, "unreadable_body", error.message)
        })
}

/// An empty body counts as `{}`.
pub fn parse_json<T: DeserializeOwned + JsonSchema>(
    bytes: &[u8],
    call: &Call,
    shown: &[String],
) -> Result<T> {
    // A byte order mark is honoured, as when a file is sent with `curl -d @`.
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed {
        return Err(ApiError::bad_request("the body is not valid UTF-8"));
    }
    let value = match text.trim() {
        "" => json!({}),
        _ => sandgate_chat::json::parse_strict(text.as_bytes()).map_err(|error| {
            ApiError::bad_request(format!("the body is not valid JSON: {error}"))
        })?,
    };
    if !value.is_object() {
        return Err(ApiError::bad_request("the body must be a JSON object"));
    }
    let (body, unknown) = typed::from_value(&value)?;
    for key in unknown.iter().filter(|key| !shown.contains(&key.place)) {
        call.warn(format_args!("Ignored {key}"));
    }
    Ok(body)
}
