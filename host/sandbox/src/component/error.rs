use crate::limits::{MAX_PLUGIN_BYTES, MB};
use crate::wit::VERSION;

/// Why a plugin cannot be used, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    #[error("the file is not WebAssembly; give the .wasm file that the plugin's build made")]
    NotWasm,
    #[error(
        "the file is a core WebAssembly module, not a component; \
         build it for wasm32-wasip2, or wrap it with `wasm-tools component new`"
    )]
    CoreModule,
    #[error("the file is truncated or damaged; copy or build it again")]
    Truncated,
    #[error(
        "the file is over the limit of {} MB; build it in release mode, without debug information",
        MAX_PLUGIN_BYTES / MB
    )]
    TooLarge,
    #[error(
        "the component has no manifest; build it with a Sandgate SDK, \
         or add a `sandgate:manifest` custom section"
    )]
    NoManifest,
    #[error(
        "the component has no manifest, so its file's name is its id; \
         give that name, as in `POST /api/v1/plugins?name=tide.wasm`"
    )]
    Unnamed,
    #[error(
        "the component has no manifest, so its name is its id; \
         give it one of at most 64 characters that starts with a letter from a to z"
    )]
    BadName,
    #[error(
        "the component has no function that can be a tool: {0}; \
         export one that takes and gives values, or build it with a Sandgate SDK"
    )]
    NoFunctions(String),
    #[error(
        "the signature does not match: the file has changed since it was signed; \
         get it from its publisher again"
    )]
    BadSignature,
    #[error("the manifest is not valid: {0}; correct it and build the plugin again")]
    BadManifest(String),
    #[error(
        "the component is not a tool, a stage or a worker; \
         export `sandgate:plugin/tool`, `stage` or `worker`"
    )]
    NoExports,
    #[error("the plugin is not a {0}: it does not export `sandgate:plugin/{0}`")]
    NotExported(&'static str),
    #[error("the export `{name}` does not match the WIT ({cause}); build against Sandgate's wit/")]
    BadExport { name: String, cause: String },
    #[error(
        "the component imports `{name}`, which Sandgate does not provide ({cause}); \
         a plugin can import only WASI 0.2, `wasi:config`, `wasi:logging`, Spin's variables \
         and `sandgate:plugin`, so remove it or compose it in"
    )]
    UnknownImport { name: String, cause: String },
    #[error(
        "the plugin uses `{0}`, and this Sandgate has version {VERSION} of that package; \
         upgrade Sandgate, or build the plugin against {VERSION}"
    )]
    NewerWit(String),
    #[error(
        "the component uses `{0}`, and Sandgate does not run WASI 0.3, whose implementation in \
         Wasmtime is not ready for production; build it for WASI 0.2 (wasm32-wasip2)"
    )]
    NewerWasi(String),
    #[error("the component cannot be compiled: {0}")]
    Invalid(String),
    /// The fault is the host's, and another try may work.
    #[error("the compiler could not be run: {0}")]
    Compiler(String),
}
