//! `sandgate:plugin/approval`: the wish goes to the gateway in the invocation's report.

use crate::guest::GuestState;
use crate::text::{clipped, one_line};
use crate::wit::approval::Host;

const MAX_REASON_BYTES: usize = 512;

impl Host for GuestState {
    fn ask(&mut self, reason: String) -> wasmtime::Result<()> {
        self.check_deadline()?;
        self.held.asks_approval = Some(one_line(&clipped(reason, MAX_REASON_BYTES)));
        Ok(())
    }
}
