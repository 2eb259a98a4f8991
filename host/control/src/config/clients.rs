//! The limits on what clients can make the server hold.

use std::num::NonZeroU32;
use std::time::Duration;

use sandgate_gateway::config::Problem;
use sandgate_gateway::request::memory;

use super::Server;

const DEFAULT_CONNECTIONS: u32 = 10_000;
const DEFAULT_TIMEOUT_MS: u32 = 60_000;
/// Connections are looked at once a second.
const LEAST_TIMEOUT_MS: u32 = 1000;
const MAX_PAUSE: Duration = Duration::from_secs(20);

impl Server {
    pub fn request_memory_bytes(&self) -> usize {
        (self.request_memory_mb).map_or(memory::DEFAULT_BYTES, |it| (it.get() as usize) << 20)
    }

    /// Before the limit on open files lowers it.
    pub fn connection_limit(&self) -> usize {
        (self.max_connections).map_or(DEFAULT_CONNECTIONS, NonZeroU32::get) as usize
    }

    /// For how long a client may read nothing of its reply.
    pub fn client_timeout(&self) -> Duration {
        Duration::from_millis(self.client_timeout_ms.unwrap_or(DEFAULT_TIMEOUT_MS).into())
    }

    /// For how long a body may stall, or a head may take before its connection has shown a key.
    pub fn client_pause(&self) -> Duration {
        self.client_timeout().min(MAX_PAUSE)
    }

    pub(crate) fn check_client_timeout(&self) -> Result<(), Problem> {
        if (self.client_timeout_ms).is_some_and(|it| it < LEAST_TIMEOUT_MS) {
            let why = format!("must be at least {LEAST_TIMEOUT_MS}");
            return Err(Problem::new("server.clientTimeoutMs", why));
        }
        Ok(())
    }
}
