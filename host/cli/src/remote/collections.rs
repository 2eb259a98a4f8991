//! `sandgate collections`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use bytes::Bytes;
use clap::Subcommand;
use http::Method;
use serde_json::{Value, json};

use super::client::id_by_name;
use super::fields::Fields;
use super::output::{Column, cell, table};
use super::{Action, Client};

const COLLECTIONS: &str = "collections";
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("NAME", "/collectionName"),
    ("INDEXED", "/state/indexedDocuments"),
    ("QUEUED", "/state/queuedDocuments"),
    ("FAILED", "/state/failedDocuments"),
];
const DOCUMENTS: &[Column] = &[
    ("ID", "/id"),
    ("NAME", "/name"),
    ("STATE", "/state"),
    ("TEXT", "/preview"),
];
const HITS: &[Column] = &[
    ("SCORE", "/score"),
    ("NAME", "/documentName"),
    ("TEXT", "/documentContent"),
];

#[derive(Subcommand)]
pub enum Collections {
    /// Lists collections.
    List,
    /// Creates a collection.
    Create {
        /// Its name [default: the one among the fields]
        name: Option<String>,
        /// Text to add to the system instructions of the gateways that use it
        #[arg(long)]
        context: Option<String>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Shows a collection, or one of its documents.
    Show {
        collection: String,
        /// A document's id
        document: Option<String>,
    },
    /// Changes a collection's name or context.
    Update {
        collection: String,
        /// Its new name
        #[arg(long)]
        name: Option<String>,
        /// Text to add to the system instructions of the gateways that use it
        #[arg(long)]
        context: Option<String>,
    },
    /// Adds text, Markdown, HTML, PDF, DOCX, XLSX, PPTX, CSV or JSON Lines files, and waits until
    /// they are indexed.
    Upload {
        collection: String,
        /// The files. Each replaces the documents of an earlier file with the same name
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Returns once the files are stored
        #[arg(long)]
        no_wait: bool,
    },
    /// Lists a collection's documents.
    Documents {
        collection: String,
        /// Lists only those that match, such as '-t faq -c "free returns"'
        #[arg(long, allow_hyphen_values = true)]
        filter: Option<String>,
    },
    /// Searches a collection by meaning.
    Query {
        collection: String,
        term: String,
        /// The most documents to return [default: 5]
        #[arg(long)]
        top: Option<u32>,
        /// The lowest similarity [default: 0.2]
        #[arg(long)]
        min_score: Option<f64>,
    },
    /// Deletes one document.
    DeleteDocument {
        collection: String,
        document: String,
    },
    /// Deletes all of a collection's documents.
    Reset { collection: String },
    /// Deletes a collection.
    Delete { collection: String },
}

impl Action for Collections {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let output = client.output;
        let find = async |name: &str| {
            let mut all = client.list(COLLECTIONS).await?;
            for item in &mut all {
                item["name"] = item["collectionName"].clone();
            }
            id_by_name(&all, "collection", name)
        };
        match self {
            Self::List => client.print_list(COLLECTIONS, COLUMNS).await,
            Self::Create {
                name,
                context,
                fields,
            } => {
                let mut body = fields.over(&Value::Null)?;
                body.extend(name.map(|name| ("collectionName".into(), name.into())));
                body.extend(context.map(|context| ("context".into(), context.into())));
                output.object(&client.post(&[COLLECTIONS], body).await?)
            }
            Self::Show {
                collection,
                document,
            } => {
                let id = find(&collection).await?;
                let mut path = vec![COLLECTIONS, &id];
                path.extend(document.iter().flat_map(|document| ["documents", document]));
                output.object(&client.get(&path).await?)
            }
            Self::Update {
                collection,
                name,
                context,
            } => {
                let path = [COLLECTIONS, &find(&collection).await?];
                let fields = [("collectionName", name), ("context", context)].into_iter();
                let given = fields.filter_map(|(field, value)| Some((field, value?)));
                output.object(&client.send(Method::PUT, &path, given.collect()).await?)
            }
            Self::Upload {
                collection,
                files,
                no_wait,
            } => upload(client, &find(&collection).await?, &files, !no_wait).await,
            Self::Documents { collection, filter } => {
                let resource = format!("collections/{}/documents", find(&collection).await?);
                let filter = [("filter", filter)];
                let found = client.search(&resource, &filter, usize::MAX, None).await?;
                output.list(found, DOCUMENTS)
            }
            Self::Query {
                collection,
                term,
                top,
                min_score,
            } => {
                let ids = [find(&collection).await?];
                let query =
                    json!({ "collections": ids, "term": term, "top": top, "minScore": min_score });
                let hits = client.post(&["query"], query).await?;
                output.show(&hits, || table(&hits, HITS))
            }
            Self::DeleteDocument {
                collection,
                document,
            } => {
                let id = find(&collection).await?;
                let path = [COLLECTIONS, &id, "documents", &document];
                client.remove(&path, "Deleted", &document).await
            }
            Self::Reset { collection } => {
                let path = [COLLECTIONS, &find(&collection).await?, "reset-only"];
                client.remove(&path, "Emptied", &collection).await
            }
            Self::Delete { collection } => {
                let path = [COLLECTIONS, &find(&collection).await?];
                client.remove(&path, "Deleted", &collection).await
            }
        }
    }
}

