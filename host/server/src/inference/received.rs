//! The steps that every inference request starts with: its key, its limits, and only then its body.

use std::sync::Arc;

use axum::extract::Request;
use bytes::Bytes;
use sandgate_chat::ApiError;
use sandgate_control::admission::{Admission, Recording};
use sandgate_control::app::App;
use sandgate_gateway::Gateway;
use sandgate_gateway::request::record::{Refusal, Tracker};

use sandgate_web::{auth, body};

pub struct Received {
    pub admission: Admission,
    pub tracker: Arc<Tracker>,
    pub body: Bytes,
}

impl Received {
    pub async fn read(
        app: &App,
        request: Request,
        call_source: &'static str,
        recording: Recording,
    ) -> Result<Self, Box<Refusal>> {
        let begun = auth::caller(app, request.headers())
            .map_err(Refusal::unrecorded)
            .and_then(|admission| Ok((admission.begin(call_source, recording)?, admission)));
        let ((tracker, admission), body) = body::unless_refused(begun, request.into_body())?;
        let body = body::read(body, admission.operator().max_body_bytes).await;
        Ok(Self {
            body: body.map_err(|error| tracker.refuse(error))?,
            admission,
            tracker,
        })
    }

    pub fn gateway(&self, model: &str) -> Result<Arc<Gateway>, ApiError> {
        self.admission.open(model, &self.tracker, &self.body)
    }
}
