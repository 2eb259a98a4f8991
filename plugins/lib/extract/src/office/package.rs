//! The ZIP archive of an Office file, and the links between its parts.

use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::Encoding;
use percent_encoding::percent_decode_str;
use zip::ZipArchive;
use zip::result::ZipError;

use super::limits::{Budget, MAX_ENTRIES, too_large};
use super::xml::{self, Element};
use super::{PROTECTED, Result, damaged};
use crate::Error;

/// Opening a part costs about as much as reading this many bytes of one.
const LEAST_PART_BYTES: u64 = 1024;

pub struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// By [`resolve`]d name.
    entries: HashMap<String, usize>,
    pub budget: Budget,
}

/// What one part refers to, by id.
#[derive(Default)]
pub struct Links(BTreeMap<String, Link>);

struct Link {
    kind: String,
    target: String,
    is_external: bool,
}

impl Links {
    pub fn part(&self, id: Option<&str>) -> Option<&str> {
        let link = self.0.get(id?).filter(|link| !link.is_external)?;
        Some(&link.target)
    }

    pub fn url(&self, id: Option<&str>) -> Option<&str> {
        let link = self.0.get(id?).filter(|link| link.is_external)?;
        Some(&link.target)
    }

    pub fn of_kind(&self, kind: &str) -> impl Iterator<Item = &str> {
        let links = (self.0.values()).filter(move |link| link.kind == kind && !link.is_external);
        links.map(|link| link.target.as_str())
    }
}

impl<'a> Package<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let archive = ZipArchive::new(Cursor::new(bytes))
            .map_err(|_| damaged("it is cut short, or is not a DOCX, XLSX or PPTX file"))?;
        if archive.len() > MAX_ENTRIES {
            return Err(too_large("20,000 parts"));
        }
        let named = |index| Some((resolve("", archive.name_for_index(index)?), index));
        let entries = (0..archive.len()).filter_map(named).collect();
        Ok(Self {
            entries,
            archive,
            budget: Budget::default(),
        })
    }

    pub fn has(&self, part: &str) -> bool {
        self.entries.contains_key(part)
    }

    fn read<T>(&self, part: &str, parse: impl FnOnce(&mut dyn BufRead) -> Result<T>) -> Result<T> {
        let index = self.entries.get(part);
        let index = *index.ok_or_else(|| damaged(format_args!("it lacks its part {part:?}")))?;
        let mut archive = self.archive.clone();
        let entry = archive.by_index(index).map_err(|error| match error {
            ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => Error(PROTECTED.into()),
            error => damaged(error),
        })?;
        let size = entry.size();
        self.budget.unpacked.spend(size.max(LEAST_PART_BYTES))?;
        // The size is only a claim. One more byte lets the reader reach its checksum.
        let mut source = BufReader::new(entry.take(size + 1));
        match Encoding::for_bom(source.fill_buf().map_err(damaged)?) {
            Some((encoding, _)) if encoding != encoding_rs::UTF_8 => {
                let mut bytes = Vec::new();
                source.read_to_end(&mut bytes).map_err(damaged)?;
                parse(&mut encoding.decode(&bytes).0.as_bytes())
            }
            _ => parse(&mut source),
        }
    }

    pub fn root_name(&self, part: &str) -> Result<String> {
        self.read(part, xml::root_name)
    }

    /// Gives each element of a part that has `depth` others around it.
    pub fn each(
        &self,
        part: &str,
        depth: usize,
        visit: &mut dyn FnMut(Element) -> Result<()>,
    ) -> Result<()> {
        self.read(part, |source| xml::each(source, depth, visit))
    }

    pub fn tree(&self, part: &str) -> Result<Element> {
        let mut root = Element::default();
        self.each(part, 0, &mut |element| {
            root = element;
            Ok(())
        })?;
        Ok(root)
    }

    /// The linked part of a kind that a file may do without. It is empty if there is none.
    pub fn optional(&self, links: &Links, kind: &str) -> Result<Element> {
        let part = links.of_kind(kind).find(|part| self.has(part));
        part.map_or_else(|| Ok(Element::default()), |part| self.tree(part))
    }

    /// Those of the file as a whole, for the part `""`.
    pub fn links(&self, part: &str) -> Result<Links> {
        let (folder, name) = part.rsplit_once('/').unwrap_or(("", part));
        let list = resolve(folder, &format!("_rels/{name}.rels"));
        let mut links = Links::default();
        if !self.has(&list) {
            return Ok(links);
        }
        for link in self.tree(&list)?.children {
            let field = |name| link.get(name).unwrap_or_default();
            let is_external = field("TargetMode") == "External";
            let target = match is_external {
                true => field("Target").to_owned(),
                false => resolve(folder, field("Target")),
            };
            let kind = field("Type").rsplit('/').next().unwrap_or_default();
            let link = Link {
                kind: kind.to_owned(),
                target,
                is_external,
            };
            links.0.insert(field("Id").to_owned(), link);
        }
        Ok(links)
    }
}

/// A part's name from the root, in one spelling: programs differ in case, slashes and escapes.
fn resolve(folder: &str, target: &str) -> String {
    let target = percent_decode_str(target)
        .decode_utf8_lossy()
        .to_lowercase();
    let folder = if target.starts_with(['/', '\\']) {
        ""
    } else {
        folder
    };
    let mut steps = Vec::new();
    for step in folder.split('/').chain(target.split(['/', '\\'])) {
        match step {
            "" | "." => {}
            ".." => steps.truncate(steps.len().saturating_sub(1)),
            _ => steps.push(step),
        }
    }
    steps.join("/")
}
