//! Pieces of WebAssembly's binary format, for making components out of others.

pub fn leb(number: usize) -> Vec<u8> {
    match number {
        ..0x80 => vec![number as u8],
        _ => [vec![number as u8 | 0x80], leb(number >> 7)].concat(),
    }
}

pub fn sized(contents: &[u8]) -> Vec<u8> {
    [&leb(contents.len()), contents].concat()
}

pub fn section(id: u8, contents: &[u8]) -> Vec<u8> {
    [vec![id], sized(contents)].concat()
}

/// At the end of a component, it replaces the manifest that the SDK wrote.
pub fn manifest_section(manifest: impl ToString) -> Vec<u8> {
    let name = sized(b"sandgate:manifest");
    section(0, &[name, manifest.to_string().into_bytes()].concat())
}
