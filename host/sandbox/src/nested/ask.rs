//! What a guest asks of the `tools` import, and how that reaches the future which drives the guest.

use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot};

use crate::capture::Piece;
use crate::{HostError, SourceInfo, ToolInfo};

pub(super) const WAIT: &str = "tools.wait";

pub(crate) enum Ask {
    Query(Query),
    Start {
        name: String,
        arguments: String,
    },
    /// For one call, or for any.
    Wait {
        number: Option<u32>,
        within_ms: Option<u32>,
    },
}

pub(crate) enum Query {
    Sources,
    List { offset: usize, limit: usize },
    Describe(String),
    Search { query: String, limit: usize },
}

/// A call's number and its result.
pub(crate) type Ended = (u32, Result<Vec<Piece>, String>);

/// Recorded calls and paused runs store it as JSON.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Told {
    Sources(Vec<SourceInfo>),
    Tools(Vec<ToolInfo>),
    Started(u32),
    Ended(Option<Ended>),
}

impl Ask {
    /// The function and the request that its answer is recorded under. A tool's name is part of the
    /// function, so that a replay never gives one tool's result for another's.
    pub fn key(&self) -> (String, String) {
        match self {
            Self::Query(Query::Sources) => ("tools.sources".to_owned(), String::new()),
            Self::Query(Query::List { offset, limit }) => {
                (format!("tools.list {offset}"), limit.to_string())
            }
            Self::Query(Query::Describe(name)) => (format!("tools.describe {name}"), String::new()),
            Self::Query(Query::Search { query, limit }) => {
                ("tools.search".to_owned(), format!("{limit} {query}"))
            }
            Self::Start { name, arguments } => (format!("tools.start {name}"), arguments.clone()),
            Self::Wait { number, within_ms } => {
                let request = match (number, within_ms) {
                    (Some(number), _) => number.to_string(),
                    (None, Some(_)) => "within".to_owned(),
                    (None, None) => String::new(),
                };
                (WAIT.to_owned(), request)
            }
        }
    }
}

impl Told {
    pub fn read(recorded: &str) -> Result<Self, HostError> {
        serde_json::from_str(recorded).map_err(|error| {
            HostError::Failed(format!("the recorded answer is not valid: {error}"))
        })
    }
}

type Asked = (Ask, oneshot::Sender<Result<Told, HostError>>);

/// A guest waits for each answer, so it holds one at most.
pub(crate) type Asks = mpsc::UnboundedReceiver<Asked>;

#[derive(Clone)]
pub(crate) struct ToolsLink(mpsc::UnboundedSender<Asked>);

impl ToolsLink {
    pub fn open() -> (Self, Asks) {
        let (sender, asks) = mpsc::unbounded_channel();
        (Self(sender), asks)
    }

    pub async fn ask(self, ask: Ask) -> Result<Told, HostError> {
        let (reply, answer) = oneshot::channel();
        drop(self.0.send((ask, reply)));
        let ended = |_| Err(HostError::Failed("the call has ended".to_owned()));
        answer.await.unwrap_or_else(ended)
    }
}
