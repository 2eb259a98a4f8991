//! One operation, as a tool.

mod arguments;
mod body;
mod style;
mod swagger;

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::document::{is_swagger, items, resolve, text};
use super::{Names, Options, schema};
use crate::tool::HttpTool;

const MAX_NAME_BYTES: usize = 256;
const MAX_URL_BYTES: usize = 4096;
/// An argument's name cannot hold these signs, which may be all that tells two parameters apart.
const COMPARISONS: [(&str, &str); 5] = [
    ("<=", " lte "),
    (">=", " gte "),
    ("!=", " not "),
    ("<", " lt "),
    (">", " gt "),
];

pub struct Operation<'a> {
    pub root: &'a Value,
    /// The path item that holds it.
    pub item: &'a Value,
    pub spec: &'a Value,
    pub method: &'static str,
    pub path: &'a str,
}

/// A tool in the making.
#[derive(Default)]
struct Draft<'a> {
    tool: HttpTool,
    names: Names,
    /// Each argument's name, and the parameter or request body that it stands for.
    arguments: Vec<(String, &'a Value)>,
    schemas: Vec<&'a Value>,
    warnings: Vec<String>,
}

impl<'a> Draft<'a> {
    fn argument(&mut self, wanted: &str, source: &'a Value, schema: &'a Value) -> String {
        let mut spelled = wanted.to_owned();
        for (sign, word) in COMPARISONS {
            spelled = spelled.replace(sign, word);
        }
        let name = self.names.claim(&spelled);
        self.arguments.push((name.clone(), source));
        self.schemas.push(schema);
        name
    }
}

impl<'a> Operation<'a> {
    pub fn label(&self) -> String {
        format!(
            "{} {:.MAX_URL_BYTES$}",
            self.method.to_ascii_uppercase(),
            self.path
        )
    }

    pub fn name(&self) -> String {
        match text(self.spec, "operationId") {
            "" => format!("{} {:.MAX_NAME_BYTES$}", self.method, self.path),
            id => format!("{id:.MAX_NAME_BYTES$}"),
        }
    }

    /// What it can be chosen by.
    pub fn handles(&self) -> impl Iterator<Item = String> {
        let tags = items(&self.spec["tags"])
            .iter()
            .take(32)
            .filter_map(Value::as_str);
        tags.map(|tag| format!("tag:{tag:.MAX_NAME_BYTES$}"))
            .chain([self.label(), self.name()])
    }

    /// Also returns warnings. The error is why it cannot be a tool.
    pub fn tool(&self, name: String, options: &Options) -> Result<(HttpTool, Vec<String>), String> {
        let mut draft = Draft::default();
        let security = self.spec.get("security").unwrap_or(&self.root["security"]);
        let (secrets, unset) = options.credentials.secrets(self.root, security)?;
        let unset = unset
            .iter()
            .map(|scheme| format!("no secret is given for the security scheme `{scheme}`"));
        draft.warnings.extend(unset);
        draft.tool = HttpTool {
            name,
            description: self.description(),
            secrets,
            send_defaults: Some(false),
            ..HttpTool::default()
        };
        draft.tool.request.method = Some(self.method.to_ascii_uppercase());

        let parameters = self.parameters()?;
        draft.tool.request.url =
            self.base_url(options)? + &self.fill_path(&parameters, &mut draft)?;
        for parameter in parameters.into_iter().filter(|it| it["in"] != "path") {
            let added = self.add_parameter(parameter, &mut draft);
            self.unless_optional(added, parameter, &mut draft)?;
        }
        if let Some(body) = self.spec.get("requestBody") {
            let body = resolve(self.root, body)?;
            let added = self.add_body(body, &mut draft);
            self.unless_optional(added, body, &mut draft)?;
        }
        if self.answers_in_json() {
            let headers = &mut draft.tool.request.headers;
            headers.insert("Accept".into(), "application/json".into());
        }
        draft.tool.input_schema = Some(input_schema(self.root, &draft)?);
        (options.check)(&draft.tool)?;
        Ok((draft.tool, draft.warnings))
    }

    fn unless_optional(
        &self,
        added: Result<(), String>,
        part: &Value,
        draft: &mut Draft,
    ) -> Result<(), String> {
        match added {
            Err(why) if part["required"] != true => {
                draft
                    .warnings
                    .push(format!("{:.300}: {why}, so that is left out", self.label()));
                Ok(())
            }
            other => other,
        }
    }

