//! Server-side rounds outlive a turn that goes back to the caller with calls of its own tools.
//!
//! The caller is shown none of them, and returns only what it was shown. So the turn is stored as
//! the model had it, and the caller's calls get ids that name it. A request that has such a call
//! gets the stored turn in the place of its message, with the caller's results filled in.

use std::collections::HashMap;
use std::fmt::Display;

use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_chat::{ApiError, Calls, Ending, Message, Origin, Role};
use sandgate_sandbox::SavedScratch;
use sandgate_store::{Store, hash_key, random_bytes};
use serde::{Deserialize, Serialize};

use super::{Run, STORED_COPIES};

/// A call's id is this, its turn's token, and its number. OpenAI takes at most 40 characters.
const ID_PREFIX: &str = "call_sg";
const TOKEN_BYTES: usize = 12;
/// For all the turns of one conversation.
const MAX_TURNS: usize = 10_000;
const MAX_MB: usize = 64;

/// What the model reads as the result of a call that the caller has not answered.
pub(super) const NO_RESULT: &str = "the caller sent no result for this call";

/// A call that the caller is to run, once the server-side calls of its round are done.
#[derive(Serialize, Deserialize)]
pub(super) struct CallerCall {
    /// Among the calls of its round.
    pub place: usize,
    /// As the guards have left it.
    #[serde(with = "json::stored")]
    pub json: Bytes,
}

/// It is stored, so a later release must read it: a new field needs a default.
#[derive(Serialize, Deserialize)]
struct KeptTurn {
    messages: Vec<Message>,
    /// For each of the caller's calls, the message that stands in for its result.
    result_places: Vec<usize>,
    marked_by: Option<String>,
    /// What plugins need to make sense of the messages, such as the values behind placeholders.
    #[serde(default)]
    scratch: SavedScratch,
}

impl KeptTurn {
    /// Returns whether the turn has a call of this number.
    fn fill_in(&mut self, number: usize, result: &Message) -> bool {
        let place = self.result_places.get(number);
        let Some(stand_in) = place.and_then(|place| self.messages.get_mut(*place)) else {
            return false;
        };
        let id = stand_in.answered_id().ok().flatten().map(String::from);
        let (Some(id), Ok(mut fields)) = (id, Object::parse(result.raw())) else {
            return false;
        };
        fields.set("tool_call_id", &id);
        *stand_in = Message::from_raw(fields.to_bytes(), Origin::Caller);
        true
    }

    /// The caller may have this turn's text in messages of their own, at the end of `before`.
    fn drop_repeats(&self, before: &mut Vec<Message>) {
        let is_text = |it: &Message| it.role() == Role::Assistant && it.calls().next().is_none();
        if !before.last().is_some_and(is_text) {
            return;
        }
        let said = (self.messages.iter()).filter(|it| it.role() == Role::Assistant);
        let mut said: String = said.map(without_spaces).collect();
        while let Some(last) = before.last().filter(|it| is_text(it))
            && let Some(start) = said.rfind(&without_spaces(last))
        {
            said.truncate(start);
            before.pop();
        }
    }
}

/// The stored turns that a request names, by their tokens.
pub(super) struct KeptTurns(HashMap<String, KeptTurn>);

impl KeptTurns {
    /// Some clients give each call a message of its own. The first stands for the whole turn.
    pub fn restore(mut self, messages: &mut Vec<Message>) {
        messages.retain(|message| {
            let id = message.answered_id().ok().flatten();
            let id = id.filter(|_| message.role() == Role::Tool);
            let Some((token, number)) = id.as_deref().and_then(parse_id) else {
                return true;
            };
            !(self.0.get_mut(token)).is_some_and(|turn| turn.fill_in(number, message))
        });
        for message in std::mem::take(messages) {
            match token_of(&message).and_then(|token| self.0.get_mut(&token)) {
                Some(turn) => {
                    turn.drop_repeats(messages);
                    messages.append(&mut turn.messages);
                }
                None => messages.push(message),
            }
        }
    }
}

impl Run {
    /// Stores a turn, and ends the request with the caller's calls. The results of its last round
    /// start at `first_result`.
    pub(super) async fn hand_over(
        &self,
        messages: &[Message],
        first_result: usize,
        for_caller: &[CallerCall],
    ) -> Result<Ending, ApiError> {
        let places = for_caller.iter().map(|call| first_result + call.place);
        let turn = json::encode(&KeptTurn {
            messages: messages.iter().map(as_kept).collect(),
            result_places: places.collect(),
            marked_by: self.marked_by(),
            scratch: self.scope.save_kept_scratch(),
        });
        if turn.len() > MAX_MB << 20 {
            return Err(too_large());
        }
        let token = hex::encode(random_bytes::<TOKEN_BYTES>().map_err(unavailable)?);
        let mut calls = Calls::default();
        for (number, call) in for_caller.iter().enumerate() {
            let added = calls.push_as(&format!("{ID_PREFIX}{token}{number}"), &call.json);
            added.map_err(|problem| ApiError::bad_upstream(problem.0))?;
        }
        let (org, id) = (&self.gateway.catalogue.org, self.stored_id(&token));
        let kept = self.rounds_store()?.keep_rounds(org, &id, &turn).await;
        kept.map_err(unavailable)?;
        Ok(Ending {
            finish_reason: "tool_calls".to_owned(),
            calls,
            ..Ending::default()
        })
    }

