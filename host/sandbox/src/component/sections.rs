//! Reads a component's manifest and the names of its interfaces, stepping over everything else.

use std::ops::Range;

use wasmparser::{
    BinaryReader, BinaryReaderError, ComponentExportSectionReader, ComponentImportSectionReader,
};

use super::{LoadError, signature};
use crate::limits::KB;
use crate::text::clipped;
use crate::wit::{PACKAGE, VERSION};

const MANIFEST_SECTION: &str = "sandgate:manifest";
const SECOND_MANIFEST_SECTION: &str = "sandgate:second-manifest";
const MAGIC: &[u8] = b"\0asm";
pub(super) const MODULE_HEADER: &[u8] = b"\0asm\x01\0\0\0";
pub(super) const HEADER_BYTES: usize = 8;
const MAX_NESTING: usize = 16;
/// Further ones are passed over.
const MAX_CUSTOM_SECTIONS: usize = 256;

// The ids of a component's sections. A core module shares only the first.
pub(super) const CUSTOM: u8 = 0;
pub(super) const MODULE: u8 = 1;
pub(super) const COMPONENT: u8 = 4;
const IMPORTS: u8 = 10;
const EXPORTS: u8 = 11;

#[derive(Default)]
pub(crate) struct Outline<'a> {
    /// Each manifest, with the depth at which it is nested.
    manifests: Vec<(usize, &'a [u8])>,
    /// With this, a built-in component is two plugins. It is not read in any other.
    pub second_manifest: Option<&'a [u8]>,
    /// The place of each signature's section in the file, and its contents.
    pub signatures: Vec<(Range<usize>, &'a [u8])>,
    /// The other custom sections of the outermost component, by name.
    customs: Vec<(&'a str, &'a [u8])>,
    pub imports: Vec<&'a str>,
    pub exports: Vec<&'a str>,
}

impl From<BinaryReaderError> for LoadError {
    fn from(_: BinaryReaderError) -> Self {
        Self::Truncated
    }
}

impl<'a> Outline<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self, LoadError> {
        if bytes.starts_with(MODULE_HEADER) {
            return Err(LoadError::CoreModule);
        }
        if !bytes.starts_with(MAGIC) && !MAGIC.starts_with(bytes) {
            return Err(LoadError::NotWasm);
        }
        let mut outline = Self::default();
        outline.walk(bytes, 0)?;
        // A minor version that is ahead may still link, if the plugin uses nothing new.
        let major = |name| version(name).map(|[major, ..]| major);
        match outline.newer_interface() {
            Some(name) if major(name) != major(VERSION) => Err(newer_wit(name)),
            _ => Ok(outline),
        }
    }

    fn walk(&mut self, bytes: &'a [u8], depth: usize) -> Result<(), LoadError> {
        if depth > MAX_NESTING {
            let cause = format!("it nests more than {MAX_NESTING} components deep");
            return Err(LoadError::Invalid(cause));
        }
        let mut reader = BinaryReader::new(bytes, 0);
        let is_component = reader.read_bytes(HEADER_BYTES)? != MODULE_HEADER;
        while !reader.eof() {
            let start = reader.current_position();
            let id = reader.read_u8()?;
            let size = reader.read_var_u32()?;
            let contents = reader.read_bytes(size as usize)?;
            let mut section = BinaryReader::new(contents, 0);
            match id {
                CUSTOM => {
                    let name = section.read_string()?;
                    let data = section.read_bytes(section.bytes_remaining())?;
                    match (name, depth) {
                        (MANIFEST_SECTION, _) => self.manifests.push((depth, data)),
                        (SECOND_MANIFEST_SECTION, _) => self.second_manifest = Some(data),
                        (signature::SECTION, 0) => {
                            self.signatures
                                .push((start..reader.current_position(), data));
                        }
                        (_, 0) if self.customs.len() < MAX_CUSTOM_SECTIONS => {
                            self.customs.push((name, data))
                        }
                        _ => {}
                    }
                }
                MODULE | COMPONENT if is_component => self.walk(contents, depth + 1)?,
                IMPORTS if depth == 0 => {
                    for import in ComponentImportSectionReader::new(section)? {
                        self.imports.push(import?.name.name);
                    }
                }
                EXPORTS if depth == 0 => {
                    for export in ComponentExportSectionReader::new(section)? {
                        self.exports.push(export?.name.name);
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The outermost manifest, as a plugin may be composed of others.
    pub fn manifest(&self) -> Result<&'a [u8], LoadError> {
        let outermost = self.manifests.iter().min_by_key(|(depth, _)| *depth);
        let &(depth, manifest) = outermost.ok_or(LoadError::NoManifest)?;
        let differs = |other: &(usize, &[u8])| other.0 == depth && other.1 != manifest;
        if self.manifests.iter().any(differs) {
            let cause = "the component holds two that differ".to_owned();
            return Err(LoadError::BadManifest(cause));
        }
        Ok(manifest)
    }

    pub fn custom(&self, name: &str) -> Option<&'a [u8]> {
        let found = self.customs.iter().rfind(|(other, _)| *other == name);
        found.map(|(_, data)| *data)
    }

    /// Whether it exports something, and nothing of `sandgate:plugin`.
    pub fn is_plain(&self) -> bool {
        !self.exports.is_empty() && !self.exports.iter().any(|name| name.starts_with(PACKAGE))
    }

    /// The compiler would refuse it too, but by a feature's name and an offset in the file.
    pub fn refuse_wasi_0_3(&self) -> Result<(), LoadError> {
        // An interface of types alone may need nothing of the host.
        let is_0_3 = |name: &&str| {
            name.starts_with("wasi:")
                && !name.contains("/types@")
                && matches!(version(name), Some([0, 3, _]))
        };
        let mut names = self.exports.iter().chain(&self.imports).copied();
        names.find(is_0_3).map_or(Ok(()), |name| {
            let name = clipped(name.escape_debug().to_string(), KB);
            Err(LoadError::NewerWasi(name))
        })
    }

    /// Whether it exports this interface of `sandgate:plugin`.
    pub fn exports(&self, interface: &str) -> bool {
        let ours = self.exports.iter();
        ours.filter_map(|name| name.strip_prefix(PACKAGE)?.split_once('@'))
            .any(|(name, _)| name == interface)
    }

    /// The newest interface of `sandgate:plugin` that it uses, if that is newer than the host's.
    pub fn newer_interface(&self) -> Option<&'a str> {
        let names = self.imports.iter().chain(&self.exports).copied();
        names
            .filter(|name| name.starts_with(PACKAGE))
            .max_by_key(|name| version(name))
            .filter(|name| version(name) > version(VERSION))
    }
}

pub(crate) fn newer_wit(name: &str) -> LoadError {
    LoadError::NewerWit(clipped(name.escape_debug().to_string(), KB))
}

/// The numbers at the end of a name such as `a:b/c@1.2.3`.
fn version(name: &str) -> Option<[u64; 3]> {
    let mut numbers = name.rsplit('@').next()?.split(['.', '-', '+']);
    let mut next = || numbers.next()?.parse().ok();
    Some([next()?, next()?, next()?])
}
