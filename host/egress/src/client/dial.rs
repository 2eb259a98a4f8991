//! Makes connections: resolves once, checks every address, and connects to one that passed.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::TcpStream;
use url::Host;

use super::connection::{Connection, Stream};
use super::guard::{Guard, Peer};
use super::proxy::{Proxy, tunnel_target};
use super::tls::Tls;
use super::{EgressOptions, Origin};
use crate::{EgressError, Reach};

/// For DNS, TCP, the proxy and TLS together.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long an address may stay silent before the next is tried beside it (RFC 8305).
const HEAD_START: Duration = Duration::from_millis(250);
const MAX_ADDRESSES: usize = 16;

type Resolver = dyn Fn(&str) -> Vec<SocketAddr> + Send + Sync;

pub(super) struct Dialer {
    pub guard: Guard,
    /// None for the system's.
    pub resolver: Option<Box<Resolver>>,
    tls: Tls,
    proxy: Option<Proxy>,
}

impl Dialer {
    pub fn new(options: &EgressOptions) -> Result<Self, EgressError> {
        Ok(Self {
            guard: Guard::default(),
            resolver: None,
            tls: Tls::new(options.ca_file.as_deref())?,
            proxy: options.proxy.as_ref().map(Proxy::new).transpose()?,
        })
    }

    pub async fn connect(
        &self,
        origin: Origin,
        reach: &Reach,
        time: Option<Duration>,
    ) -> Result<Box<Connection>, EgressError> {
        // The URL parser knows every spelling of an address, such as `0x7f.1`.
        let host = Host::parse(origin.authority.host())
            .map_err(|_| EgressError::invalid("the URL's host is not valid"))?;
        let authority = &origin.authority;
        let port = match authority.as_str().strip_prefix(authority.host()) {
            Some("" | ":") if origin.tls => Some(443),
            Some("" | ":") => Some(80),
            _ => authority.port_u16(),
        };
        let port = port.ok_or_else(|| EgressError::invalid("the URL's port is not valid"))?;
        let connecting = async {
            let (mut stream, address) = self.open(&host, port, reach).await?;
            if origin.tls {
                stream = self.tls.secure(stream, &host).await?;
            }
            Connection::start(stream, origin, Peer::new(address)).await
        };
        let outcome = tokio::time::timeout(time.unwrap_or(CONNECT_TIMEOUT), connecting).await;
        outcome.map_err(|_| EgressError::Timeout {
            host: format!("{host}:{port}"),
        })?
    }

    /// A stream to the host, and the address at its far end if we chose it.
    async fn open(
        &self,
        host: &Host,
        port: u16,
        reach: &Reach,
    ) -> Result<(Stream, Option<SocketAddr>), EgressError> {
        let trusted = matches!(reach, Reach::Operator);
        let addresses = match (self.checked_addresses(host, port, reach).await, &self.proxy) {
            // Behind a proxy, outside names often resolve only there.
            (Err(EgressError::Dns { .. }), Some(proxy)) if trusted => {
                return Ok((self.tunnel(proxy, &format!("{host}:{port}")).await?, None));
            }
            (addresses, _) => addresses?,
        };
        let attempt = |address| self.open_address(host, address, reach);
        let ((stream, pinned), address) = first_to_connect(addresses, attempt).await?;
        Ok((stream, pinned.then_some(address)))
    }

    /// Also tells whether the stream is sure to end at `address`.
    async fn open_address(
        &self,
        host: &Host,
        address: SocketAddr,
        reach: &Reach,
    ) -> Result<(Stream, bool), EgressError> {
        if let Some(proxy) = &self.proxy
            && let Some(target) = tunnel_target(&host.to_string(), address, reach)
        {
            return Ok((
                self.tunnel(proxy, &target).await?,
                target == address.to_string(),
            ));
        }
        Ok((tcp(host, address).await?, true))
    }

