//! Credentials for a registry, and where `docker login` keeps them.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docker_credential::{CredentialRetrievalError, DockerCredential, get_credential_from_reader};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Reference;

/// The user name with which Docker marks a password as a refresh token.
const TOKEN_USER: &str = "<token>";
/// Long, because a helper may ask the user for the keychain's password.
const HELPER_TIMEOUT: Duration = Duration::from_secs(60);

/// Holds a secret, so it has no `Debug`.
#[derive(Clone, Deserialize, JsonSchema)]
pub struct Login {
    /// The user's name at the registry.
    pub username: String,
    /// That user's password or token.
    pub password: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct DockerConfig {
    auths: BTreeMap<String, Value>,
    cred_helpers: BTreeMap<String, String>,
    creds_store: String,
}

impl Login {
    pub(super) fn basic(&self) -> String {
        let pair = format!("{}:{}", self.username, self.password);
        format!("Basic {}", STANDARD.encode(pair))
    }

    pub(super) fn refresh_token(&self) -> Option<&str> {
        (self.username == TOKEN_USER).then_some(&self.password)
    }

    /// The login that this user's `docker login` stored for the registry.
    pub(super) async fn from_docker(reference: &Reference) -> anyhow::Result<Option<Self>> {
        let chosen = std::env::var_os("DOCKER_CONFIG").filter(|folder| !folder.is_empty());
        let folder = chosen.map(PathBuf::from);
        let Some(folder) = folder.or_else(|| Some(std::env::home_dir()?.join(".docker"))) else {
            return Ok(None);
        };
        let path = folder.join("config.json");
        let found = Self::in_docker_config(&path, reference).await;
        found.with_context(|| format!("cannot take a login from {}", path.display()))
    }

    /// The library is given one source at a time. With the whole file, it would prefer an expired
    /// entry to the helper, and give a login stored for HTTPS to a registry reached over HTTP.
    async fn in_docker_config(path: &Path, reference: &Reference) -> anyhow::Result<Option<Self>> {
        let bytes = match tokio::fs::read(path).await {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read?,
        };
        let text = sandgate_text::decode(&bytes)?;
        // Serde's own message could quote a secret.
        let config: DockerConfig = serde_json::from_str(&text).map_err(|error| {
            anyhow::anyhow!("it is not as Docker writes it, at line {}", error.line())
        })?;
        let helper = config
            .cred_helpers
            .iter()
            .find(|(name, _)| reference.is_at(name));
        let helper = helper.map_or(&config.creds_store, |(_, helper)| helper);
        let entry = config.auths.iter().find(|(name, _)| reference.is_at(name));
        let server = match reference.is_docker_hub() {
            true => "https://index.docker.io/v1/",
            false => reference.registry(),
        };
        let stored = entry.map(|(_, entry)| json!({ "auths": { server: entry } }));
        let stored = stored.and_then(|config| Self::look_up(&config, server).ok()?);
        if helper.is_empty() || !reference.is_at(reference.registry()) {
            return Ok(stored);
        }
        match Self::from_helper(helper, server).await {
            Ok(None) | Err(_) if stored.is_some() => Ok(stored),
            found => found,
        }
    }

    async fn from_helper(name: &str, server: &str) -> anyhow::Result<Option<Self>> {
        let (config, server) = (json!({ "credsStore": name }), server.to_owned());
        let (sender, answer) = tokio::sync::oneshot::channel();
        // Tokio would wait at exit for a blocking task whose helper hangs.
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(Self::look_up(&config, &server))))?;
        let answer = tokio::time::timeout(HELPER_TIMEOUT, answer).await;
        let program = format!("docker-credential-{name}");
        let found = answer.with_context(|| format!("{program} did not answer"))??;
        found.context(program)
    }

    fn look_up(config: &Value, server: &str) -> anyhow::Result<Option<Self>> {
        let found = get_credential_from_reader(config.to_string().as_bytes(), server);
        let (username, password) = match found {
            Ok(DockerCredential::UsernamePassword(username, password)) => (username, password),
            Ok(DockerCredential::IdentityToken(token)) => (TOKEN_USER.to_owned(), token),
            Err(CredentialRetrievalError::HelperFailure { stdout, .. })
                if stdout.contains("credentials not found") =>
            {
                return Ok(None);
            }
            Err(error) => return Err(error.into()),
        };
        Ok((!password.is_empty()).then_some(Self { username, password }))
    }
}
