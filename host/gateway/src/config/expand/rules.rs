//! The rules that several settings share.

use std::fmt::Display;

use crate::config::Problem;

pub type Checked = Result<(), Problem>;

pub fn ensure(holds: bool, field: &str, rule: impl ToString) -> Checked {
    match holds {
        true => Ok(()),
        false => Err(Problem::new(field, rule)),
    }
}

pub fn within<T: PartialOrd + Display>(field: &str, value: Option<T>, min: T, max: T) -> Checked {
    let holds = value.is_none_or(|value| min <= value && value <= max);
    ensure(holds, field, format_args!("must be from {min} to {max}"))
}

pub fn at_most<T>(field: &str, items: &[T], most: usize) -> Checked {
    let rule = format_args!("must have at most {most} items");
    ensure(items.len() <= most, field, rule)
}

/// The name as `names` spells it.
pub fn one_of<'a>(field: &str, value: &str, names: &[&'a str]) -> Result<&'a str, Problem> {
    let known = names.iter().find(|name| name.eq_ignore_ascii_case(value));
    let unknown = || Problem::new(field, format!("must be one of {}", names.join(", ")));
    known.copied().ok_or_else(unknown)
}
