//! A failed model call, and whether a retry could succeed.

use std::time::Duration;

use http::HeaderMap;
use http::header::RETRY_AFTER;
use jiff::Timestamp;
use sandgate_chat::ApiError;

use crate::request::record::OpenStep;

/// Words in the `code` or `type` of an error that came after a 200, and the status that it would
/// have had before.
const TRANSIENT_KINDS: [(&str, u16); 7] = [
    ("rate_limit", 429),
    ("overloaded", 503),
    ("unavailable", 503),
    ("slow_down", 503),
    ("timeout", 504),
    ("server_error", 500),
    ("api_error", 500),
];

pub(crate) struct CallFailure {
    pub error: ApiError,
    pub is_transient: bool,
    /// How long the server asks to wait before a retry.
    pub wait: Option<Duration>,
    /// Whether the server accepted the call, and so bills it although no answer came.
    pub is_billed: bool,
}

impl From<ApiError> for CallFailure {
    fn from(error: ApiError) -> Self {
        Self {
            error,
            is_transient: false,
            wait: None,
            is_billed: false,
        }
    }
}

impl CallFailure {
    /// An error that came with its own status.
    pub fn with_headers(mut error: ApiError, headers: &HeaderMap) -> Self {
        let header = |name: &str| headers.get(name)?.to_str().ok().map(str::trim);
        let after = header(RETRY_AFTER.as_str());
        let wait = asked_wait(header("retry-after-ms"), after);
        error.retry_after = match after {
            Some(after) => Some(after.into()),
            None => wait.map(|wait| wait.as_secs_f64().ceil().to_string().into()),
        };
        error.should_retry = header("x-should-retry").and_then(|it| it.parse().ok());
        Self {
            is_transient: is_transient_status(error.status) || error.should_retry == Some(true),
            error,
            wait,
            is_billed: false,
        }
    }

    /// An error that came after a 200, in place of the answer.
    pub fn in_reply(mut error: ApiError) -> Self {
        // Our own name for a reply that cannot be read.
        if error.code.as_deref() == Some("upstream_error") {
            return Self::from(error).billed();
        }
        let given = error.code.as_ref().and_then(|code| code.parse().ok());
        let status = given.filter(|code| (400..600).contains(code)).or_else(|| {
            let kind = error
                .details
                .as_ref()
                .and_then(|all| all.get("type")?.as_str());
            let labels = [error.code.as_deref(), kind];
            // Some servers give nothing but a message.
            let labels = match labels {
                [None, None] => error.message.to_ascii_lowercase(),
                _ => labels.map(Option::unwrap_or_default).join(" "),
            };
            let known = TRANSIENT_KINDS
                .iter()
                .find(|(word, _)| labels.contains(word));
            known.map(|(_, status)| *status)
        });
        error.status = status.unwrap_or(error.status);
        Self {
            is_transient: status.is_some_and(is_transient_status),
            ..error.into()
        }
    }

    pub fn billed(mut self) -> Self {
        self.is_billed = true;
        self
    }

    pub fn end_step(&self, step: &mut OpenStep) {
        match self.is_billed {
            true => step.fail(self.error.full_message()),
            false => step.end_refused(self.error.full_message()),
        }
    }

    /// Whether it counts towards the breaker. One caller's request can cause a 429 or a 500, and
    /// the model may serve many.
    pub fn shows_outage(&self) -> bool {
        let status = self.error.status;
        self.is_transient && is_transient_status(status) && !matches!(status, 429 | 500)
    }
}

fn is_transient_status(status: u16) -> bool {
    matches!(status, 408 | 429 | 500 | 502..=504 | 520..=529)
}

/// `retry-after-ms`, or else `Retry-After` as seconds or as a date.
fn asked_wait(milliseconds: Option<&str>, after: Option<&str>) -> Option<Duration> {
    let seconds = |count: f64| Duration::try_from_secs_f64(count).ok();
    let exact = milliseconds.and_then(|it| seconds(it.parse::<f64>().ok()? / 1000.0));
    exact.or_else(|| match after?.parse() {
        Ok(count) => seconds(count),
        Err(_) => {
            let at = jiff::fmt::rfc2822::parse(after?).ok()?.timestamp();
            Some(Duration::try_from(at.duration_since(Timestamp::now())).unwrap_or_default())
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_is_read_as_milliseconds_seconds_or_a_date() {
        let seconds = |exact, after| asked_wait(exact, after).map(|it| it.as_secs_f64());
        assert_eq!(seconds(Some("250"), Some("9")), Some(0.25));
        assert_eq!(seconds(Some("soon"), Some("1.5")), Some(1.5));
        assert_eq!(
            seconds(None, Some("Sun, 06 Nov 1994 08:49:37 GMT")),
            Some(0.0)
        );
        assert!(seconds(None, Some("Fri, 31 Dec 2100 23:59:59 GMT")) > Some(1e6));
        for nonsense in [None, Some("-1"), Some("NaN"), Some("soon")] {
            assert_eq!(seconds(nonsense, nonsense), None);
        }
    }
}
