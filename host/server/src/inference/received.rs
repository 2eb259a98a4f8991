//! The steps that every inference request starts with: its key, its limits, and only then its body.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use bytes::Bytes;
use sandgate_chat::ApiError;
use sandgate_chat::api::Api;
use sandgate_control::admission::{Admission, Recording};
use sandgate_control::app::App;
use sandgate_gateway::Gateway;
use sandgate_gateway::request::record::{Refusal, Tracker};

use sandgate_web::auth;
use sandgate_web::body::{self, Terms};

/// How many times its size a request takes in memory at its peak.
pub fn copies_in(api: Api) -> usize {
    match api {
        // The body, what is sent to the model, and the messages while they are translated for that.
        Api::Chat => 3,
        // Also the conversation in the form of Chat Completions.
        Api::Messages => 4,
        // Also the input as it is stored.
        Api::Responses => 5,
    }
}

pub struct Received {
    pub admission: Admission,
    pub tracker: Arc<Tracker>,
    pub body: Bytes,
}

impl Received {
    pub async fn read(
        app: &App,
        request: Request,
        api: Api,
        call_source: &'static str,
        recording: Recording,
    ) -> Result<Self, Box<Refusal>> {
        let headers = request.headers();
        let admitted = (auth::caller(app, headers).await).map_err(Refusal::unrecorded);
        let (admission, body) = body::unless_refused(admitted, request.into_body())?;
        let tracker = match admission.begin(call_source, recording) {
            Ok(tracker) => tracker,
            Err(refusal) => return Err(Box::pin(attributed(refusal, &admission, body)).await),
        };
        let terms = Terms::of(admission.operator(), copies_in(api));
        let body = body::read(body, terms, &tracker.memory).await;
        Ok(Self {
            body: body.map_err(|error| tracker.refuse(error))?,
            admission,
            tracker,
        })
    }

    pub fn gateway(&self, model: &str) -> Result<Arc<Gateway>, ApiError> {
        self.admission.open(model, &self.tracker, &self.body)
    }

    /// Records a failure. One that came before any step may not have its gateway and user yet.
    pub fn refuse(&self, error: ApiError) -> Box<Refusal> {
        let is_early = self.tracker.record().steps.is_empty();
        if is_early {
            self.admission.attribute_by_body(&self.tracker, &self.body);
        }
        self.tracker.refuse(error)
    }
}

/// Finishes the record of a request that met a limit, with the gateway and user in its body.
async fn attributed(mut refusal: Box<Refusal>, admission: &Admission, body: Body) -> Box<Refusal> {
    match refusal.unread.take() {
        Some(tracker) => {
            if let Some(body) = body::read_briefly(body, &tracker.memory).await {
                admission.attribute_by_body(&tracker, &body);
            }
        }
        None => body::discard(body),
    }
    refusal
}
