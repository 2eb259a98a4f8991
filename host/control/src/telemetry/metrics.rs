//! Counts and durations of finished requests, for Prometheus.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, NoLabelSet, text};
use prometheus_client::metrics::MetricType::{Counter, Gauge, Histogram};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use sandgate_chat::Cost;
use sandgate_gateway::request::record::{Outcome, Record, Step, StepKind, StepStatus};

/// Organisations choose the names in labels. Past this many series, new ones share one label.
const MAX_SERIES: usize = 10_000;
const OVERFLOW: &str = "(other)";
const BOUNDS_SECONDS: [f64; 15] = [
    0.0001,
    0.001,
    0.005,
    0.025,
    0.1,
    0.25,
    0.5,
    1.0,
    2.5,
    5.0,
    10.0,
    30.0,
    60.0,
    300.0,
    f64::INFINITY,
];

/// One lock covers all that a request counts. The library's own families take several a series.
#[derive(Default)]
pub struct Metrics(Mutex<Tables>);

#[derive(Clone, Debug, Default)]
struct Tables {
    requests: HashMap<Labels, Series>,
    steps: HashMap<Labels, Series>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Labels {
    org: Arc<str>,
    /// The name of the gateway or of the step.
    name: Option<Arc<str>>,
    /// A request's call source, or a step's kind.
    kind: &'static str,
    status: &'static str,
    /// The HTTP status of a request that failed.
    code: Option<u16>,
}

#[derive(Clone, Debug, Default)]
struct Series {
    buckets: [u64; BOUNDS_SECONDS.len()],
    seconds: f64,
    input_tokens: u64,
    output_tokens: u64,
    fuel: u64,
    denials: u64,
    cost: Option<Cost>,
}

fn observe(table: &mut HashMap<Labels, Series>, mut labels: Labels, ms: f64) -> &mut Series {
    if table.len() >= MAX_SERIES && !table.contains_key(&labels) {
        (labels.org, labels.name) = (OVERFLOW.into(), Some(OVERFLOW.into()));
    }
    let (series, seconds) = (table.entry(labels).or_default(), ms / 1000.0);
    series.buckets[BOUNDS_SECONDS.partition_point(|bound| *bound < seconds)] += 1;
    series.seconds += seconds;
    series
}

impl Metrics {
    pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

    pub fn count(&self, record: &Record) {
        let tables = &mut *self.0.lock();
        let labels = Labels {
            org: record.org.clone(),
            name: record.gateway_name.clone(),
            kind: record.call_source,
            status: Outcome::name(record.outcome),
            code: record.error.as_ref().map(|error| error.status),
        };
        observe(&mut tables.requests, labels, record.duration_ms);
        // A model can make up any number of tools' names.
        let is_known = |step: &&Step| step.kind != StepKind::Tool || step.plugin.is_some();
        for step in record.steps.iter().filter(is_known) {
            let labels = Labels {
                org: record.org.clone(),
                name: Some(step.name.clone()),
                kind: StepKind::name(step.kind),
                status: StepStatus::name(step.status),
                code: None,
            };
            let series = observe(&mut tables.steps, labels, step.duration_ms);
            let tokens = step.tokens.unwrap_or_default();
            for (sum, more) in [
                (&mut series.input_tokens, tokens.prompt_tokens),
                (&mut series.output_tokens, tokens.completion_tokens),
                (&mut series.fuel, step.fuel.unwrap_or(0)),
                (&mut series.denials, step.denied.len() as u64),
            ] {
                *sum = sum.saturating_add(more);
            }
            if let Some(cost) = step.cost.as_deref() {
                series.cost = Some(cost.plus(series.cost.unwrap_or_default()));
            }
        }
    }

    /// Drops the series of the organisations that are gone.
    pub(crate) fn forget(&self, is_gone: impl Fn(&str) -> bool) {
        let tables = &mut *self.0.lock();
        for table in [&mut tables.requests, &mut tables.steps] {
            table.retain(|labels, _| &*labels.org == OVERFLOW || !is_gone(&labels.org));
        }
    }

