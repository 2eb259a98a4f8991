//! The stdio transport: one message a line, with requests answered side by side.

use std::future::ready;
use std::io::ErrorKind;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use sandgate_server::StopSignals;
use sandgate_server::mcp::rpc::{
    INTERNAL_ERROR, INVALID_REQUEST, Incoming, Message, Request, Response, RpcError,
};
use sandgate_server::mcp::{InFlight, Replies, Session, dispatch, single};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

const MAX_OPEN_REQUESTS: usize = 256;

/// Ends once a client's response has been dealt with.
type Taking = BoxFuture<'static, anyhow::Result<()>>;

/// Serves until the input ends and its requests are answered, the output closes, or a signal comes.
/// Returns once every request has ended, so that each has left its record.
pub async fn serve(
    limit: usize,
    stop: &mut StopSignals,
    start: impl Fn(Request, Session) -> Replies,
    take: impl Fn(Response, Session) -> Taking,
) -> std::io::Result<()> {
    let (out, messages) = mpsc::channel(MAX_OPEN_REQUESTS);
    let mut open = JoinSet::new();
    let reading = read(limit, start, take, out, &mut open);
    let served = tokio::select! {
        served = async move { tokio::try_join!(reading, write(messages)) } => served.map(drop),
        () = stop.asked() => Ok(()),
    };
    open.shutdown().await;
    match served {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        served => served,
    }
}

async fn read(
    limit: usize,
    start: impl Fn(Request, Session) -> Replies,
    take: impl Fn(Response, Session) -> Taking,
    out: mpsc::Sender<Bytes>,
    open: &mut JoinSet<()>,
) -> std::io::Result<()> {
    let (mut input, in_flight) = (BufReader::new(tokio::io::stdin()), InFlight::default());
    let mut session = Session::random();
    while let Some(incoming) = next(&mut input, limit).await? {
        while open.try_join_next().is_some() {}
        let is_full = open.len() >= MAX_OPEN_REQUESTS;
        if let Incoming::One(Message::Request(request)) = &incoming {
            session.learn_from(request);
        }
        let mut current = session.clone();
        // A batch is answered by one message, so no question can come before that.
        current.can_be_asked &= matches!(incoming, Incoming::One(_));
        let replies = match incoming {
            Incoming::One(Message::Response(response)) => Some(no_reply(take(response, current))),
            other => dispatch(other, &in_flight, "", |request| match is_full {
                false => start(request, current.clone()),
                true => {
                    let message = format!("{MAX_OPEN_REQUESTS} requests are open already.");
                    single(request.fail(429, INTERNAL_ERROR, message).to_bytes())
                }
            }),
        };
        match replies {
            // Waiting here slows down a client that sends and does not read.
            Some(replies) if is_full => forward(replies, out.clone()).await,
            Some(replies) => {
                drop(open.spawn(sandgate_cpu_share::metered(forward(replies, out.clone()))))
            }
            None => {}
        }
    }
    Ok(())
}

/// Nothing may answer a response, so a failure is only logged.
fn no_reply(taking: Taking) -> Replies {
    let logged = taking.into_stream().filter_map(|taken| {
        if let Err(error) = taken {
            tracing::warn!(cause = ?format!("{error:#}"), "the client's response was not taken");
        }
        ready(None::<Bytes>)
    });
    logged.boxed()
}

async fn forward(mut replies: Replies, out: mpsc::Sender<Bytes>) {
    while let Some(message) = replies.next().await {
        if out.send(message).await.is_err() {
            break;
        }
    }
    // It leaves the request's record, and the process may end as soon as `out` is dropped.
    drop(replies);
}

/// The next line that is not blank.
async fn next(
    input: &mut (impl AsyncBufRead + Unpin),
    limit: usize,
) -> std::io::Result<Option<Incoming>> {
    let mut is_too_long = false;
    loop {
        let mut line = Vec::new();
        let mut limited = (&mut *input).take(limit as u64 + 1);
        let length = limited.read_until(b'\n', &mut line).await?;
        if length > limit && !line.ends_with(b"\n") {
            is_too_long = true;
        } else if is_too_long {
            let message = format!("The message is over the limit of {} MB.", limit >> 20);
            let failure = RpcError::new(413, INVALID_REQUEST, message);
            return Ok(Some(Incoming::One(Message::Invalid(failure))));
        } else if length == 0 {
            return Ok(None);
        } else if !line.trim_ascii().is_empty() {
            return Ok(Some(Incoming::read(line.into())));
        }
    }
}

/// Ends when the reader and every request have let go of the channel.
async fn write(mut messages: mpsc::Receiver<Bytes>) -> std::io::Result<()> {
    let mut output = tokio::io::stdout();
    while let Some(message) = messages.recv().await {
        output.write_all(&[&message[..], b"\n"].concat()).await?;
        output.flush().await?;
    }
    Ok(())
}
