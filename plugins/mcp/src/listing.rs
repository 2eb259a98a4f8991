//! `tools/list`, through every page.

use std::collections::BTreeSet;

use sandgate_sdk::{Definition, Listing, Value, json};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::failure::Failure;
use crate::session::{Session, Sessions};
use crate::transport::Exchange;
use crate::{Config, mirror};

const DEFAULT_CACHE_SECONDS: u32 = 600;
const MAX_PAGES: usize = 200;
/// The host offers no more, and says so when it is given more.
const MAX_TOOLS: usize = 10_000;
const MAX_WARNINGS: usize = 50;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page<'a> {
    /// Each is read alone, so that a bad one costs only itself.
    #[serde(borrow)]
    tools: Vec<&'a RawValue>,
    #[serde(borrow)]
    next_cursor: Option<&'a RawValue>,
}

pub fn list(config: &Config) -> Result<Listing, Failure> {
    let sessions = Sessions::new(&config.url, config.session_per_call);
    let kept = sessions.kept();
    if let Some(session) = &kept {
        match list_in(config, session) {
            // Listing again is harmless, and the server may now be quite another.
            Err(failure) if failure.network_kind().is_none() => {}
            outcome => return outcome,
        }
    }
    list_in(config, &sessions.renew(kept.as_ref())?)
}

fn list_in(config: &Config, session: &Session) -> Result<Listing, Failure> {
    let allowed = config.allowed_tools.as_ref();
    let mut found = Found {
        allowed: allowed.map(|names| names.iter().map(String::as_str).collect()),
        names: BTreeSet::new(),
        listing: Listing::new(Vec::new()),
    };
    let (mut asked, mut members) = (BTreeSet::new(), String::new());
    while found.listing.tools.len() <= MAX_TOOLS {
        let params = session.params(&members);
        // An empty cursor is one like any other, but before 2026-07-28 it could mean the end.
        // A server that meant that refuses it, or gives its first page again.
        let may_be_over = members == r#""cursor":"""#;
        let result = match Exchange::new(&config.url, session).request("tools/list", &params) {
            Err(Failure::Rpc(_) | Failure::Status { status: 400, .. })
                if may_be_over && !session.is_stateless() =>
            {
                break;
            }
            outcome => outcome?,
        };
        let page: Page = serde_json::from_str(&result).map_err(|_| {
            Failure::nonsense("the server's answer to tools/list has no list of `tools`")
        })?;
        page.tools.into_iter().for_each(|tool| found.add(tool));
        let Some(cursor) = page.next_cursor else {
            break;
        };
        members = format!(r#""cursor":{cursor}"#);
        let why = if !asked.insert(members.clone()) {
            if may_be_over {
                break;
            }
            "the server repeats a page's nextCursor".to_owned()
        } else if asked.len() == MAX_PAGES {
            format!("only {MAX_PAGES} pages are read")
        } else {
            continue;
        };
        let warning = format!("the listing may be incomplete: {why}");
        found.listing.warnings.insert(0, warning);
        break;
    }
    for name in allowed.into_iter().flatten() {
        if !found.names.contains(name) {
            found.warn(format!(
                "the server has no tool `{name}`, which allowedTools names"
            ));
        }
    }
    if allowed.is_some_and(Vec::is_empty) {
        found.warn("allowedTools is empty, so no tool is offered".to_owned());
    }
    found.listing.valid_seconds = Some(config.cache_duration.unwrap_or(DEFAULT_CACHE_SECONDS));
    Ok(found.listing)
}

struct Found<'a> {
    allowed: Option<BTreeSet<&'a str>>,
    names: BTreeSet<String>,
    listing: Listing,
}

impl Found<'_> {
    fn add(&mut self, tool: &RawValue) {
        let tool: Value = match serde_json::from_str(tool.get()) {
            Ok(tool) => tool,
            Err(error) => return self.warn(format!("an unreadable tool is skipped: {error}")),
        };
        let Some(name) = tool["name"].as_str().filter(|name| !name.is_empty()) else {
            return self.warn("a tool without a name is skipped".to_owned());
        };
        let is_allowed = self.allowed.as_ref().is_none_or(|all| all.contains(name));
        if !is_allowed || !self.names.insert(name.to_owned()) {
            return;
        }
        match define(name, &tool) {
            Ok(definition) => self.listing.tools.push(definition),
            Err(why) => self.warn(format!("the tool `{name}` is skipped: {why}")),
        }
    }

    fn warn(&mut self, warning: String) {
        if self.listing.warnings.len() < MAX_WARNINGS {
            self.listing.warnings.push(warning);
        }
    }
}

fn define(name: &str, tool: &Value) -> sandgate_sdk::Result<Definition> {
    if tool["execution"]["taskSupport"] == "required" {
        return Err("it runs only as a task".into());
    }
    let schema = match &tool["inputSchema"] {
        Value::Null => &json!({"type": "object"}),
        schema @ Value::Object(_) => schema,
        _ => return Err("bad schema: inputSchema is not an object".into()),
    };
    let description = tool["description"].as_str().or(tool["title"].as_str());
    let mut definition = Definition::new(name, description.unwrap_or_default(), schema)?;
    let mut annotations = tool["annotations"].as_object().cloned().unwrap_or_default();
    if let title @ Value::String(_) = &tool["title"] {
        annotations.insert("title".to_owned(), title.clone());
    }
    if !annotations.is_empty() {
        definition = definition.with_annotations(&annotations)?;
    }
    let mirrors = mirror::find(schema).map_err(|why| format!("bad schema: {why}"))?;
    match mirrors.is_empty() {
        true => Ok(definition),
        false => definition.with_data(&mirrors),
    }
}
