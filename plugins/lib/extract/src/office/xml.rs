//! XML as small trees, one at a time, so that a large sheet is never in memory as XML.
//! Names have no prefixes, as the strict and the usual form of the formats differ in namespaces.

use std::io::BufRead;
use std::str::FromStr;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::limits::{MAX_DEPTH, MAX_ELEMENTS, too_large};
use super::{Result, damaged};

#[derive(Default)]
pub struct Element {
    pub name: String,
    /// With their prefixes.
    attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
    pub text: String,
}

impl Element {
    fn new(start: &BytesStart) -> Result<Self> {
        let mut attributes = Vec::new();
        for attribute in start.attributes().with_checks(false) {
            let attribute = attribute.map_err(damaged)?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            let value = value.map_err(damaged)?.into_owned();
            attributes.push((attribute.key.0.to_owned(), value));
        }
        Ok(Self {
            name: local(start.name().0).to_owned(),
            attributes,
            ..Self::default()
        })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(key, _)| local(key) == name);
        found.map(|(_, value)| value.as_str())
    }

    /// Its `r:id`, beside which it may have an `id` of its own.
    pub fn link(&self) -> Option<&str> {
        let found = self.attributes.iter().find(|(key, _)| key.ends_with(":id"));
        found.map(|(_, value)| value.as_str())
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.trim().parse().ok()
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        Some(!matches!(self.get(name)?, "0" | "false" | "off"))
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first at a path of names, such as `pPr/numPr`.
    pub fn at(&self, path: &str) -> Option<&Self> {
        (path.split('/')).try_fold(self, |parent, name| parent.all(name).next())
    }

    /// The `val` of the element at a path.
    pub fn value(&self, path: &str) -> Option<&str> {
        self.at(path)?.get("val")
    }

    /// A property that is on when it is there, unless its `val` says otherwise.
    pub fn switch(&self, path: &str) -> Option<bool> {
        Some(self.at(path)?.flag("val").unwrap_or(true))
    }

    /// The outermost with this name, at any depth.
    pub fn find(&self, name: &str) -> Vec<&Self> {
        let (mut found, mut ahead) = (Vec::new(), Vec::from_iter(self.children.iter().rev()));
        while let Some(next) = ahead.pop() {
            match next.name == name {
                true => found.push(next),
                false => ahead.extend(next.children.iter().rev()),
            }
        }
        found
    }

    /// A text box is saved twice, for new programs and for old ones.
    fn keep_one_alternative(&mut self) {
        let has_text = |branch: &Self| !branch.find("t").is_empty();
        let chosen = self.children.iter().position(has_text).unwrap_or(0);
        self.children.truncate(chosen + 1);
        self.children.drain(..chosen);
    }
}

fn local(name: &str) -> &str {
    name.bytes()
        .position(|byte| byte == b':')
        .map_or(name, |colon| &name[colon + 1..])
}

pub fn root_name(source: &mut dyn BufRead) -> Result<String> {
    let (mut reader, mut buffer) = (Reader::from_reader(source), Vec::new());
    loop {
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(start) | Event::Empty(start) => return Ok(Element::new(&start)?.name),
            Event::Eof => return Err(damaged("its main part is empty")),
            _ => buffer.clear(),
        }
    }
}

/// Gives each element that has `depth` others around it, with all that is in it.
pub fn each(
    source: &mut dyn BufRead,
    depth: usize,
    visit: &mut dyn FnMut(Element) -> Result<()>,
) -> Result<()> {
    let (mut reader, mut buffer) = (Reader::from_reader(source), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut held) = (Vec::<Element>::new(), 0);
    loop {
        buffer.clear();
        let text = match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(start) => {
                held += 1;
                if open.len() == MAX_DEPTH {
                    return Err(too_large(format_args!("{MAX_DEPTH} levels of nesting")));
                } else if held > MAX_ELEMENTS {
                    return Err(too_large("1,000,000 XML elements in one table or part"));
                }
                open.push(Element::new(&start)?);
                continue;
            }
            Event::End(_) => {
                let mut closed = open.pop().unwrap_or_default();
                if closed.name == "AlternateContent" {
                    closed.keep_one_alternative();
                }
                let level = open.len();
                match open.last_mut() {
                    Some(parent) if level > depth => parent.children.push(closed),
                    _ if level == depth => {
                        held = 0;
                        visit(closed)?;
                    }
                    _ => {}
                }
                continue;
            }
            Event::Text(text) => text.xml10_content(),
            Event::CData(text) => text.xml10_content(),
            Event::GeneralRef(entity) => match entity.resolve_char_ref().map_err(damaged)? {
                Some(character) => character.to_string().into(),
                None => resolve_xml_entity(&entity.xml10_content())
                    .ok_or_else(|| damaged("it uses an XML entity of its own"))?
                    .into(),
            },
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => return Err(damaged("a part of it is cut short")),
            _ => continue,
        };
        if let Some(element) = open.last_mut() {
            element.text.push_str(&text);
        }
    }
}
