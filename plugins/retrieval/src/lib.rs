//! Gives the model documents from collections: up front, or through a tool.

mod term;

use sandgate_knowledge::{Arguments, Hit, NO_MATCH, Search, block, schema};
use sandgate_sdk::{
    Call, Conversation, Definition, Listing, Part, Result, Stage, ToolSet, Value, Verdict,
    collections, config, json, plugin, stage,
};
use serde::Deserialize;

use crate::term::Strategy;

plugin!(stage: Retrieval, tool_set: Retrieval);

/// After remote instructions, and before skills.
const RANK: i32 = -200;
const DEFAULT_CONTEXT_SIZE: usize = 3;
const TOOL_NAME: &str = "query_knowledge";
const TOOL_DESCRIPTION: &str =
    "Searches the knowledge base by meaning, and gives the closest documents.";

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Retrieval {
    search: Search,
    strategy: Strategy,
    context_size: Option<usize>,
    show_metadata: bool,
    function: Function,
}

#[derive(Default, Deserialize)]
struct Function {
    name: Option<String>,
    description: Option<String>,
    schema: Option<Value>,
}

#[derive(Deserialize)]
struct Collection {
    context: Option<String>,
}

impl Retrieval {
    fn documents(&self, term: &str) -> Result<Option<String>> {
        if term.trim().is_empty() {
            return Ok(None);
        }
        let hits: Vec<Hit> = collections::search(&self.search.query(term))?;
        Ok(block(&hits, self.show_metadata))
    }

    fn context(&self) -> Result<String> {
        let mut texts = Vec::new();
        for id in &self.search.collections {
            let Collection { context } = collections::describe(id)?;
            texts.extend(context.filter(|text| !texts.contains(text)));
        }
        Ok(texts.join("\n\n"))
    }
}

#[stage]
impl Stage for Retrieval {
    fn new() -> Result<Self> {
        config()
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        if conversation.note("cleared.system")? != Some(true) {
            let context = self.context()?;
            if !context.is_empty() {
                conversation.set_instruction("collectionContext", RANK, &context);
            }
        }
        if self.strategy == Strategy::QueryFunction {
            return Ok(Verdict::Proceed);
        }
        let outline = conversation.outline()?;
        let size = self.context_size.unwrap_or(DEFAULT_CONTEXT_SIZE);
        let term = self.strategy.term(conversation, &outline, size)?;
        if let Some(documents) = self.documents(&term)? {
            let system = (outline.iter())
                .take_while(|message| matches!(&*message.role, "system" | "developer"));
            conversation.insert_retrieved(system.count() as u32, &documents)?;
        }
        Ok(Verdict::Proceed)
    }
}

impl ToolSet for Retrieval {
    fn list() -> Result<Listing> {
        let Self {
            strategy, function, ..
        } = config()?;
        if strategy != Strategy::QueryFunction {
            return Ok(Listing::new(Vec::new()));
        }
        let tool = Definition::new(
            function.name.as_deref().unwrap_or(TOOL_NAME),
            function.description.as_deref().unwrap_or(TOOL_DESCRIPTION),
            &function.schema.map_or_else(|| schema(None), Ok)?,
        )?;
        Ok(Listing::new(vec![
            tool.with_annotations(&json!({ "readOnlyHint": true }))?,
        ]))
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        let Arguments { query } = call.parse_arguments()?;
        let documents = config::<Self>()?.documents(&query)?;
        Ok(vec![Part::Text(
            documents.unwrap_or_else(|| NO_MATCH.into()),
        )])
    }
}
