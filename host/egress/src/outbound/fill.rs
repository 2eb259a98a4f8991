//! Puts a secret into its slot in a request.

use std::fmt;

use http::HeaderValue;
use http::header::CONTENT_TYPE;
use percent_encoding::utf8_percent_encode;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use url::{Url, form_urlencoded};

use super::request::OutgoingRequest;
use crate::EgressError;
use crate::secret::QUERY_ESCAPES;
use crate::slot::Slot;

impl Slot {
    /// Replaces what the guest put there. Without a value, a JSON field is removed. Says whether
    /// the request now holds the value.
    pub(super) fn fill(
        &self,
        outgoing: &mut OutgoingRequest,
        value: Option<&str>,
    ) -> Result<bool, EgressError> {
        match (self, value) {
            (Self::Header(name), Some(value)) => {
                let mut value = HeaderValue::from_str(value).map_err(|_| {
                    EgressError::invalid(format!("the value for {name} is not a valid header"))
                })?;
                value.set_sensitive(true);
                outgoing.headers.insert(name.clone(), value);
            }
            (Self::Query(name), Some(value)) => set_parameter(&mut outgoing.url, name, value),
            (Self::Json(tokens), value) => {
                return Ok(set_field(outgoing, tokens, value)? && value.is_some());
            }
            (_, None) => {}
        }
        Ok(value.is_some())
    }
}

/// Other parameters keep their spelling.
fn set_parameter(url: &mut Url, name: &str, value: &str) {
    let is_other = |pair: &&str| {
        form_urlencoded::parse(pair.as_bytes())
            .next()
            .is_some_and(|(key, _)| key != name)
    };
    let filled = format!(
        "{}={}",
        utf8_percent_encode(name, QUERY_ESCAPES),
        utf8_percent_encode(value, QUERY_ESCAPES)
    );
    let others = url.query().unwrap_or_default().split('&').filter(is_other);
    let query = others
        .chain([filled.as_str()])
        .collect::<Vec<_>>()
        .join("&");
    url.set_query(Some(&query));
}

/// Says whether the body has that field.
fn set_field(
    outgoing: &mut OutgoingRequest,
    tokens: &[String],
    value: Option<&str>,
) -> Result<bool, EgressError> {
    let Ok(body) = std::str::from_utf8(&outgoing.body) else {
        return Ok(false);
    };
    let value = value.map(|text| Value::from(text).to_string());
    let Some(edited) = edit(body, tokens, value).transpose()? else {
        return Ok(false);
    };
    outgoing.body = edited.into();
    // Read as a form or as text, the same bytes could put the secret in any field.
    let media_type = outgoing
        .headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok()?.split(';').next());
    if !media_type
        .is_some_and(|name| name.starts_with("application/") && name.trim_end().ends_with("json"))
    {
        outgoing
            .headers
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    }
    Ok(true)
}

/// `json` with the field at `tokens` replaced or removed, or `None` if it has no such field.
/// Everything beside the path is copied as it was written.
fn edit(
    json: &str,
    tokens: &[String],
    value: Option<String>,
) -> Option<Result<String, EgressError>> {
    let Some((token, deeper)) = tokens.split_first() else {
        return value.map(Ok);
    };
    if json.trim_start().starts_with('[') {
        let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
        let index: usize = token.parse().ok()?;
        // Removing an item would move the others.
        let value = value.or_else(|| deeper.is_empty().then(|| "null".into()));
        return Some(edit(items.get(index)?.get(), deeper, value)?.map(|edited| {
            let mut items: Vec<&str> = items.into_iter().map(RawValue::get).collect();
            items[index] = &edited;
            format!("[{}]", items.join(","))
        }));
    }
    let Members(mut members) = serde_json::from_str(json).ok()?;
    let index = members.iter().position(|(key, _)| key == token)?;
    if members.iter().skip(index + 1).any(|(key, _)| key == token) {
        let problem = "the JSON body repeats a key on the way to a secret's field";
        return Some(Err(EgressError::invalid(problem)));
    }
    let edited = edit(members[index].1, deeper, value);
    match &edited {
        Some(Ok(edited)) => members[index].1 = edited,
        None if deeper.is_empty() => drop(members.remove(index)),
        _ => return edited,
    }
    let members: Vec<_> = members
        .into_iter()
        .map(|(key, raw)| format!("{}:{raw}", Value::from(key)))
        .collect();
    Some(Ok(format!("{{{}}}", members.join(","))))
}

/// An object's members, repeated keys included, with their values unparsed.
struct Members<'a>(Vec<(String, &'a str)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, raw)) = map.next_entry::<String, &RawValue>()? {
            self.0.push((key, raw.get()));
        }
        Ok(self)
    }
}
