use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::write_failures;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// No message holds a secret or a database's password.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the database URL must have the form sqlite:PATH or postgres://HOST/NAME")]
    UnsupportedUrl,
    #[error("the database URL {0}")]
    PostgresUrl(String),
    #[error("there is no store at {0}; check --data or --database")]
    NoStore(String),
    #[error(
        "the database {place} is empty or missing, but {} belongs to an earlier store. Restore a \
         backup, or check --database. To start afresh, move that key file away",
        key_file.display()
    )]
    Lost { place: String, key_file: PathBuf },
    #[error("cannot open the database {place}: {cause}")]
    Unreadable { place: String, cause: sqlx::Error },
    #[error("the database's encoding is {0}; create it with ENCODING 'UTF8'")]
    Encoding(String),
    #[error(
        "the database needs pgvector: install it on the server, and run `CREATE EXTENSION vector` \
         in this database as a superuser. Nothing was changed. PostgreSQL says: {0}"
    )]
    NoPgvector(String),
    #[error("a store moves from SQLite, named by --data or --database, to a postgres:// URL")]
    MoveDirection,
    #[error("{place} is not empty: it has the table `{table}`. Nothing was changed")]
    NotEmpty { place: String, table: String },
    #[error("the table `{0}` could not be copied, so nothing was: {1}")]
    Copy(String, String),
    #[error("another node made a change while this one had lost its turn")]
    Overtaken,
    #[error("another sandgate is serving from {}; stop it, or choose another --data", .0.display())]
    InUse(PathBuf),
    #[error(
        "the database is from a newer release of Sandgate (schema version {found}; this release \
         knows up to {known}). Nothing was changed: upgrade, or restore an older backup"
    )]
    NewerDatabase { found: i64, known: i64 },
    #[error(
        "wrong master key: {0} does not open this store. Nothing was changed: start again with \
         the key that the store was sealed with"
    )]
    WrongMasterKey(String),
    #[error(
        "the master key of this store is missing: set SANDGATE_MASTER_KEY, or restore {}. \
         Nothing was changed",
        .0.display()
    )]
    MissingMasterKey(PathBuf),
    #[error(
        "the master key comes from SANDGATE_MASTER_KEY, so give its replacement in \
         SANDGATE_NEW_MASTER_KEY"
    )]
    NewMasterKeyNeeded,
    #[error(
        "with PostgreSQL the master key must be given: set SANDGATE_MASTER_KEY, to the same key on \
         every node. For a new store, `openssl rand -base64 32` makes a good one"
    )]
    MasterKeyNotGiven,
    #[error("the master key has been replaced; restart this node with the new one")]
    MasterKeyReplaced,
    #[error("the new master key is the same as the current one")]
    SameMasterKey,
    #[error("{} already exists", .0.display())]
    Exists(PathBuf),
    #[error("the name {0:?} is taken")]
    NameTaken(String),
    #[error("there is no collection {0}")]
    NoCollection(String),
    #[error("the database cannot be written; its disk may be full: {0}")]
    Unwritable(sqlx::Error),
    #[error("the stored {0} is damaged")]
    Damaged(String),
    #[error("could not encrypt a value")]
    Seal,
    #[error("the system has no random numbers: {0}")]
    Random(getrandom::Error),
    #[error("{}: {cause}", path.display())]
    File {
        path: PathBuf,
        cause: std::io::Error,
    },
    #[error("database error: {0}")]
    Database(sqlx::Error),
    #[error("the database did not take a write in time")]
    Behind,
    /// That of a write for which several were waiting.
    #[error("{0}")]
    Shared(Arc<Error>),
}

impl Error {
    /// Whether this process has closed the store, as it does when it stops.
    pub fn is_closed(&self) -> bool {
        match self {
            Self::Shared(error) => error.is_closed(),
            _ => matches!(self, Self::Database(sqlx::Error::PoolClosed)),
        }
    }

    /// Whether the database's disk is full, read-only or broken.
    pub fn is_unwritable(&self) -> bool {
        match self {
            Self::Shared(error) => error.is_unwritable(),
            _ => matches!(self, Self::Unwritable(_)),
        }
    }

    /// Whether the same request may pass later, or on another node.
    pub fn is_passing(&self) -> bool {
        match self {
            Self::Overtaken | Self::MasterKeyReplaced | Self::Behind | Self::Unwritable(_) => true,
            Self::Shared(error) => error.is_passing(),
            Self::Database(sqlx::Error::Io(_) | sqlx::Error::PoolTimedOut) => true,
            // A lost connection, a deadlock, a lack of resources, a lock's timeout, or a shutdown.
            Self::Database(sqlx::Error::Database(error)) => error.code().is_some_and(|code| {
                let classes = ["08", "40", "53", "55P03", "57"];
                code.len() == 5 && classes.iter().any(|class| code.starts_with(class))
            }),
            _ => false,
        }
    }
}

// By hand, so that a printed chain of causes does not say everything twice.
impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        if !write_failures::is_disk_error(&error) {
            return Self::Database(error);
        }
        write_failures::note();
        Self::Unwritable(error)
    }
}

/// Names the file in an I/O error.
pub(crate) fn at(path: &Path) -> impl Fn(std::io::Error) -> Error + '_ {
    move |cause| Error::File {
        path: path.to_owned(),
        cause,
    }
}
