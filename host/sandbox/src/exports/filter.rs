//! A stage's `on-output` hook, which keeps one instance for one reply.

use std::sync::Arc;

use super::{Instance, check_size, clip_error, well_formed};
use crate::budget::SlotKind;
use crate::limits::MB;
use crate::load::Export;
use crate::{Binding, Fault, Invocation, Refusal, Scope};

/// What a filter may add to a reply, in all.
const MAX_ADDED_BYTES: usize = 32 * MB;

/// Holds a slot until it is dropped, or until a push ends in a fault.
pub struct OutputFilter {
    /// After a fault the guest's state cannot be trusted, so each later push repeats the fault.
    instance: Result<Box<Instance>, Fault>,
    taken: usize,
    given: usize,
}

impl Binding {
    pub async fn open_filter(&self, scope: &Arc<Scope>) -> Result<OutputFilter, Fault> {
        let instance = Instance::new(self, scope, SlotKind::Filter).await?;
        Ok(OutputFilter {
            instance: Ok(Box::new(instance)),
            taken: 0,
            given: 0,
        })
    }
}

impl OutputFilter {
    /// Hands the filter a piece of the answer, and returns the text that may go out now.
    pub async fn push(
        &mut self,
        text: &str,
        last: bool,
    ) -> Invocation<Result<Result<String, Refusal>, String>> {
        let instance = match &mut self.instance {
            Ok(instance) => instance,
            Err(fault) => return Invocation::failed(fault.clone()),
        };
        self.taken += text.len();
        let time = instance.state().environment().limits.timeout;
        let called = instance.call(Export::OnOutput, (text, last), time).await;
        let pushed = clip_error::<Result<String, Refusal>>(called).and_then(|result| {
            if let Ok(Ok(text)) = &result {
                self.given += text.len();
            }
            check_size(self.given, self.taken + MAX_ADDED_BYTES)?;
            Ok(result.map(|text| text.map_err(well_formed)))
        });
        if let Err(fault) = &pushed.result {
            self.instance = Err(fault.clone());
        }
        pushed
    }
}
