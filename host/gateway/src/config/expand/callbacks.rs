//! Protocol functions, their sources, and the remote worker.

use std::collections::BTreeMap;

use sandgate_knowledge::Search;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use url::Url;

use super::rules::ensure;
use super::{PlannedBinding, numbered, retrieval};
use crate::config::shorthand::UrlOr;
use crate::config::{Parameters, Problem};
use crate::tools::{KnownTool, ToolLabels, check_schema, with_labels};

const FUNCTIONS: &str = "protocol_functions";
const INLINE_LABEL: &str = "function";

type Headers = Option<BTreeMap<String, String>>;

with_labels! {
    /// A tool that an HTTP endpoint runs.
    #[derive(Clone, Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "camelCase")]
    pub struct ProtocolFunction {
        /// The tool's name: a JavaScript identifier of 3 to 64 characters.
        name: String,
        /// What the model is told about the tool.
        description: Option<String>,
        /// The URL that each call is posted to, or `aivax://query-collection?…` to search a collection.
        callback_url: String,
        /// The JSON Schema of its arguments. By default it takes none.
        content_format: Option<Map<String, Value>>,
        /// Headers to send with each call. The values are secrets.
        headers: Headers,
        /// A key that authenticates calls to it, in place of the organisation's hook key.
        hook_key: Option<String>,
        /// Whether calls to it carry a nonce and a signature. True by default.
        send_nonce: Option<bool>,
    }
}

with_labels! {
    /// An endpoint that lists protocol functions.
    #[derive(Clone, Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "camelCase")]
    #[schemars(extend("type" = ["string", "object"]))]
    pub struct FunctionSource {
        /// The URL of the list.
        url: String,
        /// How many seconds the list is kept; 600 by default.
        cache_duration: Option<u32>,
        /// Headers to send to it, and to its functions on the same origin. The values are secrets.
        headers: Headers,
        /// A key that authenticates calls to it, in place of the organisation's hook key.
        hook_key: Option<String>,
        /// By default the organisation's nonce and signature go only to its own origin. With true they also
        /// go to its functions elsewhere, and with false none are sent.
        send_nonce: Option<bool>,
    }
}

/// An endpoint that is told of every event.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("type" = ["string", "object"]))]
pub struct RemoteWorker {
    /// The URL that each event is posted to.
    url: String,
    /// Headers to send with each event. The values are secrets.
    headers: Headers,
    /// A key that authenticates calls to it, in place of the organisation's hook key.
    hook_key: Option<String>,
    /// Whether calls to it carry a nonce and a signature. True by default.
    send_nonce: Option<bool>,
    /// Whether an event goes on when the worker fails.
    #[serde(default)]
    fail_open: bool,
}

/// Inline functions, then sources.
pub fn function_sources(parameters: &Parameters) -> Result<Vec<PlannedBinding>, Problem> {
    let redirects = parameters.treat_redirect_as_success;
    let inline = numbered("protocolFunctions", &parameters.protocol_functions)
        .map(|(field, function)| function.planned(field, redirects));
    let sources = &parameters.protocol_function_sources;
    let sources = numbered("protocolFunctionSources", sources);
    let listed = sources.zip(1..).map(|((field, UrlOr(source)), number)| {
        check_url(&source.url, &field)?;
        let mut config = json!(source);
        config["treatRedirectAsSuccess"] = redirects.into();
        Ok(functions(field, format!("source{number}"), config))
    });
    inline.chain(listed).collect()
}

/// What a worker's `add-protocol-tool` adds.
pub fn protocol_function(
    field: String,
    tool: Value,
    redirects: bool,
) -> Result<PlannedBinding, Problem> {
    let function: ProtocolFunction =
        serde_path_to_error::deserialize(tool).map_err(|error| Problem::new(&field, error))?;
    function.planned(field, redirects)
}

