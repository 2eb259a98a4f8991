//! Asks a model until it begins to answer: again after a transient fault, and then its fallbacks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sandgate_chat::ApiError;

use super::failure::CallFailure;
use super::{Ask, Model, Response};
use crate::request::record::{OpenStep, StepKind, StepStatus, Tracker};

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
/// A server that asks for a longer wait is not asked again: the caller can do that better.
const MAX_WAIT: Duration = Duration::from_secs(5);

/// A model that has begun to answer. The client has had nothing of the attempts that failed.
/// Each of them is a failed step in the history.
pub(crate) struct Answering {
    pub model: Arc<Model>,
    pub step: OpenStep,
    pub response: Response,
}

pub(crate) struct Attempts<'a> {
    /// The organisation's entries of `models`, among which fallbacks are found.
    pub listed: &'a [Arc<Model>],
    pub tracker: &'a Arc<Tracker>,
    pub kind: StepKind,
}

impl Attempts<'_> {
    /// Fails with the error of the last model that was asked.
    pub async fn ask(&self, first: &Arc<Model>, ask: Ask<'_>) -> Result<Answering, ApiError> {
        if first.fallbacks.is_empty() {
            return self
                .ask_with_retries(first, ask)
                .await
                .map_err(|it| it.error);
        }
        Box::pin(self.ask_in_turn(first, ask)).await
    }

    async fn ask_in_turn(&self, first: &Arc<Model>, ask: Ask<'_>) -> Result<Answering, ApiError> {
        let models = self.candidates(first);
        let starts_at_fallback = !Arc::ptr_eq(models[0], first);
        let mut last_error = None;
        for (place, &model) in models.iter().enumerate() {
            // The last model is asked even if its breaker is open, as no other is left.
            if place + 1 < models.len() && !model.breaker.lets_through(Instant::now()) {
                continue;
            }
            let is_alike = model.shares_format_with(first) && !starts_at_fallback;
            let adapted = match (!is_alike).then(|| model.adapt(&ask)).transpose() {
                Ok(adapted) => adapted,
                Err(error) => {
                    tracing::warn!(model = ?model.name, cause = ?error.message, "a fallback is passed over");
                    continue;
                }
            };
            let ask = match &adapted {
                Some(adapted) => ask.with(adapted),
                None => ask,
            };
            match self.ask_with_retries(model, ask).await {
                Err(failure) if failure.is_transient => {
                    last_error = Some(failure.error);
                }
                outcome => return outcome.map_err(|failure| failure.error),
            }
        }
        match last_error {
            Some(error) => Err(error),
            // Its breaker is open, but no fallback can take the request.
            None => self
                .ask_with_retries(first, ask)
                .await
                .map_err(|it| it.error),
        }
    }

    /// The models to ask, at least one. A request stays with a fallback of another API that has
    /// answered a round, as the first model could not read that turn's signed reasoning.
    fn candidates<'m>(&'m self, first: &'m Arc<Model>) -> Vec<&'m Arc<Model>> {
        let mut models = vec![first];
        models.extend(first.fallbacks_among(self.listed));
        let record = self.tracker.record();
        let answered = (record.steps.iter())
            .rfind(|step| step.kind == StepKind::Model && step.status == StepStatus::Success);
        let start = answered.and_then(|step| {
            let is_it = |it: &&Arc<Model>| Arc::ptr_eq(&it.name, &step.name) && it.api != first.api;
            models.iter().position(is_it)
        });
        models.split_off(start.unwrap_or(0))
    }

    async fn ask_with_retries(
        &self,
        model: &Arc<Model>,
        ask: Ask<'_>,
    ) -> Result<Answering, CallFailure> {
        if let Some(activity) = self.tracker.activity.get() {
            activity.asked(
                &model.name,
                self.kind == StepKind::Auxiliary,
                &ask.to_json(),
            );
        }
        let (input_bytes, mut retries) = (ask.text_bytes(), 0);
        loop {
            self.tracker.check_budgets(model.unpriced())?;
            let mut step = self.tracker.step(self.kind, &model.name, None);
            step.set_host(&model.authority);
            step.set_input_bytes(input_bytes);
            step.set_price(model.price.as_ref(), 1);
            let failure = match model.chat(ask).await {
                Ok(response) => {
                    model.breaker.close();
                    let model = model.clone();
                    return Ok(Answering {
                        model,
                        step,
                        response,
                    });
                }
                Err(failure) => failure,
            };
            failure.end_step(&mut step);
            if failure.shows_outage() && model.breaker.count_failure(Instant::now()) {
                tracing::warn!(model = ?model.name, "a model keeps failing, so its breaker opens");
            }
            let may_retry = failure.is_transient
                && failure.error.should_retry != Some(false)
                && !model.breaker.is_open();
            let wait = failure.wait.unwrap_or_else(|| backoff(retries));
            if !may_retry || retries >= model.policy.retries || wait > MAX_WAIT {
                return Err(failure);
            }
            Box::pin(tokio::time::sleep(wait)).await;
            retries += 1;
        }
    }
}

impl Model {
    /// Its fallbacks that are among `listed`, in the order in which they are asked.
    pub(crate) fn fallbacks_among<'m>(&self, listed: &'m [Arc<Model>]) -> Vec<&'m Arc<Model>> {
        let find = |name: &String| listed.iter().find(|it| *it.name == **name);
        self.fallbacks.iter().filter_map(find).collect()
    }
}

/// A doubling wait, with jitter.
fn backoff(retry: u32) -> Duration {
    let most = (FIRST_BACKOFF * 2_u32.pow(retry)).min(MAX_WAIT);
    most.mul_f64(0.5 + fastrand::f64() / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_doubles_up_to_a_limit() {
        assert!((0.5..=1.0).contains(&backoff(2).as_secs_f64()));
        assert!((2.5..=5.0).contains(&backoff(10).as_secs_f64()));
    }
}
