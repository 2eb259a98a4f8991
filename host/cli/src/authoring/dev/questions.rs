//! Puts each line that the author types to the gateway, as any caller would.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::bail;
use http::Request;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use parking_lot::Mutex;
use sandgate_egress::{Egress, Reach};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::remote::{escape_lines, items, words};

const MAX_REPLY_BYTES: usize = 64 << 20;

#[derive(Clone)]
pub struct Caller {
    egress: Egress,
    url: String,
    authorization: String,
    gateway: Arc<Mutex<String>>,
}

impl Caller {
    pub fn start(address: SocketAddr, key: &str, gateway: String) -> anyhow::Result<Self> {
        let caller = Self {
            egress: Egress::new(Default::default())?,
            url: format!("http://{address}/v1/chat/completions"),
            authorization: format!("Bearer {key}"),
            gateway: Arc::new(Mutex::new(gateway)),
        };
        outln!(
            "\nType a message for the model and press Enter, or call the gateway:\n  \
             curl {} -H 'Authorization: {}' -d '{}'\n",
            caller.url,
            caller.authorization,
            caller.request("Hello")
        );
        tokio::spawn(caller.clone().listen());
        Ok(caller)
    }

    pub fn use_gateway(&self, name: String) {
        *self.gateway.lock() = name;
    }

    async fn listen(self) {
        let mut lines = BufReader::new(tokio::io::stdin()).split(b'\n');
        while let Ok(Some(line)) = lines.next_segment().await {
            let line = String::from_utf8_lossy(&line);
            if !line.trim().is_empty() {
                let answer = self.ask(line.trim()).await;
                let text = answer.unwrap_or_else(|error| format!("The request failed: {error:#}"));
                outln!("{}", escape_lines(&text));
            }
        }
    }

    fn request(&self, text: &str) -> Value {
        json!({"model": *self.gateway.lock(), "messages": [{"role": "user", "content": text}]})
    }

    async fn ask(&self, text: &str) -> anyhow::Result<String> {
        let request = Request::post(&self.url)
            .header(AUTHORIZATION, &self.authorization)
            .header(CONTENT_TYPE, "application/json")
            .body(self.request(text).to_string().into())?;
        let reply = self.egress.send(request, &Reach::Operator).await?;
        let body = reply.into_body().read_all(MAX_REPLY_BYTES).await?;
        let reply: Value = serde_json::from_slice(&body)?;
        if let Some(error) = reply.get("error") {
            bail!("{}", words(&error["message"]));
        }
        let runs = items(&reply["inferada"]["tools"]).map(|run| {
            let (name, status) = (words(&run["name"]), words(&run["status"]));
            format!("[{name}: {status}, {} ms]\n", run["latency_ms"])
        });
        Ok(runs.collect::<String>() + words(&reply["choices"][0]["message"]["content"]))
    }
}
