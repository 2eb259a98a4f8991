//! The worker that asks an HTTP endpoint.

use std::io::BufRead;

use sandgate_sdk::http::{self, Response};
use sandgate_sdk::{Event, Outcome, Result, Worker, config, plugin};
use serde::Deserialize;

const ACTION_TYPE: &str = "application/json+worker-action";
const MAX_ACTION_BYTES: usize = 48 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Settings {
    url: String,
    #[serde(default)]
    treat_redirect_as_success: bool,
}

struct RemoteWorker;

impl Worker for RemoteWorker {
    fn handle(event: Event) -> Result<Outcome> {
        let settings: Settings = config()?;
        let request = http::post(settings.url).header("content-type", "application/json");
        let reply = request.body(event.envelope).send()?;
        Ok(match reply.status() {
            _ if is_action(&reply) => Outcome::Act(reply.limit(MAX_ACTION_BYTES).text()?),
            200..300 => Outcome::Proceed,
            300..400 if settings.treat_redirect_as_success => Outcome::Proceed,
            _ => Outcome::Stop(reason(reply)),
        })
    }
}

fn is_action(reply: &Response) -> bool {
    let content_type = reply.header("content-type").unwrap_or_default();
    let media_type = content_type.split(';').next().unwrap_or_default();
    media_type.trim().eq_ignore_ascii_case(ACTION_TYPE)
}

/// The first piece of the body is enough for the log.
fn reason(mut reply: Response) -> String {
    let status = reply.status();
    let start = String::from_utf8_lossy(reply.fill_buf().unwrap_or_default());
    format!("HTTP status {status}: {start:.500}")
}

plugin!(worker: RemoteWorker);
