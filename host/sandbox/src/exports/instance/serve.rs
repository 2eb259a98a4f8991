//! Runs a component as an MCP server, for as long as one call of its client takes.

use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{BoxFuture, join};
use http::header::CONTENT_LENGTH;
use http::{Request, Uri};
use sandgate_egress::StdioPipe;
use wasmtime::component::{ComponentExportIndex, Resource};
use wasmtime_wasi::I32Exit;
use wasmtime_wasi_http::p2::bindings::http::types::Scheme;
use wasmtime_wasi_http::p2::types::{HostIncomingRequest, HostResponseOutparam};
use wasmtime_wasi_http::{WasiBody, WasiHttpView};

use super::{Instance, new_store};
use crate::binding::Start;
use crate::guest::{GuestState, Requests, whole};
use crate::wit::host::Level;
use crate::{Fault, Invocation, LoadError};

type HandlerParams = (
    Resource<HostIncomingRequest>,
    Resource<HostResponseOutparam>,
);

impl Instance {
    /// Answers `requests` until `client` ends, with one allowance of time, fuel and traffic for
    /// all of them. A fault of the component's ends the client too.
    pub async fn serve<R>(
        &mut self,
        start: &Start,
        requests: Requests,
        client: BoxFuture<'_, R>,
        time: Duration,
    ) -> Invocation<R> {
        let call = self.store.data().call.clone();
        let mut peak = 0;
        let ended = {
            let answering = self.answer(start, requests, &mut peak);
            let both = pin!(async move {
                tokio::select! {
                    biased;
                    outcome = client => Ok(outcome),
                    Err(error) = answering => Err(error),
                }
            });
            call.clock.limit(time, both).await
        };
        let mut invocation = self.finish(&call, ended);
        invocation.report.peak_memory = invocation.report.peak_memory.max(peak);
        invocation
    }

    /// `peak` is the most memory that an instance had which is now gone.
    async fn answer(
        &mut self,
        start: &Start,
        mut requests: Requests,
        peak: &mut usize,
    ) -> wasmtime::Result<()> {
        self.reset_fuel()?;
        let entry = self.code.entry.ok_or(Fault::Load(LoadError::NoExports))?;
        let address = match start {
            Start::Handler(address) => address,
            Start::Command(arguments) => return self.run(entry, arguments, requests, peak).await,
        };
        // As on other hosts, each request has an instance of its own. Many handlers rely on that.
        while let Some((request, reply)) = requests.recv().await {
            let params = {
                let mut http = self.state().http();
                let request =
                    http.new_incoming_request(Scheme::Http, incoming(request, address))?;
                (request, http.new_response_outparam(reply)?)
            };
            let guest = self.started().await?;
            let handle = guest.get_typed_func::<HandlerParams, ()>(&mut self.store, entry)?;
            handle.call_async(&mut self.store, params).await?;
            self.replace_store(peak)?;
        }
        Ok(())
    }

    /// Fails once the command has ended and a request has no answer.
    async fn run(
        &mut self,
        entry: ComponentExportIndex,
        arguments: &[String],
        mut requests: Requests,
        peak: &mut usize,
    ) -> wasmtime::Result<()> {
        let (mut pipe, input, output) = StdioPipe::open();
        self.state().set_command(arguments, input, output);
        let call = self.store.data().call.clone();
        let log = |text: &str| {
            if !text.is_empty() {
                call.log.lock().line(&call.environment, Level::Info, text);
            }
        };
        let carrying = async {
            while let Some((request, reply)) = requests.recv().await {
                let body = request.into_body();
                let Some(response) = pipe.exchange(&body, &log).await else {
                    // The client is kept waiting, so that the call fails with the command's fault.
                    return Some(reply);
                };
                let _ = reply.send(Ok(response.map(whole)));
            }
            None
        };
        let running = async {
            let ended = self.enter_command(entry).await;
            // This closes its output, in which its last answer may still wait.
            self.replace_store(peak).and(ended)
        };
        // In this order, as a command that polls its input uses up the task's turn.
        let (_unanswered, ended) = join(carrying, running).await;
        match ended {
            Err(error) if !matches!(error.downcast_ref(), Some(I32Exit(0))) => Err(error),
            _ => Err(wasmtime::Error::msg(
                "the command ended without answering; it must serve MCP on its standard input and output",
            )),
        }
    }

    async fn enter_command(&mut self, entry: ComponentExportIndex) -> wasmtime::Result<()> {
        let guest = self.started().await?;
        let run = guest.get_typed_func::<(), (Result<(), ()>,)>(&mut self.store, entry)?;
        let (status,) = run.call_async(&mut self.store, ()).await?;
        status.map_err(|()| I32Exit(1).into())
    }

    /// Drops the instance with all that it holds open. The next has what is left of the allowance.
    fn replace_store(&mut self, peak: &mut usize) -> wasmtime::Result<()> {
        let fuel = self.store.get_fuel()?;
        let old = self.store.data_mut();
        *peak = old.memory_used.max(*peak);
        let mut state = GuestState::new(old.call.clone());
        state.held = std::mem::take(&mut old.held);
        self.guest = None;
        self.store = new_store(&self.code, state);
        self.store.set_fuel(fuel)
    }
}

fn incoming(mut request: Request<Bytes>, address: &Uri) -> Request<WasiBody> {
    let length = request.body().len();
    request.headers_mut().insert(CONTENT_LENGTH, length.into());
    *request.uri_mut() = address.clone();
    request.map(whole)
}
