//! Where a model's endpoints are, and how its key is presented.

use http::header::AUTHORIZATION;
use http::uri::InvalidUri;
use http::{HeaderMap, HeaderName, HeaderValue, Uri};
use sandgate_chat::api::Api;
use url::Url;

use super::ModelSettings;
use super::provider::Provider;
use crate::problem::Problem;

const AZURE_KEY: HeaderName = HeaderName::from_static("api-key");
const ANTHROPIC_KEY: HeaderName = HeaderName::from_static("x-api-key");
const ANTHROPIC_VERSION: &str = "2023-06-01";

#[derive(Clone)]
pub struct ModelAddress {
    /// With no `/` at the end of its path.
    base: Url,
    pub(super) api: Api,
    pub(super) provider: Provider,
    /// Whether other organisations may use it. Its path can name the operator's account.
    is_shared: bool,
}

impl ModelAddress {
    pub fn new(settings: &ModelSettings) -> Result<Self, Problem> {
        let mut base = Url::parse(settings.base_address.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| {
                Problem::new(
                    "baseAddress",
                    "must be an http or https URL, such as https://api.openai.com/v1",
                )
            })?;
        if !base.username().is_empty() || base.password().is_some() {
            return Err(Problem::new(
                "baseAddress",
                "must not hold a user or password; give the key as `apiKey`",
            ));
        }
        base.set_fragment(None);
        let has_version = |url: &Url| url.query_pairs().any(|(name, _)| name == "api-version");
        if let Some(version) = settings
            .api_version
            .as_ref()
            .filter(|_| !has_version(&base))
        {
            base.query_pairs_mut().append_pair("api-version", version);
        }
        let provider = match has_version(&base) {
            true => Provider::Azure,
            false => Provider::at(&base),
        };
        let is_azure = provider == Provider::Azure;
        // A base may already end in an endpoint's path, which then names the API.
        let given = base.path().trim_end_matches('/');
        let mut apis = [Api::Chat, Api::Responses, Api::Messages].into_iter();
        let in_path = apis.find(|api| given.ends_with(chat_path(*api)));
        let api = (settings.api.map(Api::from).or(in_path))
            .unwrap_or_else(|| provider.usual_api(settings));
        let given = given.trim_end_matches(chat_path(api));
        let path = match api {
            Api::Messages if is_azure && given.is_empty() => "/anthropic/v1".to_owned(),
            // Anthropic's clients take a base without the version.
            Api::Messages if !given.ends_with("/v1") => format!("{given}/v1"),
            Api::Chat if settings.api_version.is_some() && matches!(given, "" | "/openai") => {
                format!("/openai/deployments/{}", settings.model_name)
            }
            Api::Responses if has_version(&base) && given.is_empty() => "/openai".to_owned(),
            _ if is_azure && !has_version(&base) && given.is_empty() => "/openai/v1".to_owned(),
            _ => given.to_owned(),
        };
        base.set_path(&path);
        Ok(Self {
            base,
            api,
            provider,
            is_shared: settings.orgs.is_some(),
        })
    }

    /// For an admin. It has no query, whose values are secrets.
    pub fn shown(&self) -> String {
        let path = match self.is_shared {
            true => "",
            false => self.base.path().trim_end_matches('/'),
        };
        format!("{}{path}", self.base.origin().ascii_serialization())
    }

    pub fn has_path(&self) -> bool {
        self.base.path() != "/"
    }

    pub fn chat(&self) -> Result<Uri, InvalidUri> {
        self.endpoint(chat_path(self.api))
    }

    /// Keeps the base's query.
    pub fn endpoint(&self, path: &str) -> Result<Uri, InvalidUri> {
        let mut url = self.base.clone();
        url.set_path(&format!("{}{path}", self.base.path().trim_end_matches('/')));
        url.as_str().parse()
    }

    pub fn is_openai(&self) -> bool {
        matches!(self.provider, Provider::OpenAi | Provider::Azure)
    }

    /// The headers that say who is calling.
    pub fn credentials(&self, settings: &ModelSettings) -> Result<HeaderMap, Problem> {
        let mut headers = HeaderMap::new();
        if self.api == Api::Messages {
            let version = HeaderValue::from_static(ANTHROPIC_VERSION);
            headers.insert("anthropic-version", version);
        }
        let chosen = settings.api_key_header.as_deref().map(HeaderName::try_from);
        let chosen = chosen.transpose();
        let chosen = chosen.map_err(|_| Problem::new("apiKeyHeader", "is not a header's name"))?;
        let Some(key) = settings.key() else {
            return Ok(headers);
        };
        let is_azure = self.provider == Provider::Azure;
        let names = match chosen {
            Some(name) => vec![name],
            // A JSON Web Token, such as Microsoft Entra's.
            None if is_azure && key.starts_with("eyJ") => vec![AUTHORIZATION],
            None if self.api == Api::Messages => vec![ANTHROPIC_KEY],
            None if settings.api_version.is_some() => vec![AZURE_KEY],
            // What only looks like Azure may be a proxy that wants a bearer token.
            None if is_azure => vec![AZURE_KEY, AUTHORIZATION],
            None => vec![AUTHORIZATION],
        };
        for name in names {
            let scheme = if name == AUTHORIZATION { "Bearer " } else { "" };
            let mut value = HeaderValue::from_str(&format!("{scheme}{key}"))
                .map_err(|_| Problem::new("apiKey", "has characters that a header cannot carry"))?;
            value.set_sensitive(true);
            headers.insert(name, value);
        }
        Ok(headers)
    }
}

fn chat_path(api: Api) -> &'static str {
    match api {
        Api::Chat => "/chat/completions",
        Api::Responses => "/responses",
        Api::Messages => "/messages",
    }
}
