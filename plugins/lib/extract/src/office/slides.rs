//! PPTX: each slide under a heading, in the order of the show, with its notes.

use super::drawing::Drawings;
use super::markdown::{self, Block};
use super::package::Package;
use super::xml::Element;
use super::{Result, damaged};

#[derive(Default)]
struct Slide {
    title: Vec<Block>,
    body: Vec<Block>,
}

pub fn read(package: &Package, main: &str) -> Result<Vec<Block>> {
    let (presentation, links) = (package.tree(main)?, package.links(main)?);
    let listed = presentation.at("sldIdLst").map(|list| &list.children);
    let mut blocks = Vec::new();
    for (index, entry) in listed.into_iter().flatten().enumerate() {
        let part = links.part(entry.link());
        let part = part.ok_or_else(|| damaged("it lacks one of its slides"))?;
        let (tree, links) = (package.tree(part)?, &package.links(part)?);
        if tree.flag("show") == Some(false) {
            continue;
        }
        let (drawings, mut slide) = (Drawings { package, links }, Slide::default());
        slide.add(&tree, &drawings)?;
        slide.body.extend(notes(&drawings)?);
        let (number, title) = (index + 1, markdown::flatten(&slide.title));
        match (title.is_empty(), slide.body.is_empty()) {
            (true, true) => {}
            (true, false) => blocks.push(Block::Heading(1, format!("Slide {number}"))),
            (false, _) => blocks.push(Block::Heading(1, format!("Slide {number}: {title}"))),
        }
        blocks.extend(slide.body);
    }
    Ok(blocks)
}

impl Slide {
    /// Shapes come in the slide's own reading order.
    fn add(&mut self, parent: &Element, drawings: &Drawings) -> Result<()> {
        for shape in &parent.children {
            let properties = shape.children.first().and_then(|it| it.at("cNvPr"));
            if properties.is_some_and(|it| it.flag("hidden") == Some(true)) {
                continue;
            }
            match (shape.name.as_str(), placeholder(shape)) {
                ("sp", Some("sldNum" | "dt")) => {}
                ("sp", Some("title" | "ctrTitle")) => {
                    self.title.extend(drawings.text(shape, false)?)
                }
                ("sp", kind) => {
                    let is_list = matches!(kind, Some("body" | "obj"));
                    self.body.extend(drawings.text(shape, is_list)?);
                }
                ("graphicData", _) => self.body.extend(drawings.graphic(shape)?),
                _ => self.add(shape, drawings)?,
            }
        }
        Ok(())
    }
}

/// The kind of place that the slide's layout has for a shape.
fn placeholder(shape: &Element) -> Option<&str> {
    Some(shape.at("nvSpPr/nvPr/ph")?.get("type").unwrap_or("obj"))
}

fn notes(slide: &Drawings) -> Result<Vec<Block>> {
    let (package, mut blocks) = (slide.package, Vec::new());
    for part in slide.links.of_kind("notesSlide") {
        let links = &package.links(part)?;
        for shape in package.tree(part)?.find("sp") {
            if matches!(placeholder(shape), Some("body") | None) {
                blocks.extend(Drawings { package, links }.text(shape, false)?);
            }
        }
    }
    if !blocks.is_empty() {
        blocks.insert(0, Block::Paragraph("Notes:".to_owned()));
    }
    Ok(blocks)
}
