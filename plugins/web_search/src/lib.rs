//! The `web_search` tool.

mod providers;
mod results;
mod text;

use sandgate_sdk::{Result, bail, config, plugin, tool};
use schemars::JsonSchema;
use serde::Deserialize;

use providers::Provider;
use results::Results;

plugin!(tools: [web_search]);

const DEFAULT_MAX_RESULTS: u8 = 5;

/// The key is absent: the host adds it to each request.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Config {
    provider: Provider,
    base_url: Option<String>,
    default_max_results: Option<u8>,
    search_depth: Option<String>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Freshness {
    Anytime,
    PastDay,
    PastWeek,
    PastMonth,
    PastYear,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Topic {
    General,
    News,
}

struct Search<'a> {
    query: &'a str,
    max_results: u8,
    /// `day`, `week`, `month` or `year`.
    period: Option<&'static str>,
    /// `general` or `news`.
    topic: Option<&'static str>,
}

/// Searches the web. Gives the title, URL and a snippet of each result.
#[tool(title = "Search the web", read_only, open_world)]
fn web_search(
    /// What to search for.
    #[schemars(length(min = 1))]
    query: &str,
    /// How many results to give.
    #[schemars(range(min = 1, max = 20))]
    max_results: Option<u8>,
    /// How recent the results must be. The default is anytime.
    freshness: Option<Freshness>,
    /// Use news for current events. The default is general.
    topic: Option<Topic>,
) -> Result<Results> {
    if query.trim().is_empty() {
        bail!("The query is empty.");
    }
    let config: Config = config()?;
    let search = Search {
        query: query.trim(),
        max_results: max_results
            .or(config.default_max_results)
            .unwrap_or(DEFAULT_MAX_RESULTS),
        period: freshness.and_then(|freshness| match freshness {
            Freshness::Anytime => None,
            Freshness::PastDay => Some("day"),
            Freshness::PastWeek => Some("week"),
            Freshness::PastMonth => Some("month"),
            Freshness::PastYear => Some("year"),
        }),
        topic: topic.map(|topic| match topic {
            Topic::General => "general",
            Topic::News => "news",
        }),
    };
    let found = config.provider.search(&config, &search)?;
    Ok(Results::new(query, found, search.max_results.into()))
}
