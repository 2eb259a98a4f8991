//! Shows a number as its cell does.

use std::collections::HashMap;
use std::rc::Rc;

use ssfmt::{DateSystem, FormatOptions};

use crate::office::xml::Element;

/// Excel's own limit.
const MAX_CODE_CHARS: usize = 255;
/// Beyond it, digits are only the noise of binary fractions, and no date lies there.
const PLAIN_DIGITS: std::ops::Range<f64> = 1e-9..1e15;

/// None is `General`, as is a code that cannot be read.
#[derive(Clone, Default)]
pub struct NumberFormat(Option<Rc<ssfmt::NumberFormat>>);

impl NumberFormat {
    pub fn parse(code: &str) -> Self {
        let is_general = code.eq_ignore_ascii_case("general") || code == "@";
        let code = Some(code).filter(|_| !is_general && code.chars().count() <= MAX_CODE_CHARS);
        Self(
            code.and_then(|code| ssfmt::NumberFormat::parse(code).ok())
                .map(Rc::new),
        )
    }

    /// That of each cell style in a workbook's styles.
    pub fn of_styles(styles: &Element) -> Vec<Self> {
        let list = |name| styles.at(name).into_iter().flat_map(|list| &list.children);
        let codes: HashMap<u32, &str> = list("numFmts")
            .filter_map(|it| Some((it.number("numFmtId")?, it.get("formatCode")?)))
            .collect();
        let mut parsed = HashMap::new();
        let of_style = |style: &Element| {
            let id = style.number("numFmtId").unwrap_or(0);
            let code = codes.get(&id).copied().unwrap_or_else(|| built_in(id));
            parsed
                .entry(id)
                .or_insert_with(|| Self::parse(code))
                .clone()
        };
        list("cellXfs").map(of_style).collect()
    }

    pub fn show(&self, stored: &str, from_1904: bool) -> String {
        let Some(number) = stored.trim().parse().ok().filter(|it: &f64| it.is_finite()) else {
            return stored.to_owned();
        };
        let options = FormatOptions {
            date_system: if from_1904 {
                DateSystem::Date1904
            } else {
                DateSystem::Date1900
            },
            ..FormatOptions::default()
        };
        let format = self.0.as_ref().filter(|_| number.abs() < PLAIN_DIGITS.end);
        let shown = format.and_then(|format| {
            let shown = format.try_format(number, &options).ok()?;
            // A date before the calendar's start shows as nothing.
            (!shown.is_empty() || !format.is_date_format()).then_some(shown)
        });
        match shown {
            Some(shown) => Vec::from_iter(shown.split_whitespace()).join(" "),
            None => general(number),
        }
    }
}

/// With all of Excel's 15 digits, since what a narrow column cuts off may be part of a bar code.
fn general(number: f64) -> String {
    let rounded: f64 = format!("{number:.14e}").parse().unwrap_or(number);
    match rounded == 0.0 || PLAIN_DIGITS.contains(&rounded.abs()) {
        true => rounded.to_string(),
        false => format!("{rounded:E}"),
    }
}

/// Those that follow the reader's region get a form that is the same everywhere.
fn built_in(id: u32) -> &'static str {
    match id {
        14 | 27..=31 | 34..=36 | 50..=58 => "yyyy-mm-dd",
        22 => "yyyy-mm-dd hh:mm",
        32 | 33 => "h:mm:ss",
        47 => "mm:ss.0",
        5 | 6 | 41 | 42 => "#,##0",
        7 | 8 | 43 | 44 => "#,##0.00",
        _ => ssfmt::format_code_from_id(id).unwrap_or("General"),
    }
}
