//! WASI with nothing of the host's in it: no sockets, no environment but the binding's variables,
//! and no files but a granted directory and those that the manifest needs. Clocks and randomness
//! work.

use std::sync::Arc;

use tokio::io::DuplexStream;
use wasmtime_wasi::cli::{AsyncStdinStream, AsyncStdoutStream};
use wasmtime_wasi::{WasiCtx, WasiCtxBuilder, WasiCtxView, WasiView};

use super::log::{Channel, LogStream};
use crate::guest::{CallState, GuestState};
use crate::limits::{KB, MB};
use crate::variables::fits_environment;

const MAX_RANDOM_BYTES: u64 = MB as u64;
const MAX_WRITE_BYTES: usize = 64 * KB;

impl WasiView for GuestState {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        self.recorder.count_call();
        self.revoke_handles_if_late();
        WasiCtxView {
            ctx: self.wasi.get_or_insert_with(|| context(&self.call).build()),
            table: &mut self.table,
        }
    }
}

impl GuestState {
    /// Only a command has arguments, an input, and an output that is not its log.
    pub fn set_command(&mut self, arguments: &[String], input: DuplexStream, output: DuplexStream) {
        let mut builder = context(&self.call);
        builder
            .arg(&self.environment().source.manifest.id)
            .args(arguments)
            .stdin(AsyncStdinStream::new(input))
            .stdout(AsyncStdoutStream::new(MAX_WRITE_BYTES, output));
        self.wasi = Some(builder.build());
    }
}

fn context(call: &Arc<CallState>) -> WasiCtxBuilder {
    let mut builder = WasiCtx::builder();
    builder
        .stdout(LogStream(call.clone(), Channel::Out))
        .stderr(LogStream(call.clone(), Channel::Err))
        .max_random_size(MAX_RANDOM_BYTES)
        .allow_tcp(false)
        .allow_udp(false)
        .allow_ip_name_lookup(false);
    if let Some(capture) = call.scope.capture() {
        capture.set_clocks_and_randomness(&mut builder);
    }
    for (name, value) in &call.environment.variables {
        if fits_environment(name, value) {
            builder.env(name, value);
        }
    }
    if let Some(mount) = &call.environment.mount
        && let Err(error) = mount.preopen(&mut builder)
    {
        call.deny(&format!(
            "the granted directory cannot be opened: {error:#}"
        ));
    }
    if let Some(files) = &call.environment.files
        && let Err(error) = files.preopen(&mut builder)
    {
        call.deny(&format!("its files cannot be opened: {error:#}"));
    }
    builder
}
