//! Fills in a step while it runs, and charges for its tokens and its cost.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sandgate_chat::{ApiError, BYTES_PER_TOKEN, Cost, TurnReader, Usage};
use sandgate_egress::RequestLog;
use sandgate_retrieval::TokenMeter;
use sandgate_sandbox::{Binding, ListingReport, Report, Scope};

use super::bill::Bill;
use super::{HeldCall, Step, StepKind, StepStatus, Tracker, milliseconds};
use crate::request::price::Price;

const MAX_ERROR_BYTES: usize = 2048;

/// An answer is charged at this rate while it streams. It is low, as nothing is ever refunded.
const STREAMING_BYTES_PER_TOKEN: usize = 8;

impl Tracker {
    pub(crate) fn step(
        self: &Arc<Self>,
        kind: StepKind,
        name: &Arc<str>,
        hook: Option<&'static str>,
    ) -> OpenStep {
        self.step_since(Instant::now(), kind, name, hook)
    }

    /// A listing that sent nothing and did not fail gets no step.
    pub(crate) fn add_listing(self: &Arc<Self>, listing: ListingReport<'_>) {
        let has_sent = (listing.requests.as_ref()).is_some_and(|it| !it.read().requests.is_empty());
        let is_news = match listing.outcome {
            None => listing.requests.is_some(),
            Some(Ok(())) => has_sent,
            Some(Err(_)) => listing.requests.is_some() || !self.has_listing(listing.source),
        };
        if !is_news {
            return;
        }
        let hook = Some("list-tools");
        let mut step = self.step_since(listing.started, StepKind::Listing, listing.source, hook);
        step.edit(|step| {
            step.plugin = Some(listing.plugin.clone());
            step.requests = listing.requests;
        });
        match listing.outcome {
            None => step.end(StepStatus::Abandoned),
            Some(Ok(())) => step.end(StepStatus::Success),
            Some(Err(cause)) => step.fail(cause),
        }
    }

    fn has_listing(&self, source: &Arc<str>) -> bool {
        let is_it = |step: &Step| step.kind == StepKind::Listing && Arc::ptr_eq(&step.name, source);
        self.record().steps.iter().any(is_it)
    }

    fn step_since(
        self: &Arc<Self>,
        started: Instant,
        kind: StepKind,
        name: &Arc<str>,
        hook: Option<&'static str>,
    ) -> OpenStep {
        let mut record = self.record();
        record.steps.push(Step {
            kind,
            name: name.clone(),
            hook,
            parent: None,
            status: StepStatus::Abandoned,
            error: None,
            plugin: None,
            requests: None,
            host: None,
            start_ms: milliseconds(started - self.started),
            duration_ms: 0.0,
            fuel: None,
            replayed: false,
            tokens: None,
            cost: None,
            denied: Vec::new(),
            estimated_tokens: None,
            held: None,
        });
        OpenStep {
            tracker: self.clone(),
            index: record.steps.len() - 1,
            started: Some(started),
            tokens: TokenCount::default(),
            bill: None,
        }
    }
}

/// A step under way. It stays abandoned unless it is ended.
pub(crate) struct OpenStep {
    tracker: Arc<Tracker>,
    index: usize,
    started: Option<Instant>,
    tokens: TokenCount,
    /// None unless it calls a model that has a price.
    bill: Option<Box<Bill>>,
}

/// What is known of a model call's tokens.
#[derive(Default)]
struct TokenCount {
    input_bytes: usize,
    output_bytes: usize,
    /// The prompt's tokens, if the model has reported them before its end.
    prompt: u64,
    reported: u64,
    charged: u64,
}

impl OpenStep {
    /// Its place among the record's steps.
    pub fn place(&self) -> Option<u32> {
        u32::try_from(self.index).ok()
    }

    /// Puts it under the step of the tool that led to it, if one did.
    pub fn under(self, parent: Option<u32>) -> Self {
        if parent.is_some() {
            self.edit(|step| step.parent = parent);
        }
        self
    }

    /// Starts the clock again, for a step that runs in pieces.
    pub fn resume(&mut self) {
        self.started = Some(Instant::now());
    }

    pub fn end(&mut self, status: StepStatus) {
        let elapsed = self
            .started
            .take()
            .map_or(Duration::ZERO, |started| started.elapsed());
        let count = &self.tokens;
        let is_reported = status == StepStatus::Success && count.reported > 0;
        let input_bytes = if count.prompt > 0 {
            0
        } else {
            count.input_bytes
        };
        let estimate = ((input_bytes + count.output_bytes) / BYTES_PER_TOKEN) as u64;
        let estimate = estimate.saturating_add(count.prompt);
        let estimate = Some(estimate).filter(|&it| !is_reported && it > count.reported);
        self.charge_up_to(estimate.unwrap_or(count.reported));
        self.settle_bill(estimate.is_some());
        self.edit(|step| {
            step.status = status;
            step.estimated_tokens = estimate;
            step.duration_ms += milliseconds(elapsed);
        });
    }

    pub fn fail(&mut self, cause: &str) {
        let cause = &cause[..cause.floor_char_boundary(MAX_ERROR_BYTES)];
        self.edit(|step| step.error = Some(without_queries(cause).into()));
        self.end(StepStatus::Error);
    }

    pub fn set_plugin(&self, binding: &Binding) {
        self.edit(|step| step.plugin = Some(binding.plugin().version().clone()));
    }

