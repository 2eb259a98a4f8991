//! The definition of an HTTP-API tool, as operators write it and as the import makes it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::OAuthClient;

crate::with_common_labels! {
    /// A tool that wraps an HTTP API. Strings in it may hold `{argument}` placeholders.
    #[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "camelCase")]
    pub struct HttpTool {
        /// Its id in the catalogue, and what a model calls.
        pub name: String,
        /// What the model is told about the tool.
        #[serde(default)]
        pub description: String,
        /// The JSON Schema of its arguments.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub input_schema: Option<Map<String, Value>>,
        /// Whether an argument that the model leaves out takes the `default` in its schema. The import
        /// sets this to false. Unset, it is true unless the tool has the exact form of an imported one.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub send_defaults: Option<bool>,
        /// Requests that go first. Later templates read each reply as `{NAME.field}`.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub steps: Vec<HttpStep>,
        /// The request that the tool sends.
        pub request: HttpRequest,
        /// The credentials that Sandgate adds to the request.
        #[serde(default, skip_serializing_if = "HttpSecrets::is_empty")]
        pub secrets: HttpSecrets,
        /// The OAuth client whose token Sandgate adds to the request.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub oauth: Option<OAuthClient>,
        /// A path in the reply, or a list of the paths to keep.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub pick: Option<Value>,
        /// The error for a model when `pick` finds nothing.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub when_missing: Option<String>,
        /// A template of what a model gets, in which `{reply}` is what was picked.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub result: Option<Value>,
        /// Tables from codes to words, for `{value|TABLE}`.
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        pub labels: BTreeMap<String, BTreeMap<String, String>>,
    }
}

/// A request whose reply later ones need. Its fields mean the same as a tool's.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HttpStep {
    /// The name by which later templates read its reply.
    pub name: String,
    /// The request that the step sends.
    pub request: HttpRequest,
    /// The credentials that Sandgate adds to the request.
    #[serde(default, skip_serializing_if = "HttpSecrets::is_empty")]
    pub secrets: HttpSecrets,
    /// The OAuth client whose token Sandgate adds to the request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oauth: Option<OAuthClient>,
    /// A path in the reply, or a list of the paths to keep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pick: Option<Value>,
    /// The error for a model when `pick` finds nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when_missing: Option<String>,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HttpRequest {
    /// GET by default, or POST with a body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// Placeholders may stand in its path and query.
    pub url: String,
    /// Parameters to add to the URL's query.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub query: Map<String, Value>,
    /// Headers to send. A credential belongs in `secrets`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
    /// A template of the body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body: Option<Value>,
    /// How the body is encoded; `json` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_type: Option<BodyType>,
    /// The filter that writes each field of a form, such as `deep` or `comma`, by the field's name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub form_filters: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum BodyType {
    #[default]
    Json,
    Form,
    Xml,
    Text,
}

/// What the host adds to a request. The values read back as `********`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct HttpSecrets {
    /// Secret headers, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
    /// Secret query parameters, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub query: BTreeMap<String, String>,
    /// By JSON pointer into the body.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub json: BTreeMap<String, String>,
}

impl HttpSecrets {
    fn is_empty(&self) -> bool {
        self.headers.is_empty() && self.query.is_empty() && self.json.is_empty()
    }
}