    /// Reads the turns that these messages name, and takes over their marks and the last one's
    /// scratch values. One that has expired, or is another key's, is left out, and the model then
    /// gets what the caller sent.
    pub(super) async fn kept_turns(
        &self,
        messages: &[Message],
    ) -> Result<Option<KeptTurns>, ApiError> {
        let mut tokens: Vec<String> = messages.iter().filter_map(token_of).collect();
        tokens.dedup();
        if tokens.is_empty() {
            return Ok(None);
        }
        if tokens.len() > MAX_TURNS {
            return Err(too_large());
        }
        let ids: Vec<String> = tokens.iter().map(|token| self.stored_id(token)).collect();
        let (store, org) = (self.rounds_store()?, &self.gateway.catalogue.org);
        let load = || async {
            let found = store.kept_rounds(org, &ids, MAX_MB << 20).await;
            found.map_err(unavailable)?.ok_or_else(too_large)
        };
        let cost = |found: &HashMap<String, Vec<u8>>| {
            found.values().map(Vec::len).sum::<usize>() * STORED_COPIES
        };
        let mut found = self.tracker.memory.load(load, cost).await?;
        let (mut turns, mut scratch) = (HashMap::new(), SavedScratch::default());
        for (token, id) in tokens.into_iter().zip(&ids) {
            let Some(stored) = found.remove(id) else {
                continue;
            };
            let mut turn: KeptTurn = serde_json::from_slice(&stored).map_err(unavailable)?;
            if let Some(by) = turn.marked_by.take() {
                self.mark(|| by.into());
            }
            // Each turn began with the values of the one before it.
            scratch = std::mem::take(&mut turn.scratch);
            turns.insert(token, turn);
        }
        self.scope.restore_scratch(scratch);
        Ok(Some(KeptTurns(turns)))
    }

    /// Leaves out a key's user, as some agents name a new one each time that they resume a session.
    fn stored_id(&self, token: &str) -> String {
        let identity = self.tracker.identity();
        let owner = match identity.verified {
            Some(_) => serde_json::json!([identity.owner(), self.gateway.id, token]),
            None => serde_json::json!([identity.key_id, self.gateway.id, token]),
        };
        hex::encode(hash_key(owner.to_string().as_bytes()))
    }

    fn rounds_store(&self) -> Result<&Store, ApiError> {
        let store = self.gateway.catalogue.runtime.store.as_ref();
        store.ok_or_else(|| unavailable("there is no store outside a server"))
    }
}

/// In a later request it is neither the caller's, which vouches, nor of that request's own loop.
fn as_kept(message: &Message) -> Message {
    let mut kept = Message::from_raw(message.raw().clone(), Origin::Plugin);
    kept.is_echo = message.is_echo;
    kept
}

/// Rounds are joined, and clients trim them.
fn without_spaces(message: &Message) -> String {
    let text: String = message.texts(usize::MAX).collect();
    text.split_whitespace().collect()
}

fn parse_id(id: &str) -> Option<(&str, usize)> {
    let (token, number) = (id.strip_prefix(ID_PREFIX)?).split_at_checked(2 * TOKEN_BYTES)?;
    Some((token, number.parse().ok()?))
}

/// The token of the turn to which all of a message's calls belong.
fn token_of(message: &Message) -> Option<String> {
    if message.role() != Role::Assistant {
        return None;
    }
    let mut ids = message.call_ids().ok()?;
    let first = ids.next()?;
    let (token, _) = parse_id(&first)?;
    let is_one_turn = ids.all(|id| parse_id(&id).is_some_and(|(other, _)| other == token));
    is_one_turn.then(|| token.to_owned())
}

fn too_large() -> ApiError {
    let message = format!(
        "The server-side calls and results of this conversation are over the limit of {MAX_MB} MB, \
         or of {MAX_TURNS} turns. Shorten the conversation."
    );
    ApiError::new(413, "request_too_large", message)
}

fn unavailable(error: impl Display) -> ApiError {
    tracing::error!(%error, "the rounds of server-side tools cannot be stored or read");
    let message =
        "This turn's server-side calls are kept in the database, which cannot be used now.";
    ApiError::new(503, "store_unavailable", message)
}
