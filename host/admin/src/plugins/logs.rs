//! `GET /plugins/{id}/logs`.

use schemars::JsonSchema;
use serde::Serialize;

use super::view::Viewer;
use crate::table::{AdminCall, AdminError, List, Paging, Query, Result};

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogLine {
    created_at: String,
    /// `debug`, `info`, `warn` or `error`.
    level: &'static str,
    text: String,
}

pub async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<LogLine>> {
    let id = call.param("id");
    let owner = Viewer::new(&call)?.find(id)?.owner;
    if owner == "operator" && !call.is_operator() {
        return Err(AdminError::forbidden(
            "only the operator reads the log of the operator's plugins",
        ));
    }
    let tenant = call.tenant()?;
    let sandbox = &tenant.operator.runtime.sandbox;
    let lines = sandbox.log_lines(&call.org, &owner, id);
    paging.cut(lines, |line| LogLine {
        created_at: line.at.to_string(),
        level: line.level,
        text: line.text,
    })
}
