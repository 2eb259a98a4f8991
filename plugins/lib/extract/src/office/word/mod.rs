//! DOCX: the document as it reads with every tracked change accepted.

mod inline;
mod numbering;
mod styles;

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use inline::Line;
use numbering::Numbering;
use styles::Styles;

use super::Result;
use super::markdown::{self, Block};
use super::package::{Links, Package};
use super::table::{self, Cell};
use super::xml::Element;
use crate::Error;

const BODY_TEXT_LEVEL: usize = 9;
/// Word's own limit is 63.
const MAX_SPAN: usize = 64;

struct Reader<'a> {
    package: &'a Package<'a>,
    /// Those of the part that is being read.
    links: Rc<Links>,
    styles: Styles,
    numbering: Numbering,
    /// Footnotes and endnotes, by the name of a reference and its id.
    notes: HashMap<(String, String), (Element, Rc<Links>)>,
    notes_shown: usize,
    /// For each field that is open, whether its code has ended and its result begun.
    fields: Vec<bool>,
    /// The text of paragraphs whose ends are deleted, which joins the next.
    carried: Line,
    headers: BTreeSet<String>,
    footers: BTreeSet<String>,
}

pub fn read(package: &Package, main: &str) -> Result<Vec<Block>> {
    let links = Rc::new(package.links(main)?);
    let mut reader = Reader {
        package,
        styles: Styles::new(&package.optional(&links, "styles")?),
        numbering: Numbering::new(&package.optional(&links, "numbering")?),
        notes: HashMap::new(),
        notes_shown: 0,
        fields: Vec::new(),
        carried: Line::default(),
        headers: BTreeSet::new(),
        footers: BTreeSet::new(),
        links: links.clone(),
    };
    for kind in ["footnotes", "endnotes"] {
        let Some(part) = links.of_kind(kind).find(|part| package.has(part)) else {
            continue;
        };
        let links = Rc::new(package.links(part)?);
        for note in package.tree(part)?.children {
            let id = note.get("id").unwrap_or_default().to_owned();
            let key = (format!("{}Reference", note.name), id);
            reader.notes.insert(key, (note, links.clone()));
        }
    }
    let mut body = Vec::new();
    package.each(main, 2, &mut |element| reader.block(&element, &mut body))?;
    reader.end_carried(&mut body);
    let [headers, footers] = [&mut reader.headers, &mut reader.footers].map(std::mem::take);
    let mut blocks = reader.margins(headers)?;
    blocks.extend(body);
    blocks.extend(reader.margins(footers)?);
    Ok(blocks)
}

