//! Lets a door store a finished answer before the caller sees its end.

use futures_util::future::BoxFuture;
use sandgate_chat::api::responses::Round;
use sandgate_chat::json::Object;
use sandgate_chat::{ApiError, Message, Role};

use super::Run;
use super::output::Output;

/// Gets the rounds of server-side tools, and whether the conversation is known to be unmarked.
/// If it fails the request fails, so that a caller never gets the id of an answer that was not stored.
pub type AnswerSaver =
    Box<dyn FnOnce(Vec<Round>, bool) -> BoxFuture<'static, Result<(), ApiError>> + Send>;

pub(super) struct PendingSave {
    saver: AnswerSaver,
    rounds: Vec<Round>,
    may_be_unmarked: bool,
}

/// A later request cannot tell who wrote a message, but one that directly follows a result vouches
/// for nothing. So a worker's messages are stored as the user's, which keep that place.
fn as_stored(message: &Message) -> Message {
    let is_text = matches!(message.role(), Role::System | Role::Assistant)
        && message.calls().next().is_none();
    match is_text.then(|| Object::parse(message.raw())) {
        Some(Ok(mut fields)) => {
            fields.set("role", "user");
            Message::from_raw(fields.to_bytes(), message.origin())
        }
        _ => message.clone(),
    }
}

impl Output {
    pub fn save_with(&mut self, saver: Option<AnswerSaver>) {
        self.pending_save = saver.map(|saver| PendingSave {
            saver,
            rounds: Vec::new(),
            may_be_unmarked: true,
        });
    }

    pub fn save_as_marked(&mut self) {
        (self.pending_save.iter_mut()).for_each(|save| save.may_be_unmarked = false);
    }

    pub fn note_round(&mut self, calls: &Message, results: &[Message]) {
        self.follows_calls = true;
        if let Some(pending_save) = &mut self.pending_save {
            let (calls, results) = (calls.clone(), results.iter().map(as_stored).collect());
            pending_save.rounds.push(Round { calls, results });
        }
    }

    /// For rounds that are kept elsewhere, and would otherwise come back twice.
    pub fn forget_rounds(&mut self) {
        (self.pending_save.iter_mut()).for_each(|save| save.rounds.clear());
    }

    /// Call it once the answer is finished, and before its last bytes go out.
    pub async fn save(&mut self, run: &Run) -> Result<(), ApiError> {
        let Some(save) = self.pending_save.take() else {
            return Ok(());
        };
        let is_unmarked = save.may_be_unmarked && run.controls_flow() && !run.is_marked();
        (save.saver)(save.rounds, is_unmarked).await
    }
}
