//! A request for the history, shared with the benchmark.

use jiff::Timestamp;
use sandgate_store::history::{Field, HistoryEntry, Name};
use serde_json::json;
use uuid::Uuid;

#[derive(Clone)]
pub struct Request {
    pub id: Uuid,
    pub org: &'static str,
    pub started_at: Timestamp,
    pub terms: Vec<(Field, String)>,
    /// Stands in for timings and usage.
    pub padding: usize,
    pub bodies: Option<String>,
}

impl Request {
    pub fn new(org: &'static str, started_at: Timestamp, terms: Vec<(Field, String)>) -> Self {
        Self {
            id: Uuid::now_v7(),
            org,
            started_at,
            terms,
            padding: 0,
            bodies: None,
        }
    }
}

impl HistoryEntry for Request {
    fn id(&self) -> Uuid {
        self.id
    }

    fn org(&self) -> &str {
        self.org
    }

    fn started_at(&self) -> Timestamp {
        self.started_at
    }

    fn terms(&self, add: &mut dyn FnMut(Field, &str)) {
        for (field, value) in &self.terms {
            add(*field, value);
        }
    }

    /// Each is named as its id.
    fn names(&self) -> [Option<Name<'_>>; 2] {
        [Field::Gateway, Field::Key].map(|field| {
            let (_, id) = self.terms.iter().find(|term| term.0 == field)?;
            Some(Name {
                field,
                name: id,
                id,
            })
        })
    }

    fn record(&self) -> String {
        let padding = "x".repeat(self.padding);
        format!(r#"{{"id":"{}","padding":"{padding}"}}"#, self.id)
    }

    fn bodies(&self) -> Option<Vec<u8>> {
        let bodies = self.bodies.as_ref()?;
        Some(json!({ "request": bodies }).to_string().into_bytes())
    }

    fn weight(&self) -> usize {
        self.padding + 100 + self.bodies.as_ref().map_or(0, String::len)
    }

    fn drop_bodies(&mut self) -> bool {
        self.bodies.take().is_some()
    }
}