    /// Names the step's plugin, and gives the scope in which to call it. The step has each HTTP
    /// request from the moment that it is made, so a call that is cancelled loses none.
    pub fn scope_for(&self, binding: &Binding, scope: &Arc<Scope>) -> Arc<Scope> {
        self.set_plugin(binding);
        if !binding.plugin().imports_http() {
            return scope.clone();
        }
        let log = Arc::<RequestLog>::default();
        self.edit(|step| step.requests = Some(log.clone()));
        scope.logged(log)
    }

    pub fn set_host(&self, host: &Arc<str>) {
        self.edit(|step| step.host = Some(host.clone()));
    }

    /// Does nothing unless the gateway keeps bodies.
    pub fn keep_arguments(&self, arguments: &str) {
        if let Some(bodies) = &mut self.tracker.record().bodies {
            bodies.keep_arguments(self.index, arguments);
        }
    }

    pub fn keep_result(&self, result: impl FnOnce() -> String) {
        if let Some(bodies) = &mut self.tracker.record().bodies {
            bodies.keep_result(self.index, &result());
        }
    }

    pub fn end_held(&mut self, held: HeldCall) {
        self.edit(|step| step.held = Some(Box::new(held)));
        self.end(StepStatus::Held);
    }

    pub fn add_report(&self, report: Report) {
        self.edit(|step| {
            *step.fuel.get_or_insert(0) += report.fuel;
            step.replayed = report.replayed;
            if step.denied.is_empty() {
                step.denied = report.denied;
            }
        });
    }

    /// The size of the text that a model is sent.
    pub fn set_input_bytes(&mut self, bytes: usize) {
        self.tokens.input_bytes = bytes;
    }

    /// Charges for what the model has written so far, and for the prompt if it has reported that.
    pub fn set_progress(&mut self, reader: &TurnReader) {
        let count = &mut self.tokens;
        count.output_bytes = reader.output_bytes();
        count.prompt = reader.turn.usage.tokens().prompt_tokens;
        let written = (count.output_bytes / STREAMING_BYTES_PER_TOKEN) as u64;
        self.charge_up_to(self.tokens.prompt.saturating_add(written));
        if let Some(bill) = &mut self.bill {
            bill.reported = reader.turn.usage.billed();
            bill.charge(0, written, self.tracker.meter());
        }
    }

    /// Ends a call that the model's server did not take, and so does not bill.
    pub fn end_refused(&mut self, cause: &str) {
        self.tokens.input_bytes = 0;
        self.bill = None;
        self.fail(cause);
    }

    pub fn add_usage(&mut self, usage: &Usage) {
        let tokens = usage.tokens();
        let sum = tokens
            .prompt_tokens
            .saturating_add(tokens.completion_tokens);
        self.tokens.reported = sum.max(tokens.total_tokens);
        self.tracker.record().usage.add(usage);
        self.edit(|step| step.tokens = usage.raw().map(|_| tokens));
        if let Some(bill) = &mut self.bill {
            bill.reported = usage.billed();
        }
    }

    /// Gives it the price of its model, at which it counts as this many calls.
    pub fn set_price(&mut self, price: Option<&Price>, calls: u64) {
        self.bill = price.map(|price| Box::new(Bill::new(*price, calls)));
    }

    /// Charges a cost that does not depend on how the step goes on.
    pub fn charge_fee(&self, cost: Cost) {
        self.tracker.meter().pay(cost);
        self.edit(|step| step.cost = Some(Box::new(cost)));
    }

    /// Why a budget refused one of its request's calls, if one did.
    pub fn budget_refusal(&self) -> Option<ApiError> {
        self.tracker.budget_refusal().cloned()
    }

    fn settle_bill(&mut self, is_estimated: bool) {
        let Some(bill) = &mut self.bill else { return };
        let sizes = match is_estimated {
            true => [self.tokens.input_bytes, self.tokens.output_bytes],
            false => [0; 2],
        };
        let [input, output] = sizes.map(|bytes| (bytes / BYTES_PER_TOKEN) as u64);
        let cost = bill.charge(input, output, self.tracker.meter());
        self.edit(|step| step.cost = Some(Box::new(cost)));
    }

    fn charge_up_to(&mut self, tokens: u64) {
        let more = tokens.saturating_sub(self.tokens.charged);
        self.tokens.charged += more;
        self.tracker.meter().charge_tokens(more);
    }

    fn edit(&self, change: impl FnOnce(&mut Step)) {
        if let Some(step) = self.tracker.record().steps.get_mut(self.index) {
            change(step);
        }
    }
}

/// The history keeps no query, and an error may quote a whole URL.
fn without_queries(text: &str) -> String {
    let ends_url = |c: char| c.is_whitespace() || matches!(c, '"' | '<' | '>');
    let mut kept = String::with_capacity(text.len());
    for word in text.split_inclusive(ends_url) {
        let query = word
            .find("://")
            .and_then(|at| Some(at + word[at..].find('?')?));
        let Some(query) = query else {
            kept.push_str(word);
            continue;
        };
        let end = word
            .trim_end_matches(ends_url)
            .trim_end_matches([':', ',', '.', ')', '`']);
        kept.extend([&word[..query], "?…", &word[end.len()..]]);
    }
    kept
}

impl Drop for OpenStep {
    fn drop(&mut self) {
        if self.started.is_some() {
            self.end(StepStatus::Abandoned);
        }
    }
}
