//! A real registry: CNCF's Distribution.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command};

use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::support::*;

pub struct Registry {
    child: Child,
    folder: TempDir,
    /// The host and port.
    pub address: String,
}

impl Registry {
    pub async fn open() -> Self {
        Self::with(json!({})).await
    }

    /// With more of its configuration.
    pub async fn with(settings: Value) -> Self {
        let folder = TempDir::new().unwrap();
        let (file, log) = (folder.path().join("config.yml"), folder.path().join("log"));
        let storage = json!({"filesystem": {"rootdirectory": folder.path()}});
        let mut config = with(
            json!({"version": "0.1", "storage": storage, "http": {}}),
            settings,
        );
        config["http"]["addr"] = "127.0.0.1:0".into();
        fs::write(&file, config.to_string()).unwrap();
        let output = File::create(&log).unwrap();
        let mut command = Command::new(registry_program());
        command
            .arg("serve")
            .arg(file)
            .stdout(output.try_clone().unwrap())
            .stderr(output);
        let (child, address) = (command.spawn().unwrap(), String::new());
        let mut registry = Self {
            child,
            folder,
            address,
        };
        eventually("the registry to listen", async || {
            let log = fs::read_to_string(&log).unwrap();
            assert!(registry.child.try_wait().unwrap().is_none(), "{log}");
            let rest = log.split_once("listening on ").unwrap_or_default().1;
            registry.address = rest.split_once(['"', ',']).unwrap_or_default().0.to_owned();
            !registry.address.is_empty()
        })
        .await;
        registry
    }

    pub fn reference(&self, name: &str) -> String {
        format!("{}/{name}", self.address)
    }

    pub fn storage(&self) -> PathBuf {
        self.folder.path().to_owned()
    }

    /// Where it keeps these bytes, be they a layer or a manifest.
    pub fn file_of(&self, bytes: &[u8]) -> PathBuf {
        let hex = hex::encode(Sha256::digest(bytes));
        let path = format!("docker/registry/v2/blobs/sha256/{}/{hex}/data", &hex[..2]);
        self.storage().join(path)
    }

    /// To `path` under `/v2/`, with no part of Sandgate in between.
    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let url = format!("http://{}/v2/{path}", self.address);
        let request = http().request(method.parse().unwrap(), url);
        request.header("accept", "application/vnd.oci.image.manifest.v1+json")
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
