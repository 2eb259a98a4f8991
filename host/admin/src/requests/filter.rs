//! The query parameters that choose requests.

use std::num::NonZeroU32;

use jiff::Timestamp;
use sandgate_control::history::pair;
use sandgate_control::time::Time;
use sandgate_store::history::{Field, Filter};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{catch_up, names};
use crate::table::{AdminCall, AdminError, Result};

/// The value of `from` that leaves nothing out.
pub(super) const START: &str = "start";

/// A query with the filters, and any more fields. `flatten` would hide unknown parameters.
macro_rules! filtering {
    (struct $name:ident { $($more:tt)* }) => {
        #[derive(Deserialize, JsonSchema)]
        #[serde(rename_all = "camelCase")]
        pub(super) struct $name {
            /// A gateway's id or name, also of one that was deleted.
            gateway: Option<String>,
            /// `success`, `error`, `abandoned`, or an error's HTTP status.
            status: Option<String>,
            /// A key's id or name, also of one that was revoked.
            key: Option<String>,
            /// An external user id.
            user: Option<String>,
            /// The name of a tool that was called.
            pub tool: Option<String>,
            /// How a tool call ended: `success`, `error`, `held` or `abandoned`. With `tool`, a call of that tool.
            tool_status: Option<String>,
            /// The id of a plugin that ran.
            pub plugin: Option<String>,
            /// A host of a model call or of a plugin's request, with or without its port. With `plugin`, a request of that plugin.
            pub host: Option<String>,
            /// Started at or after this RFC 3339 time, or this UTC date. `start` is the start of the history.
            pub from: Option<String>,
            /// Started before this RFC 3339 time, or this UTC date.
            to: Option<String>,
            $($more)*
        }

        impl $name {
            /// It first waits for the requests that are not written yet.
            pub async fn filter(&self, call: &AdminCall) -> Result<Filter> {
                catch_up(call).await;
                // The store walks the first term, so the rarest comes first.
                let mut terms = Vec::from_iter(self.user.clone().map(|user| (Field::User, user)));
                let host = self.host.as_deref().map(host).transpose()?;
                terms.extend(of_one_step((Field::Host, host), (Field::Plugin, &self.plugin)));
                let ending = self.tool_status.as_deref().map(tool_status).transpose()?;
                terms.extend(of_one_step((Field::ToolStatus, ending), (Field::Tool, &self.tool)));
                if let Some(key) = &self.key {
                    terms.push((Field::Key, names::key_id(call, key).await?));
                }
                if let Some(gateway) = &self.gateway {
                    terms.push((Field::Gateway, names::any_gateway_id(call, gateway).await?));
                }
                if let Some(text) = &self.status {
                    terms.push((Field::Status, status(text)?));
                }
                let from = self.from.as_deref().filter(|text| *text != START);
                Ok(Filter {
                    terms,
                    from: from.map(|text| time("from", text)).transpose()?,
                    to: self.to.as_deref().map(|text| time("to", text)).transpose()?,
                    before: None,
                })
            }
        }
    };
}

filtering! {
    struct Search {}
}

filtering! {
    struct Listing {
        /// The id of the last request of the page before. Unlike `page`, it holds still under traffic.
        pub before: Option<String>,
        /// From 1.
        pub page: Option<NonZeroU32>,
        /// 100 by default, and at most 1000.
        pub page_size: Option<NonZeroU32>,
    }
}

filtering! {
    struct Summing {
        /// Also sums by `key`, `user`, `gateway`, `model`, `tool`, `plugin`, `host` or `metadata.NAME`. The operator's `org` covers every organisation.
        pub group_by: Option<String>,
        /// Reads up to a million requests, which can take seconds, where a sample would stand for over 50,000.
        pub exact: Option<bool>,
    }
}

/// The term for two filters that must hold for the same step.
fn of_one_step(
    (field, value): (Field, Option<String>),
    (other_field, other): (Field, &Option<String>),
) -> Option<(Field, String)> {
    match (value, other) {
        (Some(value), Some(other)) => Some((field, pair(&value, other))),
        (Some(value), None) => Some((field, value)),
        (None, other) => Some((other_field, other.clone()?)),
    }
}

/// As the history spells it.
pub(super) fn host(text: &str) -> Result<String> {
    let text = text.trim().to_ascii_lowercase();
    if text.contains(['/', ' ']) {
        let why = "must be a host such as api.example.com, with no scheme or path";
        return Err(AdminError::invalid("host", why));
    }
    Ok(text)
}

fn tool_status(text: &str) -> Result<String> {
    let text = text.to_ascii_lowercase();
    match text.as_str() {
        "success" | "error" | "held" | "abandoned" => Ok(text),
        _ => Err(AdminError::invalid(
            "toolStatus",
            "must be success, error, held or abandoned",
        )),
    }
}

fn status(text: &str) -> Result<String> {
    let text = text.to_ascii_lowercase();
    match (text.as_str(), text.parse()) {
        ("200", _) => Ok("success".to_owned()),
        ("success" | "error" | "abandoned", _) | (_, Ok(400..600_u16)) => Ok(text),
        _ => Err(AdminError::invalid(
            "status",
            "must be success, error, abandoned or an HTTP status",
        )),
    }
}

fn time(field: &str, text: &str) -> Result<Timestamp> {
    let time = Time::try_from(text.to_owned()).map_err(|why| AdminError::invalid(field, why))?;
    Ok(time.0)
}
