//! WASI with nothing in it: no environment, arguments, input or sockets, and no files but a
//! granted directory and those that the manifest needs. Clocks and randomness work.

use std::sync::Arc;

use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use super::log::{Channel, LogStream};
use crate::guest::{CallState, GuestState};
use crate::limits::MB;

const MAX_RANDOM_BYTES: u64 = MB as u64;

impl WasiView for GuestState {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        self.recorder.count_call();
        self.revoke_handles_if_late();
        WasiCtxView {
            ctx: self.wasi.get_or_insert_with(|| context(&self.call)),
            table: &mut self.table,
        }
    }
}

fn context(call: &Arc<CallState>) -> WasiCtx {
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
    builder.build()
}