    pub fn render(
        &self,
        is_store_writable: bool,
        reloads: &super::ReloadRefusals,
        meters: usize,
    ) -> String {
        let mut registry = Registry::with_prefix("sandgate");
        super::work::register(&mut registry);
        let help = "The rates and sums that are kept for keys, organisations and users";
        registry.register("meters", help, ConstGauge::new(meters as i64));
        let help = "Organisations whose use of the CPU is counted";
        let accounts = ConstGauge::new(sandgate_cpu_share::open_accounts() as i64);
        registry.register("cpu_accounts", help, accounts);
        let help = "0 while the store's disk is full or read-only";
        let writable = ConstGauge::new(i64::from(is_store_writable));
        registry.register("store_writable", help, writable);
        let help = "Writes that the store's disk refused";
        let failures = ConstCounter::new(sandgate_store::write_failures().count);
        registry.register("store_write_failures", help, failures);
        let help = "Lines of the log that could not be written";
        let lost = ConstCounter::new(super::log::lost_lines());
        registry.register("log_lines_lost", help, lost);
        let help = "Reloads of the configuration file that were refused";
        let refused = ConstCounter::new(reloads.count());
        registry.register("config_reloads_refused", help, refused);
        let help = "0 while the configuration file is refused, and an older one is in force";
        let is_loaded = ConstGauge::new(i64::from(reloads.current().is_none()));
        registry.register("config_last_reload_successful", help, is_loaded);
        super::load::register(&mut registry);
        registry.register_collector(Box::new(self.0.lock().clone()));
        let mut page = String::new();
        // Writing to a String cannot fail.
        let _ = text::encode(&mut page, &registry);
        page
    }
}

impl Collector for Tables {
    fn encode(&self, mut page: DescriptorEncoder) -> fmt::Result {
        let requests = labelled(&self.requests, ["gateway", "source"]);
        let steps = labelled(&self.steps, ["name", "kind"]);
        let help = "Finished requests.";
        histogram(&mut page, "request_duration_seconds", help, &requests)?;
        let help = "Model calls, tools, stages and workers.";
        histogram(&mut page, "step_duration_seconds", help, &steps)?;

        let mut counter = |name, help, value: fn(&Series) -> u64| -> fmt::Result {
            let mut family = page.encode_descriptor(name, help, None, Counter)?;
            for (labels, series) in steps.iter().filter(|(_, series)| value(series) > 0) {
                ConstCounter::new(value(series)).encode(family.encode_family(labels)?)?;
            }
            Ok(())
        };
        let help = "Tokens that models read.";
        counter("input_tokens", help, |it| it.input_tokens)?;
        let help = "Tokens that models wrote.";
        counter("output_tokens", help, |it| it.output_tokens)?;
        counter("fuel", "Fuel that plugins used.", |it| it.fuel)?;
        let help = "What the sandbox refused to plugins.";
        counter("denials", help, |it| it.denials)?;
        costs(&mut page, &steps)?;
        background_tasks(&mut page)
    }
}

type Labelled<'a> = (Vec<(&'static str, String)>, &'a Series);

/// Each series with its label pairs, in a stable order.
fn labelled<'a>(
    table: &'a HashMap<Labels, Series>,
    [name, kind]: [&'static str; 2],
) -> Vec<Labelled<'a>> {
    let pairs = |labels: &Labels| {
        let mut pairs = vec![
            ("org", labels.org.to_string()),
            (name, labels.name.as_deref().unwrap_or_default().to_owned()),
            (kind, labels.kind.to_owned()),
            ("status", labels.status.to_owned()),
        ];
        pairs.extend(labels.code.map(|code| ("code", code.to_string())));
        pairs
    };
    let mut all = Vec::from_iter(table.iter().map(|(labels, series)| (pairs(labels), series)));
    all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    all
}

fn histogram(
    page: &mut DescriptorEncoder,
    name: &str,
    help: &str,
    all: &[Labelled],
) -> fmt::Result {
    let mut family = page.encode_descriptor(name, help, None, Histogram)?;
    for (labels, series) in all {
        let buckets = Vec::from_iter(BOUNDS_SECONDS.into_iter().zip(series.buckets));
        let count = series.buckets.iter().sum();
        let mut metric = family.encode_family(labels)?;
        metric.encode_histogram::<NoLabelSet>(series.seconds, count, &buckets, None)?;
    }
    Ok(())
}

fn costs(page: &mut DescriptorEncoder, steps: &[Labelled]) -> fmt::Result {
    let help = "What model calls and tool calls cost, in the currency of their prices.";
    let mut family = page.encode_descriptor("cost", help, None, Counter)?;
    for (labels, series) in steps {
        if let Some(cost) = series.cost {
            ConstCounter::new(cost.to_f64()).encode(family.encode_family(labels)?)?;
        }
    }
    Ok(())
}

fn background_tasks(page: &mut DescriptorEncoder) -> fmt::Result {
    let tasks = sandgate_cpu_share::task_states();
    let help = "0 while a background task waits to be restarted.";
    let mut family = page.encode_descriptor("task_up", help, None, Gauge)?;
    for (task, state) in &tasks {
        let is_up = ConstGauge::new(i64::from(state.down == 0));
        is_up.encode(family.encode_family(&[("task", *task)])?)?;
    }
    let help = "Restarts of a background task.";
    let mut family = page.encode_descriptor("task_restarts", help, None, Counter)?;
    for (task, state) in &tasks {
        ConstCounter::new(state.restarts).encode(family.encode_family(&[("task", *task)])?)?;
    }
    Ok(())
}
