//! The WIT package as `wit-bindgen` generates it, for when the typed wrappers are in the way.

#![allow(
    missing_docs,
    unsafe_code,
    clippy::all,
    clippy::unwrap_used,
    clippy::panic
)]

pub use imports::sandgate::plugin::{
    approval, cache, chat, collections, host, models, scratch, storage, tools, types,
};
pub use stage_plugin::exports::sandgate::plugin::stage;
pub use tool_plugin::exports::sandgate::plugin::tool;
pub use worker_plugin::exports::sandgate::plugin::worker;

mod imports {
    wit_bindgen::generate!({
        path: "../../wit",
        world: "imports",
        generate_unused_types: true,
        additional_derives: [PartialEq, Eq],
    });
}

/// Each world has an export macro of its own, so that a plugin exports only what it chose.
macro_rules! exporting_world {
    ($module:ident, $world:tt) => {
        #[doc(hidden)]
        pub mod $module {
            wit_bindgen::generate!({
                path: "../../wit",
                world: $world,
                pub_export_macro: true,
                additional_derives: [PartialEq, Eq],
                with: {
                    "sandgate:plugin/types@1.0.0": crate::bindings::types,
                    "sandgate:plugin/host@1.0.0": crate::bindings::host,
                    "sandgate:plugin/scratch@1.0.0": crate::bindings::scratch,
                    "sandgate:plugin/cache@1.0.0": crate::bindings::cache,
                    "sandgate:plugin/storage@1.0.0": crate::bindings::storage,
                    "sandgate:plugin/models@1.0.0": crate::bindings::models,
                    "sandgate:plugin/collections@1.0.0": crate::bindings::collections,
                    "sandgate:plugin/chat@1.0.0": crate::bindings::chat,
                    "sandgate:plugin/approval@1.0.0": crate::bindings::approval,
                    "sandgate:plugin/tools@1.0.0": crate::bindings::tools,
                },
            });
        }
    };
}

exporting_world!(tool_plugin, "tool-plugin");
exporting_world!(stage_plugin, "stage-plugin");
exporting_world!(worker_plugin, "worker-plugin");
