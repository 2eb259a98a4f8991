use std::path::{Path, PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// No message holds a secret or a database's password.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the database URL must have the form sqlite:PATH")]
    UnsupportedUrl,
    #[error("there is no store at {}; check --data or --database", .0.display())]
    NoStore(PathBuf),
    #[error("cannot open the database {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: sqlx::Error },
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
    #[error("the new master key is the same as the current one")]
    SameMasterKey,
    #[error("{} already exists", .0.display())]
    Exists(PathBuf),
    #[error("the name {0:?} is taken")]
    NameTaken(String),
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
}

// By hand, so that a printed chain of causes does not say everything twice.
impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error)
    }
}

/// Names the file in an I/O error.
pub(crate) fn at(path: &Path) -> impl Fn(std::io::Error) -> Error + '_ {
    move |cause| Error::File {
        path: path.to_owned(),
        cause,
    }
}
