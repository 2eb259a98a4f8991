//! What stands in for the world outside the sandbox during one case.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::future::ready;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use bytes::Bytes;
use futures_util::StreamExt;
use http::header::CONTENT_TYPE;
use http::{Request, Response};
use parking_lot::Mutex;
use sandgate_chat::Media;
use sandgate_control::config;
use sandgate_egress::EgressError;
use sandgate_sandbox::{HostError, HostFuture, Model, Services, TextStream, ToolHost};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use super::cases::{Case, Object};
use super::expect;
use super::other_tools::OtherTools;

/// One request that the plugin must make, and the reply to it.
#[derive(Clone, Deserialize, JsonSchema)]
pub struct Exchange {
    #[schemars(with = "String")]
    url: Url,
    method: Option<String>,
    #[serde(default)]
    expect: Object,
    status: Option<u16>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    json: Option<Value>,
    text: Option<String>,
    file: Option<PathBuf>,
    #[serde(skip)]
    reply: Response<Bytes>,
}

impl Exchange {
    /// Makes the reply. A file's path starts at `folder`.
    pub fn complete(&mut self, folder: &Path) -> anyhow::Result<()> {
        let body: Bytes = match (&self.json, &self.text, &self.file) {
            (None, None, None) => Bytes::new(),
            (Some(json), None, None) => json.to_string().into(),
            (None, Some(text), None) => text.clone().into(),
            (None, None, Some(file)) => config::read(&folder.join(file))?.into(),
            _ => bail!("a reply has one of `json`, `text` and `file`"),
        };
        let status = self.status.unwrap_or(200);
        ensure!(
            (200..600).contains(&status),
            "`status` must be from 200 to 599"
        );
        let mut reply = Response::builder().status(status);
        for (name, value) in &self.headers {
            reply = reply.header(name, value);
        }
        self.reply = reply.body(body).context("headers")?;
        if self.json.is_some() {
            let content_type = self.reply.headers_mut().entry(CONTENT_TYPE);
            content_type.or_insert(http::HeaderValue::from_static("application/json"));
        }
        if let Some(Value::Object(headers)) = self.expect.get_mut("headers") {
            let lowered = |(name, value): (String, _)| (name.to_ascii_lowercase(), value);
            *headers = std::mem::take(headers).into_iter().map(lowered).collect();
        }
        Ok(())
    }

    /// The request may have more query parameters, in any order.
    fn fits(&self, method: &str, url: &Url) -> bool {
        let query: Vec<_> = url.query_pairs().collect();
        (self.method.as_ref()).is_none_or(|wanted| wanted.eq_ignore_ascii_case(method))
            && (self.url.origin(), self.url.path()) == (url.origin(), url.path())
            && self.url.query_pairs().all(|pair| query.contains(&pair))
    }
}

pub struct Canned(Mutex<Remaining>, OtherTools);

struct Remaining {
    /// Each with its place in the case.
    exchanges: Vec<(usize, Exchange)>,
    answers: VecDeque<Value>,
    hits: Vec<Value>,
    stored: HashMap<String, Vec<u8>>,
    problems: Vec<String>,
}

impl Canned {
    pub fn new(case: &Case) -> Self {
        let remaining = Remaining {
            exchanges: case.http.iter().cloned().enumerate().collect(),
            answers: case.answers.iter().cloned().collect(),
            hits: case.hits.clone(),
            stored: HashMap::new(),
            problems: Vec::new(),
        };
        Self(Mutex::new(remaining), OtherTools::new(case))
    }

