//! Why a gateway's own model last failed, for as long as it has not answered since.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use sandgate_chat::ApiError;

use super::{GatewayModels, Model};

#[derive(Default)]
pub(crate) struct LastFailure {
    /// Spares a request that goes well the lock.
    is_set: AtomicBool,
    cause: Mutex<Option<String>>,
}

impl LastFailure {
    pub fn get(&self) -> Option<String> {
        self.cause.lock().clone()
    }

    pub(super) fn set(&self, cause: Option<String>) {
        if cause.is_some() || self.is_set.load(Relaxed) {
            let mut kept = self.cause.lock();
            self.is_set.store(cause.is_some(), Relaxed);
            *kept = cause;
        }
    }
}

impl GatewayModels {
    pub(crate) fn note_answer(&self, from: &Arc<Model>) {
        let fell_back = || format!("the fallback `{}` had to answer for it", from.name);
        (self.last_failure).set((!Arc::ptr_eq(from, &self.own)).then(fell_back));
    }

    pub(crate) fn note_failure(&self, error: &ApiError) {
        // These say what is wrong with one request, and nothing of the model.
        let is_callers = matches!(error.status, 400 | 413 | 422);
        if let Some(cause) = error.cause.as_deref().filter(|_| !is_callers) {
            self.last_failure.set(Some(cause.to_owned()));
        }
    }
}
