//! The portal, and the management API under `/api/v1`.
//! Each resource has a module that adds its routes.

mod approvals;
mod audit;
mod collections;
mod configuration;
mod connections;
mod diagnosis;
mod edit;
mod files;
mod flow;
mod gateways;
mod http_tools;
mod issuers;
mod keys;
mod models;
mod orgs;
mod playground;
mod plugins;
pub mod portal;
mod reach;
mod requests;
mod session;
mod sign_in;
mod skills;
mod table;
mod tools;

use std::sync::Arc;

use axum::Router;
use sandgate_control::app::App;

pub fn router(portal: Vec<portal::File>) -> Router<Arc<App>> {
    let mut table = table::Table::new();
    orgs::routes(&mut table);
    keys::routes(&mut table);
    issuers::routes(&mut table);
    gateways::routes(&mut table);
    diagnosis::routes(&mut table);
    flow::routes(&mut table);
    reach::routes(&mut table);
    tools::routes(&mut table);
    http_tools::routes(&mut table);
    plugins::routes(&mut table);
    collections::routes(&mut table);
    skills::routes(&mut table);
    configuration::routes(&mut table);
    files::routes(&mut table);
    approvals::routes(&mut table);
    connections::routes(&mut table);
    requests::routes(&mut table);
    audit::routes(&mut table);
    models::routes(&mut table);
    playground::routes(&mut table);
    session::routes(&mut table);
    sign_in::routes(&mut table);
    let pages = portal::router(portal).merge(sign_in::callback::router());
    table.into_router().merge(pages)
}
