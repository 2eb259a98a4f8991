//! Describes the tools, and the ReAct form, to a model.

use sandgate_sdk::{Conversation, Result, Value};

const FORM: &str = "\
To use a tool, reply in exactly this form, and then stop:

Thought: why you need the tool
Action: the tool's name
Action Input: its arguments, as one JSON object

You will then get the tool's result as an Observation. Never write one yourself.
When you can answer, reply in exactly this form:

Thought: what you have learned
Final Answer: your answer to the user";

const NO_TOOLS: &str = "\
No tool can be used now. Answer from the observations so far, in exactly this form:

Final Answer: your answer to the user";

/// The tools that may be called in this round.
pub struct Offer {
    functions: Vec<Value>,
    is_forced: bool,
}

impl Offer {
    /// None if there is no tool, or `tool_choice` allows none.
    pub fn of(conversation: &Conversation) -> Result<Option<Self>> {
        let choice: Value = conversation.parameter("tool_choice")?.unwrap_or_default();
        let allowed = &choice["allowed_tools"];
        let chosen = match &allowed["tools"] {
            Value::Array(tools) => Some(tools.as_slice()),
            _ => choice
                .get("function")
                .map(|_| std::slice::from_ref(&choice)),
        };
        let is_chosen = |function: &Value| {
            let is_same = |tool: &Value| tool["function"]["name"] == function["name"];
            choice != "none" && chosen.is_none_or(|tools| tools.iter().any(is_same))
        };
        let functions: Vec<Value> = (conversation.tools::<Value>()?.iter_mut())
            .filter_map(|tool| tool.get_mut("function").map(Value::take))
            .filter(is_chosen)
            .collect();
        let is_forced = choice == "required"
            || allowed["mode"] == "required"
            || choice.get("function").is_some();
        Ok((!functions.is_empty()).then_some(Self {
            functions,
            is_forced,
        }))
    }

    pub fn has(&self, name: &str) -> bool {
        self.functions.iter().any(|it| it["name"] == name)
    }
}

pub fn react(offer: Option<&Offer>) -> String {
    let Some(offer) = offer else {
        return NO_TOOLS.to_owned();
    };
    let mut prompt = "You have these tools:\n\n".to_owned();
    for function in &offer.functions {
        let text = |name| function[name].as_str().unwrap_or_default();
        prompt += &format!("{}: {}\n", text("name"), text("description"));
        prompt += &match function.get("parameters") {
            Some(schema) => format!("JSON Schema of its arguments: {schema}\n\n"),
            None => "It takes no arguments.\n\n".to_owned(),
        };
    }
    prompt += FORM;
    if offer.is_forced {
        prompt += "\n\nYou must use a tool in your next reply.";
    }
    prompt
}