    /// The request has passed the plugin's grants, and has its secrets.
    pub fn reply_to(&self, request: Request<Bytes>) -> Result<Response<Bytes>, EgressError> {
        let (method, uri) = (request.method().as_str(), request.uri().to_string());
        let (url, mut left) = (Url::parse(&uri).ok(), self.0.lock());
        let fits = |(_, it): &(_, Exchange)| url.as_ref().is_some_and(|url| it.fits(method, url));
        let Some(found) = left.exchanges.iter().position(fits) else {
            let problem = format!("no reply in `http` is left for {method} {uri}");
            left.problems.push(problem);
            let why = "the case has no reply for this request";
            return Err(EgressError::Invalid(why.to_owned()));
        };
        let (index, exchange) = left.exchanges.remove(found);
        let mut sent = expect::text_fields(&String::from_utf8_lossy(request.body()));
        let headers = request.headers().iter().map(|(name, value)| {
            let text = String::from_utf8_lossy(value.as_bytes());
            (name.to_string(), Value::from(text))
        });
        sent.insert("headers".to_owned(), headers.collect());
        let place = format!("http[{index}].expect");
        let differences = expect::of_fields(&place, &exchange.expect, &sent);
        left.problems.extend(differences);
        Ok(exchange.reply)
    }

    pub fn add_problem(&self, problem: String) {
        self.0.lock().problems.push(problem);
    }

    /// What went wrong, and what the plugin never asked for.
    pub fn problems(&self) -> Vec<String> {
        let left = self.0.lock();
        let unsent = left.exchanges.iter();
        let unsent = unsent.map(|(at, it)| format!("http[{at}]: {} was not requested", it.url));
        let unasked = left.answers.iter();
        let unasked = unasked.map(|it| format!("answers: {} was not asked for", expect::shown(it)));
        let problems = left.problems.iter().cloned().chain(self.1.problems());
        problems.chain(unsent).chain(unasked).collect()
    }

    fn answer<T: Send + 'static>(&self, shape: impl FnOnce(Value) -> T) -> HostFuture<'_, T> {
        let mut left = self.0.lock();
        let answer = left.answers.pop_front().map(shape).ok_or_else(|| {
            let problem = "a model was asked, and nothing in `answers` is left".to_owned();
            left.problems.push(problem.clone());
            HostError::Failed(problem)
        });
        Box::pin(ready(answer))
    }
}

pub fn given<'a, T: Send + 'a>(value: T) -> HostFuture<'a, T> {
    Box::pin(ready(Ok(value)))
}

impl Services for Canned {
    fn stand_in_tools(&self) -> Option<&dyn ToolHost> {
        Some(&self.1)
    }

    fn resolve_model(&self, _: Model) -> HostFuture<'_, String> {
        given("canned".to_owned())
    }

    fn complete(&self, _: Model, _: String) -> HostFuture<'_, String> {
        self.answer(|answer| {
            if !answer.is_string() {
                return answer.to_string();
            }
            let message = json!({"role": "assistant", "content": answer});
            let choice = json!({"index": 0, "message": message, "finish_reason": "stop"});
            json!({"object": "chat.completion", "choices": [choice]}).to_string()
        })
    }

    fn complete_streaming(&self, _: Model, _: String) -> HostFuture<'_, TextStream> {
        self.answer(|answer| {
            let text = answer
                .pointer("/choices/0/message/content")
                .unwrap_or(&answer);
            let words = text.as_str().unwrap_or_default().split_inclusive(' ');
            let pieces: Vec<_> = words.map(|word| Ok(word.to_owned())).collect();
            futures_util::stream::iter(pieces).boxed()
        })
    }

    fn generate_images(&self, _: Model, _: String) -> HostFuture<'_, String> {
        self.answer(|answer| answer.to_string())
    }

    fn search_collections(&self, _: String) -> HostFuture<'_, String> {
        given(json!(self.0.lock().hits).to_string())
    }

    fn describe_collection(&self, id: String) -> HostFuture<'_, String> {
        given(json!({"collectionId": id, "collectionName": id, "context": null}).to_string())
    }

    fn storage_get<'a>(&'a self, _: &'a str, key: String) -> HostFuture<'a, Option<Vec<u8>>> {
        given(self.0.lock().stored.get(&key).cloned())
    }

    fn storage_set<'a>(
        &'a self,
        _: &'a str,
        key: String,
        value: Vec<u8>,
        _: u32,
    ) -> HostFuture<'a, ()> {
        self.0.lock().stored.insert(key, value);
        given(())
    }

    fn storage_publish<'a>(&'a self, _: &'a str, _: Media, _: u32) -> HostFuture<'a, String> {
        given("https://sandgate.example/published".to_owned())
    }
}
