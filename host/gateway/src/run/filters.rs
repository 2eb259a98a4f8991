//! Output stages, which see each text of a reply piece by piece.

use std::mem::take;

use sandgate_chat::{ApiError, Delta};
use sandgate_sandbox::{Hook, OutputFilter};

use super::Run;
use super::signed::SignedBlocks;
use super::stages::{refused, stage_result};
use crate::config::BoundPlugin;
use crate::request::record::{OpenStep, StepKind, StepStatus};

/// Fields beside `content` in which a model writes for the caller.
pub(super) const SIDE_TEXTS: [&str; 3] = ["reasoning_content", "reasoning", "refusal"];
/// All that passes a guard unread. Servers have many fields that repeat an answer, such as token
/// ids and transcripts, and a caller can ask for them.
const UNREAD_IN_ENVELOPE: [&str; 8] = [
    "id",
    "object",
    "created",
    "model",
    "provider",
    "service_tier",
    "system_fingerprint",
    "timings",
];
const UNREAD_IN_CHOICE: [&str; 5] = [
    "stop_reason",
    "native_finish_reason",
    "content_filter_results",
    "phase",
    "item_id",
];
/// Gemini's signature.
const UNREAD_IN_MESSAGE: [&str; 1] = ["extra_content"];

pub(super) struct Filters {
    /// Whether a stage does more than rewrite.
    has_guard: bool,
    content: FilterChain,
    /// The content as the model wrote it, since flow control last closed a block of it.
    pub written: String,
    /// What the last round left open is closed through the stages, as they may hold its end.
    pub closing: String,
    side_texts: Vec<(&'static str, FilterChain)>,
    signed: SignedBlocks,
}

impl Filters {
    pub fn of(run: &Run) -> Option<Self> {
        output_stages(run).next()?;
        Some(Self {
            has_guard: output_stages(run).any(|place| !run.gateway.stages[place].only_rewrites()),
            content: FilterChain::default(),
            written: String::new(),
            closing: String::new(),
            side_texts: Vec::new(),
            signed: SignedBlocks::default(),
        })
    }

    pub async fn apply(&mut self, run: &Run, delta: &mut Delta) -> Result<(), ApiError> {
        delta.choice.take("logprobs");
        delta.other_choices.clear();
        // These parts can repeat a text in a form that no stage reads.
        delta.fields.take("content_parts");
        let mut ends_reasoning = self.signed.hold(&mut delta.fields);
        if self.has_guard {
            (delta.envelope).retain(|name, _| UNREAD_IN_ENVELOPE.contains(&name));
            (delta.choice).retain(|name, _| UNREAD_IN_CHOICE.contains(&name));
            delta.fields.retain(|name, value| {
                UNREAD_IN_MESSAGE.contains(&name)
                    || SIDE_TEXTS.contains(&name) && (value.starts_with(b"\"") || value == "null")
            });
        }
        for name in SIDE_TEXTS {
            let Some(text) = delta.fields.text(name).filter(|text| !text.is_empty()) else {
                continue;
            };
            let known = self.side_texts.iter().position(|(field, _)| *field == name);
            let mut chain = known.map_or_else(FilterChain::default, |place| {
                self.side_texts.swap_remove(place).1
            });
            delta.fields.set(name, &chain.push(run, text, false).await?);
            self.side_texts.push((name, chain));
        }
        if let Some(text) = delta.text.as_mut().filter(|text| !text.is_empty()) {
            self.written.push_str(text);
            *text = self.content.push(run, take(text), false).await?;
            ends_reasoning = true;
        }
        if ends_reasoning {
            self.finish_side_texts(run, delta).await?;
        }
        Ok(())
    }

    /// All that the stages still hold.
    pub async fn finish(&mut self, run: &Run) -> Result<Delta, ApiError> {
        let mut delta = Delta::default();
        self.finish_side_texts(run, &mut delta).await?;
        if !self.content.filters.is_empty() {
            delta.text = Some(self.content.push(run, String::new(), true).await?);
        }
        Ok(delta)
    }

