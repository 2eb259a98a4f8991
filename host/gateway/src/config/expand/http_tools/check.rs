//! Checks a definition when it is saved, for mistakes that would break or misdirect its calls.

use std::collections::HashSet;

use http::{HeaderName, HeaderValue};
use sandgate_openapi::{BodyType, HttpRequest, HttpSecrets, HttpTool, OAuthClient};
use serde_json::{Map, Value, json};

use super::{Shipped, setting};
use crate::config::expand::callbacks::check_url;
use crate::config::expand::rules::{Checked, at_most, ensure};
use crate::config::{Catalogue, Problem, Source, nearest};
use crate::tools::{check_schema, is_portable};

const MAX_STEPS: usize = 8;
const MAX_PICKS: usize = 256;
const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const FILTERS: [&str; 12] = [
    "comma",
    "space",
    "pipe",
    "tab",
    "json",
    "deep",
    "repeat",
    "explode",
    "label",
    "label-explode",
    "matrix",
    "matrix-explode",
];
const CREDENTIAL_HEADERS: [&str; 4] = ["authorization", "api-key", "x-api-key", "x-auth-token"];
const HOST_HEADERS: [&str; 9] = [
    "connection",
    "content-length",
    "host",
    "keep-alive",
    "proxy-authorization",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// Checks all of it, its secrets too, as a tool of this catalogue.
pub fn check_in(tool: &HttpTool, catalogue: &Catalogue, source: Source) -> Checked {
    check(tool)?;
    let name = &tool.name;
    let is_taken = catalogue.plugins.contains_key(name) || Shipped::find(name).is_some();
    let taken = format!("`{name}` is reserved, or the id of a plugin");
    ensure(!is_taken && name != "import", "name", taken)?;
    let setting = setting(json!(tool), source);
    catalogue.tool_source(name, setting).map(drop)
}

/// Checks a tool that the OpenAPI import has drafted, which skips it with the reason given.
pub fn check_imported(tool: &HttpTool) -> Result<(), String> {
    check(tool).map_err(|problem| problem.to_string())
}

/// Checks what needs no catalogue.
fn check(tool: &HttpTool) -> Checked {
    let rule = "must be 1 to 64 letters, digits, `_` or `-`, starting with a letter";
    ensure(is_portable(&tool.name), "name", rule)?;
    let empty = Map::new();
    let schema = tool.input_schema.as_ref().unwrap_or(&empty);
    check_schema(schema).map_err(|why| Problem::new("inputSchema", why))?;
    let is_object = schema.get("type").is_none_or(|kind| kind == "object");
    ensure(is_object, "inputSchema.type", "must be `object`")?;
    at_most("steps", &tool.steps, MAX_STEPS)?;
    let mut scope = Scope::new(tool, schema);
    for (index, step) in tool.steps.iter().enumerate() {
        let is_new = is_portable(&step.name) && !scope.known.contains(&*step.name);
        let unlike = format!("{rule}, and unlike any argument or other step");
        ensure(is_new, "name", unlike)
            .and_then(|()| scope.request(&step.request, &step.secrets))
            .and_then(|()| check_oauth(step.oauth.as_ref()))
            .and_then(|()| scope.picking(&step.pick, &step.when_missing))
            .map_err(|problem| problem.under(&format!("steps[{index}]")))?;
        scope.add(&step.name);
    }
    scope.request(&tool.request, &tool.secrets)?;
    check_oauth(tool.oauth.as_ref())?;
    scope.picking(&tool.pick, &tool.when_missing)?;
    scope.add("reply");
    tool.result
        .iter()
        .try_for_each(|result| scope.value(result, "result"))
}

fn check_oauth(client: Option<&OAuthClient>) -> Checked {
    let Some(name) = client.and_then(OAuthClient::missing_field) else {
        return Ok(());
    };
    let why = "is required without `perUser = true`";
    Err(Problem::new(format!("oauth.{name}"), why))
}

/// What placeholders can name at one point of a definition.
struct Scope<'a> {
    tool: &'a HttpTool,
    known: HashSet<&'a str>,
    /// Those that always have a value.
    certain: HashSet<&'a str>,
}

