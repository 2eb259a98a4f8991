//! The HTTP client: guarded, pooled, and driven by the task that calls it.

mod body;
mod connection;
mod dial;
mod guard;
mod pool;
mod proxy;
mod tls;

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, HOST, TRANSFER_ENCODING};
use http::uri::Authority;
use http::{HeaderValue, Method, Request, Response, Uri, Version};
use http_body_util::Full;
use url::Url;

pub use self::body::ResponseBody;
use self::dial::Dialer;
use self::pool::Pool;
pub use self::proxy::tunnel_target;
use crate::{EgressError, Reach, StdioServer};

#[derive(Clone, Default, PartialEq, Eq)]
pub struct EgressOptions {
    /// An `http` or `https` proxy that speaks CONNECT. Its URL may hold credentials.
    pub proxy: Option<Url>,
    /// PEM certificates to trust besides the usual roots.
    pub ca_file: Option<PathBuf>,
}

impl fmt::Debug for EgressOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EgressOptions")
            .field("proxy", &self.proxy.as_ref().map(Url::host_str))
            .field("ca_file", &self.ca_file)
            .finish()
    }
}

/// An HTTP/1.1 client behind the address guard. Clones share one pool.
#[derive(Clone)]
pub struct Egress {
    dialer: Arc<Dialer>,
    pool: Arc<Pool>,
    stand_in: Option<Arc<StandIn>>,
    program: Option<Arc<StdioServer>>,
}

type StandIn = dyn Fn(Request<Bytes>) -> Result<Response<Bytes>, EgressError> + Send + Sync;

impl fmt::Debug for Egress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Egress").finish_non_exhaustive()
    }
}

/// A connection that closes later than this, with no reply, may have had work done for it.
const STALE_WINDOW: Duration = Duration::from_secs(1);

/// In a request's extensions, lets it go out again if a kept connection closes on it at once.
#[derive(Clone, Copy, Debug)]
pub struct Repeatable;

/// In a request's extensions, shortens the time that connecting may take.
#[derive(Clone, Copy, Debug)]
pub struct ConnectWithin(pub std::time::Duration);

/// What makes two requests able to share a connection.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Origin {
    tls: bool,
    authority: Authority,
}

impl Egress {
    pub fn new(options: EgressOptions) -> Result<Self, EgressError> {
        Dialer::new(&options).map(Self::dialing)
    }

    /// A client that asks `resolver` for a name's addresses, in place of the system.
    pub fn with_resolver(
        options: EgressOptions,
        resolver: impl Fn(&str) -> Vec<SocketAddr> + Send + Sync + 'static,
    ) -> Result<Self, EgressError> {
        let mut dialer = Dialer::new(&options)?;
        dialer.resolver = Some(Box::new(resolver));
        Ok(Self::dialing(dialer))
    }

    fn dialing(dialer: Dialer) -> Self {
        Self {
            dialer: Arc::new(dialer),
            pool: Arc::default(),
            stand_in: None,
            program: None,
        }
    }

