//! Carries an MCP client's requests to a component that serves them.

use bytes::Bytes;
use http::{Request, Response, StatusCode};
use http_body_util::{BodyExt, Full};
use tokio::sync::{mpsc, oneshot};
use wasmtime_wasi_http::WasiBody;
use wasmtime_wasi_http::p2::bindings::http::types::ErrorCode;

/// A request, and where its answer goes.
type Exchange = (
    Request<Bytes>,
    oneshot::Sender<Result<Response<WasiBody>, ErrorCode>>,
);

/// The limit on an invocation's requests bounds it.
pub(crate) type Requests = mpsc::UnboundedReceiver<Exchange>;

#[derive(Clone)]
pub(crate) struct ServerLink(mpsc::UnboundedSender<Exchange>);

impl ServerLink {
    pub fn open() -> (Self, Requests) {
        let (sender, requests) = mpsc::unbounded_channel();
        (Self(sender), requests)
    }

    pub(super) async fn send(&self, request: Request<Bytes>) -> Response<WasiBody> {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.send((request, reply));
        // Passed on as they are, some codes would tell the client that the call did not run.
        let why = match answer.await {
            Ok(Ok(response)) => return response,
            Ok(Err(code)) => format!("the component's handler failed with {code:?}"),
            Err(_) => "the component's handler gave no response".to_owned(),
        };
        let mut response = Response::new(whole(why.into()));
        *response.status_mut() = StatusCode::BAD_GATEWAY;
        response
    }
}

pub(crate) fn whole(body: Bytes) -> WasiBody {
    let body = Full::new(body).map_err(wasmtime_wasi_http::Error::from);
    body.boxed_unsync()
}
