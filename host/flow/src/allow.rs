//! The operator's `allow` patterns, in which a `*` stays inside one part of an address.

use crate::pattern::matches;
use crate::{escape, link};

pub fn fits(pattern: &str, value: &str) -> bool {
    if pattern == "*" {
        return true;
    }
    match pattern.split_once("://") {
        Some((scheme, rest)) => fits_url(&scheme.to_ascii_lowercase(), rest, value),
        None => fits_name(pattern, value.strip_prefix("mailto:").unwrap_or(value)),
    }
}

/// The separators must be the same, and what is between them must match.
fn fits_name(pattern: &str, value: &str) -> bool {
    let (pattern, value) = (pattern.to_ascii_lowercase(), value.to_ascii_lowercase());
    let separates = |it: char| !it.is_alphanumeric() && !"*.-_+'".contains(it);
    let mut parts = pattern.split(separates).zip(value.split(separates));
    pattern.matches(separates).eq(value.matches(separates))
        && parts.all(|(pattern, part)| pattern == part || part != ".." && matches(pattern, part))
}

fn fits_url(scheme: &str, pattern: &str, value: &str) -> bool {
    // A tool may split a list here.
    if value.contains(|it: char| it.is_whitespace() || ",;".contains(it) && !pattern.contains(it)) {
        return false;
    }
    let Some(key) = link::normalise_safely(value) else {
        return false;
    };
    let web_schemes = [(link::HTTP, "http"), (link::HTTPS, "https")];
    let rest = match key.text.split_once("://") {
        Some((own, rest)) if key.schemes == link::OTHER => matches(scheme, own).then_some(rest),
        _ => web_schemes
            .iter()
            .any(|(bit, own)| key.schemes & bit != 0 && matches(scheme, own))
            .then_some(key.text.as_str()),
    };
    let Some((host, path)) = rest.map(link::split_authority) else {
        return false;
    };
    let (host_pattern, path_pattern) = link::split_authority(pattern);
    let (host_pattern, path_pattern) = match host_pattern.strip_suffix('*') {
        // `https://shop.example*` means any path, and not `shop.example.evil.example`.
        Some(name)
            if path_pattern.is_empty() && !name.ends_with(['.', ':']) && !name.is_empty() =>
        {
            (name, "*")
        }
        Some("") if path_pattern.is_empty() => ("*", "*"),
        _ => (host_pattern, path_pattern),
    };
    // Some servers decode a slash before they resolve the dots.
    let decoded = escape::decode_percent(path).replace('\\', "/");
    fits_name(host_pattern, host)
        && !decoded.contains("/../")
        && (matches(path_pattern, path) || path_pattern.is_empty() && path == "/")
}
