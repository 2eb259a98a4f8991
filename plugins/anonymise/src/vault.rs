//! The values behind one request's placeholders.

use std::collections::BTreeMap;

use sandgate_pii::Kind;
use sandgate_sdk::{Result, scratch};

const VALUES: &str = "values";
const COUNT: &str = "count";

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

    pub fn value(&self, kind: Kind, number: usize) -> Option<&str> {
        let value = self.values[kind as usize].get(number.checked_sub(1)?)?;
        Some(value)
    }

    fn count(&self) -> usize {
        self.values.iter().map(Vec::len).sum()
    }
}
