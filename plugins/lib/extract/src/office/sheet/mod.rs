//! XLSX: each sheet under its name, with its cells as they are shown.

mod format;
mod grid;

pub use format::NumberFormat;
use grid::{Grid, Place, Row};

use super::drawing::Drawings;
use super::markdown::Block;
use super::package::Package;
use super::table::Cell;
use super::xml::Element;
use super::{Result, damaged};
use crate::script::{LOWERED, RAISED};

/// Excel's own limit.
const COLUMNS: usize = 16_384;

struct Workbook<'a> {
    package: &'a Package<'a>,
    strings: Vec<String>,
    formats: Vec<NumberFormat>,
    from_1904: bool,
}

pub fn read(package: &Package, main: &str) -> Result<Vec<Block>> {
    let (root, links) = (package.tree(main)?, package.links(main)?);
    let mut strings = Vec::new();
    if let Some(part) = links
        .of_kind("sharedStrings")
        .find(|part| package.has(part))
    {
        package.each(part, 1, &mut |string| {
            strings.push(rich_text(&string));
            Ok(())
        })?;
    }
    let workbook = Workbook {
        package,
        strings,
        formats: NumberFormat::of_styles(&package.optional(&links, "styles")?),
        from_1904: root.at("workbookPr").and_then(|it| it.flag("date1904")) == Some(true),
    };
    let mut blocks = Vec::new();
    for sheet in root.find("sheet") {
        if matches!(sheet.get("state"), Some("hidden" | "veryHidden")) {
            continue;
        }
        let part = links.part(sheet.link());
        let content = workbook.sheet(part.ok_or_else(|| damaged("it lacks one of its sheets"))?)?;
        if !content.is_empty() {
            blocks.push(Block::Heading(
                1,
                sheet.get("name").unwrap_or_default().to_owned(),
            ));
            blocks.extend(content);
        }
    }
    Ok(blocks)
}

impl Workbook<'_> {
    fn sheet(&self, part: &str) -> Result<Vec<Block>> {
        let (package, mut grid) = (self.package, Grid::default());
        let (mut hidden_columns, mut last, mut follows_blank) = (Vec::new(), 0_u32, false);
        package.each(part, 2, &mut |element| {
            let is_hidden = element.flag("hidden") == Some(true);
            match element.name.as_str() {
                "col" if is_hidden => {
                    let [first, last] = ["min", "max"].map(|end| element.number(end).unwrap_or(0));
                    hidden_columns.truncate(COLUMNS);
                    hidden_columns.push((first, last));
                }
                "row" => {
                    let next = last.saturating_add(1);
                    last = element.number("r").unwrap_or(next);
                    follows_blank |= last > next;
                    if !is_hidden {
                        let cells = self.cells(&element, &hidden_columns)?;
                        let follows_blank = std::mem::replace(&mut follows_blank, cells.is_empty());
                        let row = Row {
                            number: last,
                            follows_blank,
                            cells,
                        };
                        grid.rows
                            .extend(Some(row).filter(|row| !row.cells.is_empty()));
                    }
                }
                "mergeCell" => {
                    let ends = element.get("ref").and_then(|range| range.split_once(':'));
                    grid.merges
                        .extend(ends.and_then(|(first, last)| place(first).zip(place(last))));
                }
                _ => {}
            }
            Ok(())
        })?;
        let mut blocks = grid.blocks(&package.budget)?;
        for part in package
            .links(part)?
            .of_kind("drawing")
            .filter(|part| package.has(part))
        {
            let links = &package.links(part)?;
            blocks.extend(Drawings { package, links }.text(&package.tree(part)?, false)?);
        }
        Ok(blocks)
    }

    /// `hidden` has ranges of columns, in order.
    fn cells(&self, row: &Element, hidden: &[(u32, u32)]) -> Result<Vec<(u32, Cell)>> {
        let (mut cells, mut column) = (Vec::new(), 0_u32);
        for cell in row.all("c") {
            column = cell
                .get("r")
                .and_then(place)
                .map_or(column.saturating_add(1), |it| it.1);
            let range = hidden.get(hidden.partition_point(|(_, last)| *last < column));
            if range.is_some_and(|(first, _)| *first <= column) {
                continue;
            }
            let shown = self.cell(cell)?;
            self.package.budget.text.spend(shown.text.len())?;
            if !shown.text.trim().is_empty() {
                cells.push((column, shown));
            }
        }
        Ok(cells)
    }

    fn cell(&self, cell: &Element) -> Result<Cell> {
        let stored = cell.at("v").map_or("", |value| &value.text);
        let formula = cell.at("f").map_or("", |formula| &formula.text);
        Ok(Cell::new(match cell.get("t").unwrap_or("n") {
            "inlineStr" if stored.is_empty() => cell.at("is").map(rich_text).unwrap_or_default(),
            "str" | "inlineStr" | "e" => unescaped(stored),
            // A program that writes formulas need not calculate them.
            _ if stored.is_empty() && !formula.is_empty() => format!("={formula}"),
            _ if stored.is_empty() => String::new(),
            "s" => {
                let string =
                    (stored.trim().parse().ok()).and_then(|it: usize| self.strings.get(it));
                string
                    .ok_or_else(|| damaged("a cell's text is missing"))?
                    .clone()
            }
            "b" if matches!(stored, "0" | "false") => "FALSE".to_owned(),
            "b" => "TRUE".to_owned(),
            _ => {
                let format = self.formats.get(cell.number("s").unwrap_or(0_usize));
                let text = format
                    .cloned()
                    .unwrap_or_default()
                    .show(stored, self.from_1904);
                // Years often head columns.
                let is_value = !matches!(text.parse(), Ok(1800_u16..=2200));
                return Ok(Cell {
                    is_value,
                    ..Cell::new(text)
                });
            }
        }))
    }
}

/// Reads a reference such as `AB12`.
fn place(reference: &str) -> Option<Place> {
    let (letters, digits) = reference.split_at(reference.find(|it: char| it.is_ascii_digit())?);
    let column = letters
        .chars()
        .filter(|it| *it != '$')
        .try_fold(0_u32, |sum, letter| {
            sum.checked_mul(26)?.checked_add(letter.to_digit(36)? - 9)
        })?;
    Some((digits.parse().ok()?, column))
}

/// Without the guide to pronunciation that Japanese text carries unseen.
fn rich_text(string: &Element) -> String {
    let mut out = String::new();
    for run in [string].into_iter().chain(string.all("r")) {
        let text = run
            .at("t")
            .map(|it| unescaped(&it.text))
            .unwrap_or_default();
        out.push_str(&match run.value("rPr/vertAlign") {
            Some("superscript") => RAISED.write(&text),
            Some("subscript") => LOWERED.write(&text),
            _ => text,
        });
    }
    out
}

/// A character that XML cannot hold is written as `_x000D_`.
fn unescaped(mut text: &str) -> String {
    let mut out = String::new();
    while let Some((before, after)) = text.split_once("_x") {
        let digits = after.get(..5).and_then(|it| it.strip_suffix('_'));
        let character = digits.and_then(|it| char::from_u32(u32::from_str_radix(it, 16).ok()?));
        out.push_str(before);
        match character {
            Some(character) => out.push(character),
            None => out.push_str("_x"),
        }
        text = &after[character.map_or(0, |_| 5)..];
    }
    out + text
}
