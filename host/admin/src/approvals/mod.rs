//! `/approvals`: the inbox of tool calls that are held until someone decides.

mod view;

use std::num::NonZeroU32;

use sandgate_store::{Approval, ApprovalFilter, ApprovalStatus};
use schemars::JsonSchema;
use serde::Deserialize;

use self::view::View;
use super::requests::gateway_id;
use super::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists held tool calls, newest first";
    let route = Route::get("/approvals", "listApprovals", summary);
    route.for_viewers(false).add_to(table, list);
    let route = Route::get("/approvals/{id}", "getApproval", "Shows a held tool call");
    route.for_viewers(false).add_to(table, show);
    let summary = "Approves or denies a held tool call";
    Route::post("/approvals/{id}", "decideApproval", summary).add_to(table, decide);
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Search {
    /// `pending` by default.
    status: Option<StatusFilter>,
    /// Who decides. `operator` by default.
    approver: Option<ApproverFilter>,
    /// A gateway's id or name.
    gateway_id: Option<String>,
    /// From 1.
    page: Option<NonZeroU32>,
    /// 100 by default, and at most 1000.
    page_size: Option<NonZeroU32>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum StatusFilter {
    Pending,
    Approved,
    Denied,
    All,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum ApproverFilter {
    Operator,
    Caller,
    All,
}

async fn list(call: AdminCall, Query(search): Query<Search>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    let gateway = (search.gateway_id).map(|given| gateway_id(&tenant, "gatewayId", given));
    let filter = ApprovalFilter {
        status: match search.status {
            None | Some(StatusFilter::Pending) => Some(ApprovalStatus::Pending),
            Some(StatusFilter::Approved) => Some(ApprovalStatus::Approved),
            Some(StatusFilter::Denied) => Some(ApprovalStatus::Denied),
            Some(StatusFilter::All) => None,
        },
        for_operator: match search.approver {
            None | Some(ApproverFilter::Operator) => Some(true),
            Some(ApproverFilter::Caller) => Some(false),
            Some(ApproverFilter::All) => None,
        },
        gateway_id: gateway.transpose()?,
    };
    let paging = Paging::new(search.page, search.page_size);
    let store = &call.app.storage.store;
    let page = store
        .approvals(&call.org, &filter, paging.window()?)
        .await?;
    let why = "these calls are too large for one page; ask for at most 100";
    let page = page.ok_or_else(|| AdminError::invalid("pageSize", why))?;
    Ok(paging.show(page, View::of))
}

async fn show(call: AdminCall, (): ()) -> Result<View> {
    find(&call).await.map(View::of)
}

// Other routes ignore the fields that a `GET` shows. Here, whoever sends back edited arguments
// would think that those are what runs.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "ApprovalDecision")]
struct Decision {
    /// True lets the call run. False gives the model an error as its result.
    approve: bool,
}

async fn decide(call: AdminCall, Body(Decision { approve }): Body<Decision>) -> Result<View> {
    let mut approval = find(&call).await?;
    if !approval.for_operator {
        return Err(AdminError::forbidden(
            "this call's approver is `caller`, so only the caller that made the request can decide it",
        ));
    }
    let (store, actor) = (&call.app.storage.store, call.actor.to_string());
    if !store.decide(&approval, approve, &actor).await? {
        // It may have been decided, or have expired, since it was read.
        let status = find(&call).await?.status.as_str();
        let message = format!("this call has already been {status}");
        return Err(AdminError::conflict("already_decided", message));
    }
    approval.status = match approve {
        true => ApprovalStatus::Approved,
        false => ApprovalStatus::Denied,
    };
    Ok(View::of(approval))
}

async fn find(call: &AdminCall) -> Result<Approval> {
    let store = &call.app.storage.store;
    let found = store.approval(&call.org, call.param("id")).await?;
    found.ok_or_else(|| AdminError::not_found("approval, or it has expired"))
}
