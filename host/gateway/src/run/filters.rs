//! Output stages, which see each text of a reply piece by piece.

use std::mem::take;

use sandgate_chat::{ApiError, Delta};
use sandgate_sandbox::{Hook, OutputFilter};

use super::Run;
use super::stages::{refused, settle};
use crate::Gateway;
use crate::record::{OpenStep, StepKind, StepStatus};
use crate::setup::Bound;

/// Fields beside `content` in which a model writes for the caller.
const SIDE_TEXTS: [&str; 3] = ["reasoning_content", "reasoning", "refusal"];
/// Fields that repeat a text in a form that cannot be filtered.
const ECHOES: [&str; 3] = ["reasoning_details", "thinking_blocks", "content_parts"];

pub(super) struct Filters {
    content: Chain,
    side_texts: Vec<(&'static str, Chain)>,
}

impl Filters {
    pub fn of(gateway: &Gateway) -> Option<Self> {
        output_stages(gateway).next()?;
        Some(Self {
            content: Chain::default(),
            side_texts: Vec::new(),
        })
    }

    pub async fn apply(&mut self, run: &Run, delta: &mut Delta) -> Result<(), ApiError> {
        delta.choice.take("logprobs");
        delta.other_choices.clear();
        delta.fields.retain(|name, _| !ECHOES.contains(&name));
        for name in SIDE_TEXTS {
            let Some(text) = delta.fields.text(name).filter(|text| !text.is_empty()) else {
                continue;
            };
            let known = self.side_texts.iter().position(|(field, _)| *field == name);
            let mut chain =
                known.map_or_else(Chain::default, |place| self.side_texts.swap_remove(place).1);
            delta.fields.set(name, &chain.push(run, text, false).await?);
            self.side_texts.push((name, chain));
        }
        if let Some(text) = delta.text.as_mut().filter(|text| !text.is_empty()) {
            *text = self.content.push(run, take(text), false).await?;
            // Reasoning is over once the answer starts.
            self.finish_side_texts(run, delta).await?;
        }
        Ok(())
    }

    /// All that the stages still hold.
    pub async fn finish(&mut self, run: &Run) -> Result<Delta, ApiError> {
        let mut delta = Delta::default();
        self.finish_side_texts(run, &mut delta).await?;
        if !self.content.links.is_empty() {
            delta.text = Some(self.content.push(run, String::new(), true).await?);
        }
        Ok(delta)
    }

    async fn finish_side_texts(&mut self, run: &Run, delta: &mut Delta) -> Result<(), ApiError> {
        for (name, mut chain) in take(&mut self.side_texts) {
            let text = delta.fields.text(name).unwrap_or_default()
                + &chain.push(run, String::new(), true).await?;
            if !text.is_empty() {
                delta.fields.set(name, &text);
            }
        }
        Ok(())
    }
}

/// The places of the output stages among the gateway's.
fn output_stages(gateway: &Gateway) -> impl Iterator<Item = usize> {
    let stages = gateway.stages.iter().enumerate();
    stages.filter_map(|(place, stage)| stage.binding.has_hook(Hook::OnOutput).then_some(place))
}

/// One instance of each output stage, for one text.
#[derive(Default)]
struct Chain {
    links: Vec<Link>,
}

#[derive(Default)]
struct Link {
    place: usize,
    filter: Option<OutputFilter>,
    step: Option<OpenStep>,
    /// What it has been given. A stage that fails open owes the part that it had not yet passed on.
    given: String,
    passed: String,
    failed: bool,
}

impl Chain {
    async fn push(&mut self, run: &Run, mut text: String, last: bool) -> Result<String, ApiError> {
        if self.links.is_empty() {
            let link = |place| Link {
                place,
                ..Link::default()
            };
            self.links.extend(output_stages(&run.gateway).map(link));
        }
        for link in &mut self.links {
            let stage = &run.gateway.stages[link.place];
            if !link.failed && (last || !text.is_empty()) {
                text = link.push(run, stage, text, last).await?;
            }
        }
        Ok(text)
    }
}

impl Link {
    async fn push(
        &mut self,
        run: &Run,
        stage: &Bound,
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
        let filter = match self.filter.take() {
            Some(filter) => Ok(filter),
            None => stage.binding.open_filter(&run.scope).await,
        };
        let invocation = match filter {
            Ok(filter) => {
                self.filter
                    .insert(filter)
                    .push(if whole { &self.given } else { &text }, last)
                    .await
            }
            Err(fault) => sandgate_sandbox::Invocation {
                result: Err(fault),
                report: Default::default(),
            },
        };
        match settle(stage, step, invocation)? {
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
                (self.failed, self.filter) = (true, None);
                Ok(self
                    .given
                    .strip_prefix(&self.passed)
                    .map_or(text, str::to_owned))
            }
        }
    }
}
