//! A component that exports only WASI's entry points is taken to serve MCP through one of them.

use wasmtime::component::{Component, ComponentExportIndex};

use super::functions::is_runtime_interface;
use crate::LoadError;
use crate::component::Outline;

#[derive(Clone, Copy)]
pub(crate) enum Transport {
    Http,
    Stdio,
}

impl Transport {
    /// HTTP comes first, as some toolchains give every component a `run` that does nothing.
    pub fn of(outline: &Outline) -> Option<Self> {
        let exports = &outline.exports;
        let is_exported = |transport: &Self| {
            let start = format!("{}@", transport.path().0);
            exports.iter().any(|name| name.starts_with(&start))
        };
        let found = [Self::Http, Self::Stdio].into_iter().find(is_exported);
        found.filter(|_| exports.iter().all(|name| is_runtime_interface(name)))
    }

    /// The function to call. Any version 0.2 of its interface will do.
    pub fn entry(self, component: &Component) -> Result<ComponentExportIndex, LoadError> {
        let (interface, function) = self.path();
        let name = format!("{interface}@0.2.0");
        let instance = component.get_export_index(None, name.as_str());
        let entry = instance.and_then(|it| component.get_export_index(Some(&it), function));
        entry.ok_or_else(|| {
            LoadError::NoFunctions(format!("its `{interface}` is not that of WASI 0.2"))
        })
    }

    fn path(self) -> (&'static str, &'static str) {
        match self {
            Self::Http => ("wasi:http/incoming-handler", "handle"),
            Self::Stdio => ("wasi:cli/run", "run"),
        }
    }
}
