//! Responses and Messages, as callers and as upstreams.

mod addresses;
mod agents;
mod billing;
mod chains;
mod claude;
mod clients;
mod confinement;
mod cutting;
mod endings;
mod everywhere;
mod fallbacks;
mod guards;
mod hosted;
mod merged;
mod messages;
mod native;
mod overload;
mod pings;
pub mod provider;
mod providers;
mod responses;
mod stored;
mod streams;
mod strict;
mod surrogates;
mod thinking;
mod to_claude;
mod upstreams;

use self::Api::*;
use self::provider::{Provider, Said};
use crate::support::*;

pub const BOTH_WAYS: [bool; 2] = [false, true];
pub const APIS: [Api; 3] = [Chat, Responses, Messages];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Api {
    Chat,
    Responses,
    Messages,
}

impl Api {
    /// The value of a model's `api`, and the name of its gateway in [`Provider::gateways`].
    pub fn name(self) -> &'static str {
        ["chat", "responses", "messages"][self as usize]
    }

    pub fn path(self) -> &'static str {
        ["/v1/chat/completions", "/v1/responses", "/v1/messages"][self as usize]
    }

    /// A request of one user message.
    pub fn ask(self, model: &str, text: &str) -> Value {
        let messages = json!([{"role": "user", "content": text}]);
        match self {
            Chat => json!({"model": model, "messages": messages}),
            Responses => json!({"model": model, "input": messages}),
            Messages => json!({"model": model, "messages": messages, "max_tokens": 100}),
        }
    }

    pub fn tool(self, name: &str) -> Value {
        let schema = json!({"type": "object", "properties": {"bay": {"type": "integer"}}});
        match self {
            Chat => json!({"type": "function", "function": {"name": name, "parameters": schema}}),
            Responses => json!({"type": "function", "name": name, "parameters": schema}),
            Messages => json!({"name": name, "input_schema": schema}),
        }
    }

    /// The next request of a client that has run the calls of `reply`.
    pub fn answer_calls(self, mut request: Value, reply: &Value, result: &str) -> Value {
        let ids = self.read(reply).calls.into_iter().map(|call| call.0);
        let field = if self == Responses {
            "input"
        } else {
            "messages"
        };
        let history = request[field].as_array_mut().unwrap();
        match self {
            Chat => {
                history.push(reply["choices"][0]["message"].clone());
                history.extend(
                    ids.map(|id| json!({"role": "tool", "tool_call_id": id, "content": result})),
                );
            }
            Responses => {
                history.extend(list(&reply["output"]).iter().cloned());
                history.extend(ids.map(
                    |id| json!({"type": "function_call_output", "call_id": id, "output": result}),
                ));
            }
            Messages => {
                let results = ids
                    .map(|id| json!({"type": "tool_result", "tool_use_id": id, "content": result}));
                history.push(json!({"role": "assistant", "content": reply["content"]}));
                history.push(json!({"role": "user", "content": results.collect::<Value>()}));
            }
        }
        request
    }

    /// The whole reply. A stream is put together as a client would, and checked on the way.
    pub async fn reply(self, gateway: &Sandgate, request: Value, stream: bool) -> Value {
        if !stream {
            return self.send(gateway, request).await.ok();
        }
        let streamed = self.stream(gateway, request).await;
        match self {
            Chat => streams::completion(&streamed),
            Responses => streams::response(&streamed),
            Messages => streams::message(&streamed),
        }
    }

    pub async fn send(self, gateway: &Sandgate, request: impl ToString) -> Reply {
        send(gateway.post(self.path(), request)).await
    }

    async fn stream(self, gateway: &Sandgate, mut request: Value) -> Streamed {
        request["stream"] = true.into();
        if self == Chat {
            request["stream_options"] = json!({"include_usage": true});
        }
        LiveStream::open(gateway.post(self.path(), request))
            .await
            .finish()
            .await
    }

    /// What a whole reply means, in no API's terms.
    pub fn read(self, reply: &Value) -> Said {
        let mut said = Said::default();
        let (usage, count) = (&reply["usage"], |value: &Value| value.as_u64().unwrap_or(0));
        let call = |id: &Value, name: &Value, arguments: Value| (text(id), text(name), arguments);
        let parsed = |arguments: &Value| serde_json::from_str(&text(arguments)).unwrap();
        match self {
            Chat => {
                let message = &reply["choices"][0]["message"];
                (said.reasoning, said.text) = (
                    text(&message["reasoning_content"]),
                    text(&message["content"]),
                );
                for it in list(&message["tool_calls"]) {
                    said.calls.push(call(
                        &it["id"],
                        &it["function"]["name"],
                        parsed(&it["function"]["arguments"]),
                    ));
                }
                said.cut_short = reply["choices"][0]["finish_reason"] == "length";
                said.tokens = [
                    &usage["prompt_tokens"],
                    &usage["prompt_tokens_details"]["cached_tokens"],
                    &usage["completion_tokens"],
                ]
                .map(count);
            }
            Responses => {
                for it in list(&reply["output"]) {
                    said.reasoning += &text(&it["summary"][0]["text"]);
                    said.text += &text(&it["content"][0]["text"]);
                    if it["type"] == "function_call" {
                        said.calls.push(call(
                            &it["call_id"],
                            &it["name"],
                            parsed(&it["arguments"]),
                        ));
                    }
                }
                said.cut_short = reply["incomplete_details"]["reason"] == "max_output_tokens";
                said.tokens = [
                    &usage["input_tokens"],
                    &usage["input_tokens_details"]["cached_tokens"],
                    &usage["output_tokens"],
                ]
                .map(count);
            }
            Messages => {
                for it in list(&reply["content"]) {
                    said.reasoning += &text(&it["thinking"]);
                    said.text += &text(&it["text"]);
                    if it["type"] == "tool_use" {
                        said.calls
                            .push(call(&it["id"], &it["name"], it["input"].clone()));
                    }
                }
                said.cut_short = reply["stop_reason"] == "max_tokens";
                let cached = count(&usage["cache_read_input_tokens"]);
                said.tokens = [
                    count(&usage["input_tokens"]) + cached,
                    cached,
                    count(&usage["output_tokens"]),
                ];
            }
        }
        said
    }
}

/// Each caller's API with each upstream's, buffered and streamed.
pub fn every_way() -> impl Iterator<Item = (Api, Api, bool)> {
    let pairs = APIS
        .into_iter()
        .flat_map(|door| APIS.map(|upstream| (door, upstream)));
    pairs.flat_map(|(door, upstream)| BOTH_WAYS.map(|stream| (door, upstream, stream)))
}

/// Empty for anything but a string.
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

/// Empty for anything but a list.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn last(server: &StandIn) -> Request {
    server.requests().pop().expect("the model was asked")
}

fn warning(reply: &Reply) -> &str {
    reply.header("x-sandgate-warning").unwrap_or_default()
}

/// A Chat Completions stream of these deltas.
pub fn deltas(deltas: impl IntoIterator<Item = Value>, finish_reason: &str) -> Turn {
    let chunks = deltas.into_iter().map(|delta| chunk(delta, None));
    let events = sse(chunks.chain([chunk(json!({}), Some(finish_reason))]));
    Turn::raw(Raw::events().write(events + "data: [DONE]\n\n"))
}
