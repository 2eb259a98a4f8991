//! A stage that leaves its mark in every hook, and fails in the one that it is told to.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use sandgate_sdk::models::{self, Model};
use sandgate_sdk::{CallVerdict, Conversation, Filtered, ModelStep, Part, Refusal, Reply, Result};
use sandgate_sdk::{
    Stage, ToolCall, ToolResult, Value, Verdict, approval, bail, config, json, plugin, stage,
};
use serde::Deserialize;

plugin!(stage: Marker);

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Marker {
    mark: String,
    fails_in: String,
    retrieves: Option<String>,
    /// What `before_round` reads, and copies into the parameter `read`.
    reads: Option<String>,
    /// Its reason to ask for approval, which it does in every hook.
    asks: Option<String>,
    /// The tools that `before_round` leaves open.
    restricts_to: Option<Vec<String>>,
}

impl Marker {
    fn pass(&self, hook: &str) -> Result<()> {
        if let Some(reason) = &self.asks {
            approval::ask(reason);
        }
        if self.fails_in == hook {
            bail!("told to fail in {hook}");
        }
        Ok(())
    }
}

fn read(what: &str, conversation: &Conversation) -> Result<Value> {
    Ok(match what {
        "clock" => json!(format!("{:?}", SystemTime::now())),
        "randomness" => json!(RandomState::new().hash_one(0)),
        "length" => json!(conversation.len()),
        "size" => json!(conversation.fits_in(1000)),
        name => json!(conversation.parameter::<Value>(name)?),
    })
}

#[stage]
impl Stage for Marker {
    fn new() -> Result<Self> {
        config()
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        let last = conversation.len() - 1;
        let text = conversation.passages(last)?.remove(0).text;
        conversation.set_passages(last, &[(0, format!("{text}{}", self.mark))])?;
        if let Some(text) = &self.retrieves {
            conversation.insert_retrieved(0, text)?;
        }
        self.pass("on-request")?;
        Ok(match text.as_str() {
            "answer" => Verdict::Answer("From the stage.".into()),
            "refuse" => Verdict::Refuse(Refusal::new(451, "not_here", "Not here.")),
            "consult" => {
                let request = json!({"messages": [{"role": "user", "content": "Advise me."}]});
                Verdict::Answer(models::complete_text(&Model::Auxiliary, &request)?)
            }
            _ => Verdict::Proceed,
        })
    }

    fn before_round(&mut self, conversation: &Conversation, round: u32) -> Result<Verdict> {
        conversation.set_parameter("seed", &round)?;
        if let Some(what) = &self.reads {
            conversation.set_parameter("read", &read(what, conversation)?)?;
        }
        if let Some(names) = &self.restricts_to {
            conversation.restrict_tools(names);
        }
        self.pass("before-round")?;
        Ok(Verdict::Proceed)
    }

    fn call_model(&mut self, conversation: &Conversation, reply: &Reply) -> Result<ModelStep> {
        self.pass("call-model")?;
        if conversation.parameter::<Value>("stand_in")?.is_some() {
            reply.write("In the model's place.");
            return Ok(ModelStep::Replied);
        }
        Ok(ModelStep::Delegate(json!({"top_k": 7}).to_string()))
    }

    fn on_tool_arguments(&mut self, call: ToolCall) -> Result<CallVerdict> {
        self.pass("on-tool-arguments")?;
        Ok(match call.arguments.contains("Pyongyang") {
            true => CallVerdict::Block("Not that zone.".into()),
            false => CallVerdict::Rewrite(call.arguments.replace("Tokyo", "Seoul")),
        })
    }

    fn on_tool_result(
        &mut self,
        _: Option<ToolCall>,
        outcome: ToolResult,
    ) -> Result<Option<ToolResult>> {
        self.pass("on-tool-result")?;
        let marked = |parts| [parts, vec![Part::text(&self.mark)]].concat();
        Ok(Some(outcome.map(marked)))
    }

    fn on_output(&mut self, text: String, last: bool) -> Result<Filtered> {
        self.pass("on-output")?;
        Ok(Filtered::Text(text + if last { &self.mark } else { "" }))
    }
}
