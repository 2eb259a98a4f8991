//! `/models`: the entries of the operator's `models` that an organisation may use.

use sandgate_gateway::request::price::Price;
use schemars::JsonSchema;
use serde::Serialize;

use super::table::{AdminCall, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists the operator's models that are open to this organisation";
    Route::get("/models", "listModels", summary).add_to(table, list);
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Model")]
struct View {
    /// What a gateway gives as its `modelName`.
    name: String,
    /// Whether stages may use it for side work.
    auxiliary: bool,
    /// What it can do beyond text.
    capabilities: Vec<String>,
    /// What it charges. Absent if the operator has given it no price.
    #[serde(skip_serializing_if = "Option::is_none")]
    price: Option<Price>,
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    paging.cut(&tenant.catalogue().models, |model| View {
        name: model.name.to_string(),
        auxiliary: model.auxiliary,
        capabilities: model.capabilities.clone(),
        price: model.price,
    })
}
