//! `sandgate:plugin/tools`: the request's other tools, which the future that drives the guest runs.

use super::{ImportError, check_key, check_size, count};
use crate::capture::{Capture, Data, Mode, Piece};
use crate::guest::GuestState;
use crate::limits::{KB, MB};
use crate::nested::{Ask, Ended, Query, ReplayedCalls, Told};
use crate::wit::tools::{Host, Source, Tool};
use crate::wit::types::{Media, Part, ToolResult};
use crate::{Fault, HostError, SourceInfo, ToolInfo};

const MAX_QUERIES: usize = 4096;
const MAX_LISTED: u32 = 1000;
const MAX_QUERY_BYTES: usize = 64 * KB;
const MAX_ARGUMENT_BYTES: usize = 8 * MB;

impl GuestState {
    fn use_tools(&self) -> Result<(), ImportError> {
        self.require("tools", |has| !has.tools.is_empty())
    }

    async fn query_tools(&mut self, query: Query) -> Result<Told, ImportError> {
        self.use_tools()?;
        count(&mut self.held.tool_queries, MAX_QUERIES, "tool queries")?;
        match &query {
            Query::Describe(name) => check_key(name)?,
            Query::Search { query, .. } => {
                check_size("a query", query.len(), MAX_QUERY_BYTES)?;
                self.count_model_call()?;
            }
            Query::Sources | Query::List { .. } => {}
        }
        self.ask_tools(Ask::Query(query)).await
    }

    async fn find_tools(&mut self, query: Query) -> Result<Vec<Tool>, ImportError> {
        match self.query_tools(query).await? {
            Told::Tools(tools) => Ok(tools.into_iter().map(Tool::from).collect()),
            _ => Err(unfit()),
        }
    }

    async fn wait_for_tool(
        &mut self,
        number: Option<u32>,
        within_ms: Option<u32>,
    ) -> Result<Option<(u32, ToolResult)>, ImportError> {
        self.use_tools()?;
        match self.ask_tools(Ask::Wait { number, within_ms }).await? {
            Told::Ended(ended) => Ok(ended.map(for_guest)),
            _ => Err(unfit()),
        }
    }

    async fn ask_tools(&mut self, ask: Ask) -> Result<Told, ImportError> {
        let call = self.call.clone();
        let capture = call.scope.capture();
        if let Some(Capture::Replay(playback)) = capture {
            let new = || Box::new(ReplayedCalls::new(playback));
            let calls = self.held.replayed_calls.get_or_insert_with(new);
            return Ok(calls.answer(playback, &ask)?);
        }
        let (function, request) = ask.key();
        if let Some(Capture::Resume(resumed)) = capture
            && !resumed.is_live()
        {
            let trap = |fault: Fault| ImportError::Trap(fault.into());
            match resumed.step(&function, &request).map_err(trap)? {
                Some(earlier) => return Ok(Told::read(&earlier?)?),
                // It can only have been paused in a wait.
                None if matches!(ask, Ask::Wait { .. }) => resumed.go_live().map_err(trap)?,
                None => return Err(trap(Fault::Diverged)),
            }
        }
        let is_own_time = matches!(
            ask,
            Ask::Query(Query::Sources | Query::List { .. } | Query::Describe(_))
        );
        let told = match self.tools.clone() {
            Some(link) if is_own_time => link.ask(ask).await,
            Some(link) => call.clock.stopped(link.ask(ask)).await,
            None => {
                let reason = "only a tool that a gateway calls can use other tools";
                Err(HostError::Failed(reason.to_owned()))
            }
        };
        if let Some(Mode::Record(collector)) = capture.map(Capture::mode) {
            collector.note_json(&function, &request, told.as_ref());
        }
        Ok(told?)
    }
}

impl Host for GuestState {
    async fn sources(&mut self) -> Result<Vec<Source>, ImportError> {
        match self.query_tools(Query::Sources).await? {
            Told::Sources(sources) => Ok(sources.into_iter().map(Source::from).collect()),
            _ => Err(unfit()),
        }
    }

    async fn list(&mut self, offset: u32, limit: u32) -> Result<Vec<Tool>, ImportError> {
        let (offset, limit) = (offset as usize, checked_limit(limit)?);
        self.find_tools(Query::List { offset, limit }).await
    }

    async fn describe(&mut self, name: String) -> Result<Option<Tool>, ImportError> {
        Ok(self.find_tools(Query::Describe(name)).await?.pop())
    }

    async fn search(&mut self, query: String, limit: u32) -> Result<Vec<Tool>, ImportError> {
        let limit = checked_limit(limit)?;
        self.find_tools(Query::Search { query, limit }).await
    }

    async fn call(&mut self, name: String, arguments: String) -> Result<ToolResult, ImportError> {
        let number = Host::start(self, name, arguments).await?;
        let ended = self.wait_for_tool(Some(number), None).await?;
        Ok(ended.ok_or_else(unfit)?.1)
    }

    async fn start(&mut self, name: String, arguments: String) -> Result<u32, ImportError> {
        self.use_tools()?;
        check_size("a tool's name", name.len(), KB)?;
        check_size("a call's arguments", arguments.len(), MAX_ARGUMENT_BYTES)?;
        match self.ask_tools(Ask::Start { name, arguments }).await? {
            Told::Started(number) => Ok(number),
            _ => Err(unfit()),
        }
    }

    async fn next(&mut self) -> Result<Option<(u32, ToolResult)>, ImportError> {
        self.wait_for_tool(None, None).await
    }

    async fn next_within(
        &mut self,
        milliseconds: u32,
    ) -> Result<Option<(u32, ToolResult)>, ImportError> {
        self.wait_for_tool(None, Some(milliseconds)).await
    }
}

fn checked_limit(limit: u32) -> Result<usize, HostError> {
    if limit > MAX_LISTED {
        let reason = format!("at most {MAX_LISTED} tools can be asked for at once");
        return Err(HostError::Limit(reason));
    }
    Ok(limit as usize)
}

/// Only a recording that was edited can give this.
fn unfit() -> ImportError {
    HostError::Failed("the recorded answer is of another kind".to_owned()).into()
}

fn for_guest((number, result): Ended) -> (u32, ToolResult) {
    let convert = |piece| match piece {
        Piece::Text(text) => Part::Text(text),
        Piece::Image(media_type, Data(data)) => Part::Image(Media { media_type, data }),
        Piece::Audio(media_type, Data(data)) => Part::Audio(Media { media_type, data }),
    };
    let result = result.map(|pieces| pieces.into_iter().map(convert).collect());
    (number, result)
}

impl From<ToolInfo> for Tool {
    fn from(tool: ToolInfo) -> Self {
        Self {
            name: tool.name,
            description: tool.description,
            input_schema: tool.input_schema,
            source: tool.source,
        }
    }
}

impl From<SourceInfo> for Source {
    fn from(source: SourceInfo) -> Self {
        Self {
            name: source.name,
            description: source.description,
            tools: source.tools,
        }
    }
}