impl<'a> Scope<'a> {
    fn new(tool: &'a HttpTool, schema: &'a Map<String, Value>) -> Self {
        let properties = schema.get("properties").and_then(Value::as_object);
        let properties = || properties.into_iter().flatten();
        let required = schema.get("required").and_then(Value::as_array);
        let required = required.into_iter().flatten();
        let sends_defaults = tool.send_defaults != Some(false);
        let defaulted = properties().filter(|(_, it)| sends_defaults && !it["default"].is_null());
        Self {
            tool,
            known: properties().map(|(name, _)| &**name).collect(),
            certain: (required.filter_map(Value::as_str))
                .chain(defaulted.map(|(name, _)| &**name))
                .collect(),
        }
    }

    fn add(&mut self, name: &'a str) {
        self.known.insert(name);
        self.certain.insert(name);
    }

    fn text(&self, template: &str, field: &str) -> Checked {
        for (name, filter) in placeholders(template) {
            if !self.known.contains(name) {
                let hint = nearest(name, self.known.iter().copied())
                    .map_or(String::new(), |near| format!("; the nearest is `{near}`"));
                let why = format!("`{{{name:.64}}}` names no argument and no earlier step{hint}");
                return Err(Problem::new(field, why));
            }
            if let Some(filter) = filter {
                let is_known = FILTERS.contains(&filter) || self.tool.labels.contains_key(filter);
                let filters = FILTERS.join(", ");
                let rule = format_args!("`{filter:.64}` is not {filters} or a table of `labels`");
                ensure(is_known, field, rule)?;
            }
        }
        Ok(())
    }

    fn value(&self, template: &Value, field: &str) -> Checked {
        match template {
            Value::String(text) => self.text(text, field),
            Value::Array(items) => items.iter().try_for_each(|item| self.value(item, field)),
            Value::Object(fields) => self.fields(fields, field),
            _ => Ok(()),
        }
    }

    fn fields(&self, fields: &Map<String, Value>, field: &str) -> Checked {
        fields.iter().try_for_each(|(name, value)| {
            let is_fixed = placeholders(name).next().is_none();
            ensure(is_fixed, name, "a key cannot hold a placeholder")
                .and_then(|()| self.value(value, name))
                .map_err(|problem| problem.under(field))
        })
    }

    fn picking(&self, pick: &Option<Value>, when_missing: &Option<String>) -> Checked {
        let is_path = |path: &Value| {
            path.as_str()
                .is_some_and(|it| !it.is_empty() && !it.starts_with("$.") && !it.contains('{'))
        };
        let is_valid = match pick {
            Some(Value::Array(paths)) => {
                (1..=MAX_PICKS).contains(&paths.len()) && paths.iter().all(is_path)
            }
            other => other.as_ref().is_none_or(is_path),
        };
        let rule = format!("must be a path such as `items.0.name`, or a list of up to {MAX_PICKS}");
        ensure(is_valid, "pick", rule)?;
        self.text(when_missing.as_deref().unwrap_or_default(), "whenMissing")
    }

    fn request(&self, request: &HttpRequest, secrets: &HttpSecrets) -> Checked {
        let method = request.method.as_ref().map(|it| it.to_ascii_uppercase());
        let is_known = method.as_deref().is_none_or(|it| METHODS.contains(&it));
        let rule = format!("must be one of {}", METHODS.join(", "));
        ensure(is_known, "request.method", rule)?;
        self.url(&request.url)?;
        self.fields(&request.query, "request.query")?;
        for (name, value) in &request.headers {
            self.header(name, value)?;
        }
        let body_type = request.body_type.unwrap_or_default();
        for (name, filter) in &request.form_filters {
            let field = format!("request.formFilters.{}", name.escape_debug());
            let needs_form = "needs `bodyType` to be form";
            ensure(body_type == BodyType::Form, &field, needs_form)?;
            let rule = format!("must be one of {}", FILTERS.join(", "));
            ensure(FILTERS.contains(&filter.as_str()), &field, rule)?;
        }
        let has_json = request.body.is_some() && body_type == BodyType::Json;
        let rule = "needs a JSON `request.body`";
        ensure(has_json || secrets.json.is_empty(), "secrets.json", rule)?;
        let Some(body) = &request.body else {
            return Ok(());
        };
        let takes_body = !matches!(method.as_deref(), Some("GET" | "HEAD"));
        ensure(takes_body, "request.body", "cannot go with GET or HEAD")?;
        self.value(body, "request.body")?;
        check_body_type(request, body, body_type)
    }

