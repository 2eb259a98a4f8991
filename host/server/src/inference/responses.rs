//! `/v1/responses`: OpenAI's Responses API, and the responses that it stores.

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use sandgate_chat::api::responses::{self, Keep, output_of, response_id, response_of};
use sandgate_chat::api::{Api, Translated};
use sandgate_chat::{ApiError, json};
use sandgate_control::admission::Admission;
use sandgate_control::app::App;
use sandgate_gateway::request::memory::Lease;
use sandgate_gateway::{AnswerSaver, Gateway};
use sandgate_store::StoredResponse;
use tokio::sync::oneshot;
use uuid::Uuid;

use super::received::{Received, copies_in};
use sandgate_web::{auth, reply};

/// Each one is a read from the store.
const MAX_REFERRED_RESPONSES: usize = 1024;
/// Each part is a row to read, even an empty one. Past this, an input is stored whole again.
const MAX_INPUT_PARTS: usize = 10_000;

/// The start of a request's input, which is stored already as that of the previous response.
struct SharedInput {
    previous: String,
    items: usize,
}

pub async fn get(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    let streamed = (uri.query().unwrap_or_default().split('&')).any(|pair| pair == "stream=true");
    match named(&app, &headers, &id).await {
        Ok(_) if streamed => reply::error(&ApiError::invalid("stream", "is not supported here")),
        Ok(found) => {
            let memory = Lease::new(found.org.into());
            match memory.add_now(found.response.len()) {
                Ok(()) => reply::json(memory.pass_to(found.response.into())),
                Err(error) => reply::error(&error),
            }
        }
        Err(error) => reply::error(&error),
    }
}

