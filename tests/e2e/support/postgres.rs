//! A real PostgreSQL, which `scripts/postgres.sh` runs for as long as its input stays open. The
//! store's own tests use this too.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::{LazyLock, Mutex};

use sqlx::{AnyConnection, AssertSqlSafe, Connection, Executor};

pub const MASTER_KEY: &str = "test-master-key-0123456789";

pub struct Postgres {
    script: Mutex<Script>,
    url: String,
}

struct Script {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Script {
    fn answer(&mut self) -> String {
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        assert!(!line.is_empty(), "scripts/postgres.sh has failed");
        line.trim().to_owned()
    }
}

impl Postgres {
    /// A server for one test alone.
    pub fn new() -> Self {
        // The first to start installs it.
        let lock = File::create(Path::new(env!("CARGO_TARGET_TMPDIR")).join("postgres.lock"));
        let lock = lock.unwrap();
        lock.lock().unwrap();
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../scripts/postgres.sh");
        let mut command = Command::new(script);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        let mut script = Script { child, answers };
        Self {
            url: script.answer(),
            script: Mutex::new(script),
        }
    }

    /// `stop` or `start`. It returns when that is done.
    pub fn order(&self, line: &str) {
        let mut script = self.script.lock().unwrap();
        writeln!(script.child.stdin.as_mut().unwrap(), "{line}").unwrap();
        assert_eq!(script.answer(), "ok");
    }

    /// The URL of a new, empty database.
    pub fn database(&self) -> String {
        let name = format!("test_{}", fastrand::u64(..));
        self.order(&format!("create {name}"));
        format!("{}/{name}", self.url)
    }
}

impl Drop for Script {
    fn drop(&mut self) {
        // This closes its input first.
        let _ = self.child.wait();
    }
}

/// The URL of a new, empty database, on a server that all tests share.
pub fn database() -> String {
    static SHARED: LazyLock<Postgres> = LazyLock::new(Postgres::new);
    SHARED.database()
}

/// Edits a database of either engine behind the store's back. Gives the number of rows.
pub async fn execute(url: &str, sql: &str) -> u64 {
    sqlx::any::install_default_drivers();
    let mut connection = AnyConnection::connect(url).await.unwrap();
    let done = connection.execute(AssertSqlSafe(sql.to_owned())).await;
    connection.close().await.unwrap();
    done.unwrap().rows_affected()
}
