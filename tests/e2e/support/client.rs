//! Plain HTTP calls.

use axum::http::HeaderMap;
use bytes::Bytes;
use reqwest::RequestBuilder;
use serde_json::Value;

use super::DEADLINE;

/// A client that follows no redirect and uses no proxy.
pub fn http() -> reqwest::Client {
    reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .timeout(DEADLINE)
        .build()
        .unwrap()
}

/// Sends a request and reads the whole reply.
pub async fn send(request: RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    Reply {
        status: response.status().as_u16(),
        headers: response.headers().clone(),
        body: response.bytes().await.unwrap(),
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("{error} in a {} reply: {}", self.status, self.text()),
        }
    }

    /// The JSON of a reply that must have succeeded.
    #[track_caller]
    pub fn ok(&self) -> Value {
        let succeeded = (200..300).contains(&self.status);
        assert!(succeeded, "status {}: {}", self.status, self.text());
        self.json()
    }

    /// The `data` of a management reply that must have succeeded.
    #[track_caller]
    pub fn data(&self) -> Value {
        self.ok()["data"].take()
    }

    /// The text of a chat completion that must have succeeded.
    #[track_caller]
    pub fn content(&self) -> String {
        match self.ok()["choices"][0]["message"]["content"].as_str() {
            Some(content) => content.to_owned(),
            None => panic!("no content in {}", self.text()),
        }
    }

    /// The message of a reply that must be an error in OpenAI's shape, with this status.
    #[track_caller]
    pub fn error(&self, status: u16) -> String {
        assert_eq!(self.status, status, "{}", self.text());
        let error = &self.json()["error"];
        let shaped = error["message"].is_string() && error["type"].is_string();
        assert!(shaped, "not OpenAI's error shape: {}", self.text());
        error["message"].as_str().unwrap().to_owned()
    }
}