pub async fn delete(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Response {
    let deleted = async {
        let found = named(&app, &headers, &id).await?;
        (app.storage.responses.delete(&found).await).map_err(unavailable)
    };
    let receipt = serde_json::json!({"id": id, "object": "response", "deleted": true});
    match deleted.await {
        Ok(()) => reply::json(json::encode(&receipt)),
        Err(error) => reply::error(&error),
    }
}

async fn named(app: &App, headers: &HeaderMap, id: &str) -> Result<StoredResponse, ApiError> {
    let admission = auth::caller(app, headers).await?;
    let found = find(app, &admission, id).await?;
    found.ok_or_else(|| ApiError::new(404, "response_not_found", missing(id)))
}

async fn find(
    app: &App,
    admission: &Admission,
    id: &str,
) -> Result<Option<StoredResponse>, ApiError> {
    let org = &admission.principal.identity().org;
    let max_age = admission.operator().config.server.response_age();
    let found = app.storage.responses.get(org, id, max_age).await;
    Ok((found.map_err(unavailable)?).filter(|found| may_reach(admission, found)))
}

/// The response that a request continues, with the parts of its input.
async fn find_previous(
    app: &App,
    admission: &Admission,
    id: &str,
) -> Result<(StoredResponse, Vec<Bytes>), ApiError> {
    let org = &admission.principal.identity().org;
    let max_age = admission.operator().config.server.response_age();
    let found = app.storage.responses.get_with_input(org, id, max_age).await;
    match found.map_err(unavailable)? {
        Some((found, parts)) if may_reach(admission, &found) => {
            Ok((found, parts.into_iter().map(Bytes::from).collect()))
        }
        _ => Err(ApiError {
            param: Some("previous_response_id".to_owned()),
            ..ApiError::new(400, "previous_response_not_found", missing(id))
        }),
    }
}

/// One that the key could not have made is reported as absent.
fn may_reach(admission: &Admission, found: &StoredResponse) -> bool {
    let identity = admission.principal.identity();
    identity.may_use(&found.gateway) && identity.may_read(&found.user)
}

fn missing(id: &str) -> String {
    format!("There is no response `{id:.100}`. It may have expired, or never have been stored.")
}

fn unavailable(error: impl std::fmt::Display) -> ApiError {
    tracing::error!(%error, "stored responses cannot be reached");
    ApiError::new(
        503,
        "store_unavailable",
        "The database cannot store or read responses now. A request with `\"store\": false` needs none.",
    )
}

/// Sets `saver` if the response is to be stored.
pub async fn open(
    app: &App,
    received: &Received,
    saver: &mut Option<AnswerSaver>,
) -> Result<(Arc<Gateway>, Translated), ApiError> {
    let admission = &received.admission;
    let mut request = responses::Request::parse(received.body.clone())?;
    let gateway = received.gateway(&request.model)?;
    resolve_references(app, received, &mut request).await?;
    let (mut earlier, mut shared, mut continues_unmarked) = (Vec::new(), None, false);
    if let Some(id) = &request.previous_response_id {
        let load = || find_previous(app, admission, id);
        let cost = |(found, parts): &(StoredResponse, Vec<Bytes>)| {
            cost_of(found) + parts.iter().map(Bytes::len).sum::<usize>() * copies_in(Api::Responses)
        };
        let (found, parts) = received.tracker.memory.load(load, cost).await?;
        continues_unmarked = found.unmarked && request.has_only_user_input();
        let (input, output) = responses::inherited_items(&parts, &found.response.into());
        shared = (parts.len() < MAX_INPUT_PARTS).then_some(SharedInput {
            previous: found.id,
            items: input.len(),
        });
        earlier = input;
        earlier.extend(output);
    }
    let inherited = earlier.len();
    request.input.splice(..0, earlier);
    check_size(admission, request.input.iter().map(Bytes::len).sum())?;

    // Ordered by time for the index's sake, and not to be guessed.
    let random = Uuid::new_v4().as_u64_pair().1;
    let unique = format!("{}{random:016x}", Uuid::now_v7().simple());
    let max_age = admission.operator().config.server.response_age();
    let is_on = gateway.store_responses && !max_age.is_zero();
    let keep;
    (keep, *saver) = (request.store && is_on)
        .then(|| {
            storing(
                app,
                admission,
                &gateway,
                request.input.clone(),
                shared,
                &unique,
            )
        })
        .unzip();
    let unkept = request.store && !is_on;
    let mut translated = request.translate(gateway.target(), &unique, inherited, keep)?;
    translated.request.continues_unmarked = continues_unmarked;
    if unkept {
        translated.dropped.add("store");
    }
    Ok((gateway, translated))
}

/// The memory that a request takes for using this response's output.
fn cost_of(found: &StoredResponse) -> usize {
    found.response.len() * copies_in(Api::Responses)
}

fn check_size(admission: &Admission, size: usize) -> Result<(), ApiError> {
    let limit = admission.operator().max_body_bytes;
    if size > limit {
        let message = format!(
            "With what it takes from stored responses, the input is over the limit of {} MB.",
            limit >> 20
        );
        return Err(ApiError::new(413, "request_too_large", message));
    }
    Ok(())
}

/// Puts stored items in the place of their `item_reference`.
async fn resolve_references(
    app: &App,
    received: &Received,
    request: &mut responses::Request,
) -> Result<(), ApiError> {
    let (admission, memory) = (&received.admission, &received.tracker.memory);
    let (mut loaded, mut size) = (HashMap::<String, HashMap<String, Bytes>>::new(), 0);
    for (place, item) in request.references() {
        let Some(id) = response_of(&item) else {
            continue;
        };
        if !loaded.contains_key(&id) {
            if loaded.len() == MAX_REFERRED_RESPONSES {
                let problem = format!("refers to over {MAX_REFERRED_RESPONSES} responses");
                return Err(ApiError::invalid("input", problem));
            }
            let load = || find(app, admission, &id);
            let cost_if_found = |found: &Option<_>| found.as_ref().map_or(0, cost_of);
            let found = memory.load(load, cost_if_found).await?;
            let cost = cost_if_found(&found);
            let output = found.map(|it| output_of(&it.response.into()));
            // Copied, so that the rest of the response is not held too.
            let copy = |(id, item): (String, Bytes)| (id, Bytes::copy_from_slice(&item));
            let items: HashMap<_, _> = output.into_iter().flatten().map(copy).collect();
            let kept = items.values().map(Bytes::len).sum::<usize>();
            memory.remove(cost.saturating_sub(kept));
            size += kept;
            check_size(admission, size)?;
            loaded.insert(id.clone(), items);
        }
        if let Some(stored) = loaded.get(&id).and_then(|items| items.get(&item)) {
            // Charged for each reference to the item, as each makes a copy of it.
            memory.add(stored.len() * copies_in(Api::Responses)).await?;
            request.input[place] = stored.clone();
        }
    }
    Ok(())
}

/// Gives one callback that takes the finished response from its encoder, and one that stores it.
fn storing(
    app: &App,
    admission: &Admission,
    gateway: &Gateway,
    mut input: Vec<Bytes>,
    shared: Option<SharedInput>,
    unique: &str,
) -> (Keep, AnswerSaver) {
    let (store, upstream) = (app.storage.responses.clone(), gateway.upstream_api());
    let identity = admission.principal.identity();
    let mut stored = StoredResponse {
        id: response_id(unique),
        org: identity.org.to_string(),
        gateway: gateway.id.to_string(),
        user: identity.owner(),
        response: Vec::new(),
        unmarked: false,
    };
    let (sender, finished) = oneshot::channel();
    let saver: AnswerSaver = Box::new(move |rounds, unmarked| {
        Box::pin(async move {
            for round in rounds {
                input.extend(round.items(upstream)?);
            }
            stored.unmarked = unmarked;
            stored.response = finished.await.map_err(unavailable)?;
            if let Some(SharedInput { previous, items }) = shared {
                let added = json::join_array(&input[items..]).into();
                let outcome = store.add_after(&previous, &stored, added).await;
                if outcome.map_err(unavailable)? {
                    return Ok(());
                }
                // The previous response was removed while this one was being written.
            }
            let whole = json::join_array(input).into();
            store.add(stored, whole).await.map_err(unavailable)
        })
    });
    (Box::new(|response| drop(sender.send(response))), saver)
}
