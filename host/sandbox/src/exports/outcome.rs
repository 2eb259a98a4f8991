//! What came of a call, in the form in which a recording and its replay are compared.

use sandgate_chat::{Conversation, Media, Part, ToolResult};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};

use crate::{CallVerdict, Invocation, Outcome, Verdict};

pub(super) type Fields = Map<String, Value>;

fn of<T>(called: &Invocation<Result<T, String>>, fields: impl FnOnce(&T) -> Value) -> Fields {
    let value = match &called.result {
        Ok(Ok(result)) => fields(result),
        Ok(Err(error)) => json!({ "error": error }),
        Err(fault) => json!({ "error": fault.to_string() }),
    };
    let mut fields = match value {
        Value::Object(fields) => fields,
        _ => Fields::new(),
    };
    if let Some(reason) = &called.report.asks_approval {
        fields.insert("approval".to_owned(), reason.as_str().into());
    }
    fields
}

pub(super) fn of_tool(called: &Invocation<ToolResult>) -> Fields {
    of(called, |parts| json!({ "text": text(parts) }))
}

pub(super) fn of_conversation(
    called: &Invocation<Result<Verdict, String>>,
    after: &Conversation,
) -> Fields {
    of(called, |verdict| {
        let mut fields = match verdict {
            Verdict::Proceed => json!({"verdict": "proceed"}),
            Verdict::AskModel => json!({"verdict": "ask-model"}),
            Verdict::Answer(text) => json!({"verdict": "answer", "text": text}),
            Verdict::Refuse(it) => json!({
                "verdict": "refuse", "status": it.status, "code": it.code, "message": it.message,
            }),
        };
        fields["messages"] = after.rendered().into();
        fields["parameters"] = String::from_utf8_lossy(&after.parameters.to_bytes()).into();
        fields["tools"] = after.tools().into();
        if let Some(prefill) = &after.prefill {
            fields["prefill"] = json!(prefill).to_string().into();
        }
        fields
    })
}

pub(super) fn of_tool_arguments(called: &Invocation<Result<CallVerdict, String>>) -> Fields {
    of(called, |verdict| match verdict {
        CallVerdict::Proceed => json!({"verdict": "proceed"}),
        CallVerdict::Rewrite(arguments) => json!({"verdict": "rewrite", "arguments": arguments}),
        CallVerdict::Block(message) => json!({"verdict": "block", "message": message}),
    })
}

pub(super) fn of_tool_result(called: &Invocation<Result<Option<ToolResult>, String>>) -> Fields {
    of(called, |changed| match changed {
        None => json!({"verdict": "proceed"}),
        Some(Ok(parts)) => json!({"verdict": "replace", "text": text(parts)}),
        Some(Err(message)) => json!({"verdict": "replace", "message": message}),
    })
}

pub(super) fn of_event(called: &Invocation<Result<Outcome, String>>) -> Fields {
    of(called, |outcome| match outcome {
        Outcome::Proceed => json!({"verdict": "proceed"}),
        Outcome::Stop(message) => json!({"verdict": "stop", "message": message}),
        Outcome::Act(action) => json!({"verdict": "act", "action": action}),
    })
}

/// A digest stands for an image or a sound, which is enough to tell that it has changed.
fn text(parts: &[Part]) -> String {
    let name = |kind: &str, Media { media_type, data }: &Media| {
        let digest = hex::encode(&Sha256::digest(data)[..8]);
        format!("[{kind}: {media_type}, {} bytes, {digest}]", data.len())
    };
    let lines = parts.iter().map(|part| match part {
        Part::Text(text) => text.clone(),
        Part::Image(media) => name("image", media),
        Part::Audio(media) => name("audio", media),
    });
    lines.collect::<Vec<_>>().join("\n")
}
