//! When two links are the same.

use url::Url;

pub const HTTP: u8 = 1;
pub const HTTPS: u8 = 2;
pub const OTHER: u8 = 4;
/// Set for a link that was written with no scheme and no `//`.
pub const NO_SCHEME: u8 = 8;
/// More changes of letter case than a name has. A tool that keeps them would send them out.
const MAX_CASE_CHANGES: usize = 8;

/// A link in the form in which it is compared.
pub struct Key {
    /// The link without its fragment, and without `http://` or `https://`.
    pub text: String,
    /// The schemes that it stands for.
    pub schemes: u8,
}

/// Whether two links are the same but for the fragment, once normalised as a browser would. A link
/// with no scheme is the same as the `http` one and the `https` one.
pub fn same_link(a: &str, b: &str) -> bool {
    match (normalise(a), normalise(b)) {
        (Some(a), Some(b)) => a.text == b.text && a.schemes & b.schemes != 0,
        _ => a == b,
    }
}

/// What a browser would request.
pub fn normalise(link: &str) -> Option<Key> {
    if let Some(key) = already_normal(link) {
        return Some(key);
    }
    let link = without_ignored(link);
    let has_scheme = scheme(&link).is_some();
    let rest = link.trim_start_matches(['/', '\\']);
    let mut url = match has_scheme {
        true => Url::parse(&link).ok()?,
        false if link.len() - rest.len() == 1 => return None,
        false => Url::parse(&format!("http://{rest}")).ok()?,
    };
    url.set_fragment(None);
    let (schemes, text) = split(url.as_str());
    Some(Key {
        text: text.to_owned(),
        schemes: match has_scheme {
            true if schemes & NO_SCHEME != 0 => OTHER,
            true => schemes,
            false if rest.len() < link.len() => HTTP | HTTPS,
            false => HTTP | HTTPS | NO_SCHEME,
        },
    })
}

/// The normal form, if normalising drops nothing. Not every tool reads a link as a browser does:
/// one may send `/secret/../page` as it is, or find another host in `a.example\@b.example/..`.
pub fn normalise_safely(link: &str) -> Option<Key> {
    if let Some(key) = already_normal(link) {
        return Some(key);
    }
    let key = normalise(link)?;
    let rest = split(link).1;
    let path = rest.split(['?', '#']).next().unwrap_or_default();
    let has_dot_segment = path.split('/').any(|segment| {
        let dots = || segment.to_ascii_lowercase().replace("%2e", ".");
        segment.len() <= 6 && matches!(dots().as_str(), "." | "..")
    });
    let is_plain = !has_dot_segment
        && link.trim() == link
        && !link.contains(|it: char| it.is_control() || it == '\\')
        && !link.contains("&#");
    let is_safe = is_plain && (key.schemes == OTHER || is_same_host(rest, &key.text));
    is_safe.then_some(key)
}

/// The key of a link that must be seen letter for letter.
pub fn as_written(link: &str) -> Key {
    let (schemes, rest) = split(link);
    // After `&`, a `#` may start an entity and not a fragment.
    let rest = match rest.split_once('#') {
        Some((before, _)) if !before.ends_with('&') => before,
        _ => rest,
    };
    let text = format!("\0{}", rest.strip_suffix('/').unwrap_or(rest));
    Key { text, schemes }
}

/// The link's scheme. In `shop.example:8080` there is none.
pub fn scheme(link: &str) -> Option<&str> {
    let (name, rest) = link.split_at(link.bytes().position(|it| !is_in_scheme(it))?);
    let is_host = name.contains('.') || name.eq_ignore_ascii_case("localhost");
    let is_scheme = name.starts_with(|it: char| it.is_ascii_alphabetic())
        && rest.starts_with(if is_host { "://" } else { ":" });
    is_scheme.then_some(name)
}

pub fn is_in_scheme(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.')
}

/// The link without the space around it, and the tabs and newlines in it, which parsers drop.
pub fn without_ignored(link: &str) -> String {
    link.trim_matches(|it: char| it <= ' ' || it.is_whitespace())
        .replace(['\t', '\n', '\r'], "")
}

/// The user, host and port at the start of `rest`, and what follows them.
pub fn split_authority(rest: &str) -> (&str, &str) {
    rest.split_at(rest.find(['/', '\\', '?', '#']).unwrap_or(rest.len()))
}

fn split(link: &str) -> (u8, &str) {
    let after = |prefix: &str| {
        let (head, rest) = link.split_at_checked(prefix.len())?;
        head.eq_ignore_ascii_case(prefix).then_some(rest)
    };
    if let Some(rest) = after("https://") {
        (HTTPS, rest)
    } else if let Some(rest) = after("http://") {
        (HTTP, rest)
    } else if let Some(rest) = after("//") {
        (HTTP | HTTPS, rest)
    } else if scheme(link).is_some() {
        (OTHER, link)
    } else {
        (HTTP | HTTPS | NO_SCHEME, link)
    }
}

fn is_same_host(written: &str, normal: &str) -> bool {
    let (written, normal) = (split_authority(written).0, split_authority(normal).0);
    let changes = written.as_bytes().windows(2);
    let changes = changes.filter(|it| it[0].is_ascii_uppercase() != it[1].is_ascii_uppercase());
    let Some((host, port)) = written.split_at_checked(normal.len()) else {
        return false;
    };
    host.eq_ignore_ascii_case(normal)
        && matches!(port, "" | ":80" | ":443")
        && changes.count() <= MAX_CASE_CHANGES
}

/// Most links need no change, and this is several times as fast as parsing them.
fn already_normal(link: &str) -> Option<Key> {
    let (schemes, rest) = split(link);
    let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let is_in_host = |it: u8| matches!(it, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-');
    let is_in_path = |it: u8| it.is_ascii_alphanumeric() || b"/-_.?=&+,:;~()".contains(&it);
    let last_label = host.rsplit('.').next()?;
    let is_normal = last_label.starts_with(|it: char| it.is_ascii_lowercase())
        && host.bytes().all(is_in_host)
        && !host.contains("xn--")
        && path.bytes().all(is_in_path)
        && !path.contains("/.");
    is_normal.then(|| Key {
        text: [host, if path.is_empty() { "/" } else { path }].concat(),
        schemes,
    })
}
