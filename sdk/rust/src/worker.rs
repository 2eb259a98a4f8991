use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::worker::Guest;
pub use crate::bindings::worker::Outcome;
use crate::{Error, Result, json};

/// A plugin that is told of events, and may change or stop them.
///
/// ```
/// use sandgate_sdk::{Event, Outcome, Result, Worker, context, plugin};
///
/// struct MembersOnly;
///
/// impl Worker for MembersOnly {
///     fn handle(_event: Event) -> Result<Outcome> {
///         Ok(match context()?.external_user_id {
///             Some(_) => Outcome::Proceed,
///             None => Outcome::Stop("the request names no user".into()),
///         })
///     }
/// }
///
/// plugin!(worker: MembersOnly);
/// ```
pub trait Worker {
    /// Handles one event. An error stops it.
    fn handle(event: Event) -> Result<Outcome>;
}

/// Something that is about to happen in a request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    /// Such as `message.received`.
    pub name: String,
    /// The JSON text that a remote worker would be sent.
    pub envelope: String,
}

impl Event {
    /// The envelope as a type.
    pub fn parse_envelope<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(json::parse("the event", &self.envelope)?)
    }
}

impl Outcome {
    /// Applies a worker action, such as `{"type": "message.received.response", "data": …}`.
    pub fn act(action: &(impl Serialize + ?Sized)) -> Result<Self> {
        Ok(Self::Act(json::write(action)?))
    }
}

#[doc(hidden)]
pub struct WorkerExport<W>(PhantomData<W>);

impl<W: Worker> WorkerExport<W> {
    #[doc(hidden)]
    pub const CHECKED: () = ();
}

impl<W: Worker> Guest for WorkerExport<W> {
    fn handle(name: String, envelope: String) -> Result<Outcome, String> {
        W::handle(Event { name, envelope }).map_err(Error::into_message)
    }
}