    /// A client that opens no connection, and hands each request to `answer` instead.
    pub fn answered_by(
        &self,
        answer: impl Fn(Request<Bytes>) -> Result<Response<Bytes>, EgressError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            stand_in: Some(Arc::new(answer)),
            ..self.clone()
        }
    }

    /// A client that opens no connection, and carries each request to this program instead.
    pub fn bridged_to(&self, program: Arc<StdioServer>) -> Self {
        Self {
            program: Some(program),
            ..self.clone()
        }
    }

    /// Identifies the program that it is bridged to.
    pub fn program_id(&self) -> Option<u128> {
        self.program.as_ref().map(|program| program.id.as_u128())
    }

    /// Closes one of this process's listeners to [`Reach::Public`], whatever ranges that opens.
    /// Call it once for each listener.
    pub fn set_own_address(&self, address: SocketAddr) {
        self.dialer.guard.add_listener(address);
    }

    /// Sends a request to its absolute URI, and follows no redirect.
    ///
    /// Only connecting has a timeout. Dropping the future closes the connection.
    pub async fn send(
        &self,
        request: Request<Bytes>,
        reach: &Reach,
    ) -> Result<Response<ResponseBody>, EgressError> {
        if let Some(answer) = &self.stand_in {
            return Ok(answer(request)?.map(ResponseBody::whole));
        }
        if let Some(program) = &self.program {
            let reply = Box::pin(program.exchange(request)).await;
            return Ok(reply.map(ResponseBody::whole));
        }
        let (origin, mut request) = to_wire_form(request)?;
        // Taken out, so that a spare copy of the request need not have them.
        let options = std::mem::take(request.extensions_mut());
        let allowed = |peer: &_| self.dialer.guard.allows(peer, reach);
        let (connection, response) = 'sent: {
            if let Some(mut idle) = self.pool.take(&origin, allowed) {
                let is_get = request.method() == Method::GET;
                let marked = options.get::<Repeatable>().map(|_| Instant::now());
                let spare = (is_get || marked.is_some()).then(|| request.clone());
                let mut failure = match idle.exchange(request).await {
                    Ok(response) => break 'sent (idle, response),
                    Err(failure) => failure,
                };
                // The server may have closed the idle connection just as we took it. A request
                // that was written may have had its effect, so it must be repeatable.
                let was_stale = is_get || marked.is_some_and(|at| at.elapsed() < STALE_WINDOW);
                let spare = spare.filter(|_| was_stale && !failure.error().is_parse());
                request = match failure.take_message().or(spare) {
                    Some(request) => request,
                    None => return Err(failure.into_error().into()),
                };
            }
            // Boxed, so that the future of the common, pooled case stays small.
            let time = options.get::<ConnectWithin>().map(|it| it.0);
            let mut fresh = Box::pin(self.dialer.connect(origin, reach, time)).await?;
            let response = fresh
                .exchange(request)
                .await
                .map_err(|failure| failure.into_error())?;
            (fresh, response)
        };
        let lease = self.pool.lease(connection, response.headers());
        Ok(response.map(|incoming| ResponseBody::new(incoming, lease)))
    }
}

fn to_wire_form(request: Request<Bytes>) -> Result<(Origin, Request<Full<Bytes>>), EgressError> {
    let (mut head, body) = request.into_parts();
    let not_http = || EgressError::invalid("the URL must start with http:// or https://");
    let tls = match head.uri.scheme_str() {
        Some("https") => true,
        Some("http") => false,
        _ => return Err(not_http()),
    };
    let uri = std::mem::take(&mut head.uri).into_parts();
    let authority = uri.authority.ok_or_else(not_http)?;
    if authority.as_str().contains('@') {
        return Err(EgressError::invalid(
            "the URL must not hold a user name or password",
        ));
    }
    if head.method == Method::CONNECT {
        return Err(EgressError::invalid("the CONNECT method is not allowed"));
    }
    head.uri = match uri.path_and_query {
        Some(target) if target.as_str().starts_with('/') => target.into(),
        Some(target) => Uri::try_from(format!("/{}", target.as_str())).map_err(|_| not_http())?,
        None => Uri::default(),
    };
    head.version = Version::HTTP_11;
    let host = HeaderValue::from_str(authority.as_str()).map_err(|_| not_http())?;
    let too_many = |_| EgressError::invalid("the request has too many headers");
    head.headers.try_insert(HOST, host).map_err(too_many)?;
    // Framing is ours alone: a wrong length would spill into the connection's next request.
    head.headers.remove(TRANSFER_ENCODING);
    if !body.is_empty() || matches!(head.method, Method::POST | Method::PUT | Method::PATCH) {
        head.headers
            .try_insert(CONTENT_LENGTH, body.len().into())
            .map_err(too_many)?;
    } else {
        head.headers.remove(CONTENT_LENGTH);
    }
    Ok((
        Origin { tls, authority },
        Request::from_parts(head, Full::new(body)),
    ))
}