    async fn finish_side_texts(&mut self, run: &Run, delta: &mut Delta) -> Result<(), ApiError> {
        let mut passed = Some(String::new());
        for (name, mut chain) in take(&mut self.side_texts) {
            let text = delta.fields.text(name).unwrap_or_default()
                + &chain.push(run, String::new(), true).await?;
            passed = (passed.zip(chain.unchanged_text())).map(|(all, more)| all + more);
            if !text.is_empty() {
                delta.fields.set(name, &text);
            }
        }
        self.signed.release(passed.as_deref(), &mut delta.fields);
        Ok(())
    }
}

/// The places of the output stages among the gateway's.
fn output_stages(run: &Run) -> impl Iterator<Item = usize> {
    let stages = run.gateway.stages.iter().enumerate();
    stages
        .filter(|(_, stage)| stage.binding.has_hook(Hook::OnOutput) && run.reads_the_answer(stage))
        .map(|(place, _)| place)
}

/// One instance of each output stage, for one text.
#[derive(Default)]
struct FilterChain {
    filters: Vec<StageFilter>,
}

#[derive(Default)]
struct StageFilter {
    place: usize,
    instance: Option<OutputFilter>,
    step: Option<OpenStep>,
    /// All its input. If it fails open, the part that it had not yet passed on goes out unfiltered.
    given: String,
    passed: String,
    failed: bool,
}

impl FilterChain {
    /// The whole text, if no stage changed it. Call it after the last push.
    fn unchanged_text(&self) -> Option<&str> {
        let is_unchanged = |it: &StageFilter| match it.failed {
            true => it.given.starts_with(&it.passed),
            false => it.given == it.passed,
        };
        let first = self.filters.first()?;
        (self.filters.iter().all(is_unchanged)).then_some(&first.given)
    }

    async fn push(&mut self, run: &Run, mut text: String, last: bool) -> Result<String, ApiError> {
        if self.filters.is_empty() {
            let filter = |place| StageFilter {
                place,
                ..StageFilter::default()
            };
            self.filters.extend(output_stages(run).map(filter));
        }
        for filter in &mut self.filters {
            let stage = &run.gateway.stages[filter.place];
            if !filter.failed && (last || !text.is_empty()) {
                text = filter.push(run, stage, text, last).await?;
            }
        }
        Ok(text)
    }
}

impl StageFilter {
    async fn push(
        &mut self,
        run: &Run,
        stage: &BoundPlugin,
        text: String,
        last: bool,
    ) -> Result<String, ApiError> {
        self.given.push_str(&text);
        let whole =
            stage.binding.plugin().manifest().stage.whole_reply || !run.tracker.record().streamed;
        if whole && !last {
            return Ok(String::new());
        }
        let step = self.step.get_or_insert_with(|| {
            run.tracker
                .step(StepKind::Stage, &stage.name, Some("on-output"))
        });
        step.resume();
        let filter = match self.instance.take() {
            Some(filter) => Ok(filter),
            None => {
                let scope = step.scope_for(&stage.binding, &run.scope);
                stage.binding.open_filter(&scope).await
            }
        };
        let invocation = match filter {
            Ok(filter) => {
                self.instance
                    .insert(filter)
                    .push(if whole { &self.given } else { &text }, last)
                    .await
            }
            Err(fault) => sandgate_sandbox::Invocation {
                result: Err(fault),
                report: Default::default(),
            },
        };
        match stage_result(stage, step, invocation)? {
            Some(Ok(filtered)) => {
                self.passed.push_str(&filtered);
                step.end(if last && self.passed != self.given {
                    StepStatus::Changed
                } else {
                    StepStatus::Success
                });
                Ok(filtered)
            }
            Some(Err(refusal)) => {
                step.end(StepStatus::Stopped);
                Err(refused(refusal))
            }
            None => {
                (self.failed, self.instance) = (true, None);
                Ok(self
                    .given
                    .strip_prefix(&self.passed)
                    .map_or(text, str::to_owned))
            }
        }
    }
}
