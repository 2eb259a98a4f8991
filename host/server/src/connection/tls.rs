//! The handshake that opens an HTTPS connection.

use std::io;
use std::time::Duration;

use sandgate_control::tls::Certificate;
use tokio::io::AsyncWriteExt;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::socket::Socket;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// The first byte that a TLS client sends.
const HANDSHAKE_RECORD: u8 = 22;
const USE_HTTPS: &[u8] = b"HTTP/1.1 400 Bad Request\r\ncontent-type: text/plain\r\n\
    connection: close\r\n\r\nThis port speaks HTTPS. Use an https:// address.\n";

/// None if it fails. Anyone can cause that, so it is only in the debug log.
pub async fn accept(socket: Socket, certificate: &Certificate) -> Option<TlsStream<Socket>> {
    let opened = tokio::time::timeout(HANDSHAKE_TIME, handshake(socket, certificate)).await;
    let opened = opened.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
    (opened.inspect_err(|error| tracing::debug!(%error, "a TLS handshake failed"))).ok()
}

async fn handshake(mut socket: Socket, certificate: &Certificate) -> io::Result<TlsStream<Socket>> {
    let mut first = [HANDSHAKE_RECORD];
    socket.peek(&mut first).await?;
    if first != [HANDSHAKE_RECORD] {
        socket.write_all(USE_HTTPS).await?;
        socket.shutdown().await?;
        // To close with the request unread would reset the connection, and could lose the reply.
        tokio::io::copy(&mut socket, &mut tokio::io::sink()).await?;
        return Err(io::Error::other("the client does not speak TLS"));
    }
    let acceptor = TlsAcceptor::from(certificate.server_config());
    acceptor.accept(socket).await
}
