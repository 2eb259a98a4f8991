//! `sandgate:plugin/worker`.

use std::sync::Arc;

use super::MAX_MESSAGE_BYTES;
use crate::load::Export;
use crate::text::clipped;
use crate::{Binding, Invocation, Outcome, Scope};

impl Binding {
    pub async fn handle_event(
        &self,
        scope: &Arc<Scope>,
        name: &str,
        envelope: &str,
    ) -> Invocation<Result<Outcome, String>> {
        if self.must_record(scope) {
            return self.record_event(scope, name, envelope).await;
        }
        let handled = self.call_once(scope, Export::HandleEvent, (name, envelope));
        handled.await.and_then(|outcome| match outcome {
            Ok(Outcome::Stop(reason)) => Ok(Ok(Outcome::Stop(clipped(reason, MAX_MESSAGE_BYTES)))),
            other => Ok(other),
        })
    }
}
