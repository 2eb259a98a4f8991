//! A Chat Completions request, taken apart as far as routing it needs.

use std::borrow::Cow;
use std::collections::BTreeMap;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::conversation::FactReader;
use crate::json::check::Cursor;
use crate::json::string::noting_surrogates;
use crate::json::{self, Object, SplitObject};
use crate::{ApiError, Conversation, Message, Origin};

const MAX_MESSAGES: usize = 100_000;
const MAX_IDEMPOTENCY_KEY_CHARS: usize = 128;

#[derive(Debug)]
pub struct ChatRequest {
    pub model: String,
    pub stream: bool,
    pub include_usage: bool,
    /// The request's `n`.
    pub choices: u64,
    pub claims: Claims,
    /// The request's `builtin_tools`, which narrows the gateway's tools.
    pub builtin_tools: Option<Vec<String>>,
    /// Whether it asks for the provider's web search, which the gateway's own replaces.
    pub hosted_search: bool,
    pub conversation: Conversation,
    /// Decisions on held calls that came in another form than a user's message.
    pub decisions: Vec<Decision>,
    /// Whether the encoder shows held calls as items, so that no question is written.
    pub approval_items: bool,
    /// It adds only users' messages to a stored conversation that held no outside text.
    pub continues_unmarked: bool,
}

/// What a caller says of a held call.
#[derive(Debug, PartialEq)]
pub struct Decision {
    /// The approval's id, or its code.
    pub reference: String,
    /// None asks only to go on, after someone else has decided.
    pub approve: Option<bool>,
}

/// What the caller says about the call. None of it goes to a model.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Claims {
    pub user: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub idempotency_key: Option<String>,
}

#[derive(Deserialize)]
struct BuiltinTools {
    tools: Option<Vec<String>>,
}

impl ChatRequest {
    pub fn parse(body: Bytes) -> Result<Self, ApiError> {
        let body = json::without_bom(body);
        let (mut reader, mut found, mut only_functions) =
            (FactReader::default(), Vec::new(), false);
        let (read, has_surrogates) = noting_surrogates(|| {
            let message = |cursor: &mut _| reader.read(cursor).map(|facts| found.push(facts.ok()));
            SplitObject::read_quickly(&body, Some("messages"), message, |name, cursor| {
                match (name, cursor.peek()?) {
                    ("tools", b'[') => only_functions = are_functions(cursor)?,
                    _ => _ = cursor.value()?,
                }
                Some(())
            })
        });
        if (has_surrogates || read.is_none())
            && let Cow::Owned(mended) = json::mend(&body)
        {
            return Self::parse(mended.into());
        }
        let read = match read {
            Some(read) => read,
            None => {
                (found, only_functions) = (Vec::new(), false);
                SplitObject::read_slowly(&body, Some("messages")).map_err(malformed)?
            }
        };
        let (fields, items) = distinct_fields(read, true)?;
        let mut request = Self::from_fields(fields, items)?;
        if only_functions {
            request.conversation.function_tools = request.conversation.caller_tools.clone();
        }
        // A message with no facts is refused only if a stage reads it.
        for (message, facts) in request.conversation.messages.iter_mut().zip(found) {
            facts.into_iter().for_each(|facts| message.learn(facts));
        }
        Ok(request)
    }

    /// `items` are the messages, and `fields` the rest of the request.
    pub(crate) fn from_fields(mut fields: Object, items: Vec<Bytes>) -> Result<Self, ApiError> {
        let model = model_of(&fields)?;
        fields.take("model");
        let messages = messages(items)?;
        let caller_tools = caller_tools(fields.take("tools"))?;
        let stream = take(&mut fields, "stream", "true or false")?.unwrap_or(false);
        let include_usage = ask_for_usage(&mut fields, stream)?;
        let choices = match fields.read("n") {
            Ok(Some(0)) | Err(_) => {
                return Err(ApiError::invalid("n", "must be a whole number above 0"));
            }
            Ok(choices) => choices.unwrap_or(1),
        };
        let builtin_tools: Option<BuiltinTools> = take(
            &mut fields,
            "builtin_tools",
            "an object with a list of `tools`",
        )?;
        Ok(Self {
            model,
            stream,
            include_usage,
            choices,
            claims: claims(&mut fields)?,
            builtin_tools: builtin_tools.and_then(|chosen| chosen.tools),
            hosted_search: false,
            conversation: Conversation::new(messages, fields, caller_tools),
            decisions: Vec::new(),
            approval_items: false,
            continues_unmarked: false,
        })
    }
}