    fn description(&self) -> String {
        let mut parts = ["summary", "description"]
            .map(|it| schema::clip(text(self.spec, it)))
            .to_vec();
        parts.retain(|part| !part.is_empty());
        parts.dedup();
        schema::clip(&parts.join("\n\n"))
    }

    fn base_url(&self, options: &Options) -> Result<String, String> {
        if let Some(base) = &options.base_url {
            return Ok(base.trim().trim_end_matches('/').to_owned());
        }
        let mut holders = [self.spec, self.item, self.root].into_iter();
        let server = holders
            .find_map(|holder| holder["servers"].get(0))
            .unwrap_or(&Value::Null);
        let template = match is_swagger(self.root) {
            true => Cow::Owned(self.swagger_server()),
            false => Cow::Borrowed(text(server, "url")),
        };
        let url = fill(
            &template,
            |name| match &server["variables"][name]["default"] {
                Value::String(default) => Ok(default.clone()),
                Value::Number(default) => Ok(default.to_string()),
                _ => Err(format!(
                    "its server's variable `{name}` has no default; give a base URL"
                )),
            },
        )?;
        match url.contains("://") {
            true => Ok(url.trim_end_matches('/').to_owned()),
            false => Err("the document gives no absolute server URL; give a base URL".to_owned()),
        }
    }

    fn answers_in_json(&self) -> bool {
        if is_swagger(self.root) {
            return self.produces_json();
        }
        let mut usual = ["200", "201", "2XX"]
            .iter()
            .map(|status| &self.spec["responses"][status]);
        usual.any(|it| {
            resolve(self.root, it).is_ok_and(|it| it["content"].get("application/json").is_some())
        })
    }
}

fn input_schema(root: &Value, draft: &Draft) -> Result<Map<String, Value>, String> {
    let (mut properties, mut required) = (Map::new(), Vec::new());
    let schemas = schema::convert_all(root, &draft.schemas)?;
    let mut alike = HashMap::<String, usize>::new();
    for (_, source) in &draft.arguments {
        *alike.entry(letters(source)).or_default() += 1;
    }
    for ((name, source), mut schema) in draft.arguments.iter().zip(schemas) {
        let about = source["description"].as_str();
        let mut description = schema::clip(about.unwrap_or(text(&schema, "description")));
        if alike.get(&letters(source)).is_some_and(|count| *count > 1) {
            let sent_as = match text(source, "in") {
                "" | "body" => "The request's body.".to_owned(),
                place => format!("The {place} parameter `{}`.", text(source, "name")),
            };
            description = format!("{sent_as} {description}").trim_end().to_owned();
        }
        if let Some(fields) = schema.as_object_mut().filter(|_| !description.is_empty()) {
            fields.insert("description".to_owned(), description.into());
        }
        if source["required"] == true || source["in"] == "path" {
            required.push(name);
        }
        properties.insert(name.clone(), schema);
    }
    let mut fields = Map::from_iter([
        ("type".into(), json!("object")),
        ("properties".into(), properties.into()),
    ]);
    if !required.is_empty() {
        fields.insert("required".into(), json!(required));
    }
    Ok(fields)
}

/// What is left of a parameter's name in its argument's. Where two have the same, their
/// descriptions say which is which.
fn letters(source: &Value) -> String {
    let name = match text(source, "in") {
        "" | "body" => "body",
        _ => text(source, "name"),
    };
    name.chars().filter(char::is_ascii_alphanumeric).collect()
}

/// Replaces each `{name}` of a path or a server's URL.
fn fill(
    template: &str,
    mut value: impl FnMut(&str) -> Result<String, String>,
) -> Result<String, String> {
    let (mut filled, mut rest) = (String::new(), template);
    while filled.len() + rest.len() <= MAX_URL_BYTES {
        let placeholder = rest
            .split_once('{')
            .and_then(|(before, after)| Some((before, after.split_once('}')?)));
        let Some((before, (name, after))) = placeholder else {
            return Ok(filled + rest);
        };
        filled.extend([before, &value(name)?]);
        rest = after;
    }
    Err(format!("its URL is over {MAX_URL_BYTES} bytes"))
}