impl Reader<'_> {
    /// What a cell, a note or a text box holds. `links` are those of its part.
    fn story(&mut self, parent: &Element, links: Rc<Links>) -> Result<Vec<Block>> {
        let links = std::mem::replace(&mut self.links, links);
        let mut blocks = Vec::new();
        for child in &parent.children {
            self.block(child, &mut blocks)?;
        }
        self.end_carried(&mut blocks);
        self.links = links;
        Ok(blocks)
    }

    fn end_carried(&mut self, out: &mut Vec<Block>) {
        let line = std::mem::take(&mut self.carried);
        out.push(Block::Paragraph(line.text));
        out.extend(line.asides);
    }

    fn block(&mut self, element: &Element, out: &mut Vec<Block>) -> Result<()> {
        match element.name.as_str() {
            "p" => self.paragraph(element, out)?,
            "tbl" => {
                self.end_carried(out);
                out.extend(self.table(element)?);
            }
            "sectPr" => self.section(element),
            "del" | "moveFrom" | "sdtPr" => {}
            "altChunk" => {
                let why = "the document embeds another that Word has yet to convert; \
                           open it in Word and save it again";
                return Err(Error(why.to_owned()));
            }
            _ => (element.children.iter()).try_for_each(|child| self.block(child, out))?,
        }
        Ok(())
    }

    fn paragraph(&mut self, paragraph: &Element, out: &mut Vec<Block>) -> Result<()> {
        if let Some(section) = paragraph.at("pPr/sectPr") {
            self.section(section);
        }
        let (look, mut line) = (
            self.styles.look(paragraph),
            std::mem::take(&mut self.carried),
        );
        line.is_hidden = look.is_hidden == Some(true);
        self.inline(paragraph, &mut line)?;
        if ["pPr/rPr/del", "pPr/rPr/moveFrom"]
            .iter()
            .any(|path| paragraph.at(path).is_some())
        {
            self.carried = line;
            return Ok(());
        }
        let heading = look.outline.filter(|level| *level < BODY_TEXT_LEVEL);
        let level = look.level.unwrap_or(0);
        let label = look.list.and_then(|list| self.numbering.next(list, level));
        self.package
            .budget
            .text
            .spend(label.as_ref().map_or(0, String::len))?;
        let text = line.text.trim();
        if !text.is_empty() {
            out.push(match (heading, label) {
                (Some(level), Some(label)) => Block::Heading(level + 1, format!("{label} {text}")),
                (Some(level), None) => Block::Heading(level + 1, line.text),
                (None, Some(label)) => Block::Item(level, format!("{label} {text}")),
                (None, None) => Block::Paragraph(line.text),
            });
        }
        out.extend(line.asides);
        Ok(())
    }

    fn table(&mut self, table: &Element) -> Result<Vec<Block>> {
        let (package, mut rows) = (self.package, Vec::<Vec<Cell>>::new());
        let mut kept = table.find("tr");
        kept.retain(|row| row.at("trPr/del").is_none());
        let kept: Vec<_> = kept.into_iter().map(|row| (row, row.find("tc"))).collect();
        // One row or one column only lays out a page.
        if kept.len() == 1 || kept.iter().all(|(_, cells)| cells.len() == 1) {
            let mut blocks = Vec::new();
            for cell in kept.iter().flat_map(|(_, cells)| cells) {
                blocks.extend(self.story(cell, self.links.clone())?);
            }
            return Ok(blocks);
        }
        let count =
            |parent: &Element, path| Some(parent.at(path)?.number::<usize>("val")?.min(MAX_SPAN));
        for (row, own) in kept {
            let mut cells = vec![Cell::default(); count(row, "trPr/gridBefore").unwrap_or(0)];
            package.budget.cells.spend(cells.len())?;
            for cell in own {
                let continues = |path| {
                    cell.at(path)
                        .is_some_and(|it| it.get("val") != Some("restart"))
                };
                let above = rows.last().and_then(|row| row.get(cells.len()));
                let first = match (cells.last(), above) {
                    (Some(left), _) if continues("tcPr/hMerge") => {
                        left.spread(true, &package.budget)?
                    }
                    (_, Some(above)) if continues("tcPr/vMerge") => {
                        above.spread(false, &package.budget)?
                    }
                    _ => Cell::new(markdown::flatten(&self.story(cell, self.links.clone())?)),
                };
                let span = count(cell, "tcPr/gridSpan").unwrap_or(1).max(1);
                package.budget.cells.spend(span)?;
                let covered: Result<Vec<_>> = (1..span)
                    .map(|_| first.spread(true, &package.budget))
                    .collect();
                cells.push(first);
                cells.extend(covered?);
            }
            rows.push(cells);
        }
        table::blocks(rows, &package.budget)
    }

    fn section(&mut self, section: &Element) {
        let has_first = section.switch("titlePg") == Some(true);
        let kinds = [
            ("headerReference", &mut self.headers),
            ("footerReference", &mut self.footers),
        ];
        for (name, parts) in kinds {
            let shown = section
                .all(name)
                .filter(|it| has_first || it.get("type") != Some("first"));
            parts.extend(
                shown
                    .filter_map(|it| self.links.part(it.link()))
                    .map(str::to_owned),
            );
        }
    }

    /// Headers or footers, each once. One with no words is a page's number.
    fn margins(&mut self, parts: BTreeSet<String>) -> Result<Vec<Block>> {
        let (mut blocks, mut seen) = (Vec::new(), BTreeSet::new());
        for part in parts {
            self.fields.clear();
            let links = Rc::new(self.package.links(&part)?);
            let text = markdown::flatten(&self.story(&self.package.tree(&part)?, links)?);
            if text.contains(char::is_alphabetic) && seen.insert(text.clone()) {
                blocks.push(Block::Paragraph(text));
            }
        }
        Ok(blocks)
    }
}