/// The endpoint that the parameter `field` names, if it is set.
pub fn remote_worker(
    field: &str,
    endpoint: &Option<UrlOr<RemoteWorker>>,
    parameters: &Parameters,
) -> Result<Option<PlannedBinding>, Problem> {
    let Some(UrlOr(worker)) = endpoint else {
        return Ok(None);
    };
    check_url(&worker.url, field)?;
    let config = json!({
        "url": worker.url,
        "headers": worker.headers,
        "hookKey": worker.hook_key,
        "sendNonce": worker.send_nonce,
        "treatRedirectAsSuccess": parameters.treat_redirect_as_success,
    });
    Ok(Some(PlannedBinding {
        fail_open: worker.fail_open,
        guards: true,
        ..PlannedBinding::new(field, "remote_worker", without_nulls(config))
    }))
}

impl ProtocolFunction {
    fn planned(&self, field: String, redirects: bool) -> Result<PlannedBinding, Problem> {
        let planned = self.plan(redirects).map_err(|it| it.under(&field))?;
        Ok(PlannedBinding { field, ..planned })
    }

    fn plan(&self, redirects: bool) -> Result<PlannedBinding, Problem> {
        let is_allowed = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
        let is_identifier = (3..=64).contains(&self.name.chars().count())
            && !self.name.starts_with(char::is_numeric)
            && self.name.chars().all(is_allowed);
        let rule = "must be a JavaScript identifier of 3 to 64 characters, such as get_order";
        ensure(is_identifier, "name", rule)?;
        let (schema, mut config) = (self.content_format.as_ref(), json!(self));
        if let Some(search) = self.search() {
            let search = search.map_err(|why| Problem::new("callbackUrl", why))?;
            let description = self.description.as_deref();
            let mut planned = retrieval::function(search, &self.name, description, schema)?;
            for name in ToolLabels::FIELDS {
                planned.config[name] = config[name].take();
            }
            return Ok(planned);
        }
        check_url(&self.callback_url, "callbackUrl")?;
        if let Some(schema) = schema {
            check_schema(schema).map_err(|why| Problem::new("contentFormat", why))?;
        }
        config["treatRedirectAsSuccess"] = redirects.into();
        Ok(functions(String::new(), INLINE_LABEL.to_owned(), config))
    }

    /// The tool that it becomes, unless it is a search.
    pub(in crate::config) fn known_tool(&self) -> Option<KnownTool> {
        let schema = match &self.content_format {
            None => json!({"properties": {}}),
            Some(schema) if schema.get("type").is_none_or(|kind| kind == "object") => json!(schema),
            // The plugin wraps it.
            Some(_) => Value::Null,
        };
        let known = || KnownTool::configured(INLINE_LABEL, &self.name, schema);
        self.search().is_none().then(known)
    }

    /// What it searches, if its URL is `aivax://query-collection`.
    pub(super) fn search(&self) -> Option<Result<Search, String>> {
        sandgate_knowledge::from_callback(&self.callback_url)
    }
}

/// A model may see the label, so it says nothing of the URL.
fn functions(field: String, label: String, config: Value) -> PlannedBinding {
    PlannedBinding {
        label,
        failure: Some("the function could not be called"),
        ..PlannedBinding::new(field, FUNCTIONS, without_nulls(config))
    }
}

fn without_nulls(mut config: Value) -> Value {
    if let Some(fields) = config.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    config
}

/// The error never repeats the URL, which may hold a token.
pub(in crate::config) fn check_url(text: &str, field: &str) -> Result<(), Problem> {
    let why = match Url::parse(text) {
        Err(error) => format!("is not a valid URL ({error})"),
        Ok(url) if !matches!(url.scheme(), "http" | "https") || !text.contains("://") => {
            "must start with http:// or https://".to_owned()
        }
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            "must not hold a user name or password; send them in a header".to_owned()
        }
        Ok(_) => return Ok(()),
    };
    Err(Problem::new(field, why))
}
