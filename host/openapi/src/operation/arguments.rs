//! An operation's parameters and body, as a tool's arguments and their places in its request.

use serde_json::Value;

use super::{Draft, MAX_NAME_BYTES, Operation, fill};
use crate::document::{fields, items, resolve, text};
use crate::tool::BodyType;

const MAX_PARAMETERS: usize = 256;
/// OpenAPI says to ignore the first three, and the host sets the others.
const NOT_ARGUMENTS: [&str; 5] = [
    "accept",
    "content-type",
    "authorization",
    "content-length",
    "host",
];

impl<'a> Operation<'a> {
    /// The operation's own replace those of its path item.
    pub(super) fn parameters(&self) -> Result<Vec<&'a Value>, String> {
        let [shared, own] = [self.item, self.spec].map(|holder| items(&holder["parameters"]));
        if shared.len() + own.len() > MAX_PARAMETERS {
            return Err(format!("it has over {MAX_PARAMETERS} parameters"));
        }
        let mut parameters: Vec<&Value> = Vec::new();
        for parameter in shared.iter().chain(own) {
            let parameter = resolve(self.root, parameter)?;
            let key = |it| (text(it, "name"), text(it, "in"));
            let is_fit = |part: &str| (1..=MAX_NAME_BYTES).contains(&part.len());
            if !is_fit(key(parameter).0) || !is_fit(key(parameter).1) {
                return Err("a parameter lacks a usable `name` or `in`".to_owned());
            }
            parameters.retain(|other| key(*other) != key(parameter));
            parameters.push(parameter);
        }
        Ok(parameters)
    }

    pub(super) fn fill_path(
        &self,
        parameters: &[&'a Value],
        draft: &mut Draft<'a>,
    ) -> Result<String, String> {
        if !self.path.starts_with('/') {
            return Err("its path does not start with `/`".to_owned());
        }
        fill(self.path, |name| {
            let found = parameters
                .iter()
                .find(|it| it["in"] == "path" && it["name"] == name);
            let parameter =
                *found.ok_or_else(|| format!("its path parameter `{name}` is not described"))?;
            if !matches!(text(parameter, "style"), "" | "simple")
                || self.is_object(&parameter["schema"])
            {
                return Err(format!(
                    "its path parameter `{name}` is not a value or list of style `simple`"
                ));
            }
            let mut known = draft.arguments.iter();
            let argument = match known.find(|(_, source)| std::ptr::eq(*source, parameter)) {
                Some((argument, _)) => argument.clone(),
                None => draft.argument(name, parameter, &parameter["schema"]),
            };
            Ok(format!("{{{argument}}}"))
        })
    }

    fn is_object(&self, schema: &Value) -> bool {
        resolve(self.root, schema)
            .is_ok_and(|it| it["type"] == "object" || it["properties"].is_object())
    }

    pub(super) fn add_parameter(
        &self,
        parameter: &'a Value,
        draft: &mut Draft<'a>,
    ) -> Result<(), String> {
        let [name, place, style] = ["name", "in", "style"].map(|field| text(parameter, field));
        let secrets = &draft.tool.secrets;
        let is_named = |other: &str| other.eq_ignore_ascii_case(name);
        let is_reserved = NOT_ARGUMENTS.into_iter().any(is_named)
            || secrets.headers.keys().any(|it| is_named(it));
        if (place == "header" && is_reserved)
            || (place == "query" && secrets.query.contains_key(name))
        {
            return Ok(());
        }
        let as_json = parameter["content"]["application/json"].get("schema");
        let schema = as_json.unwrap_or(&parameter["schema"]);
        let explodes = parameter["explode"]
            .as_bool()
            .unwrap_or(matches!(style, "" | "form"));
        let unsupported =
            || format!("the {place} parameter `{name}` has a place or style that is not supported");
        let filter = match (place, style) {
            ("query" | "header", _) if as_json.is_some() => "|json",
            ("query", "deepObject") => "",
            ("query", _) if explodes && self.is_object(schema) => {
                return self.add_fields(parameter, draft).ok_or_else(unsupported);
            }
            _ if self.is_object(schema) => return Err(unsupported()),
            ("header", _) => "",
            ("query", _) if explodes => "",
            ("query", "spaceDelimited") => "|space",
            ("query", "pipeDelimited") => "|pipe",
            ("query", _) => "|comma",
            _ => return Err(unsupported()),
        };
        let placeholder = format!("{{{}{filter}}}", draft.argument(name, parameter, schema));
        let request = &mut draft.tool.request;
        match place {
            "header" => drop(request.headers.insert(name.to_owned(), placeholder)),
            _ => drop(request.query.insert(name.to_owned(), placeholder.into())),
        }
        Ok(())
    }

    /// An exploded object is a query parameter for each field that the document names, and no other.
    fn add_fields(&self, parameter: &'a Value, draft: &mut Draft<'a>) -> Option<()> {
        let fields = resolve(self.root, &parameter["schema"]).ok()?["properties"].as_object()?;
        let is_allowed = |c: char| c.is_alphanumeric() || "_-".contains(c);
        let is_plain = |name: &String| name.len() <= MAX_NAME_BYTES && name.chars().all(is_allowed);
        if draft.tool.request.query.len() + fields.len() > MAX_PARAMETERS
            || !fields.keys().all(is_plain)
        {
            return None;
        }
        let argument = draft.argument(text(parameter, "name"), parameter, &parameter["schema"]);
        let placeholders = fields
            .keys()
            .map(|field| (field.clone(), format!("{{{argument}.{field}}}").into()));
        draft.tool.request.query.extend(placeholders);
        Some(())
    }

    pub(super) fn add_body(&self, body: &'a Value, draft: &mut Draft<'a>) -> Result<(), String> {
        if matches!(self.method, "get" | "head") {
            return Err("a GET or HEAD request cannot have a body".to_owned());
        }
        let offered = fields(&body["content"]).take(32);
        let usable = offered.filter_map(|(media_type, content)| {
            let (rank, body_type) = match media_type.split(';').next()?.trim() {
                "application/json" | "application/*" | "*/*" => (0, BodyType::Json),
                other if other.ends_with("+json") && !other.contains('*') => (1, BodyType::Json),
                "application/x-www-form-urlencoded" => (2, BodyType::Form),
                "text/plain" => (3, BodyType::Text),
                _ => return None,
            };
            Some((rank, body_type, media_type, &content["schema"]))
        });
        let best = usable.min_by_key(|(rank, ..)| *rank);
        let (rank, body_type, media_type, schema) =
            best.ok_or("its body is not JSON, a URL-encoded form or plain text")?;
        let placeholder = format!("{{{}}}", draft.argument("body", body, schema));
        let request = &mut draft.tool.request;
        request.body = Some(placeholder.into());
        request.body_type = Some(body_type).filter(|kind| *kind != BodyType::Json);
        if rank == 1 {
            let media_type = format!("{media_type:.MAX_NAME_BYTES$}");
            request.headers.insert("Content-Type".into(), media_type);
        }
        Ok(())
    }
}
