//! Finding, checking and replacing the master key.

use std::fs::File;
use std::path::PathBuf;

use serde_json::json;
use sqlx::{Any, Executor};

use crate::audit::{self, AuditEvent};
use crate::database::{Database, now};
use crate::error::{Error, Result, at};
use crate::private_file::{self, generate_key, read_key, with_suffix, write_key};
use crate::seal::Keyring;
use crate::{DEFAULT_ORG, Location, OPENING, migrations};

fn key_file(location: &Location) -> PathBuf {
    location.data.join("master.key")
}

/// Holds the next key from before the database switches to it until it replaces the key file.
fn next_key_file(location: &Location) -> PathBuf {
    with_suffix(&key_file(location), ".next")
}

async fn wrapped(executor: impl Executor<'_, Database = Any>) -> Result<Option<Vec<u8>>> {
    let query = sqlx::query_scalar("SELECT sealed FROM keyring WHERE id = 1");
    Ok(query.fetch_optional(executor).await?)
}

/// A key in one node's data directory would be of no use to the others.
pub(crate) fn require_if_shared(location: &Location, given: Option<&str>) -> Result<()> {
    match location.is_shared() && given.is_none() {
        true => Err(Error::MasterKeyNotGiven),
        false => Ok(()),
    }
}

/// The key file is written after the tables, so beside a database with none it shows a loss.
pub(crate) fn require_no_earlier_store(location: &Location) -> Result<()> {
    let key_file = key_file(location);
    if location.is_shared() || read_key(&key_file)?.is_none() {
        return Ok(());
    }
    let place = location.to_string();
    Err(Error::Lost { place, key_file })
}

/// The store's keyring, or `None` if it has none yet.
pub(crate) async fn unlock(
    database: &Database,
    location: &Location,
    given: Option<&str>,
) -> Result<Option<Keyring>> {
    let wrapped = wrapped(&database.readers).await?;
    wrapped.map(|w| open(&w, location, given)).transpose()
}

fn open(wrapped: &[u8], location: &Location, given: Option<&str>) -> Result<Keyring> {
    if let Some(key) = given {
        return Keyring::from_wrapped(wrapped, key)
            .ok_or_else(|| Error::WrongMasterKey("SANDGATE_MASTER_KEY".into()));
    }
    let (file, next_file) = (key_file(location), next_key_file(location));
    let key = read_key(&file)?;
    let open_with = |key: &str| Keyring::from_wrapped(wrapped, key);
    if let Some(keyring) = key.as_deref().and_then(open_with) {
        return Ok(keyring);
    }
    // A rotation stopped after its commit: finish it.
    if let Some(keyring) = read_key(&next_file)?.as_deref().and_then(open_with) {
        private_file::rename(&next_file, &file)?;
        return Ok(keyring);
    }
    Err(match key {
        Some(_) => Error::WrongMasterKey(file.display().to_string()),
        None => Error::MissingMasterKey(file),
    })
}

/// Gives a new store its keyring. The key is on disk before anything depends on it.
pub(crate) async fn initialise(
    database: &Database,
    location: &Location,
    given: Option<&str>,
) -> Result<Keyring> {
    let key = match given {
        Some(key) => key.to_owned(),
        None => private_file::read_or_create_key(&key_file(location), "")?,
    };
    let keyring = Keyring::generate()?;
    let statement = sqlx::query("INSERT INTO keyring VALUES (1, $1)").bind(keyring.wrap(&key)?);
    database.execute(statement).await?;
    Ok(keyring)
}

/// What a rotation did in the data directory.
#[derive(Debug)]
pub struct Rotation {
    /// Holds the new key, if that was generated.
    pub key_file: Option<PathBuf>,
    /// Holds the old key, if that was in a file. Earlier backups need it.
    pub retired_file: Option<PathBuf>,
}

/// Puts the store under `new`, or under a generated key, in one write.
///
/// It also adds a data key, to which the configuration moves once every server has been restarted.
/// A running server goes on with the data keys that it has.
pub async fn rotate_master_key(
    location: &Location,
    current: Option<&str>,
    new: Option<&str>,
) -> Result<Rotation> {
    require_if_shared(location, current)?;
    if current.is_some() && new.is_none() {
        return Err(Error::NewMasterKeyNeeded);
    }
    let database = Database::connect(location).await?;
    let rotation = rotate(&database, location, current, new).await;
    database.close().await;
    rotation
}

async fn rotate(
    database: &Database,
    location: &Location,
    current: Option<&str>,
    new: Option<&str>,
) -> Result<Rotation> {
    let no_store = || Error::NoStore(location.to_string());
    if migrations::version(database).await? == 0 {
        return Err(no_store());
    }
    // Two rotations at once must not swap each other's key files.
    let _lock = match current {
        Some(_) => None,
        None => Some(
            File::open(&location.data)
                .and_then(|directory| directory.lock().map(|()| directory))
                .map_err(at(&location.data))?,
        ),
    };
    let mut transaction = database.write_alone(OPENING).await?;
    let wrapped = wrapped(&mut *transaction).await?.ok_or_else(no_store)?;
    let mut keyring = open(&wrapped, location, current)?;
    let new_key = new.map_or_else(|| generate_key(""), |key| Ok(key.to_owned()))?;
    if Keyring::from_wrapped(&wrapped, &new_key).is_some() {
        return Err(Error::SameMasterKey);
    }
    let (file, next_file) = (key_file(location), next_key_file(location));
    let mut retired_file = None;
    if let (None, Some(old_key)) = (current, read_key(&file)?) {
        let retired = with_suffix(&file, &format!(".retired-{}", now()));
        write_key(&retired, &old_key)?;
        retired_file = Some(retired);
    }
    if new.is_none() {
        write_key(&next_file, &new_key)?;
    }

    keyring.add_key()?;
    sqlx::query("UPDATE keyring SET sealed = $1 WHERE id = 1")
        .bind(keyring.wrap(&new_key)?)
        .execute(&mut *transaction)
        .await?;
    let event = AuditEvent {
        org: DEFAULT_ORG.into(),
        actor: "operator".into(),
        action: "master_key.rotate".into(),
        target: "master_key".into(),
        details: json!({}),
    };
    audit::append(&mut transaction, &keyring, &event).await?;
    transaction.commit().await?;

    if new.is_none() {
        private_file::rename(&next_file, &file)?;
    } else if retired_file.is_some() {
        std::fs::remove_file(&file).map_err(at(&file))?;
    }
    Ok(Rotation {
        key_file: new.is_none().then_some(file),
        retired_file,
    })
}
