//! A case that was exported from a server, and brings the host's answers with it.

use std::sync::Arc;
use std::time::Instant;

use anyhow::anyhow;
use sandgate_gateway::config::Catalogue;
use sandgate_sandbox::{NoServices, RecordedCall, RequestChangeKind};

use super::calls::Usage;
use super::canned::Canned;
use super::cases::Object;
use super::expect::text_fields;
use crate::authoring::terminal;

/// As with canned replies, a request that fits no entry and an entry that is never used are problems.
pub async fn run(
    catalogue: &Catalogue,
    id: &str,
    call: &RecordedCall,
    canned: &Canned,
) -> anyhow::Result<(Object, Usage)> {
    let (installed, began) = (catalogue.installed(id)?, Instant::now());
    let replay = catalogue.replay(installed, call, Arc::new(NoServices));
    let (replayed, log) = terminal::capturing_log(replay).await;
    let replayed = replayed.map_err(|why| anyhow!("recorded: {why}"))?;
    for request in &replayed.requests {
        let (method, url) = (&request.method, &request.url);
        canned.add_problem(match request.kind {
            RequestChangeKind::New | RequestChangeKind::Repeated => {
                format!("no reply in `recorded.http` is left for {method} {url}")
            }
            RequestChangeKind::Omitted => format!("recorded.http: {url} was not requested"),
            RequestChangeKind::Changed => continue,
        });
    }
    let mut outcome = replayed.outcome;
    let text = outcome.get("text").and_then(|text| text.as_str());
    let parsed = text.map(text_fields).unwrap_or_default();
    outcome.extend(parsed);
    outcome.insert("denied".to_owned(), replayed.report.denied.clone().into());
    outcome.insert("log".to_owned(), log.into());
    let usage = Usage {
        fault: replayed.fault,
        fuel: replayed.report.fuel,
        memory_bytes: replayed.report.peak_memory,
        ms: began.elapsed().as_secs_f64() * 1000.0,
        denied: replayed.report.denied,
    };
    Ok((outcome, usage))
}
