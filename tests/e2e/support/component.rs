//! Pieces of WebAssembly's binary format, for making components out of others.

pub const CORE_MODULE: &[u8] = b"\0asm\x01\0\0\0";
pub const COMPONENT: &[u8] = b"\0asm\x0d\0\x01\0";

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

/// The smallest tool that `Plugin::read` accepts. It would not compile.
pub fn stub(manifest: impl ToString) -> Vec<u8> {
    let export = [
        &[1, 0][..],
        &sized(b"sandgate:plugin/tool@1.0.0"),
        &[5, 0, 0],
    ]
    .concat();
    [
        COMPONENT,
        &section(11, &export),
        &manifest_section(manifest),
    ]
    .concat()
}
