//! `POST /v1/embeddings`.

use std::pin::pin;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use bytes::Bytes;
use sandgate_chat::ApiError;
use sandgate_chat::api::Api;
use sandgate_control::admission::{Admission, Recording};
use sandgate_control::app::App;
use sandgate_gateway::embeddings::{EMBEDDER, EmbeddingRequest, Embeddings};
use sandgate_gateway::request::cutoff;
use sandgate_gateway::request::principal::GatewayAccess;
use sandgate_gateway::request::record::Refusal;

use super::received::Received;
use sandgate_web::reply;

pub async fn create(State(app): State<Arc<App>>, request: Request) -> Response {
    let answered = async {
        let source = "EmbeddingsApi";
        let received = Received::read(&app, request, Api::Chat, source, Recording::On).await?;
        let body = cutoff::until(pin!(answer(&received))).await.flatten();
        let mut response = reply::json(body.map_err(|error| received.refuse(error))?);
        reply::name_record(&mut response, received.tracker.record_id());
        Ok(response)
    };
    (answered.await).unwrap_or_else(|refusal: Box<Refusal>| reply::refusal(Api::Chat, &refusal))
}

async fn answer(received: &Received) -> Result<Bytes, ApiError> {
    let (admission, tracker) = (&received.admission, &received.tracker);
    let request = EmbeddingRequest::parse(received.body.clone())?;
    // A key that is confined to gateways can use nothing else.
    let is_confined = !matches!(admission.principal.identity().gateways, GatewayAccess::All);
    let embeddings = match received.gateway(&request.model) {
        Ok(gateway) => Embeddings::of_gateway(&gateway)?,
        Err(error) if is_confined || error.status != 404 => return Err(error),
        Err(missing) => listed(admission, &request.model).ok_or_else(|| {
            let (asked, own) = (&request.model, admission.operator().embeddings.name());
            let message = format!(
                "There is no model `{asked:.200}`. Name this server's embedder (`{own}` or \
                 `{EMBEDDER}`), an entry of its `models`, or a gateway."
            );
            ApiError { message, ..missing }
        })?,
    };
    tracker.settle_user(request.user.clone());
    embeddings.answer(&request, tracker).await
}

/// An entry of `models`, or the embedder, whose maker's name may be left out.
fn listed(admission: &Admission, name: &str) -> Option<Embeddings> {
    if let Some(model) = admission.models().iter().find(|it| *it.name == *name) {
        return Some(Embeddings::Upstream(model.clone()));
    }
    let embedder = &admission.operator().embeddings;
    let own = embedder.name();
    let short = own.rsplit_once('/').map_or(own, |(_, short)| short);
    ([EMBEDDER, own, short].contains(&name)).then(|| embedder.clone())
}
