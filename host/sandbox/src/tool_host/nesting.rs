//! Where a call stands among the calls that plugins make, and the limits on those.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::limits::MB;
use crate::{HostError, MAX_DEPTH, ToolGrant};

/// Under one call of the model's, at all depths together.
const MAX_CALLS: usize = 256;
const MAX_REQUEST_CALLS: usize = 1024;
const MAX_RESULT_BYTES: usize = 64 * MB;
/// A waiting plugin's clock is stopped, so this is what ends its hold on a slot.
const MAX_AGE: Duration = Duration::from_mins(15);

/// Cheap to clone.
#[derive(Clone)]
pub struct Nesting {
    depth: usize,
    /// What the caller's manifest asks for, and what it is granted. None is every tool.
    allowed: Option<Arc<[ToolGrant; 2]>>,
    tally: Arc<Tally>,
}

struct Tally {
    began: Instant,
    calls: AtomicUsize,
    result_bytes: AtomicUsize,
}

impl Nesting {
    /// For a call that no plugin made.
    pub fn top() -> Self {
        Self {
            depth: 0,
            allowed: None,
            tally: Arc::new(Tally {
                began: Instant::now(),
                calls: AtomicUsize::new(0),
                result_bytes: AtomicUsize::new(0),
            }),
        }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether the plugin that made this call or query may see and call the tool.
    pub fn allows(&self, tool: &str) -> bool {
        let mut grants = self.allowed.iter().flat_map(|both| both.iter());
        grants.all(|grant| grant.allows(tool))
    }

    /// For the calls of a plugin that was called here. One that may call any tool gets only its
    /// caller's, or a grant for `call_tool` alone would be a grant for all.
    pub(crate) fn below(&self, wanted: &ToolGrant, granted: &ToolGrant) -> Self {
        Self {
            depth: self.depth + 1,
            allowed: match wanted.is_all() && granted.is_all() {
                true => self.allowed.clone(),
                false => Some(Arc::new([wanted.clone(), granted.clone()])),
            },
            tally: self.tally.clone(),
        }
    }

    pub(crate) fn check_allowed(&self, tool: &str) -> Result<(), HostError> {
        if self.allows(tool) {
            return Ok(());
        }
        let reason = format!("the plugin has not been granted the tool `{tool}`");
        Err(HostError::Denied(reason))
    }

    /// Counts a call, here and among the request's.
    pub(crate) fn count_call(&self, of_request: &AtomicUsize) -> Result<(), HostError> {
        let reason = if self.depth > MAX_DEPTH {
            format!("tools can call tools at most {MAX_DEPTH} deep")
        } else if let Err(error) = self.check_age() {
            error
        } else if self.tally.calls.fetch_add(1, Relaxed) >= MAX_CALLS {
            format!("one tool call can lead to at most {MAX_CALLS} others")
        } else if of_request.fetch_add(1, Relaxed) >= MAX_REQUEST_CALLS {
            format!("the tools of one request can make at most {MAX_REQUEST_CALLS} calls")
        } else {
            return Ok(());
        };
        Err(HostError::Limit(reason))
    }

    pub(crate) fn check_age(&self) -> Result<(), String> {
        if self.tally.began.elapsed() <= MAX_AGE {
            return Ok(());
        }
        let most = MAX_AGE.as_secs() / 60;
        Err(format!(
            "a tool call can begin others for at most {most} minutes"
        ))
    }

    pub(crate) fn count_result(&self, bytes: usize) -> Result<(), String> {
        let add = |sum: usize| Some(sum + bytes).filter(|sum| *sum <= MAX_RESULT_BYTES);
        let added = self.tally.result_bytes.fetch_update(Relaxed, Relaxed, add);
        let most = MAX_RESULT_BYTES / MB;
        added.map(drop).map_err(|_| {
            format!("the results under one tool call can be at most {most} MB together")
        })
    }

    /// The calls and the bytes of results so far.
    pub(crate) fn counts(&self) -> (usize, usize) {
        let tally = &self.tally;
        (tally.calls.load(Relaxed), tally.result_bytes.load(Relaxed))
    }

    /// Goes on from the counts at a pause.
    pub(crate) fn restore(&self, (calls, result_bytes): (usize, usize)) {
        self.tally.calls.fetch_max(calls, Relaxed);
        self.tally.result_bytes.fetch_max(result_bytes, Relaxed);
    }
}
