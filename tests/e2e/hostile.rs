//! A hostile organisation beside an ordinary one. The cases are in `tests/hostile`, in Python, so
//! that `bench/neighbours` can run the same ones flat out.

// Other systems have only one loopback address, and the cases need an open and a private one.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::*;

async fn check(kind: &str) {
    let settings = std::fs::read(repository("tests/hostile/sandgate.json")).unwrap();
    let server = Folder::with_config("sandgate.json", settings).start().await;
    let mut command = Command::new(python());
    command.arg("-B").arg(repository("tests/hostile/check.py"));
    command.args([&server.url(""), ADMIN_KEY]);
    command.arg(guest("hostile").parent().unwrap()).arg(kind);
    println!("{}", run(command).await.ok());
    assert!(!server.log().contains("panicked"));
}

macro_rules! kinds {
    ($($kind:ident),*) => {$(
        #[tokio::test]
        async fn $kind() {
            check(stringify!($kind)).await;
        }
    )*};
}

kinds!(
    time, memory, floods, compiling, bodies, addresses, prying, schemas, nesting
);
