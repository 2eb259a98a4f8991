//! Signatures, registries, and components that know nothing of Sandgate.

mod applying;
mod logins;
mod other_hosts;
mod plain_components;
mod references;
mod registry;
mod signing;

use super::*;
use registry::Registry;

/// Someone with a folder to run `sandgate plugin` in, and a key there.
struct Author {
    folder: Folder,
    key: String,
}

impl Author {
    async fn new(name: &str) -> Self {
        let folder = own_home(Folder::toml(""));
        let key = folder.cli(["plugin", "keygen", name]).await.ok();
        Self {
            folder,
            key: key.trim().to_owned(),
        }
    }

    /// Runs `sandgate plugin` with the words of `line`.
    async fn run(&self, line: &str) -> Output {
        self.folder.cli(format!("plugin {line}").split(' ')).await
    }

    async fn sign(&self, component: Vec<u8>) -> Vec<u8> {
        self.folder.write("tiny.wasm", component);
        self.run("sign tiny.wasm").await.ok();
        self.read("tiny.wasm")
    }

    /// Gives the reference with its digest.
    async fn push(&self, component: &[u8], reference: &str) -> String {
        self.folder.write("tiny.wasm", component);
        let pushed = self.run(&format!("push tiny.wasm {reference}")).await;
        pushed.ok().trim().to_owned()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.folder.path(name)).unwrap()
    }
}

/// Away from the keys and logins of whoever runs the tests.
fn own_home(folder: Folder) -> Folder {
    let (keys, docker) = (folder.path("config"), folder.path("docker"));
    (folder.env("XDG_CONFIG_HOME", keys.display())).env("DOCKER_CONFIG", docker.display())
}

async fn server_with(config: Value) -> Sandgate {
    own_home(folder_with(config)).start().await
}

fn loopback_open() -> Value {
    json!({"server": {"allowPrivate": ["127.0.0.1"]}})
}

async fn install(who: Manager<'_>, reference: &str) -> Reply {
    who.send("POST", "/plugins", json!({ "reference": reference }))
        .await
}

/// Waits until the plugin `tiny` has this value in a field.
async fn until(who: Manager<'_>, field: &str, value: &str) {
    let is_so = async || who.get("/plugins/tiny").await.json()["data"][field] == value;
    eventually(&format!("{field} to be {value}"), is_so).await;
}

/// With one letter of its label or its manifest changed.
fn changed(mut component: Vec<u8>, text: &str) -> Vec<u8> {
    let mut windows = component.windows(text.len());
    let place = windows.position(|it| it == text.as_bytes()).unwrap();
    component[place] ^= 1;
    component
}
