//! A digest of the parts of a component that the compiler reads.

use sha2::{Digest, Sha256};
use wasmparser::BinaryReader;

use super::LoadError;
use super::sections::{COMPONENT, CUSTOM, HEADER_BYTES, MODULE, MODULE_HEADER};

/// The custom sections that Wasmtime may turn into part of the machine code or of a backtrace.
const COMPILED_SECTIONS: [&str; 2] = ["name", "metadata.code.branch_hint"];

/// The same for two files that differ only in their manifests, signatures or other such sections.
///
/// Organisations share compiled code by it, so it comes from the bytes and from nothing that a file
/// claims. [`Outline::read`](super::Outline::read) must have accepted the file, which bounds its depth.
pub(crate) fn code_digest(component: &[u8]) -> Result<String, LoadError> {
    Ok(hex::encode(digest_of(component)?.finalize()))
}

fn digest_of(bytes: &[u8]) -> Result<Sha256, LoadError> {
    let mut reader = BinaryReader::new(bytes, 0);
    let header = reader.read_bytes(HEADER_BYTES)?;
    // The prefix keeps it apart from the digest of a whole file, which names a built-in's code.
    let mut digest = Sha256::new_with_prefix("code").chain_update(header);
    while !reader.eof() {
        let id = reader.read_u8()?;
        let size = reader.read_var_u32()?;
        let contents = reader.read_bytes(size as usize)?;
        if id == CUSTOM {
            let name = BinaryReader::new(contents, 0).read_string()?;
            if !COMPILED_SECTIONS.contains(&name) {
                continue;
            }
        }
        digest.update([id]);
        if matches!(id, MODULE | COMPONENT) && header != MODULE_HEADER {
            digest.update(digest_of(contents)?.finalize());
        } else {
            digest.update(size.to_le_bytes());
            digest.update(contents);
        }
    }
    Ok(digest)
}
