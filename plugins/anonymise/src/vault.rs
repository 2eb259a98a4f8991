//! The values behind one request's placeholders.

use std::collections::BTreeMap;

use sandgate_pii::Kind;
use sandgate_sdk::{Result, scratch};

use crate::restore::{LONGEST, parse};

/// Each number that is held takes room, and anyone can write a placeholder.
const MAX_RESERVED: usize = 10_000;
/// Stored rounds hold placeholders, so their values are kept with them.
const VALUES: &str = "kept:values";
const COUNT: &str = "kept:count";

/// Numbers go by first appearance, so a conversation keeps its placeholders as it grows.
#[derive(Default)]
pub struct Vault {
    values: [Vec<String>; Kind::ALL.len()],
    numbers: [BTreeMap<String, usize>; Kind::ALL.len()],
    /// How many values the scratch space had when it was last read.
    stored: usize,
}

impl Vault {
    pub fn refresh(&mut self) -> Result<()> {
        if scratch::get(COUNT)?.unwrap_or(0) != self.stored {
            self.values = scratch::get(VALUES)?.unwrap_or_default();
            self.stored = self.count();
        }
        Ok(())
    }

    pub fn save(&self) -> Result<()> {
        if self.count() != self.stored {
            scratch::set(VALUES, &self.values)?;
            scratch::set(COUNT, &self.count())?;
        }
        Ok(())
    }

    pub fn placeholder(&mut self, kind: Kind, value: &str) -> String {
        let (values, numbers) = (
            &mut self.values[kind as usize],
            &mut self.numbers[kind as usize],
        );
        if numbers.is_empty() {
            *numbers = values.iter().cloned().zip(1..).collect();
        }
        let number = *numbers.entry(value.to_owned()).or_insert_with(|| {
            values.push(value.to_owned());
            values.len()
        });
        format!("[{}_{number}]", kind.label())
    }

    /// Keeps new values off the numbers of an earlier request's placeholders, as in the tool
    /// results of a stored response. Their values are gone, so they are never restored.
    pub fn reserve_those_in(&mut self, text: &str) {
        for after in text.split('[').skip(1) {
            let end = after
                .bytes()
                .take(LONGEST + 1)
                .position(|byte| byte == b']');
            if let Some((kind, number)) = end.and_then(|end| parse(&after[..end]))
                && (self.values[kind as usize].len()..=MAX_RESERVED).contains(&number)
            {
                self.values[kind as usize].resize(number, String::new());
            }
        }
    }

    pub fn value(&self, kind: Kind, number: usize) -> Option<&str> {
        let value = self.values[kind as usize].get(number.checked_sub(1)?)?;
        (!value.is_empty()).then_some(value)
    }

    fn count(&self) -> usize {
        self.values.iter().map(Vec::len).sum()
    }
}