/// One request for each file, so that a bad one costs only itself.
async fn upload(client: &Client, id: &str, files: &[PathBuf], wait: bool) -> anyhow::Result<()> {
    let (mut documents, mut names, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    for file in files {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let uploaded = match names.contains(&name) {
            true => Err(anyhow!("it would replace an earlier file of this name")),
            false => upload_file(client, id, file, &name).await,
        };
        match uploaded {
            Ok(made) => {
                errln!("{}: {} documents", cell(&json!(name)), made.len());
                documents.extend(made);
                names.push(name);
            }
            Err(error) => failures.push(format!("{} is not uploaded: {error:#}", file.display())),
        }
    }
    if wait
        && !documents.is_empty()
        && let Err(error) = wait_for_index(client, id).await
    {
        failures.push(format!("{error:#}"));
    }
    ensure!(failures.is_empty(), failures.join("\n"));
    let summary = format!("Uploaded {} documents.", documents.len());
    client.output.show(&documents.into(), || summary)
}

async fn upload_file(
    client: &Client,
    id: &str,
    file: &Path,
    name: &str,
) -> anyhow::Result<Vec<Value>> {
    let contents = tokio::fs::read(file).await?;
    let boundary = uuid::Uuid::new_v4().simple();
    let name = name.replace(['"', '\\', '\r', '\n'], "_");
    let head = format!(
        "--{boundary}\r\nContent-Disposition: form-data; name=\"files\"; filename=\"{name}\"\r\n\r\n"
    );
    let tail = format!("\r\n--{boundary}--\r\n");
    let form = Bytes::from([head.as_bytes(), &contents, tail.as_bytes()].concat());
    let content_type = format!("multipart/form-data; boundary={boundary}");
    let path = [COLLECTIONS, id, "documents"];
    let body = Some((&*content_type, form));
    let made = client.request(Method::POST, &path, &[], body).await?;
    serde_json::from_value(made).context("the server's reply is not a list")
}

async fn wait_for_index(client: &Client, id: &str) -> anyhow::Result<()> {
    let mut shown = String::new();
    loop {
        let state = client.get(&[COLLECTIONS, id]).await?["state"].take();
        let [queued, indexed, failed] = ["queuedDocuments", "indexedDocuments", "failedDocuments"]
            .map(|name| state[name].as_u64().unwrap_or(0));
        let mut line = format!("Indexed {indexed} of {}", queued + indexed + failed);
        if state["problem"].is_string() {
            line += &format!(". Waiting, as {}", cell(&state["problem"]));
        }
        if line != shown {
            errln!("{line}");
            shown = line;
        }
        match (queued, failed) {
            (0, 0) => return Ok(()),
            (0, _) => bail!(
                "the embedder refused {failed} documents; `sandgate collections documents` lists them"
            ),
            _ => tokio::time::sleep(POLL_INTERVAL).await,
        }
    }
}
