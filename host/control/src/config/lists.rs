//! The file's lists of keys, skills and collections.

use std::collections::HashSet;

use jiff::Timestamp;
use sandgate_gateway::config::Problem;
use sandgate_retrieval::{Error, check_collection};
use sandgate_store::collections::Collection as Stored;
use uuid::Uuid;

use super::{Collection, Config, FileKey};

impl Config {
    pub(crate) fn problems_in_lists(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        let mut note = |list: &str, index: usize, checked: Result<(), Problem>| {
            let place = format!("{list}[{index}]");
            problems.extend(checked.err().map(|problem| problem.under(&place)));
        };
        let once = |is_first: bool, field: &str| match is_first {
            true => Ok(()),
            false => Err(Problem::new(field, "an earlier entry has the same")),
        };
        let mut slugs = HashSet::new();
        for (index, skill) in self.skills.iter().enumerate() {
            note("skills", index, skill.check());
            note("skills", index, once(slugs.insert(&skill.slug), "slug"));
        }
        let mut names = HashSet::new();
        for (index, collection) in self.collections.iter().enumerate() {
            note("collections", index, collection.check());
            let is_first = names.insert(&collection.name);
            note("collections", index, once(is_first, "name"));
        }
        problems
    }

    /// Each key, with its entry in the file.
    pub fn keys_as_written(&self) -> impl Iterator<Item = (&FileKey, &serde_json::Value)> {
        let written = self.written["keys"].as_array().into_iter().flatten();
        self.keys.iter().map(|entry| &entry.0).zip(written)
    }
}

impl Collection {
    pub fn check(&self) -> Result<(), Problem> {
        let context = self.context.as_deref().unwrap_or_default();
        check_collection("name", &self.name, context).map_err(|error| match error {
            Error::Invalid { field, message } => Problem::new(field, message),
            other => Problem::new("", other),
        })
    }

    /// What to store, unless `old` is the same already.
    pub fn replacing(&self, old: Option<&Stored>, org: &str) -> Option<Stored> {
        let (context, now) = (self.context.clone().unwrap_or_default(), Timestamp::now());
        match old {
            Some(old) if old.context == context => None,
            Some(old) => Some(Stored {
                context,
                updated_at: now,
                ..old.clone()
            }),
            None => Some(Stored {
                id: Uuid::now_v7().to_string(),
                org: org.to_owned(),
                name: self.name.clone(),
                context,
                created_at: now,
                updated_at: now,
            }),
        }
    }
}
