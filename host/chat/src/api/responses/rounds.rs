//! The rounds of server-side tools, as items. A caller never sees them, but the model that
//! continues a stored response does.

use std::collections::HashSet;

use bytes::Bytes;

use super::reply::ResponseWriter;
use super::{output_of, split_items};
use crate::api::blocks::BlockEncoder;
use crate::api::carried::{SIGNED_FIELDS, is_token_for};
use crate::api::{Api, Encoder};
use crate::json::node::{Node, put};
use crate::json::{self, Object};
use crate::upstream::OutgoingRequest;
use crate::{ApiError, Message};

/// One turn of calls, and the messages that answered them.
pub struct Round {
    pub calls: Message,
    pub results: Vec<Message>,
}

impl Round {
    /// `upstream` is the API of the model that made the calls.
    pub fn items(&self, upstream: Api) -> Result<Vec<Bytes>, ApiError> {
        let mut items = self.call_items(upstream)?;
        items.extend(self.result_items()?);
        Ok(items)
    }

    fn call_items(&self, upstream: Api) -> Result<Vec<Bytes>, ApiError> {
        let mut message = Object::parse(self.calls.raw()).map_err(ApiError::unreadable_reply)?;
        // The response's own output has the text, and any reasoning that is left out here.
        message.retain(|name, _| match upstream {
            Api::Chat => !SIGNED_FIELDS.contains(&name) && !matches!(name, "content" | "refusal"),
            Api::Responses => matches!(name, "tool_calls" | "reasoning_details"),
            Api::Messages => name == "tool_calls",
        });
        let mut completion = br#"{"choices":[{"finish_reason":"tool_calls","message":"#.to_vec();
        put!(completion, message.to_bytes(), "}]}");
        let reply = ResponseWriter::new(false, "round", Vec::new(), Default::default(), None);
        let response = BlockEncoder::new(reply, upstream).completion(completion.into())?;
        Ok(output_of(&response).into_iter().map(|it| it.1).collect())
    }

    fn result_items(&self) -> Result<Vec<Bytes>, ApiError> {
        let request = Api::Responses.request(&OutgoingRequest {
            model: b"null",
            messages: &json::join_array(self.results.iter().map(Message::raw)),
            tools: None,
            fields: &Object::default(),
            stream: false,
        })?;
        let request = Object::parse(&request).map_err(ApiError::unreadable_reply)?;
        let input = request.get("input").map(split_items);
        Ok(input.into_iter().flatten().collect())
    }
}

/// The items that a request inherits from a stored response: those of its input, which ends with
/// its rounds, and those of its output. Each part of `input` is a list.
///
/// The output follows those rounds, so it must not hold reasoning that was signed before them.
pub fn inherited_items(input: &[Bytes], response: &Bytes) -> (Vec<Bytes>, Vec<Bytes>) {
    let items: Vec<Bytes> = input.iter().flat_map(split_items).collect();
    let mut output = output_of(response);
    let usage = Node::read(response).and_then(|it| it.child("usage"));
    if usage.is_ok_and(|usage| usage.has("tools")) {
        let stored = items.iter().filter_map(|item| Node::read(item).ok());
        let stored: HashSet<_> = stored.map(|item| item.word("id")).collect();
        output.retain(|(id, item)| {
            let item = Node::read(item).unwrap_or_default();
            !stored.contains(id.as_str())
                && !is_token_for(Api::Messages, item.escaped("encrypted_content"))
        });
    }
    (items, output.into_iter().map(|(_, item)| item).collect())
}