    async fn tunnel(&self, proxy: &Proxy, target: &str) -> Result<Stream, EgressError> {
        let failed = |cause: &dyn std::fmt::Display| EgressError::Connect {
            host: target.to_owned(),
            cause: format!("through the proxy: {cause}"),
        };
        let reach_proxy = async {
            let addresses = self
                .checked_addresses(&proxy.host, proxy.port, &Reach::Operator)
                .await?;
            let (stream, _) =
                first_to_connect(addresses, |address| tcp(&proxy.host, address)).await?;
            if proxy.tls {
                self.tls.secure(stream, &proxy.host).await
            } else {
                Ok(stream)
            }
        };
        let mut stream = reach_proxy.await.map_err(|error| failed(&error))?;
        proxy
            .open_tunnel(&mut stream, target)
            .await
            .map_err(|error| failed(&error))?;
        Ok(stream)
    }

    async fn checked_addresses(
        &self,
        host: &Host,
        port: u16,
        reach: &Reach,
    ) -> Result<Vec<SocketAddr>, EgressError> {
        let mut addresses = match (host, &self.resolver) {
            (Host::Domain(name), Some(resolver)) => resolver(name),
            _ => resolve(host, port).await?,
        };
        let mut refusal = None;
        addresses.retain(|address| {
            let objection = self.guard.objection(&Peer::new(Some(*address)), reach);
            refusal = refusal.or(objection);
            objection.is_none()
        });
        match refusal {
            Some(reason) if addresses.is_empty() => Err(EgressError::Refused {
                host: host.to_string(),
                reason,
            }),
            _ => Ok(addresses),
        }
    }
}

async fn resolve(host: &Host, port: u16) -> Result<Vec<SocketAddr>, EgressError> {
    let name = match host {
        Host::Ipv4(ip) => return Ok(vec![(*ip, port).into()]),
        Host::Ipv6(ip) => return Ok(vec![(*ip, port).into()]),
        Host::Domain(name) => name.as_str(),
    };
    let failed = |cause: String| EgressError::Dns {
        host: name.to_owned(),
        cause,
    };
    // RFC 6761 fixes the answers for these two, whatever a name server says.
    let addresses: Vec<SocketAddr> = match name.trim_end_matches('.').rsplit('.').next() {
        Some("localhost") => vec![
            (Ipv4Addr::LOCALHOST, port).into(),
            (Ipv6Addr::LOCALHOST, port).into(),
        ],
        Some("invalid") => Vec::new(),
        _ => {
            let found = tokio::net::lookup_host((name, port)).await;
            found
                .map_err(|error| failed(error.to_string()))?
                .take(MAX_ADDRESSES)
                .collect()
        }
    };
    if addresses.is_empty() {
        return Err(failed("the name has no address".into()));
    }
    Ok(addresses)
}

async fn tcp(host: &Host, address: SocketAddr) -> Result<Stream, EgressError> {
    let failed = |error: std::io::Error| EgressError::Connect {
        host: format!("{host}:{}", address.port()),
        cause: error.to_string(),
    };
    let stream = TcpStream::connect(address).await.map_err(failed)?;
    stream.set_nodelay(true).map_err(failed)?;
    Ok(Box::new(stream))
}

/// Tries the addresses in order, moving on when one fails or stays silent.
async fn first_to_connect<T, F: Future<Output = Result<T, EgressError>>>(
    addresses: Vec<SocketAddr>,
    attempt: impl Fn(SocketAddr) -> F,
) -> Result<(T, SocketAddr), EgressError> {
    let mut untried = addresses.into_iter();
    let mut running = FuturesUnordered::new();
    let mut first_error = None;
    loop {
        if let Some(address) = untried.next() {
            let connecting = attempt(address);
            running.push(async move { Ok((connecting.await?, address)) });
        }
        match tokio::time::timeout(HEAD_START, running.next()).await {
            Ok(Some(Ok(connected))) => return Ok(connected),
            Ok(Some(Err(error))) => first_error = first_error.or(Some(error)),
            Ok(None) => {
                return Err(
                    first_error.unwrap_or_else(|| EgressError::invalid("no address to try"))
                );
            }
            Err(_silent) => {}
        }
    }
}
