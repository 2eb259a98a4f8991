//! Runs plugins in Wasmtime: loading, limits, grants, egress and secrets.
