//! One operation, as a tool.

use sandgate_gateway::setup::expand::http_tools::{BodyType, HttpTool};
use serde_json::{Map, Value, json};

use super::document::{items, resolve, text};
use super::{Names, Options, schema};

const MAX_PARAMETERS: usize = 256;
const MAX_NAME_BYTES: usize = 256;
const MAX_URL_BYTES: usize = 4096;
/// OpenAPI says to ignore the first three, and the host sets the others.
const NOT_ARGUMENTS: [&str; 5] = [
    "accept",
    "content-type",
    "authorization",
    "content-length",
    "host",
];

static ANYTHING: Value = Value::Null;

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
        let name = self.names.claim(wanted);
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
            draft
                .tool
                .request
                .headers
                .insert("Accept".into(), "application/json".into());
        }
        draft.tool.input_schema = Some(input_schema(self.root, &draft)?);
        draft.tool.check().map_err(|problem| problem.to_string())?;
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
            .unwrap_or(&ANYTHING);
        let url = fill(text(server, "url"), |name| {
            match &server["variables"][name]["default"] {
                Value::String(default) => Ok(default.clone()),
                Value::Number(default) => Ok(default.to_string()),
                _ => Err(format!(
                    "its server's variable `{name}` has no default; give a base URL"
                )),
            }
        })?;
        match url.contains("://") {
            true => Ok(url.trim_end_matches('/').to_owned()),
            false => Err("the document gives no absolute server URL; give a base URL".to_owned()),
        }
    }

    /// The operation's own replace those of its path item.
    fn parameters(&self) -> Result<Vec<&'a Value>, String> {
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

    fn fill_path(&self, parameters: &[&'a Value], draft: &mut Draft<'a>) -> Result<String, String> {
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
            let known = draft
                .arguments
                .iter()
                .find(|(_, source)| std::ptr::eq(*source, parameter));
            let known = known.map(|(argument, _)| argument.clone());
            let argument =
                known.unwrap_or_else(|| draft.argument(name, parameter, &parameter["schema"]));
            Ok(format!("{{{argument}}}"))
        })
    }

    fn is_object(&self, schema: &Value) -> bool {
        resolve(self.root, schema)
            .is_ok_and(|it| it["type"] == "object" || it["properties"].is_object())
    }

    fn add_parameter(&self, parameter: &'a Value, draft: &mut Draft<'a>) -> Result<(), String> {
        let (name, place, style) = (
            text(parameter, "name"),
            text(parameter, "in"),
            text(parameter, "style"),
        );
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
        let is_plain = |name: &String| {
            name.len() <= MAX_NAME_BYTES
                && name
                    .chars()
                    .all(|c| c.is_alphanumeric() || "_-".contains(c))
        };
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

    fn add_body(&self, body: &'a Value, draft: &mut Draft<'a>) -> Result<(), String> {
        if matches!(self.method, "get" | "head") {
            return Err("a GET or HEAD request cannot have a body".to_owned());
        }
        let offered = body["content"].as_object().into_iter().flatten().take(32);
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
            request.headers.insert(
                "Content-Type".into(),
                format!("{media_type:.MAX_NAME_BYTES$}"),
            );
        }
        Ok(())
    }

    fn answers_in_json(&self) -> bool {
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
    for ((name, source), mut schema) in draft.arguments.iter().zip(schemas) {
        let description = schema::clip(text(source, "description"));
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
