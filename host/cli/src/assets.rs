//! Hands the binary's assets to the crates that use them. None of those depends on the assets, so
//! a change to the portal or a plugin rebuilds only the binary.

use std::sync::Arc;

use sandgate_admin::portal::File;
use sandgate_control::app::App;
use sandgate_control::plugins::Plugins;
use sandgate_server::Routes;

pub fn built_in_plugins() -> anyhow::Result<Plugins> {
    Plugins::built_in(&sandgate_assets::built_ins()?)
}

pub fn routes(app: &Arc<App>) -> Routes {
    let file = |&(path, media_type, etag, bytes)| File {
        path,
        media_type,
        etag,
        bytes,
    };
    let portal = sandgate_assets::PORTAL.iter().map(file).collect();
    Routes::new(app.clone(), sandgate_admin::router(portal))
}
