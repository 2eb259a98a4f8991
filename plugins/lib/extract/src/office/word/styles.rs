//! What a style makes of a paragraph or a run: a heading, an item of a list, or hidden text.

use std::collections::HashMap;

use crate::office::xml::Element;

/// Styles can be based on each other in a circle.
const MAX_ANCESTORS: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Look {
    /// From 0. The level 9 is that of ordinary text.
    pub outline: Option<usize>,
    pub list: Option<u32>,
    pub level: Option<usize>,
    pub is_hidden: Option<bool>,
}

impl Look {
    /// What a style, a paragraph or a run sets itself.
    fn of(element: &Element) -> Self {
        let number = |path| element.at(path)?.number::<u32>("val");
        Self {
            outline: number("pPr/outlineLvl").map(|it| it as usize),
            list: number("pPr/numPr/numId"),
            level: number("pPr/numPr/ilvl").map(|it| it as usize),
            is_hidden: element.switch("rPr/vanish"),
        }
    }

    fn over(self, base: Self) -> Self {
        Self {
            outline: self.outline.or(base.outline),
            list: self.list.or(base.list),
            level: self.level.or(base.level),
            is_hidden: self.is_hidden.or(base.is_hidden),
        }
    }
}

pub struct Styles(HashMap<String, Look>);

impl Styles {
    pub fn new(styles: &Element) -> Self {
        let own: HashMap<_, _> = (styles.all("style"))
            .filter_map(|style| {
                let look = Look::of(style).over(by_name(style));
                Some((style.get("styleId")?, (look, style.value("basedOn"))))
            })
            .collect();
        let inherited = own.iter().map(|(id, style)| {
            let line = std::iter::successors(Some(style), |(_, base)| own.get((*base)?));
            let looks = line.take(MAX_ANCESTORS).map(|(look, _)| *look);
            ((*id).to_owned(), looks.fold(Look::default(), Look::over))
        });
        Self(inherited.collect())
    }

    /// That of a paragraph or a run.
    pub fn look(&self, element: &Element) -> Look {
        let id = element.value("pPr/pStyle").or(element.value("rPr/rStyle"));
        let style = id.and_then(|id| self.0.get(id)).copied();
        Look::of(element).over(style.unwrap_or_default())
    }
}

/// The names of Word's own styles are in English in every language, and their ids are not.
fn by_name(style: &Element) -> Look {
    let name = style.value("name").unwrap_or_default().to_lowercase();
    let level = name
        .strip_prefix("heading ")
        .and_then(|it| it.parse::<usize>().ok());
    let level = level.or((name == "title").then_some(1));
    Look {
        outline: level.and_then(|level| level.checked_sub(1)),
        ..Look::default()
    }
}
