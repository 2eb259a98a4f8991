//! Builds a request from its template, with each value escaped for its place.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use sandgate_sdk::http::{ErrorKind, Request, Response, escape};
use sandgate_sdk::serde_json::Map;
use sandgate_sdk::{Error, Result, Value, bail, json, log};
use serde::Deserialize;

use crate::pairs::{self, Filters};
use crate::template::{Scope, only_placeholder, placeholders};
use crate::{pick, reply};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Template {
    method: Option<String>,
    url: String,
    #[serde(default)]
    query: Map<String, Value>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    body: Option<Value>,
    #[serde(default)]
    body_type: BodyType,
    #[serde(default)]
    form_filters: Filters,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum BodyType {
    #[default]
    Json,
    Form,
    Xml,
    Text,
}

/// The host fills all secrets, but one in the body only where its field is written.
#[derive(Default, Deserialize)]
pub struct Secrets {
    #[serde(default)]
    json: BTreeMap<String, String>,
}

impl Template {
    fn method(&self) -> &str {
        let usual = if self.body.is_some() { "POST" } else { "GET" };
        self.method.as_deref().unwrap_or(usual)
    }

    pub fn only_reads(&self) -> bool {
        matches!(&*self.method().to_ascii_uppercase(), "GET" | "HEAD")
    }

    /// Whether it has all the marks of the import: a method in capitals, the import's `Accept`,
    /// required arguments in the path, and one bare placeholder for each other value.
    pub fn looks_imported(&self, required: &[Value]) -> bool {
        let is_bare = |text: &str| only_placeholder(text).is_some();
        let is_required = |name: &str| required.iter().any(|it| it == name);
        let has_capitals = |method: &str| method.bytes().all(|it| it.is_ascii_uppercase());
        let accept = self.headers.get("Accept");
        self.method.as_deref().is_some_and(has_capitals)
            && accept.is_some_and(|it| it == "application/json")
            && !self.url.contains('?')
            && placeholders(&self.url).all(is_required)
            && self.body.as_ref().is_none_or(|it| it == "{body}")
            && (self.query.values()).all(|it| it.as_str().is_some_and(is_bare))
            && (self.headers.iter())
                .all(|(name, it)| matches!(name.as_str(), "Accept" | "Content-Type") || is_bare(it))
    }

    /// Fails unless the reply is 2xx.
    pub fn send(&self, scope: &Scope, secrets: &Secrets) -> Result<Response> {
        let query = pairs::fill(&self.query, &Filters::new(), scope);
        let mut request = Request::new(self.method(), url(self.url.trim(), query, scope)?);
        let mut headers = BTreeMap::new();
        if let Some((content_type, body)) = self.body(scope, secrets)? {
            headers.insert("content-type".to_owned(), content_type.to_owned());
            request = request.body(body);
        }
        for (name, template) in &self.headers {
            let name = name.to_ascii_lowercase();
            headers.extend(header(&name, template, scope)?.map(|value| (name, value)));
        }
        for (name, value) in headers {
            request = request.header(name, value);
        }
        match request.send() {
            Ok(reply) if reply.is_success() => Ok(reply),
            Ok(reply) => Err(reply::failure(reply, &self.url)),
            // The host's reason for a refusal may name the address.
            Err(error) if error.kind() == ErrorKind::Refused => {
                log::warn(format_args!("the request was refused: {error}"));
                bail!("the API could not be called: the request was not allowed")
            }
            Err(error) => bail!("the API could not be called: {error}"),
        }
    }

    /// Gives the media type and the text.
    fn body(&self, scope: &Scope, secrets: &Secrets) -> Result<Option<(&'static str, String)>> {
        let Some(template) = &self.body else {
            return Ok(None);
        };
        let text = |escape: fn(&str) -> String| scope.text(template.as_str()?, escape);
        Ok(match self.body_type {
            BodyType::Text => text(str::to_owned).map(|body| ("text/plain; charset=utf-8", body)),
            BodyType::Xml => text(escape_xml).map(|body| ("application/xml", body)),
            BodyType::Form => pairs::form(template, &self.form_filters, scope)
                .map(|body| ("application/x-www-form-urlencoded", body)),
            BodyType::Json => match scope.value(template) {
                None if secrets.json.is_empty() => None,
                body => {
                    let mut body = body.unwrap_or(json!({}));
                    for pointer in secrets.json.keys() {
                        make_slot(&mut body, pointer)?;
                    }
                    Some(("application/json", body.to_string()))
                }
            },
        })
    }
}

fn url(template: &str, more_pairs: Vec<String>, scope: &Scope) -> Result<String> {
    let (path, query) = template.split_once('?').unwrap_or((template, ""));
    let segments = path.split('/').map(|it| segment(it, scope));
    let mut url = segments.collect::<Result<Vec<_>>>()?.join("/");
    let pairs = query.split('&').filter(|pair| !pair.is_empty());
    let pairs = pairs.filter_map(|it| scope.text(it, escape));
    for (index, pair) in pairs.chain(more_pairs).enumerate() {
        url.extend([if index == 0 { "?" } else { "&" }, &pair]);
    }
    Ok(url)
}

fn segment(template: &str, scope: &Scope) -> Result<String> {
    let is_missing = |name: &&str| scope.get(name).is_none_or(|value| value.is_null());
    if let Some(name) = placeholders(template).find(is_missing) {
        bail!("`{name}` needs a value");
    }
    let filled = scope.text(template, escape).unwrap_or_default();
    match placeholders(template).next() {
        Some(name) if leaves_its_place(&filled) => {
            bail!("`{name}` goes in a path, so it cannot be empty or `.`, or hold a `..` segment")
        }
        _ => Ok(filled),
    }
}

/// No escaping protects a dot segment, and some servers decode a slash, or decode twice.
fn leaves_its_place(segment: &str) -> bool {
    let mut text = segment.to_owned();
    for _ in 0..4 {
        let decoded = percent_decode_str(&text).decode_utf8_lossy().into_owned();
        if decoded == text {
            let parts = || text.split(['/', '\\', ';', '?', '#', '\0']).map(str::trim);
            return parts().any(|part| part == "..") || parts().all(|it| matches!(it, "" | "."));
        }
        text = decoded;
    }
    true
}

fn header(name: &str, template: &str, scope: &Scope) -> Result<Option<String>> {
    // In a cookie, a `;` would start another.
    let value = match name {
        "cookie" => scope.text(template, escape),
        _ => scope.text(template, str::to_owned),
    };
    if value
        .as_ref()
        .is_some_and(|it| it.contains(char::is_control))
    {
        let names = Vec::from_iter(placeholders(template)).join("`, `");
        bail!("`{names}` goes in a header, so it cannot hold a line break or control character");
    }
    Ok(value)
}

fn escape_xml(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => escaped.push_str(&format!("&#{};", u32::from(c))),
            '\t' | '\n' | '\r' | ' '.. => escaped.push(c),
            // XML has no spelling for the other control characters.
            _ => escaped.push(char::REPLACEMENT_CHARACTER),
        }
    }
    escaped
}

fn make_slot(body: &mut Value, pointer: &str) -> Result<()> {
    let slot = pick::steps(pointer)
        .iter()
        .try_fold(body, |parent, step| match parent {
            Value::Array(items) => items.get_mut(step.parse::<usize>().ok()?),
            Value::Object(fields) => Some(fields.entry(step).or_insert(json!({}))),
            _ => None,
        });
    *slot.ok_or_else(|| Error::new("the request's body does not have the right shape"))? =
        json!("");
    Ok(())
}
