//! The text of shapes, tables, charts and diagrams, which the three formats write alike.

use std::collections::BTreeMap;

use super::markdown::{self, Block};
use super::package::{Links, Package};
use super::sheet::NumberFormat;
use super::table::{self, Cell};
use super::xml::Element;
use super::{Result, labels};
use crate::script::{LOWERED, RAISED};

const LEVELS: usize = 9;

pub struct Drawings<'a> {
    pub package: &'a Package<'a>,
    /// Those of the part that the drawings are in.
    pub links: &'a Links,
}

impl Drawings<'_> {
    /// The paragraphs of a shape. `is_list` says what one is that does not say so itself.
    pub fn text(&self, body: &Element, is_list: bool) -> Result<Vec<Block>> {
        let (mut blocks, mut counts) = (Vec::new(), [0_u32; LEVELS]);
        for paragraph in body.find("p") {
            let text = self.line(paragraph)?;
            if text.trim().is_empty() {
                continue;
            }
            let level = paragraph.at("pPr").and_then(|it| it.number("lvl"));
            let level = level.unwrap_or(0).min(LEVELS - 1);
            let numbering = paragraph.at("pPr/buAutoNum");
            counts[level + usize::from(numbering.is_some())..].fill(0);
            let has = |path| paragraph.at(path).is_some();
            blocks.push(match numbering {
                Some(numbering) => {
                    let start: u32 = numbering.number("startAt").unwrap_or(1);
                    let style = numbering.get("type").unwrap_or_default();
                    let number = labels::number(start.saturating_add(counts[level]), style);
                    counts[level] += 1;
                    Block::Item(level, format!("{number}. {text}"))
                }
                None if has("pPr/buChar") || (is_list && !has("pPr/buNone")) => {
                    Block::Item(level, format!("- {text}"))
                }
                None => Block::Paragraph(text),
            });
        }
        Ok(blocks)
    }

    fn line(&self, paragraph: &Element) -> Result<String> {
        let mut line = String::new();
        for run in &paragraph.children {
            let text: String = run.find("t").iter().map(|it| it.text.as_str()).collect();
            let baseline = run.at("rPr").and_then(|it| it.get("baseline"));
            let text = match baseline.and_then(|it| it.trim_end_matches('%').parse().ok()) {
                _ if run.name == "br" => "\n".to_owned(),
                Some(1_i32..) => RAISED.write(&text),
                Some(..=-1) => LOWERED.write(&text),
                _ => text,
            };
            let url = (self.links).url(run.at("rPr/hlinkClick").and_then(Element::link));
            let text = url.map(|url| markdown::link(&text, url)).unwrap_or(text);
            self.package.budget.text.spend(text.len())?;
            line.push_str(&text);
        }
        Ok(line)
    }

    /// A `graphicData`. It gives nothing unless it is a table, a chart or a diagram.
    pub fn graphic(&self, data: &Element) -> Result<Vec<Block>> {
        let chart = data.at("chart").and_then(Element::link);
        let diagram = data.at("relIds").and_then(|ids| ids.get("dm"));
        if let Some(table) = data.at("tbl") {
            self.table(table)
        } else if let Some(part) = self.links.part(chart) {
            self.chart(&self.package.tree(part)?)
        } else if let Some(part) = self.links.part(diagram) {
            self.text(&self.package.tree(part)?, true)
        } else {
            Ok(Vec::new())
        }
    }

    fn table(&self, table: &Element) -> Result<Vec<Block>> {
        let (budget, mut rows) = (&self.package.budget, Vec::<Vec<Cell>>::new());
        for row in table.all("tr") {
            let mut cells = Vec::<Cell>::new();
            for cell in row.all("tc") {
                budget.cells.spend(1)?;
                let is = |merge| cell.flag(merge) == Some(true);
                let above = rows.last().and_then(|row| row.get(cells.len()));
                cells.push(match (cells.last(), above) {
                    (Some(left), _) if is("hMerge") => left.spread(true, budget)?,
                    (_, Some(above)) if is("vMerge") => above.spread(false, budget)?,
                    _ => Cell::new(markdown::flatten(&self.text(cell, false)?)),
                });
            }
            rows.push(cells);
        }
        table::blocks(rows, budget)
    }

    /// Its titles, and the numbers that it draws, with a column for each series.
    fn chart(&self, chart: &Element) -> Result<Vec<Block>> {
        let (budget, mut blocks) = (&self.package.budget, Vec::new());
        for title in chart.find("title") {
            blocks.extend(self.text(title, false)?);
        }
        let all = chart.find("ser");
        let mut names = vec![String::new()];
        let mut rows = BTreeMap::<u32, Vec<String>>::new();
        for (index, series) in all.iter().enumerate() {
            let name = series.at("tx").map(|it| it.find("v")).unwrap_or_default();
            names.push(name.first().map(|it| it.text.clone()).unwrap_or_default());
            for (column, paths) in [(0, ["cat", "xVal"]), (index + 1, ["val", "yVal"])] {
                let Some(points) = paths.iter().find_map(|path| series.at(path)) else {
                    continue;
                };
                let code = points.find("formatCode").first().map(|it| it.text.as_str());
                let format = code.map(NumberFormat::parse);
                for point in points.find("pt") {
                    let text = point.at("v").map_or("", |it| &it.text);
                    let text = format
                        .as_ref()
                        .map_or_else(|| text.to_owned(), |it| it.show(text, false));
                    let row = rows.entry(point.number("idx").unwrap_or(0)).or_default();
                    budget.cells.spend(all.len() + 1 - row.len())?;
                    budget.text.spend(text.len())?;
                    row.resize(all.len() + 1, String::new());
                    if row[column].is_empty() {
                        row[column] = text;
                    }
                }
            }
        }
        if !rows.is_empty() {
            blocks.push(Block::Table(
                [names].into_iter().chain(rows.into_values()).collect(),
            ));
        }
        Ok(blocks)
    }
}
