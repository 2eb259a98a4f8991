//! Plain components: those that export no interface of Sandgate's. Their tools are their functions,
//! or those that they serve over MCP.

mod docs;
mod functions;
mod results;
mod schema;
mod transport;
mod values;

pub(crate) use functions::Functions;
pub(crate) use results::tool_result;
pub(crate) use transport::Transport;
pub(crate) use values::parameters;

use crate::component::Outline;
use crate::manifest::MAX_ID_BYTES;
use crate::{Access, Capabilities, LoadError, Manifest};

/// The manifest that stands in for one that the component lacks. It asks for what it imports.
pub(crate) fn manifest(outline: &Outline, name: Option<&str>) -> Result<Manifest, LoadError> {
    let imports = |prefix: &str| outline.imports.iter().any(|name| name.starts_with(prefix));
    let any_host = imports("wasi:http/outgoing-handler").then(|| "*".parse().ok());
    let text = |section: &str| docs::tidy(str::from_utf8(outline.custom(section)?).ok()?);
    let description = text("description").or_else(|| docs::Docs::of(outline).summary());
    Ok(Manifest {
        id: id_from(name.ok_or(LoadError::Unnamed)?)?,
        version: text("version").unwrap_or_default(),
        description: description.unwrap_or_default(),
        capabilities: Capabilities {
            hosts: any_host.flatten().into_iter().collect(),
            directory: imports("wasi:filesystem/preopens").then(|| Access::ReadWrite.into()),
            ..Capabilities::default()
        },
        ..Manifest::default()
    })
}

/// `Tide Tables.WASM` gives `tide_tables`.
fn id_from(file_name: &str) -> Result<String, LoadError> {
    let name = file_name.to_ascii_lowercase();
    let fit = |c| match c {
        'a'..='z' | '0'..='9' | '-' => c,
        _ => '_',
    };
    let stem = name.strip_suffix(".wasm").unwrap_or(&name);
    let id: String = stem.chars().map(fit).collect();
    match id.len() <= MAX_ID_BYTES && id.starts_with(|c: char| c.is_ascii_lowercase()) {
        true => Ok(id),
        false => Err(LoadError::BadName),
    }
}
