//! Lists skills in the system prompt, and appends the instructions of those that the model reads.
//!
//! The prompt never changes within a request, as that would void signed thinking and caches.

use std::collections::BTreeSet;

use sandgate_sdk::{
    Call, Conversation, Definition, Listing, Part, Result, Role, Stage, ToolSet, Value, Verdict,
};
use sandgate_sdk::{config, json, plugin, scratch, serde_json, stage};
use serde::Deserialize;

plugin!(stage: Skills, tool_set: Skills);

/// After the gateway's other instructions, and before the caller's.
const RANK: i32 = -100;
const TOOL_NAME: &str = "read_skill";
const TOOL_DESCRIPTION: &str = "Activates skills from the list in the system prompt. Their \
    instructions follow the result. Each call replaces the active skills, so name all that you need.";

/// The slugs that this round's calls asked for, and those in force.
const ASKED: &str = "asked";
const ACTIVE: &str = "active";
/// Those that an earlier request left in force, as in a continued response.
const INHERITED: &str = "inherited";

/// How a result of the reader starts.
const SOME_ACTIVATED: &str = "Activated: ";
const NONE_ACTIVATED: &str = "No skill is activated.";

type Slugs = BTreeSet<String>;

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Skills {
    skills: Vec<Skill>,
    hide_tools_without_skill: bool,
    always_visible_tools: Vec<String>,
    /// Whether the gateway's tools are offered beside a caller's own.
    with_caller_tools: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Skill {
    slug: String,
    description: String,
    instructions: String,
    #[serde(default)]
    allowed_tools: Vec<String>,
}

#[derive(Deserialize)]
struct Offered {
    /// A caller may offer a tool of neither kind.
    #[serde(default, alias = "custom")]
    function: Function,
}

#[derive(Default, Deserialize)]
struct Function {
    name: String,
    description: Option<String>,
}

impl Function {
    /// Not by name, which the host changes when another tool has it.
    fn is_reader(&self) -> bool {
        self.description.as_deref() == Some(TOOL_DESCRIPTION)
    }
}

#[derive(Deserialize)]
struct Arguments {
    skills: Slugs,
}

#[stage]
impl Stage for Skills {
    fn new() -> Result<Self> {
        config()
    }

    fn before_round(&mut self, conversation: &Conversation, round: u32) -> Result<Verdict> {
        if !self.with_caller_tools && conversation.has_caller_tools() {
            return Ok(Verdict::Proceed);
        }
        let cleared = conversation.note("cleared.skills")? == Some(true);
        let offered: Vec<Offered> = conversation.tools()?;
        let tools = || offered.iter().map(|tool| &tool.function);

        // With no reader, as when a worker has cleared the tools, a list would only mislead.
        let reader = tools().find(|tool| tool.is_reader() && !cleared);
        let list = reader.map(|reader| self.list_for(&reader.name));
        conversation.set_instruction("skills", RANK, &list.unwrap_or_default());

        if let Some(reader) = reader.filter(|_| round == 0) {
            self.restore(conversation, &reader.name)?;
        }

        let activated: Option<Slugs> = scratch::get(ACTIVE)?;
        let before = match &activated {
            Some(slugs) => slugs.clone(),
            None => scratch::get(INHERITED)?.unwrap_or_default(),
        };
        let asked = take_asked()?;
        if let Some(asked) = &asked {
            // Truncation may have removed an inherited skill, so reading one gives it again.
            let given = activated.unwrap_or_default();
            let ended = (before.difference(asked))
                .map(|slug| format!("<deactivated_skill>{slug}</deactivated_skill>"));
            let begun = self.named(asked).filter(|it| !given.contains(&it.slug));
            if let Some(message) = message_of(ended.chain(begun.map(Skill::block))) {
                conversation.push(&message)?;
            }
        }
        let active = asked.unwrap_or(before);

        if self.hide_tools_without_skill || cleared {
            let allowed: BTreeSet<_> = (self.named(&active))
                .flat_map(|skill| &skill.allowed_tools)
                .chain(&self.always_visible_tools)
                .collect();
            let visible = tools().filter(|tool| match tool.is_reader() {
                true => !cleared,
                false => !self.hide_tools_without_skill || allowed.contains(&tool.name),
            });
            conversation.restrict_tools(&Vec::from_iter(visible.map(|tool| tool.name.clone())));
        }
        Ok(Verdict::Proceed)
    }
}

/// Not a system message: many chat templates allow one only at the start.
fn message_of(blocks: impl Iterator<Item = String>) -> Option<Value> {
    let blocks: Vec<_> = blocks.collect();
    (!blocks.is_empty()).then(|| json!({"role": "user", "content": blocks.join("\n\n")}))
}

/// What the history's last round with `reader` activated, and the index after its results.
fn last_reading(conversation: &Conversation, reader: &str) -> Result<Option<(Slugs, u32)>> {
    // A malformed message is for the model's server to refuse.
    let measures = conversation.measures().unwrap_or_default();
    for (index, _) in (measures.iter().enumerate().rev()).filter(|(_, it)| it.calls > 0) {
        let message: Value = conversation.message(index as u32)?;
        let calls = message["tool_calls"].as_array().into_iter().flatten();
        let calls: Vec<_> = calls
            .filter(|it| it["function"]["name"] == reader)
            .collect();
        if calls.is_empty() {
            continue;
        }
        let results = (measures[index + 1..].iter()).take_while(|it| it.role == Role::Tool);
        let results = index as u32 + 1..(index + 1 + results.count()) as u32;
        let mut asked: Option<Slugs> = None;
        for at in results.clone() {
            let result: Value = conversation.message(at)?;
            let content = result["content"].to_string();
            // A call that failed, or that a worker refused, activated nothing.
            if (content.contains(SOME_ACTIVATED) || content.contains(NONE_ACTIVATED))
                && let Some(call) = calls.iter().find(|it| it["id"] == result["tool_call_id"])
                && let Some(arguments) = call["function"]["arguments"].as_str()
                && let Ok(Arguments { skills }) = serde_json::from_str(arguments)
            {
                asked.get_or_insert_default().extend(skills);
            }
        }
        if let Some(asked) = asked {
            return Ok(Some((asked, results.end)));
        }
    }
    Ok(None)
}

/// Puts in force what the last round asked for, if it asked.
fn take_asked() -> Result<Option<Slugs>> {
    let Some(asked) = asked_slugs()? else {
        return Ok(None);
    };
    scratch::set(ACTIVE, &asked)?;
    scratch::set(ASKED, &None::<Slugs>)?;
    Ok(Some(asked))
}

fn asked_slugs() -> Result<Option<Slugs>> {
    Ok(scratch::get::<Option<Slugs>>(ASKED)?.flatten())
}

impl Skills {
    fn named<'a>(&'a self, slugs: &'a Slugs) -> impl Iterator<Item = &'a Skill> {
        (self.skills.iter()).filter(|skill| slugs.contains(&skill.slug))
    }

    /// A history holds the reader's calls and results, but not the instructions that followed.
    fn restore(&self, conversation: &Conversation, reader: &str) -> Result<()> {
        if let Some((asked, index)) = last_reading(conversation, reader)?
            && let Some(message) = message_of(self.named(&asked).map(Skill::block))
        {
            conversation.insert(index, &message)?;
            let known: Vec<_> = self.named(&asked).map(|skill| &skill.slug).collect();
            scratch::set(INHERITED, &known)?;
        }
        Ok(())
    }

    fn list_for(&self, reader: &str) -> String {
        let mut list = format!(
            "These skills hold instructions for particular tasks. When one fits the task, call \
             `{reader}` with its slug before you go on."
        );
        for skill in &self.skills {
            let words: Vec<_> = skill.description.split_whitespace().collect();
            list += &match words.is_empty() {
                true => format!("\n- {}", skill.slug),
                false => format!("\n- {}: {}", skill.slug, words.join(" ")),
            };
        }
        list
    }
}

impl Skill {
    fn block(&self) -> String {
        let (slug, instructions) = (&self.slug, &self.instructions);
        format!("<activated_skill>\nSkill: {slug}\n{instructions}\n</activated_skill>")
    }
}

impl ToolSet for Skills {
    fn list() -> Result<Listing> {
        if config::<Self>()?.skills.is_empty() {
            return Ok(Listing::new(Vec::new()));
        }
        let slugs = json!({
            "type": "array",
            "items": {"type": "string"},
            "description": "The slugs of the skills. An empty list leaves none active.",
        });
        let schema =
            json!({"type": "object", "properties": {"skills": slugs}, "required": ["skills"]});
        let tool = Definition::new(TOOL_NAME, TOOL_DESCRIPTION, &schema)?;
        let tool = tool.with_annotations(&json!({"readOnlyHint": true}))?;
        Ok(Listing::new(vec![tool]))
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        let Arguments { skills: named } = call.parse_arguments()?;
        let all = config::<Self>()?.skills.into_iter();
        let all: Slugs = all.map(|skill| skill.slug).collect();
        let (known, unknown): (Vec<_>, Vec<_>) =
            named.into_iter().partition(|slug| all.contains(slug));
        let mut result = match known.is_empty() {
            true => NONE_ACTIVATED.to_owned(),
            false => format!(
                "{SOME_ACTIVATED}{}. Follow the instructions in the `<activated_skill>` blocks.",
                known.join(", ")
            ),
        };
        if !unknown.is_empty() {
            result += &format!("\nUnknown skills: {}.", unknown.join(", "));
        }
        // A round's calls have no order, so together they count as one.
        scratch::lock();
        let mut asked = asked_slugs()?.unwrap_or_default();
        asked.extend(known);
        scratch::set(ASKED, &asked)?;
        Ok(vec![Part::Text(result)])
    }
}
