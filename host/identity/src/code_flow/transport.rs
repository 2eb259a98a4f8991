//! Carries the OAuth library's requests through the address guard.

use std::pin::Pin;
use std::time::Duration;

use http::header::{CONTENT_TYPE, USER_AGENT};
use http::{HeaderValue, Request, Response, StatusCode};
use oauth2::AsyncHttpClient;
use sandgate_egress::{Egress, EgressError, Reach};
use serde_json::Value;

use super::FlowError;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REPLY_BYTES: usize = 256 * 1024;

/// The way to an authorisation server, and how far its address is trusted.
#[derive(Clone)]
pub struct Transport {
    pub egress: Egress,
    pub reach: Reach,
}

impl Transport {
    /// Follows no redirect, and takes at most 10 seconds.
    pub async fn send(
        &self,
        mut request: Request<Vec<u8>>,
    ) -> Result<Response<Vec<u8>>, FlowError> {
        let agent = HeaderValue::from_static(concat!("Sandgate/", env!("CARGO_PKG_VERSION")));
        request.headers_mut().insert(USER_AGENT, agent);
        let host = request.uri().host().unwrap_or_default().to_owned();
        let exchange = async {
            let reply = self.egress.send(request.map(Into::into), &self.reach);
            let (head, body) = reply.await?.into_parts();
            let body = body.read_all(MAX_REPLY_BYTES).await?;
            Ok::<_, EgressError>(Response::from_parts(head, body.to_vec()))
        };
        let reply = tokio::time::timeout(TIMEOUT, exchange).await;
        Ok(reply.map_err(|_| EgressError::Timeout { host })??)
    }
}

impl<'c> AsyncHttpClient<'c> for Transport {
    type Error = FlowError;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Vec<u8>>, FlowError>> + Send + 'c>>;

    fn call(&'c self, request: Request<Vec<u8>>) -> Self::Future {
        Box::pin(async move { mend(self.send(request).await?) })
    }
}

/// Well-known servers send an error with status 200, a lifetime as a string, or no `token_type`.
fn mend(mut reply: Response<Vec<u8>>) -> Result<Response<Vec<u8>>, FlowError> {
    let status = reply.status();
    let is_passing = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
    let mut fields = match serde_json::from_slice(reply.body()) {
        Ok(Value::Object(fields)) if !is_passing => fields,
        _ if status.is_success() => return Err(FlowError::Unusable("is no JSON object")),
        _ => return Err(FlowError::Status(status.as_u16())),
    };
    let is_refusal = fields.get("error").is_some_and(Value::is_string);
    if !is_refusal && !status.is_success() {
        return Err(FlowError::Status(status.as_u16()));
    }
    let stated = fields.get("expires_in");
    let seconds = stated.and_then(|it| it.as_f64().or_else(|| it.as_str()?.parse().ok()));
    let seconds = seconds.filter(|it| *it >= 1.0).map(|it| it as u64);
    fields.insert("expires_in".to_owned(), seconds.into());
    fields.insert("token_type".to_owned(), "bearer".into());
    fields.retain(|name, value| name != "scope" || value.is_string());
    *reply.status_mut() = match is_refusal {
        true => StatusCode::BAD_REQUEST,
        false => StatusCode::OK,
    };
    reply.headers_mut().remove(CONTENT_TYPE);
    *reply.body_mut() = Value::Object(fields).to_string().into_bytes();
    Ok(reply)
}