    fn url(&self, url: &str) -> Checked {
        const FIELD: &str = "request.url";
        let authority = url.split(['/', '?']).nth(2).unwrap_or_default();
        let rule = "may have placeholders only in its path and query";
        ensure(!authority.contains('{'), FIELD, rule)?;
        check_url(url, FIELD)?;
        ensure(!url.contains('#'), FIELD, "must not have a `#` fragment")?;
        self.text(url, FIELD)?;
        let path = url.split('?').next().unwrap_or_default();
        placeholders(path).try_for_each(|(name, _)| {
            let rule =
                format_args!("`{name}` is in the path, so it must be required or have a default");
            ensure(self.certain.contains(name), FIELD, rule)
        })
    }

    fn header(&self, name: &str, value: &str) -> Checked {
        let field = &format!("request.headers.{}", name.escape_debug());
        let parsed = HeaderName::try_from(name);
        let is_fixed = placeholders(value).next().is_none();
        let why = match parsed.as_ref().map(HeaderName::as_str) {
            Err(_) => "is not a valid header name",
            Ok(name) if HOST_HEADERS.contains(&name) => "is a header that only the host may set",
            _ if HeaderValue::from_str(value).is_err() => "must not hold a line break",
            Ok(name) if is_fixed && CREDENTIAL_HEADERS.contains(&name) => {
                "is a credential, so it belongs in `secrets.headers`"
            }
            Ok("content-type") if !is_fixed => "cannot hold a placeholder",
            Ok(_) => return self.text(value, field),
        };
        Err(Problem::new(field, why))
    }
}

/// Escaping follows `bodyType`, so the server must not be told to read the body another way.
fn check_body_type(request: &HttpRequest, body: &Value, body_type: BodyType) -> Checked {
    let is_placeholder = body.as_str().is_some_and(|text| {
        text.starts_with('{')
            && text.find('}') == Some(text.len() - 1)
            && placeholders(text).count() == 1
    });
    let (fits, rule) = match body_type {
        BodyType::Xml | BodyType::Text => (body.is_string(), "must be a string"),
        BodyType::Form => (
            body.is_object() || is_placeholder,
            "must be an object, or one placeholder",
        ),
        BodyType::Json => (
            !body.is_string() || is_placeholder,
            "must be an object, a list or one placeholder, unless `bodyType` is text or xml",
        ),
    };
    ensure(fits, "request.body", rule)?;
    let mut headers = request.headers.iter();
    let declared = headers.find(|(name, _)| name.eq_ignore_ascii_case("content-type"));
    let declared = declared.map_or(String::new(), |(_, value)| value.to_ascii_lowercase());
    let kinds = [
        ("json", BodyType::Json),
        ("xml", BodyType::Xml),
        ("urlencoded", BodyType::Form),
    ];
    let agrees = kinds
        .iter()
        .all(|(word, kind)| !declared.contains(word) || *kind == body_type);
    let rule = "must agree with the Content-Type header";
    ensure(agrees, "request.bodyType", rule)
}

/// The first name and the filter of each placeholder, as the plugin reads them.
fn placeholders(template: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let parts = template.split('{');
    parts
        .clone()
        .zip(parts.skip(1))
        .filter_map(|(before, after)| {
            let (inside, _) = after.split_once('}')?;
            let is_name = |c: char| c.is_alphanumeric() || "_-.|".contains(c);
            if before.ends_with('\\') || inside.is_empty() || !inside.chars().all(is_name) {
                return None;
            }
            let filter = inside.split_once('|').map(|(_, filter)| filter);
            Some((inside.split(['.', '|']).next()?, filter))
        })
}
