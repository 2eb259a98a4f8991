//! CONNECT tunnels through the operator's proxy.

use std::io;
use std::net::SocketAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use url::{Host, Url};

use super::connection::Stream;
use crate::{AddressClass, EgressError, Reach, classify};

const MAX_REPLY_HEAD: usize = 16 * 1024;

pub(super) struct Proxy {
    pub host: Host,
    pub port: u16,
    pub tls: bool,
    /// A whole header line, or nothing.
    authorization: String,
}

/// What to ask a proxy for in order to reach a checked address, or `None` to go direct.
///
/// Proxies filter by name, so the operator's own URLs keep theirs. Anyone else's name could
/// resolve differently for the proxy, so it is given the address that was checked.
pub fn tunnel_target(host: &str, checked: SocketAddr, reach: &Reach) -> Option<String> {
    (classify(checked.ip()) == AddressClass::Public).then(|| match reach {
        Reach::Operator => format!("{host}:{}", checked.port()),
        Reach::Public(_) => checked.to_string(),
    })
}

impl Proxy {
    pub fn new(url: &Url) -> Result<Self, EgressError> {
        let ("http" | "https", Some(host), Some(port)) =
            (url.scheme(), url.host(), url.port_or_known_default())
        else {
            return Err(EgressError::invalid(
                "proxy must be an http:// or https:// URL",
            ));
        };
        let credentials = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let authorization = if credentials == ":" {
            String::new()
        } else {
            let decoded: Vec<u8> = percent_decode_str(&credentials).collect();
            format!(
                "Proxy-Authorization: Basic {}\r\n",
                BASE64_STANDARD.encode(decoded)
            )
        };
        Ok(Self {
            host: host.to_owned(),
            port,
            tls: url.scheme() == "https",
            authorization,
        })
    }

    /// Turns a connection to the proxy into one to `target`.
    pub async fn open_tunnel(&self, stream: &mut Stream, target: &str) -> io::Result<()> {
        let request = format!(
            "CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n{}\r\n",
            self.authorization
        );
        stream.write_all(request.as_bytes()).await?;
        stream.flush().await?;
        // In HTTP and TLS the client speaks first, so this cannot read past the proxy's reply.
        let mut head = Vec::with_capacity(512);
        while !head.windows(4).any(|end| end == b"\r\n\r\n") {
            if head.len() > MAX_REPLY_HEAD || stream.read_buf(&mut head).await? == 0 {
                return Err(io::Error::other("it gave no HTTP reply"));
            }
        }
        let head = String::from_utf8_lossy(&head);
        match head
            .split_whitespace()
            .nth(1)
            .and_then(|status| status.parse::<u16>().ok())
        {
            Some(200..300) => Ok(()),
            Some(status) => Err(io::Error::other(format!("it answered {status}"))),
            None => Err(io::Error::other("it gave no HTTP reply")),
        }
    }
}
