//! The text within one paragraph.

use super::Reader;
use crate::office::drawing::Drawings;
use crate::office::limits::{MAX_DEPTH, too_large};
use crate::office::markdown::{self, Block};
use crate::office::xml::Element;
use crate::office::{Result, labels};
use crate::script::{LOWERED, RAISED};

#[derive(Default)]
pub struct Line {
    pub text: String,
    /// Notes and text boxes. They follow their paragraph, so that a search finds them together.
    pub asides: Vec<Block>,
    /// Its style hides the runs that do not say otherwise.
    pub is_hidden: bool,
}

impl Reader<'_> {
    pub(super) fn inline(&mut self, parent: &Element, line: &mut Line) -> Result<()> {
        // What an equation's brackets have between their parts. The format's default is a bar.
        let separator = (parent.name == "d").then(|| parent.value("dPr/sepChr").unwrap_or("|"));
        let mut follows_part = false;
        for element in &parent.children {
            if let Some(separator) = separator
                && element.name == "e"
                && std::mem::replace(&mut follows_part, true)
            {
                self.say(separator, line)?;
            }
            let start = line.text.len();
            match element.name.as_str() {
                "pPr" | "rPr" | "sdtPr" | "del" | "moveFrom" | "rt" => {}
                "fldChar" => self.field(element, line)?,
                // A field's code may hold other fields, whose results are not shown.
                "t" | "sym" | "tab" | "br" if self.fields.contains(&false) => {}
                "t" => self.say(&element.text, line)?,
                "tab" | "ptab" => line.text.push('\t'),
                "br" | "cr" => line.text.push('\n'),
                "noBreakHyphen" => line.text.push('-'),
                "sym" => {
                    let code = element
                        .get("char")
                        .and_then(|it| u32::from_str_radix(it, 16).ok());
                    let font = element.get("font").unwrap_or_default();
                    line.text
                        .extend(code.and_then(|it| labels::in_font(char::from_u32(it)?, font)));
                }
                "footnoteReference" | "endnoteReference" => self.note(element, line)?,
                "txbxContent" => line.asides.extend(self.story(element, self.links.clone())?),
                "r" => self.run(element, line)?,
                name => {
                    if name == "graphicData" {
                        let (package, links) = (self.package, &*self.links);
                        line.asides
                            .extend(Drawings { package, links }.graphic(element)?);
                    }
                    self.inline(element, line)?;
                    if let Some(text) = self.around(element, &line.text[start..]) {
                        let added = text.len().saturating_sub(line.text.len() - start);
                        self.package.budget.text.spend(added)?;
                        line.text.replace_range(start.., &text);
                    }
                }
            }
        }
        Ok(())
    }

    fn say(&self, text: &str, line: &mut Line) -> Result<()> {
        self.package.budget.text.spend(text.len())?;
        line.text.push_str(text);
        Ok(())
    }

    fn run(&mut self, run: &Element, line: &mut Line) -> Result<()> {
        if self.styles.look(run).is_hidden.unwrap_or(line.is_hidden) {
            return run
                .all("fldChar")
                .try_for_each(|mark| self.field(mark, &mut Line::default()));
        }
        let start = line.text.len();
        self.inline(run, line)?;
        let font = run.at("rPr/rFonts").and_then(|fonts| fonts.get("ascii"));
        let shown = |character| labels::in_font(character, font.unwrap_or_default());
        let text: String = line.text.drain(start..).filter_map(shown).collect();
        line.text.push_str(&match run.value("rPr/vertAlign") {
            Some("superscript") => RAISED.write(&text),
            Some("subscript") => LOWERED.write(&text),
            _ => text,
        });
        Ok(())
    }

    /// How a link or a part of an equation shows the text in it.
    fn around(&self, element: &Element, text: &str) -> Option<String> {
        let mark = |path, usual| element.value(path).unwrap_or(usual);
        Some(match element.name.as_str() {
            "hyperlink" => markdown::link(text, self.links.url(element.link())?),
            "sup" | "deg" => RAISED.write(text),
            "sub" => LOWERED.write(text),
            "num" => format!("({text})/"),
            "den" => format!("({text})"),
            "rad" => format!("√({text})"),
            "nary" => format!("{}{text}", mark("naryPr/chr", "∫")),
            "d" => format!(
                "{}{text}{}",
                mark("dPr/begChr", "("),
                mark("dPr/endChr", ")")
            ),
            _ => return None,
        })
    }

    fn field(&mut self, mark: &Element, line: &mut Line) -> Result<()> {
        match mark.get("fldCharType") {
            Some("begin") if self.fields.len() == MAX_DEPTH => {
                return Err(too_large(format_args!("{MAX_DEPTH} levels of nesting")));
            }
            Some("begin") => self.fields.push(false),
            Some("separate") => {
                if let Some(is_in_result) = self.fields.last_mut() {
                    *is_in_result = true;
                }
            }
            _ => self.fields.truncate(self.fields.len().saturating_sub(1)),
        }
        // A form's boxes and menus have no text for their results.
        if let Some(check) = mark.at("ffData/checkBox") {
            let is_checked = check.switch("checked").or(check.switch("default")) == Some(true);
            line.text.push_str(if is_checked { "[x]" } else { "[ ]" });
        } else if let Some(menu) = mark.at("ffData/ddList") {
            let chosen = menu
                .at("result")
                .and_then(|it| it.number("val"))
                .unwrap_or(0);
            let entry = menu
                .all("listEntry")
                .nth(chosen)
                .and_then(|it| it.get("val"));
            self.say(entry.unwrap_or_default(), line)?;
        }
        Ok(())
    }

    fn note(&mut self, reference: &Element, line: &mut Line) -> Result<()> {
        let id = reference.get("id").unwrap_or_default().to_owned();
        let Some((note, links)) = self.notes.remove(&(reference.name.clone(), id)) else {
            return Ok(());
        };
        self.notes_shown += 1;
        let label = format!("[^{}]", self.notes_shown);
        // A note cannot have notes, and a chain of them would have no bound.
        let others = std::mem::take(&mut self.notes);
        let text = markdown::flatten(&self.story(&note, links)?);
        self.notes = others;
        line.asides
            .push(Block::Paragraph(format!("{label}: {text}")));
        line.text.push_str(&label);
        Ok(())
    }
}
