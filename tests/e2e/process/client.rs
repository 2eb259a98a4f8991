//! A client that sends and reads only what a test tells it to.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::support::*;

pub const CHAT: &str = "/v1/chat/completions";
pub const HALF_A_HEAD: &str = "POST /v1/chat/completions HTTP/1.1\r\nhost: sandg";

/// The head of a chat request with the caller's key. `more` has whole lines.
pub fn head(length: usize, more: &str) -> String {
    format!(
        "POST {CHAT} HTTP/1.1\r\nhost: sandgate\r\nauthorization: Bearer {KEY}\r\n\
         content-length: {length}\r\n{more}\r\n"
    )
}

pub fn whole_request(body: Value) -> String {
    let body = body.to_string();
    head(body.len(), "") + &body
}

pub struct Client(TcpStream);

impl Client {
    pub async fn sending(server: &Sandgate, text: &str) -> Self {
        let address = server.url("").replace("http://", "");
        let mut client = Self(TcpStream::connect(address).await.unwrap());
        client.send(text).await;
        client
    }

    pub async fn send(&mut self, text: &str) {
        self.0.write_all(text.as_bytes()).await.unwrap();
    }

    /// Empty once the connection is closed.
    async fn read(&mut self) -> String {
        let mut bytes = vec![0; 8192];
        let read = timeout(DEADLINE, self.0.read(&mut bytes)).await.unwrap();
        String::from_utf8_lossy(&bytes[..read.unwrap_or(0)]).into_owned()
    }

    pub async fn until(&mut self, wanted: &str) {
        let mut text = String::new();
        while !text.contains(wanted) {
            let more = self.read().await;
            assert!(!more.is_empty(), "closed before {wanted:?}: {text}");
            text += &more;
        }
    }

    pub async fn until_closed(&mut self) {
        while !self.read().await.is_empty() {}
    }
}
