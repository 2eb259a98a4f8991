//! Calls to the management API.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, Method, Request, Response};
use http_body_util::{BodyExt, Limited};
use sandgate_egress::{Egress, EgressError, EgressOptions, Reach, ResponseBody};
use sandgate_store::DEFAULT_ORG;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use url::Url;

use super::fields::patch;
use super::output::{Column, Output, escape_lines};
use super::server::{ADMIN_KEY, Connection, admin_key, server_url, with_path};

/// Long enough for an upload to arrive and be compiled.
const TIMEOUT: Duration = Duration::from_secs(900);
const MAX_REPLY_BYTES: usize = 512 << 20;
const PAGE_SIZE: usize = 1000;

pub struct Client {
    pub output: Output,
    egress: Egress,
    base: Url,
    authorization: HeaderValue,
    org: Option<String>,
}

/// Query parameters. Those without a value are left out.
pub type Query<'a> = [(&'a str, Option<String>)];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page<T> {
    items: Vec<T>,
    #[serde(default)]
    page_info: Value,
}

impl Client {
    pub async fn new(connection: Connection) -> anyhow::Result<Self> {
        let base = server_url(&connection.url)?;
        let key = format!("Bearer {}", admin_key(&connection, &base)?);
        let mut client = Self {
            output: connection.output(),
            egress: Egress::new(EgressOptions {
                ca_file: connection.ca_file,
                ..EgressOptions::default()
            })?,
            authorization: key
                .try_into()
                .context("the admin key is not printable text")?,
            base,
            org: None,
        };
        if let Some(org) = connection.org.filter(|org| !org.is_empty()) {
            client.org = Some(client.org_id(&org).await?);
        }
        Ok(client)
    }

    pub async fn org_id(&self, id_or_name: &str) -> anyhow::Result<String> {
        if id_or_name == DEFAULT_ORG || uuid::Uuid::try_parse(id_or_name).is_ok() {
            return Ok(id_or_name.to_owned());
        }
        let mut me = self.get(&["me"]).await?;
        let orgs = match me["role"] == "operator" {
            true => self.list("orgs").await?,
            false => vec![me["org"].take()],
        };
        id_by_name(&orgs, "organisation", id_or_name)
    }

    pub async fn get(&self, path: &[&str]) -> anyhow::Result<Value> {
        self.request(Method::GET, path, &[], None).await
    }

    pub async fn delete(&self, path: &[&str]) -> anyhow::Result<Value> {
        self.request(Method::DELETE, path, &[], None).await
    }

    pub async fn post(&self, path: &[&str], body: impl Into<Value>) -> anyhow::Result<Value> {
        self.send(Method::POST, path, body.into()).await
    }

    pub async fn send(&self, method: Method, path: &[&str], body: Value) -> anyhow::Result<Value> {
        let body = ("application/json", body.to_string().into());
        self.request(method, path, &[], Some(body)).await
    }

    /// Reads an object, and patches the fields in which `change` makes it differ.
    pub async fn edit(
        &self,
        path: &[&str],
        change: impl FnOnce(&Value) -> anyhow::Result<Map<String, Value>>,
    ) -> anyhow::Result<Value> {
        let old = self.get(path).await?;
        let changes = patch(&old, change(&old)?);
        self.send(Method::PATCH, path, changes.into()).await
    }

    /// Deletes an object, and says that it has.
    pub async fn remove(&self, path: &[&str], verb: &str, name: &str) -> anyhow::Result<()> {
        self.delete(path).await?;
        self.output.done(verb, name)
    }

    pub async fn print_list(&self, resource: &str, columns: &[Column]) -> anyhow::Result<()> {
        self.output.list(self.list(resource).await?, columns)
    }

    /// All items, from every page.
    pub async fn list(&self, resource: &str) -> anyhow::Result<Vec<Value>> {
        self.search(resource, &[], usize::MAX, None).await
    }

    /// The first `most` items. `cursor` is the parameter that takes the last item's id, where the
    /// resource has one: numbered pages shift as items arrive.
    pub async fn search(
        &self,
        resource: &str,
        filters: &Query<'_>,
        most: usize,
        cursor: Option<&str>,
    ) -> anyhow::Result<Vec<Value>> {
        let place = |page: usize, last: Option<&Value>| match cursor {
            Some(name) => (
                name,
                last.and_then(|it| it["id"].as_str()).map(str::to_owned),
            ),
            None => ("page", Some(page.to_string())),
        };
        self.pages(resource, filters, most, place).await
    }

    /// Like [`Self::search`] by numbered pages, for items that a `Value` would not keep exactly.
    pub async fn search_as<T: DeserializeOwned>(
        &self,
        resource: &str,
        filters: &Query<'_>,
        most: usize,
    ) -> anyhow::Result<Vec<T>> {
        let place = |page: usize, _: Option<&T>| ("page", Some(page.to_string()));
        self.pages(resource, filters, most, place).await
    }

    /// `place` gives the parameter that names a page, from its number and the item before it.
    async fn pages<'a, T: DeserializeOwned>(
        &self,
        resource: &str,
        filters: &Query<'a>,
        most: usize,
        place: impl Fn(usize, Option<&T>) -> (&'a str, Option<String>),
    ) -> anyhow::Result<Vec<T>> {
        let path: Vec<_> = resource.split('/').collect();
        let mut items = Vec::new();
        for number in 1_usize.. {
            let size = ("pageSize", Some(most.clamp(1, PAGE_SIZE).to_string()));
            let query = [filters, &[place(number, items.last()), size]].concat();
            let data = self.request_raw(Method::GET, &path, &query, None).await?;
            let page: Page<T> =
                serde_json::from_str(data.get()).context("the server's reply is not a list")?;
            let is_last = page.items.is_empty() || page.page_info["hasMoreItems"] != true;
            items.extend(page.items);
            if is_last || items.len() >= most {
                break;
            }
        }
        items.truncate(most);
        Ok(items)
    }

