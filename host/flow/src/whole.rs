//! Whether a string, taken whole, is a link.

use std::net::Ipv4Addr;

use crate::{link, start};

const SCHEMES: [&str; 6] = ["file", "tel", "sms", "blob", "jar", "view-source"];
/// File extensions that are not top-level domains. `md`, `py`, `rs`, `sh` and `zip` are both.
const EXTENSIONS: &str = "bak bin bmp cfg conf cpp cs css csv db doc docx env exe gif go gz hpp htm \
    html ics ini jar jpeg jpg js json jsonl jsx kt lock log mjs odt pdf php png ppt pptx rb rst rtf \
    sql svg tar tgz tmp toml ts tsv tsx txt wasm wav webp xls xlsx xml yaml yml";
/// With one of these, two words and a dot are a host, and not a file or a name such as `john.doe`.
const COMMON_DOMAINS: &str =
    "ai app biz co com de dev edu eu example gov info io net org ru uk xyz";

/// Whether a tool that is given `value` as an address would go to a host.
pub fn is_link(value: &str) -> bool {
    let value = link::without_ignored(value);
    let rest = value.trim_start_matches(['/', '\\']);
    if let Some(scheme) = link::scheme(&value) {
        return has_scheme(scheme, &value) || is_host(&value);
    }
    match value.len() - rest.len() {
        0 => is_host(&value),
        1 => false,
        _ => is_host(rest) || value.starts_with("//") && link::normalise(&value).is_some(),
    }
}

/// `Note: x` and `site:shop.example` have the form of a link, but nothing follows them.
fn has_scheme(scheme: &str, value: &str) -> bool {
    let after = &value[scheme.len() + 1..];
    let is = |schemes: &[&str]| start::is_one_of(scheme.as_bytes(), schemes);
    if after.starts_with("//") {
        !value.contains(' ') || link::normalise(value).is_some()
    } else if is(&start::WEB_SCHEMES) {
        link::normalise(value).is_some()
    } else {
        let is_known =
            is(&start::OPAQUE_SCHEMES) || is(&SCHEMES) || is(&["data"]) && after.contains(',');
        is_known && after.starts_with(|it| it != ' ')
    }
}

fn is_host(value: &str) -> bool {
    let (authority, path) = link::split_authority(value);
    let has_path = path.len() > 1 || path == "/" && authority.contains('@');
    // With no path, this is an e-mail address.
    if authority.is_empty() || authority.contains(' ') || authority.contains('@') && !has_path {
        return false;
    }
    let Some(key) = link::normalise(&format!("http://{authority}")) else {
        return false;
    };
    let host = key.text.trim_end_matches('/');
    let host = host.rsplit_once('@').map_or(host, |it| it.1);
    if host.starts_with('[') {
        return true;
    }
    let (host, has_port) = host
        .split_once(':')
        .map_or((host, false), |it| (it.0, true));
    if let Ok(address) = host.parse::<Ipv4Addr>() {
        // A URL parser reads `3.14` and `2024/01` as addresses too.
        let has_data = path.len() > 8 || path.contains(char::is_alphabetic);
        let has_four_parts = authority.split('.').count() == 4;
        return address.octets()[0] != 0 && (has_four_parts || has_data);
    }
    let host = host.strip_suffix('.').unwrap_or(host);
    let Some((name, domain)) = host.rsplit_once('.') else {
        return host == "localhost" && (has_path || has_port);
    };
    let is_listed = |list: &str| list.split(' ').any(|it| it == domain);
    let is_domain = match domain.starts_with("xn--") {
        // Chinese and Japanese sentences end with a character that URL parsers take for a dot.
        true => authority.contains('.') || path.starts_with('/'),
        false => domain.len() > 1 && domain.bytes().all(|it| it.is_ascii_lowercase()),
    };
    // A host with two labels and no path has no room for data.
    let has_room = has_path || name.contains('.');
    is_domain
        && !is_listed(EXTENSIONS)
        && !name.split('.').any(str::is_empty)
        && (has_room || is_listed(COMMON_DOMAINS))
}
