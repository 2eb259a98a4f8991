//! The custom sections of a component that a build reads and adds.

use wasmparser::{Parser, Payload};

pub fn with_manifest(component: Vec<u8>, json: &str) -> Vec<u8> {
    let section = [&sized(b"sandgate:manifest")[..], json.as_bytes()].concat();
    [component, vec![0], sized(&section)].concat()
}

/// The contents of the first one of this name, at any depth.
pub fn find<'a>(component: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let mut payloads = Parser::new(0).parse_all(component).map_while(Result::ok);
    payloads.find_map(|payload| match payload {
        Payload::CustomSection(section) if section.name() == name => Some(section.data()),
        _ => None,
    })
}

/// Bytes after their length, as WebAssembly writes a name or a section.
pub fn sized(contents: &[u8]) -> Vec<u8> {
    let (mut bytes, mut length) = (Vec::new(), contents.len());
    while length >= 0x80 {
        bytes.push(length as u8 | 0x80);
        length >>= 7;
    }
    bytes.push(length as u8);
    bytes.extend_from_slice(contents);
    bytes
}
