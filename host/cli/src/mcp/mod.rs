//! `sandgate mcp`.

mod relay;
mod stdio;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use clap::Args;
use futures_util::FutureExt;
use sandgate_control::admission::{Admission, Credential};
use sandgate_control::app::App;
use sandgate_control::operator::{DEFAULT_ORG, MAX_BODY_MB, ProcessResources};
use sandgate_control::storage::Storage;
use sandgate_egress::{Egress, EgressOptions};
use sandgate_server::StopSignals;
use sandgate_server::mcp::rpc::{INTERNAL_ERROR, Request, Response};
use sandgate_server::mcp::{Endpoint, Exchange, Session, single};

use self::relay::Relay;
use super::store::StoreOptions;
use crate::files::FileOptions;
use crate::remote::{server_url, with_path};

const CALLER_KEY: &str = "SANDGATE_API_KEY";

#[derive(Args)]
pub struct Mcp {
    /// The gateway, by name or id [default: the only one]
    gateway: Option<String>,
    #[command(flatten)]
    files: FileOptions,
    #[command(flatten)]
    store: StoreOptions,
    /// Relays to the running server at this URL, with the caller's key in SANDGATE_API_KEY
    #[arg(long, requires = "gateway", conflicts_with_all = ["config", "plugins", "data", "database"])]
    url: Option<String>,
    /// More certificates to trust for --url, as PEM
    #[arg(long, value_name = "FILE", requires = "url")]
    ca_file: Option<PathBuf>,
}

impl Mcp {
    pub async fn run(mut self) -> anyhow::Result<ExitCode> {
        let mut stop = StopSignals::on_signals()?;
        match self.url.take() {
            Some(url) => {
                let relay = Arc::new(self.relay_to(&url)?);
                // The server holds each message to its own limit.
                let limit = (MAX_BODY_MB as usize) << 20;
                let start = |request: Request, session: Session| relay.answer(request, session);
                let take = |response: Response, session: Session| {
                    relay.clone().pass_on(response, session).boxed()
                };
                stdio::serve(limit, &mut stop, start, take).await?;
            }
            None => self.serve_here(&mut stop).await?,
        }
        Ok(ExitCode::SUCCESS)
    }

    async fn serve_here(self, stop: &mut StopSignals) -> anyhow::Result<()> {
        let data = &self.store.data;
        let resources = ProcessResources::new(Some(data), None)?;
        let opened = Storage::open(data, &self.store.location()?, &resources).await;
        let storage = opened.map_err(|error| match error.downcast_ref() {
            Some(sandgate_store::Error::InUse(file)) => anyhow!(
                "another sandgate is using {}; reach a server with --url, or choose another --data",
                file.display()
            ),
            _ => error,
        })?;
        let built_in = crate::assets::built_in_plugins()?;
        let app = App::start(resources, built_in, self.files.watched(), storage).await?;
        let served = serve(&app, self.gateway, stop).await;
        app.stop().await?;
        served
    }

    fn relay_to(self, server: &str) -> anyhow::Result<Relay> {
        let gateway = self.gateway.unwrap_or_default();
        let url = with_path(server_url(server)?, &["mcp", &gateway])?;
        let key = std::env::var(CALLER_KEY).unwrap_or_default();
        ensure!(!key.trim().is_empty(), "set {CALLER_KEY} to a caller's key");
        Ok(Relay {
            egress: Egress::new(EgressOptions {
                ca_file: self.ca_file,
                ..EgressOptions::default()
            })?,
            url,
            authorization: (format!("Bearer {}", key.trim()).try_into())
                .with_context(|| format!("{CALLER_KEY} is not printable text"))?,
        })
    }
}

async fn serve(app: &App, gateway: Option<String>, stop: &mut StopSignals) -> anyhow::Result<()> {
    let name = match (gateway, &gateway_names(&admit(app)?)[..]) {
        (Some(name), _) => name,
        (None, [only]) => only.clone(),
        (None, []) => bail!("there is no gateway; give a --config that has one"),
        (None, names) => bail!("name one of these gateways: {}", names.join(", ")),
    };
    open(app, &name, None)?;
    let limit = app.snapshot.load().operator.max_body_bytes;
    // Found anew for each request, since the file and the plugins are reloaded.
    let start = |request: Request, session: Session| match open(app, &name, Some(session)) {
        Ok(endpoint) => Exchange::answer(endpoint, request, true),
        Err(error) => single((request.fail(503, INTERNAL_ERROR, error.to_string())).to_bytes()),
    };
    let take = |response: Response, session: Session| {
        pass_on(open(app, &name, Some(session)), response).boxed()
    };
    Ok(stdio::serve(limit, stop, start, take).await?)
}

async fn pass_on(endpoint: anyhow::Result<Endpoint>, response: Response) -> anyhow::Result<()> {
    let taken = endpoint?.take_response(&response).await;
    taken.map_err(|failure| anyhow!("{}", failure.message()))
}

/// Whoever can run the command can read the store, and so needs no key.
fn admit(app: &App) -> anyhow::Result<Admission> {
    let (org, key_id) = (DEFAULT_ORG, None);
    let admission = app.admit(Credential::Manager { org, key_id }, None);
    Ok(admission.context("the store has no default organisation")??)
}

fn open(app: &App, name: &str, session: Option<Session>) -> anyhow::Result<Endpoint> {
    match Endpoint::open(admit(app)?, name, session) {
        Err(refusal) if refusal.error.status == 404 => {
            let known = gateway_names(&admit(app)?).join(", ");
            bail!("there is no gateway `{name}` among these: {known}")
        }
        opened => opened.map_err(|refusal| refusal.error.into()),
    }
}

fn gateway_names(admission: &Admission) -> Vec<String> {
    admission.gateways().map(|it| it.name.clone()).collect()
}
