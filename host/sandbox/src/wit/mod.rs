//! Bindings generated from `wit/`.

mod error;

#[allow(dead_code, reason = "exports are called through `load::Export`")]
mod generated {
    wasmtime::component::bindgen!({
        path: "../../wit",
        inline: "
            package sandgate:host;
            world any-plugin {
                include sandgate:plugin/imports@1.0.0;
                export sandgate:plugin/tool@1.0.0;
                export sandgate:plugin/stage@1.0.0;
                export sandgate:plugin/worker@1.0.0;
            }
        ",
        world: "sandgate:host/any-plugin",
        imports: {
            "sandgate:plugin/scratch.lock": async | trappable,
            "sandgate:plugin/cache.lock": async | trappable,
            "sandgate:plugin/storage": async | trappable,
            "sandgate:plugin/models": async | trappable,
            "sandgate:plugin/collections": async | trappable,
            "sandgate:plugin/tools": async | trappable,
            "sandgate:plugin/chat.[method]reply.write": async | trappable,
            "sandgate:plugin/chat.[method]reply.call-tool": async | trappable,
            default: trappable,
        },
        exports: { default: async },
        trappable_error_type: {
            "sandgate:plugin/types.error" => crate::wit::ImportError,
        },
        additional_derives: [PartialEq, Eq],
    });
}

pub(crate) use error::ImportError;
pub(crate) use generated::AnyPlugin;
pub(crate) use generated::exports::sandgate::plugin::{stage, tool, worker};
pub(crate) use generated::sandgate::plugin::{
    approval, cache, chat, collections, host, models, scratch, storage, tools, types,
};

/// Why the host did not do what a plugin asked. The plugin reads the sentence.
pub use generated::sandgate::plugin::types::Error as HostError;

/// The prefix of the names of the package's interfaces.
pub(crate) const PACKAGE: &str = "sandgate:plugin/";
/// The version of the package in `wit/`.
pub(crate) const VERSION: &str = "1.0.0";