/// Reads a list of tools, and gives whether each is `{"type": "function", "function": …}` and no more.
fn are_functions(cursor: &mut Cursor) -> Option<bool> {
    let mut are_all = true;
    cursor.items(|cursor| {
        let (mut types, mut functions, mut others) = (0, 0, 0);
        cursor.fields(|cursor, key| {
            match (key, cursor.value()?) {
                (br#""type""#, br#""function""#) => types += 1,
                (br#""function""#, _) => functions += 1,
                _ => others += 1,
            }
            Some(())
        })?;
        are_all &= (types, functions, others) == (1, 1, 0);
        Some(())
    })?;
    Some(are_all)
}

/// A request's top level, and the items of its `messages`, or else of its `input` if that is a list.
pub(crate) fn read_fields(
    body: Bytes,
    has_messages: bool,
) -> Result<(Object, Vec<Bytes>), ApiError> {
    let body = json::received(body);
    let fields = match has_messages {
        true => SplitObject::read(&body, Some("messages")),
        false => SplitObject::read_splitting(&body, "input"),
    };
    let (fields, items) = distinct_fields(fields.map_err(malformed)?, has_messages)?;
    // A list that was not split here may have been too long for that.
    if let Some(list) = (fields.get("input")).filter(|raw| !has_messages && raw.starts_with(b"[")) {
        json::split_array(list).map_err(|problem| ApiError::invalid("input", problem))?;
    }
    Ok((fields, items))
}

fn distinct_fields(
    fields: SplitObject,
    has_messages: bool,
) -> Result<(Object, Vec<Bytes>), ApiError> {
    let SplitObject { mut object, items } = fields;
    // Servers written in Go match keys in any case.
    json::refuse_duplicates(&object, str::eq_ignore_ascii_case).map_err(malformed)?;
    if has_messages {
        object.take("messages");
    }
    Ok((object, items.unwrap_or_default()))
}

fn malformed(problem: impl std::fmt::Display) -> ApiError {
    let message = format!("The request body is not a valid JSON request: {problem}");
    ApiError::new(400, "invalid_json", message)
}

pub(crate) fn model_of(fields: &Object) -> Result<String, ApiError> {
    let model = fields.read("model");
    let model = model.map_err(|_| ApiError::invalid("model", "must be a string"))?;
    model.ok_or_else(|| ApiError::invalid("model", "is required"))
}

pub(crate) fn take<T: DeserializeOwned>(
    fields: &mut Object,
    name: &str,
    expected: &str,
) -> Result<Option<T>, ApiError> {
    fields
        .take(name)
        .map(|raw| json::read(&raw))
        .transpose()
        .map_err(|_| ApiError::invalid(name, format!("must be {expected}")))
}

fn messages(items: Vec<Bytes>) -> Result<Vec<Message>, ApiError> {
    if items.is_empty() || items.len() > MAX_MESSAGES {
        return Err(ApiError::invalid(
            "messages",
            format!("must be a list of 1 to {MAX_MESSAGES} messages"),
        ));
    }
    if let Some(index) = items.iter().position(|item| !item.starts_with(b"{")) {
        return Err(ApiError::invalid(
            &format!("messages[{index}]"),
            "must be an object",
        ));
    }
    Ok(items
        .into_iter()
        .map(|raw| Message::from_raw(raw, Origin::Caller))
        .collect())
}

fn caller_tools(tools: Option<Bytes>) -> Result<Option<Bytes>, ApiError> {
    match tools.as_deref() {
        None => Ok(None),
        Some([b'[', rest @ ..]) if rest.trim_ascii_start() == b"]" => Ok(None),
        Some([b'[', ..]) => Ok(tools),
        Some(_) => Err(ApiError::invalid("tools", "must be a list")),
    }
}

/// Has the upstream always report usage, and returns whether the caller wants it too.
fn ask_for_usage(fields: &mut Object, stream: bool) -> Result<bool, ApiError> {
    let mut options = fields
        .take_object("stream_options")
        .map_err(|problem| ApiError::invalid("stream_options", problem))?
        .unwrap_or_default();
    let wanted = take(&mut options, "include_usage", "true or false")?.unwrap_or(false);
    if stream {
        options.set_raw("include_usage", "true");
        fields.set_raw("stream_options", options.to_bytes());
    }
    Ok(wanted)
}

fn claims(fields: &mut Object) -> Result<Claims, ApiError> {
    let mut metadata = BTreeMap::new();
    let given = fields
        .take_object("metadata")
        .map_err(|problem| ApiError::invalid("metadata", problem))?;
    for (name, value) in given.unwrap_or_default().iter() {
        let text = json::decode_text(value)
            .ok_or_else(|| ApiError::invalid(&format!("metadata.{name}"), "must be a string"))?;
        metadata.insert(name.to_owned(), text);
    }
    let idempotency_key: Option<String> = take(fields, "idempotency_key", "a string")?;
    if idempotency_key
        .as_ref()
        .is_some_and(|key| !(1..=MAX_IDEMPOTENCY_KEY_CHARS).contains(&key.chars().count()))
    {
        return Err(ApiError::invalid(
            "idempotency_key",
            format!("must have 1 to {MAX_IDEMPOTENCY_KEY_CHARS} characters"),
        ));
    }
    Ok(Claims {
        user: take(fields, "user", "a string")?,
        metadata,
        idempotency_key,
    })
}
