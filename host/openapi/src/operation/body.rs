//! An operation's body, as the argument `body`.

use std::collections::BTreeMap;

use serde_json::Value;

use super::style::{Style, placeholder};
use super::{Draft, MAX_NAME_BYTES, Operation};
use crate::document::{fields, text};
use crate::shape::Shape;
use crate::tool::BodyType;

pub const FORM: &str = "application/x-www-form-urlencoded";
const MAX_MEDIA_TYPES: usize = 32;
const MAX_FORM_FIELDS: usize = 1024;

/// A media type without its parameters.
pub fn essence(media_type: &str) -> &str {
    media_type.split(';').next().unwrap_or_default().trim()
}

pub fn is_json(media_type: &str) -> bool {
    essence(media_type) == "application/json" || essence(media_type).ends_with("+json")
}

/// The best of those that a tool can send.
pub fn choose_media_type(offered: Vec<&str>) -> Result<(&str, BodyType), String> {
    let usable = offered.into_iter().filter_map(|media_type| {
        let (rank, body_type) = match essence(media_type) {
            "application/json" | "application/*" | "*/*" => (0, BodyType::Json),
            other if is_json(other) && !other.contains('*') => (1, BodyType::Json),
            FORM => (2, BodyType::Form),
            "text/plain" => (3, BodyType::Text),
            _ => return None,
        };
        Some((rank, media_type, body_type))
    });
    let best = usable.min_by_key(|(rank, ..)| *rank);
    let (_, media_type, body_type) =
        best.ok_or("its body is not JSON, a URL-encoded form or plain text")?;
    Ok((media_type, body_type))
}

impl<'a> Operation<'a> {
    pub(super) fn check_takes_body(&self) -> Result<(), String> {
        match self.method {
            "get" | "head" => Err("a GET or HEAD request cannot have a body".to_owned()),
            _ => Ok(()),
        }
    }

    pub(super) fn add_body(&self, body: &'a Value, draft: &mut Draft<'a>) -> Result<(), String> {
        self.check_takes_body()?;
        let offered = fields(&body["content"]).take(MAX_MEDIA_TYPES);
        let (media_type, body_type) =
            choose_media_type(offered.map(|(name, _)| name.as_str()).collect())?;
        let content = &body["content"][media_type];
        if body_type == BodyType::Form {
            draft.tool.request.form_filters = self.form_filters(content)?;
        }
        self.set_body(body, &content["schema"], (media_type, body_type), draft)
    }

    pub(super) fn set_body(
        &self,
        source: &'a Value,
        schema: &'a Value,
        (media_type, body_type): (&str, BodyType),
        draft: &mut Draft<'a>,
    ) -> Result<(), String> {
        self.check_takes_body()?;
        if draft.tool.request.body.is_some() {
            return Err("it has more than one body".to_owned());
        }
        let argument = draft.argument("body", source, schema);
        let request = &mut draft.tool.request;
        request.body = Some(placeholder(&argument, "").into());
        request.body_type = Some(body_type).filter(|kind| *kind != BodyType::Json);
        if essence(media_type).ends_with("+json") {
            let media_type = format!("{media_type:.MAX_NAME_BYTES$}");
            request.headers.insert("Content-Type".into(), media_type);
        }
        Ok(())
    }

    fn form_filters(&self, content: &'a Value) -> Result<BTreeMap<String, String>, String> {
        let properties = Shape::of(self.root, &content["schema"]).properties(MAX_FORM_FIELDS + 1);
        if properties.len() > MAX_FORM_FIELDS {
            return Err(format!("its form has over {MAX_FORM_FIELDS} fields"));
        }
        let mut filters = BTreeMap::new();
        for (name, schema) in properties {
            let filter =
                (self.form_filter(schema, &content["encoding"][name])).ok_or_else(|| {
                    format!("the form field `{name:.64}` has a style that is not supported")
                })?;
            if !filter.is_empty() && name.len() <= MAX_NAME_BYTES {
                filters.insert(name.clone(), filter.to_owned());
            }
        }
        Ok(filters)
    }

    /// With no style, a field is written by its media type, which for an object is JSON.
    fn form_filter(&self, schema: &'a Value, encoding: &Value) -> Option<&'static str> {
        let shape = Shape::of(self.root, schema);
        let has_style = ["style", "explode", "allowReserved"].map(|it| encoding.get(it).is_some());
        if has_style.contains(&true) {
            return match Style::of(encoding).pair_filter()? {
                "" if shape.may_be("object") => Some("explode"),
                filter => Some(filter),
            };
        }
        if is_json(text(encoding, "contentType")) {
            return Some("json");
        }
        let item = shape.item().map(|item| Shape::of(self.root, item));
        let has_objects = shape.may_be("object") || item.is_some_and(|it| it.may_be("object"));
        Some(if has_objects { "repeat" } else { "" })
    }
}
