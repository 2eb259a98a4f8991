//! A client's socket, which notes in its connection's state what is read and written.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::table::Connection;

/// A connection is large once it has sent this much of one request without showing a key.
const LARGE_BYTES: usize = 16 << 10;

/// It is below TLS, so it also sees a handshake. Dropping it gives up the connection's place.
pub struct Socket {
    stream: TcpStream,
    connection: Arc<Connection>,
    /// Of the present request, until a key is shown.
    bytes_read: usize,
    is_large: bool,
}

impl Socket {
    pub fn new(stream: TcpStream, connection: Arc<Connection>) -> Self {
        Self {
            stream,
            connection,
            bytes_read: 0,
            is_large: false,
        }
    }

    pub async fn peek(&self, bytes: &mut [u8]) -> io::Result<usize> {
        self.stream.peek(bytes).await
    }

    fn note_read_without_key(&mut self, bytes: usize) {
        if self.connection.state.note_bytes() {
            self.bytes_read = 0;
        }
        self.bytes_read = self.bytes_read.saturating_add(bytes);
        if self.bytes_read > LARGE_BYTES && !self.is_large {
            self.is_large = true;
            self.connection.note_large();
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.connection.note_closed();
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(task, buffer))?;
        if !self.connection.state.has_key() {
            self.note_read_without_key(buffer.filled().len() - before);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(task, bytes);
        self.connection.state.note_write(written.is_pending());
        written
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(task, pieces);
        self.connection.state.note_write(written.is_pending());
        written
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(task)
    }
}
