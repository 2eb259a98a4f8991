//! The pipeline, the tool loop and upstream models.
//!
//! [`config`] turns settings into immutable [`Gateway`]s. Each request is one run through one of them.
//! Each of `request`, `models`, `tools`, `config`, `reach` and `run` imports only those before it.

pub mod config;
pub mod embeddings;
pub mod models;
mod problem;
pub mod reach;
pub mod request;
mod result_text;
mod run;
pub mod tools;

pub use config::{Gateway, Organisation};
pub use result_text::tool_text;
pub use run::FlowReport;
pub use run::{
    AnswerSaver, Diagnosis, DirectOutcome, DirectTools, Heartbeat, Reply, RequestServices, Trial,
    Waited, approval_not_found, approvals_json, describe_call, store_failure, test_scope,
};
pub use run::{connection_failure, no_known_user};
