//! An operation's parameters, as a tool's arguments and their places in its request.

use serde_json::Value;

use super::body::is_json;
use super::style::{Style, placeholder};
use super::{Draft, MAX_NAME_BYTES, Operation, fill};
use crate::document::{fields, is_swagger, items, resolve, text};
use crate::shape::Shape;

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
            let unsupported =
                || format!("its path parameter `{name}` has a style that is not supported");
            let filter = self.filter(parameter).ok_or_else(unsupported)?;
            let mut known = draft.arguments.iter();
            let argument = match known.find(|(_, source)| std::ptr::eq(*source, parameter)) {
                Some((argument, _)) => argument.clone(),
                None => draft.argument(name, parameter, self.schema_of(parameter)),
            };
            // These filters write the argument's name into the path.
            if filter.starts_with("matrix") && argument != name {
                return Err(unsupported());
            }
            Ok(placeholder(&argument, filter))
        })
    }

    fn schema_of(&self, parameter: &'a Value) -> &'a Value {
        match fields(&parameter["content"]).next() {
            Some((_, content)) => &content["schema"],
            // Swagger puts a schema's keywords in the parameter itself.
            None if is_swagger(self.root) => parameter.get("schema").unwrap_or(parameter),
            None => &parameter["schema"],
        }
    }

    /// Nothing, if its place or style is not supported.
    fn filter(&self, parameter: &'a Value) -> Option<&'static str> {
        let style = match is_swagger(self.root) {
            true => Style::of_swagger(parameter),
            false => Style::of(parameter),
        };
        let media_type = fields(&parameter["content"]).next();
        let as_json = media_type.is_some_and(|(name, _)| is_json(name));
        match text(parameter, "in") {
            "query" | "path" | "header" if as_json => Some("json"),
            "query" => style.pair_filter(),
            "path" | "header" => {
                let shape = Shape::of(self.root, self.schema_of(parameter));
                style.text_filter(shape.may_be("array") || shape.may_be("object"))
            }
            _ => None,
        }
    }

    pub(super) fn add_parameter(
        &self,
        parameter: &'a Value,
        draft: &mut Draft<'a>,
    ) -> Result<(), String> {
        let [name, place] = ["name", "in"].map(|field| text(parameter, field));
        if is_set_by_host(parameter, draft) {
            return Ok(());
        }
        match place {
            "body" if is_swagger(self.root) => return self.add_body_parameter(parameter, draft),
            "formData" if is_swagger(self.root) => {
                return self.add_form_parameter(parameter, draft);
            }
            _ => {}
        }
        let unsupported =
            || format!("the {place} parameter `{name}` has a place or style that is not supported");
        let filter = self.filter(parameter).ok_or_else(unsupported)?;
        let schema = self.schema_of(parameter);
        if place == "query" && filter.is_empty() && Shape::of(self.root, schema).is_object() {
            return self.add_fields(parameter, draft).ok_or_else(unsupported);
        }
        let template = placeholder(&draft.argument(name, parameter, schema), filter);
        let request = &mut draft.tool.request;
        match place {
            "header" => drop(request.headers.insert(name.to_owned(), template)),
            _ => drop(request.query.insert(name.to_owned(), template.into())),
        }
        Ok(())
    }

    /// An exploded object is a query parameter for each field that the document names, and no other.
    fn add_fields(&self, parameter: &'a Value, draft: &mut Draft<'a>) -> Option<()> {
        let schema = self.schema_of(parameter);
        let fields = Shape::of(self.root, schema).properties(MAX_PARAMETERS + 1);
        let is_allowed = |c: char| c.is_alphanumeric() || "_-".contains(c);
        let is_plain = |name: &str| name.len() <= MAX_NAME_BYTES && name.chars().all(is_allowed);
        if fields.is_empty()
            || draft.tool.request.query.len() + fields.len() > MAX_PARAMETERS
            || !fields.iter().all(|(name, _)| is_plain(name.as_str()))
        {
            return None;
        }
        let argument = draft.argument(text(parameter, "name"), parameter, schema);
        for (field, _) in fields {
            let template = format!("{{{argument}.{field}}}");
            draft
                .tool
                .request
                .query
                .insert(field.clone(), template.into());
        }
        Some(())
    }
}

/// A model is never asked for a credential, or for a header that the host sets.
fn is_set_by_host(parameter: &Value, draft: &Draft) -> bool {
    let (name, secrets) = (text(parameter, "name"), &draft.tool.secrets);
    let is_named = |other: &str| other.eq_ignore_ascii_case(name);
    // Some documents list the token of their security scheme again, as another way to send it.
    let about = format!("{:.100}", text(parameter, "description")).to_lowercase();
    let repeats_token = secrets.headers.contains_key("Authorization")
        && matches!(name, "token" | "access_token")
        && about.starts_with("authentication token");
    repeats_token
        || match text(parameter, "in") {
            "header" => {
                NOT_ARGUMENTS.into_iter().any(is_named)
                    || secrets.headers.keys().any(|it| is_named(it))
            }
            "query" => secrets.query.contains_key(name),
            _ => false,
        }
}
