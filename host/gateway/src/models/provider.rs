//! What is known of a model's server from its host's name.

use sandgate_chat::api::Api;
use sandgate_chat::upstream::ServerRules;
use url::Url;

use super::ModelSettings;

/// The most tools that OpenAI, Azure and Groq take in a Chat Completions request.
pub(super) const USUAL_MAX_TOOLS: usize = 128;

const DOMAINS: [(&str, Provider); 11] = [
    ("api.openai.com", Provider::OpenAi),
    ("openai.azure.com", Provider::Azure),
    ("openai.azure.us", Provider::Azure),
    ("cognitiveservices.azure.com", Provider::Azure),
    ("services.ai.azure.com", Provider::Azure),
    ("api.cognitive.microsoft.com", Provider::Azure),
    ("api.anthropic.com", Provider::Anthropic),
    ("mistral.ai", Provider::Mistral),
    ("api.groq.com", Provider::Groq),
    ("api.deepseek.com", Provider::DeepSeek),
    ("generativelanguage.googleapis.com", Provider::Gemini),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Provider {
    OpenAi,
    Azure,
    Anthropic,
    Mistral,
    Groq,
    DeepSeek,
    Gemini,
    Other,
}

impl Provider {
    pub fn at(base: &Url) -> Self {
        let host = base.host_str().unwrap_or_default().trim_end_matches('.');
        let is_under = |domain: &str| {
            (host.strip_suffix(domain)).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        };
        let known = DOMAINS.into_iter().find(|(domain, _)| is_under(domain));
        known.map_or(Self::Other, |(_, provider)| provider)
    }

    /// As the subject of a sentence.
    pub fn name(self) -> &'static str {
        match self {
            Self::OpenAi => "OpenAI",
            Self::Azure => "Azure",
            Self::Anthropic => "Anthropic",
            Self::Mistral => "Mistral",
            Self::Groq => "Groq",
            Self::DeepSeek => "DeepSeek",
            Self::Gemini => "Gemini",
            Self::Other => "The server",
        }
    }

    /// The API of a model whose settings name none.
    pub fn usual_api(self, settings: &ModelSettings) -> Api {
        // OpenAI serves its audio and search models on Chat Completions alone.
        let needs_chat = ["audio", "-search"]
            .iter()
            .any(|it| settings.model_name.contains(it))
            || (settings.capabilities.iter()).any(|it| it.eq_ignore_ascii_case("audio"));
        match self {
            Self::OpenAi if !needs_chat => Api::Responses,
            Self::Anthropic => Api::Messages,
            _ => Api::Chat,
        }
    }

    /// What its Chat Completions demands.
    pub fn rules(self) -> ServerRules {
        match self {
            Self::OpenAi => ServerRules::NEWER_LIMIT,
            Self::Mistral => ServerRules::MISTRAL_FIELDS
                .and(ServerRules::ROLE_ORDER)
                .and(ServerRules::SHORT_IDS)
                .and(ServerRules::NO_FOREIGN_FIELDS)
                .and(ServerRules::NO_REASONING),
            Self::Groq => ServerRules::NO_FOREIGN_FIELDS,
            Self::DeepSeek => ServerRules::REASONED_CALLS,
            Self::Gemini => ServerRules::SIGNED_CALLS,
            // Azure serves many makers' models, so only a deployment's refusals tell what it takes.
            Self::Azure | Self::Anthropic | Self::Other => ServerRules::default(),
        }
    }

    pub fn max_tools(self, api: Api) -> Option<usize> {
        let is_limited = matches!(self, Self::OpenAi | Self::Azure | Self::Groq);
        (is_limited && api == Api::Chat).then_some(USUAL_MAX_TOOLS)
    }
}
