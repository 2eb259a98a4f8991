//! The errors of the functions that a plugin imports.

use wasmtime::component::ResourceTableError;

use super::HostError;

/// How a host function fails.
pub enum ImportError {
    /// The guest gets an error, and goes on.
    Error(HostError),
    /// The guest is ended.
    Trap(wasmtime::Error),
}

impl From<HostError> for ImportError {
    fn from(error: HostError) -> Self {
        Self::Error(error)
    }
}

impl From<sandgate_chat::Invalid> for ImportError {
    fn from(error: sandgate_chat::Invalid) -> Self {
        Self::Error(HostError::Invalid(error.0))
    }
}

impl From<wasmtime::Error> for ImportError {
    fn from(error: wasmtime::Error) -> Self {
        Self::Trap(error)
    }
}

impl From<ResourceTableError> for ImportError {
    fn from(error: ResourceTableError) -> Self {
        Self::Trap(error.into())
    }
}
