//! The one shape that the model sees, whatever the provider.

use jiff::fmt::rfc2822::DateTimeParser;
use jiff::tz::Offset;
use jiff::{Timestamp, civil};
use serde::Serialize;

use crate::text::{plain, shorten};

const MAX_SNIPPET_CHARACTERS: usize = 300;
const MAX_ANSWER_CHARACTERS: usize = 8_000;
/// Shared among the results, so that a search cannot fill the model's context.
const MAX_CONTENT_CHARACTERS: usize = 40_000;

/// What a provider found, in its own words.
#[derive(Default)]
pub struct Found {
    pub answer: Option<String>,
    pub hits: Vec<Hit>,
}

#[derive(Default, Serialize)]
pub struct Hit {
    pub title: String,
    pub url: String,
    pub snippet: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub published_date: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub score: Option<f64>,
}

#[derive(Serialize)]
pub struct Results {
    query: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    answer: Option<String>,
    results: Vec<Hit>,
}

impl Results {
    pub fn new(query: &str, found: Found, max_results: usize) -> Self {
        let mut results: Vec<Hit> = found
            .hits
            .into_iter()
            .filter(|hit| !hit.url.is_empty())
            .take(max_results)
            .collect();
        let content_each = MAX_CONTENT_CHARACTERS / results.len().max(1);
        for hit in &mut results {
            hit.title = shorten(&plain(&hit.title), MAX_SNIPPET_CHARACTERS);
            hit.snippet = shorten(&plain(&hit.snippet), MAX_SNIPPET_CHARACTERS);
            hit.content = unless_blank(hit.content.take(), content_each);
            hit.published_date = hit.published_date.as_deref().and_then(normalise_date);
        }
        Self {
            query: query.into(),
            answer: unless_blank(found.answer, MAX_ANSWER_CHARACTERS),
            results,
        }
    }
}

fn unless_blank(text: Option<String>, max_characters: usize) -> Option<String> {
    text.filter(|text| !text.trim().is_empty())
        .map(|text| shorten(&text, max_characters))
}

/// Reads ISO 8601, taken as UTC if it has no offset, or RFC 2822.
fn normalise_date(date: &str) -> Option<String> {
    let date = date.trim();
    let instant = date
        .parse::<Timestamp>()
        .or_else(|_| Offset::UTC.to_timestamp(date.parse::<civil::DateTime>()?))
        .or_else(|_| {
            DateTimeParser::new()
                .relaxed_weekday(true)
                .parse_timestamp(date)
        });
    Some(format!("{:.3}", instant.ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_of_every_provider_take_one_form() {
        for date in [
            "Tue, 01 Apr 2025 00:00:00 GMT",
            "2025-04-01",
            "2025-04-01T00:00:00",
            "2025-04-01 02:00:00+02:00",
        ] {
            assert_eq!(
                normalise_date(date).as_deref(),
                Some("2025-04-01T00:00:00.000Z"),
                "{date}"
            );
        }
        assert_eq!(normalise_date("3 days ago"), None);
    }
}
