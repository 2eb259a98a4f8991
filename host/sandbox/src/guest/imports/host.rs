//! `sandgate:plugin/host`: the configuration, the log and the call context.

use super::ImportError;
use crate::guest::GuestState;
use crate::wit::host::{Host, Level};

impl GuestState {
    fn captured_text(&self, function: &'static str, live: impl FnOnce() -> String) -> String {
        match self.call.scope.capture() {
            Some(capture) => capture.text(function, live),
            None => live(),
        }
    }
}

impl Host for GuestState {
    fn config(&mut self) -> wasmtime::Result<String> {
        self.recorder.note_constant();
        Ok(self.environment().masked_config.clone())
    }

    fn binding_id(&mut self) -> wasmtime::Result<String> {
        Ok(self.captured_text("binding-id", || self.environment().id_for(&self.call.scope)))
    }

    fn log(&mut self, level: Level, message: String) -> wasmtime::Result<()> {
        self.check_deadline()?;
        let mut log = self.call.log.lock();
        log.line(self.environment(), level, &message);
        Ok(())
    }

    fn context(&mut self) -> Result<String, ImportError> {
        self.require("context", |has| has.context)?;
        Ok(self.captured_text("context", || {
            self.call.scope.context().to_json().to_string()
        }))
    }
}
