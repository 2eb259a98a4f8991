//! Asks a gateway's model, and each of its fallbacks, one short question.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use sandgate_chat::json::Object;
use sandgate_egress::EgressError;
use schemars::JsonSchema;
use serde::Serialize;

use super::{GatewayModels, Model, SideCall};
use crate::request::record::{Tracker, milliseconds};

const QUESTION: &str = r#"[{"role":"user","content":"Reply with the word OK."}]"#;
const MAX_TOKENS: u32 = 32;
const MAX_WAIT: Duration = Duration::from_secs(30);

#[derive(Serialize, JsonSchema)]
pub struct ConnectionTest {
    /// The gateway's own model, and then its fallbacks.
    models: Vec<TestedModel>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct TestedModel {
    /// The gateway's `modelName`, or the entry of `models` that is a fallback.
    name: String,
    /// Its base URL without the query. Of a model that has `orgs`, only the origin.
    address: String,
    /// Whether it is a fallback.
    fallback: bool,
    /// `ok` if it answered.
    status: TestStatus,
    /// Why it did not answer.
    error: Option<String>,
    /// How long its answer or its failure took.
    latency_ms: f64,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(inline)]
enum TestStatus {
    Ok,
    Failed,
}

impl GatewayModels {
    /// `listed` are the organisation's entries of `models`. The tracker pays for the tokens.
    pub(crate) async fn test(
        &self,
        listed: &[Arc<Model>],
        tracker: &Arc<Tracker>,
    ) -> ConnectionTest {
        let mut tests = vec![self.own.test(false, tracker)];
        for fallback in self.own.fallbacks_among(listed) {
            tests.push(fallback.test(true, tracker));
        }
        let models = join_all(tests).await;
        (self.last_failure).set(models.first().and_then(|own| own.error.clone()));
        ConnectionTest { models }
    }
}

impl Model {
    async fn test(&self, fallback: bool, tracker: &Arc<Tracker>) -> TestedModel {
        // A retry or a fallback would hide a fault, and a test must not steer other requests.
        let mut alone = self.clone();
        (alone.fallbacks, alone.policy.retries) = (Vec::new(), 0);
        (alone.breaker, alone.latency_micros) = Default::default();
        let mut fields = Object::default();
        fields.set_raw("messages", QUESTION);
        fields.set("max_tokens", &MAX_TOKENS);

        let started = Instant::now();
        let call = SideCall::new(Arc::new(alone), tracker.clone(), false).check(&fields);
        let error = match tokio::time::timeout(MAX_WAIT, call).await {
            Ok(outcome) => outcome.err(),
            Err(_) => Some(self.unreachable(&EgressError::Timeout { host: self.host() })),
        };
        TestedModel {
            name: self.name.to_string(),
            address: self.hide_key_in(&self.address.shown()),
            fallback,
            status: match error {
                None => TestStatus::Ok,
                Some(_) => TestStatus::Failed,
            },
            error: error.map(|error| error.in_full().message),
            latency_ms: milliseconds(started.elapsed()),
        }
    }
}
