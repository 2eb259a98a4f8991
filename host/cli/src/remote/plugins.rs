//! `sandgate plugins`.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use clap::Subcommand;
use http::Method;
use sandgate_control::plugins::{file_name, read_file};
use sandgate_oci::Reference;
use serde_json::{Value, json};

use super::difference::difference;
use super::fields::Fields;
use super::output::{Column, cell, items, properties, table};
use super::replay::{self, Consent, Replay};
use super::{Action, Client, canary, plugin_files};
use crate::login::LoginOptions;

const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("VERSION", "/version"),
    ("STATUS", "/status"),
    ("SOURCE", "/source"),
    ("PUBLISHER", "/publisher/name"),
    ("TRUSTED", "/publisher/trusted"),
    ("OWNER", "/owner"),
    ("USED BY", "/usedBy"),
    ("DESCRIPTION", "/description"),
];
const VERSIONS: &[Column] = &[
    ("NUMBER", "/number"),
    ("VERSION", "/version"),
    ("STATE", "/state"),
    ("BYTES", "/size"),
    ("ADDED", "/createdAt"),
];

#[derive(Subcommand)]
pub enum Plugins {
    /// Lists plugins.
    List,
    /// Shows what a plugin asks for, what it is granted, and its versions.
    Show { id: String },
    /// Installs or upgrades a plugin.
    Install {
        /// The .wasm file, or a reference for the server to pull, as ghcr.io/acme/tide:1.0
        #[arg(value_name = "FILE|REFERENCE")]
        source: PathBuf,
        /// The id of a component that has no manifest [default: its file's or repository's name]
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        login: LoginOptions,
        /// Also grants all that it asks for
        #[arg(long)]
        grant: bool,
        /// Serves it to this share of requests, from 1 to 99, and rolls it back if it fails
        #[arg(long, value_name = "PERCENT", value_parser = canary::percent)]
        canary: Option<u8>,
    },
    /// Grants all that a plugin asks for, and lets a waiting upgrade serve.
    Grant {
        id: String,
        /// Refuses unless this is the SHA-256 of the version being granted
        #[arg(long)]
        digest: Option<String>,
        /// Goes ahead even if the upgrade refuses stored configurations
        #[arg(long)]
        force: bool,
    },
    /// Sets `grants`, `limits` and `record` field by field, as in `--set grants.cache=true` or `--set record=200`.
    Update {
        id: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Shows or sets whether this organisation agrees to the recording of its calls of a plugin.
    Consent {
        id: String,
        consent: Option<Consent>,
    },
    /// Runs a new version on a plugin's recorded calls, with the network cut and nothing written. Fails if anything differs.
    Replay(Replay),
    /// Lists the files that are uploaded for a plugin.
    Files { id: String },
    /// Uploads files that a plugin needs, such as a dictionary for `spellcheck`.
    UploadFile {
        id: String,
        /// Each replaces an earlier file of the same name
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// Deletes a file that was uploaded for a plugin.
    DeleteFile { id: String, name: String },
    /// Lets a canary serve every request.
    Promote {
        id: String,
        /// Refuses unless this is the SHA-256 of the canary
        #[arg(long)]
        digest: Option<String>,
        /// Goes ahead even if the canary refuses stored configurations
        #[arg(long)]
        force: bool,
    },
    /// Discards a waiting upgrade or a canary.
    Discard { id: String },
    /// Serves the version before this one, or any that is kept. Takes back the grants that only newer versions asked for.
    Rollback {
        id: String,
        /// The version's number, as `show` lists it
        #[arg(long, value_name = "NUMBER")]
        to: Option<u32>,
        /// Goes ahead even if that version refuses stored configurations, or moves a secret
        #[arg(long)]
        force: bool,
    },
    /// Removes a plugin, with its versions, grants and configurations.
    Remove {
        id: String,
        /// Goes ahead even if gateways use it
        #[arg(long)]
        force: bool,
    },
}

impl Action for Plugins {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let post = async |id: &str, verb, body| client.post(&["plugins", id, verb], body).await;
        let plugin = match self {
            Self::List => return client.print_list("plugins", COLUMNS).await,
            Self::Show { id } => client.get(&["plugins", &id]).await?,
            Self::Install {
                source,
                name,
                login,
                grant,
                canary,
            } => {
                let plugin = install(client, &source, name, login, canary).await?;
                let uploaded = plugin["pending"].get("digest").unwrap_or(&plugin["digest"]);
                match plugin["id"].as_str().filter(|_| grant) {
                    Some(id) => {
                        let granted = post(id, "grant", json!({ "digest": uploaded })).await;
                        let mut granted = granted.context("it is uploaded, but not granted")?;
                        // The upload's warnings are already printed, and say the opposite.
                        if plugin["status"] != granted["status"] {
                            let status = cell(&granted["status"]);
                            errln!("It has since been granted, and its status is {status}.");
                        }
                        let both = [&plugin, &granted].map(|it| &it["toolChanges"]["items"]);
                        let all = Value::from_iter(both.into_iter().flat_map(items).cloned());
                        granted["toolChanges"]["items"] = all;
                        granted
                    }
                    None => plugin,
                }
            }
            Self::Grant { id, digest, force } => {
                post(&id, "grant", json!({ "digest": digest, "force": force })).await?
            }
            Self::Update { id, fields } => {
                let path = ["plugins", &id];
                let old = client.get(&path).await?;
                let settings = json!({ "grants": old["grants"], "limits": old["limits"], "record": old["record"] });
                let mut new = fields.over(&settings)?;
                new.retain(|name, value| *value != old[name]);
                client.send(Method::PATCH, &path, new.into()).await?
            }
            Self::Consent { id, consent } => return replay::consent(client, &id, consent).await,
            Self::Replay(replay) => return replay.run(client).await,
            Self::Files { id } => return plugin_files::list(client, &id).await,
            Self::UploadFile { id, files } => {
                return plugin_files::upload(client, &id, &files).await;
            }
            Self::DeleteFile { id, name } => {
                let path = ["plugins", &id, "files", &name];
                return client.remove(&path, "Deleted", &name).await;
            }
            Self::Promote { id, digest, force } => {
                post(&id, "promote", json!({ "digest": digest, "force": force })).await?
            }
            Self::Discard { id } => client.delete(&["plugins", &id, "pending"]).await?,
            Self::Rollback { id, to, force } => {
                post(&id, "rollback", json!({ "number": to, "force": force })).await?
            }
            Self::Remove { id, force } => {
                let (path, query) = (["plugins", &id], [("force", Some(force.to_string()))]);
                client.request(Method::DELETE, &path, &query, None).await?;
                return client.output.done("Removed", &id);
            }
        };
        client.output.show(&plugin, || describe(&plugin))
    }
}

async fn install(
    client: &Client,
    source: &Path,
    name: Option<String>,
    login: LoginOptions,
    canary: Option<u8>,
) -> anyhow::Result<Value> {
    let text = source.to_string_lossy();
    let (name, body) = if source.exists() || text.to_ascii_lowercase().ends_with(".wasm") {
        let wasm = read_file(source).await.with_context(|| text.to_string())?;
        let name = name.or(file_name(source).map(str::to_owned));
        (name, ("application/wasm", wasm))
    } else {
        let reference: Reference = (text.parse())
            .map_err(|why| anyhow!("there is no file {text}, and a reference {why}"))?;
        let login = login.read()?;
        let login = login.map(|it| json!({ "username": it.username, "password": it.password }));
        let pull = json!({ "reference": reference.to_string(), "login": login });
        (name, ("application/json", pull.to_string().into()))
    };
    let query = [("name", name), ("canary", canary.map(|it| it.to_string()))];
    client
        .request(Method::POST, &["plugins"], &query, Some(body))
        .await
}

pub(super) fn tool_changes(changes: &Value) -> Vec<String> {
    let mut lines = Vec::from_iter(
        changes["error"]
            .is_string()
            .then(|| cell(&changes["error"])),
    );
    for change in items(&changes["items"]) {
        let (kind, tool) = (cell(&change["kind"]), cell(&change["tool"]));
        lines.push(format!("{kind:<7}  {tool}"));
        if kind == "changed" {
            lines.extend(difference(&change["before"], &change["after"]));
        }
    }
    lines
}

fn describe(plugin: &Value) -> String {
    let names = [
        "id",
        "version",
        "description",
        "status",
        "kinds",
        "source",
        "file",
        "reference",
        "publisher",
        "owner",
        "digest",
        "usedBy",
        "grants",
        "limits",
        "record",
    ];
    let fields = names.map(|name| (name, plugin[name].clone()));
    let mut text = properties(&Value::from_iter(fields));
    let mut section = |heading: &str, lines: Vec<String>| {
        if !lines.is_empty() {
            text += &format!("\n{heading}\n  {}\n", lines.join("\n  "));
        }
    };
    let ask = |ask: &Value| {
        let state = match ask["granted"] == true {
            true => "granted",
            false => "NOT GRANTED",
        };
        format!("{state:<11}  {}", cell(&ask["text"]))
    };
    section("It asks for:", items(&plugin["asks"]).map(ask).collect());
    let cells = |list: &Value| Vec::from_iter(items(list).map(cell));
    section("Its secrets:", cells(&plugin["secrets"]));
    section(
        "Changes to its tools:",
        tool_changes(&plugin["toolChanges"]),
    );
    let pending = &plugin["pending"];
    let canary = canary::describe(plugin);
    if pending.is_object() {
        let mut lines = cells(&pending["reasons"]);
        lines.push(format!("digest {}", cell(&pending["digest"])));
        let version = cell(&pending["version"]);
        match &canary {
            Some(canary) => section(&canary.heading, [canary.lines.clone(), lines].concat()),
            None => section(&format!("Version {version} is waiting:"), lines),
        }
        let changes = tool_changes(&pending["toolChanges"]);
        section("It would change its tools:", changes);
    }
    if plugin["versions"].get(0).is_some() {
        text += &format!("\n{}", table(&plugin["versions"], VERSIONS));
    }
    if let Some(canary) = canary {
        text += &format!("\n{}\n", canary.advice);
    } else if pending.is_object() || plugin["status"] == "needs-grant" {
        let id = cell(&plugin["id"]);
        text += &format!("\nTo grant all this: sandgate plugins grant {id}\n");
    }
    text
}
