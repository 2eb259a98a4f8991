use std::time::Duration;

use serde::Serialize;
use wasip2::http::outgoing_handler;
use wasip2::http::types::{Fields, HeaderError, Method, OutgoingRequest, Scheme};

use super::target::{Target, escape};
use super::transfer::Transfer;
use super::{Error, Response};

/// A request being built. Mistakes in it are reported by [`Self::send`].
#[derive(Debug, Clone)]
#[must_use = "a request does nothing until it is sent"]
pub struct Request {
    method: String,
    url: String,
    query: String,
    headers: Vec<(String, String)>,
    body: Result<Vec<u8>, Error>,
    default_content_type: Option<&'static str>,
    timeout: Option<Duration>,
}

impl Request {
    /// Starts a request with any method.
    pub fn new(method: &str, url: impl Into<String>) -> Self {
        Self {
            method: method.to_ascii_uppercase(),
            url: url.into(),
            query: String::new(),
            headers: Vec::new(),
            body: Ok(Vec::new()),
            default_content_type: None,
            timeout: None,
        }
    }

    /// Adds a header.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Adds a query parameter, escaped.
    pub fn query(mut self, name: &str, value: impl ToString) -> Self {
        add_pair(&mut self.query, name, &value.to_string());
        self
    }

    /// Sets the body.
    pub fn body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = Ok(body.into());
        self
    }

    /// Sets a JSON body, and its `Content-Type` unless you set one.
    pub fn json(mut self, value: &(impl Serialize + ?Sized)) -> Self {
        self.body = serde_json::to_vec(value)
            .map_err(|error| Error::invalid(format!("cannot write JSON: {error}")));
        self.default_content_type = Some("application/json");
        self
    }

    /// Sets a URL-encoded form as the body, and its `Content-Type` unless you set one.
    pub fn form<'a>(mut self, fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut form = String::new();
        for (name, value) in fields {
            add_pair(&mut form, name, value);
        }
        self.default_content_type = Some("application/x-www-form-urlencoded");
        self.body(form)
    }

    /// Limits the whole exchange, from connecting to the body's last byte. Without it, only the
    /// call's own time limit applies, which the plugin cannot catch.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Sends the request, and waits for the reply's headers. Any status is a success here.
    pub fn send(self) -> Result<Response, Error> {
        let target = Target::parse(&self.url, &self.query)?;
        let request = OutgoingRequest::new(self.fields()?);
        let scheme = if target.secure {
            Scheme::Https
        } else {
            Scheme::Http
        };
        let invalid = |part: &'static str| {
            move |()| Error::invalid(format!("the request's {part} is not valid"))
        };
        request
            .set_method(&method(self.method))
            .map_err(invalid("method"))?;
        request
            .set_scheme(Some(&scheme))
            .map_err(invalid("scheme"))?;
        request
            .set_authority(Some(target.authority))
            .map_err(invalid("host"))?;
        request
            .set_path_with_query(Some(&target.path_and_query))
            .map_err(invalid("path"))?;

        let bytes = self.body?;
        let upload = if bytes.is_empty() {
            None
        } else {
            Some((request.body().map_err(invalid("body"))?, bytes))
        };
        // The body is written after this, as the host drains it: its buffer is small.
        let pending = outgoing_handler::handle(request, None).map_err(Error::from_code)?;
        let mut transfer = Transfer::start(upload, self.timeout)?;
        loop {
            match pending.get() {
                None => transfer.wait_for(&pending.subscribe())?,
                Some(Ok(reply)) => {
                    return Response::new(reply.map_err(Error::from_code)?, transfer);
                }
                Some(Err(())) => return Err(Error::broken()),
            }
        }
    }

    fn fields(&self) -> Result<Fields, Error> {
        let fields = Fields::new();
        let add = |name: &str, value: &str| {
            fields
                .append(name, value.as_bytes())
                .map_err(|error| match error {
                    HeaderError::Forbidden => {
                        Error::invalid(format!("a plugin cannot set the header {name:?}"))
                    }
                    _ => {
                        Error::invalid(format!("the header {name:?} has an invalid name or value"))
                    }
                })
        };
        let mut content_type = self.default_content_type;
        for (name, value) in &self.headers {
            if name.eq_ignore_ascii_case("content-type") {
                content_type = None;
            }
            if !name.eq_ignore_ascii_case("content-length") {
                add(name, value)?;
            }
        }
        if let Some(content_type) = content_type {
            add("content-type", content_type)?;
        }
        let length = self.body.as_ref().map_err(Error::clone)?.len();
        if length > 0 || matches!(self.method.as_str(), "POST" | "PUT" | "PATCH") {
            add("content-length", &length.to_string())?;
        }
        Ok(fields)
    }
}

fn add_pair(encoded: &mut String, name: &str, value: &str) {
    let separator = if encoded.is_empty() { "" } else { "&" };
    encoded.extend([separator, &escape(name), "=", &escape(value)]);
}

fn method(name: String) -> Method {
    match name.as_str() {
        "GET" => Method::Get,
        "HEAD" => Method::Head,
        "POST" => Method::Post,
        "PUT" => Method::Put,
        "PATCH" => Method::Patch,
        "DELETE" => Method::Delete,
        "OPTIONS" => Method::Options,
        _ => Method::Other(name),
    }
}