    /// Gives the reply's `data`, and prints its warnings.
    pub async fn request(
        &self,
        method: Method,
        path: &[&str],
        query: &Query<'_>,
        body: Option<(&str, Bytes)>,
    ) -> anyhow::Result<Value> {
        let data = self.request_raw(method, path, query, body).await?;
        serde_json::from_str(data.get()).context("the server's reply cannot be read")
    }

    /// The same, with `data` as the server wrote it.
    pub async fn request_raw(
        &self,
        method: Method,
        path: &[&str],
        query: &Query<'_>,
        body: Option<(&str, Bytes)>,
    ) -> anyhow::Result<Box<RawValue>> {
        self.data_of(self.open(method, path, query, body).await?)
            .await
    }

    /// Writes a reply that is a file as it arrives. A refusal leaves `to` as it is.
    pub async fn download(
        &self,
        path: &[&str],
        query: &Query<'_>,
        to: &Path,
    ) -> anyhow::Result<()> {
        let reply = self.open(Method::GET, path, query, None).await?;
        if !reply.status().is_success() {
            return self.data_of(reply).await.map(drop);
        }
        let cannot_write = || format!("cannot write {}", to.display());
        let mut file = std::fs::File::create(to).with_context(cannot_write)?;
        let broke_off = || format!("the reply broke off, so {} is incomplete", to.display());
        let mut body = pin!(reply.into_body());
        loop {
            let next = tokio::time::timeout(TIMEOUT, body.frame()).await;
            let Some(frame) = next.with_context(broke_off)? else {
                return Ok(());
            };
            if let Some(bytes) = frame.with_context(broke_off)?.data_ref() {
                file.write_all(bytes).with_context(cannot_write)?;
            }
        }
    }

    async fn open(
        &self,
        method: Method,
        path: &[&str],
        query: &Query<'_>,
        body: Option<(&str, Bytes)>,
    ) -> anyhow::Result<Response<ResponseBody>> {
        let request = Request::builder()
            .method(method)
            .uri(self.url(path, query)?.as_str());
        let mut request = request.header(AUTHORIZATION, &self.authorization);
        if let Some(org) = &self.org {
            request = request.header("x-sandgate-org", org);
        }
        let request = match body {
            Some((kind, bytes)) => request.header(CONTENT_TYPE, kind).body(bytes)?,
            None => request.body(Bytes::new())?,
        };
        let server = self.base.origin().ascii_serialization();
        let sent = tokio::time::timeout(TIMEOUT, self.egress.send(request, &Reach::Operator)).await;
        let sent = sent.with_context(|| format!("{server} did not answer"))?;
        let advice = match &sent {
            Err(EgressError::Tls { .. }) => "check --url, or give a private authority as --ca-file",
            _ => "start `sandgate serve`, or give --url",
        };
        sent.with_context(|| format!("cannot reach {server}; {advice}"))
    }

    async fn data_of(&self, reply: Response<ResponseBody>) -> anyhow::Result<Box<RawValue>> {
        let (server, status) = (self.base.origin().ascii_serialization(), reply.status());
        let body = Limited::new(reply.into_body(), MAX_REPLY_BYTES).collect();
        let body = tokio::time::timeout(TIMEOUT, body).await;
        let body = body.with_context(|| format!("{server} did not answer"))?;
        let body = body.map_err(|error| anyhow!("the reply broke off: {error}"))?;
        let body = body.to_bytes();

        let mut reply: HashMap<String, Box<RawValue>> =
            serde_json::from_slice(&body).unwrap_or_default();
        let Some(data) = reply.remove("data") else {
            bail!("{server} answered {status}, and not as Sandgate's API does; check --url");
        };
        let message: String = (reply.get("message"))
            .and_then(|it| serde_json::from_str(it.get()).ok())
            .unwrap_or_default();
        if !status.is_success() {
            let reply: Value = serde_json::from_slice(&body).unwrap_or_default();
            self.output.error_reply(&reply)?;
            match status.as_u16() {
                401 => bail!("{server} does not know this key; check {ADMIN_KEY}"),
                _ => bail!("{message}"),
            }
        }
        for warning in escape_lines(&message).lines() {
            errln!("warning: {warning}");
        }
        Ok(data)
    }

    fn url(&self, path: &[&str], query: &Query<'_>) -> anyhow::Result<Url> {
        // These would name another route than the one that is meant.
        ensure!(
            !path.iter().any(|part| ["", ".", ".."].contains(part)),
            "give an id: this name cannot stand in a URL"
        );
        let mut url = with_path(self.base.clone(), &[&["api", "v1"], path].concat())?;
        for (name, value) in query {
            if let Some(value) = value {
                url.query_pairs_mut().append_pair(name, value);
            }
        }
        Ok(url)
    }
}

/// The id of the one item with this id or name.
pub fn id_by_name(items: &[Value], what: &str, wanted: &str) -> anyhow::Result<String> {
    if items.iter().any(|item| item["id"] == wanted) {
        return Ok(wanted.to_owned());
    }
    let named = items.iter().filter(|item| item["name"] == wanted);
    let ids: Vec<_> = named.filter_map(|item| item["id"].as_str()).collect();
    match ids[..] {
        [id] => Ok(id.to_owned()),
        [] => bail!("there is no {what} `{wanted}`"),
        _ => bail!(
            "more than one {what} is named `{wanted}`; give one of these ids: {}",
            ids.join(", ")
        ),
    }
}
