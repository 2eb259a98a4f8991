//! Whose plugins may be installed, and who may upgrade one.

use std::fmt;

use sandgate_sandbox::{Plugin, PublicKey, Publisher};

use super::LoadedPlugin;
use crate::config::Config;

#[derive(Debug)]
pub enum TrustError {
    Untrusted(Option<Publisher>),
    /// The file's `digest` names another version.
    OtherDigest(String),
    OtherPublisher {
        old: Publisher,
        new: Option<Publisher>,
    },
}

impl Config {
    /// The operator's name for the holder of a key, if it is trusted.
    pub fn publisher_of(&self, key: &PublicKey) -> Option<&str> {
        let found = self.publishers.iter().find(|(_, it)| it.keys.contains(key));
        found.map(|(name, _)| name.as_str())
    }

    /// Refuses a plugin that may not run here. It is asked anew whenever the file changes, so that
    /// taking a key out stops what that key has signed.
    pub fn check_trust(&self, plugin: &Plugin) -> Result<(), TrustError> {
        let pinned = self.plugins.get(plugin.id());
        let pinned = pinned.and_then(|settings| settings.digest.as_ref());
        if pinned.is_some_and(|digest| digest.0 != plugin.digest()) {
            return Err(TrustError::OtherDigest(plugin.digest().to_owned()));
        }
        match plugin.is_built_in() {
            true => Ok(()),
            false => self.check_publisher(None, plugin.publisher()),
        }
    }

    /// Refuses a new version of `loaded`, or a new plugin, for who has signed it.
    pub fn check_publisher(
        &self,
        loaded: Option<&LoadedPlugin>,
        new: Option<&Publisher>,
    ) -> Result<(), TrustError> {
        let trusted_as = new.and_then(|new| self.publisher_of(&new.key));
        if self.server.trusted_publishers_only && trusted_as.is_none() {
            return Err(TrustError::Untrusted(new.cloned()));
        }
        let Some(old) = loaded.and_then(LoadedPlugin::publisher) else {
            return Ok(());
        };
        let is_same_key = new.is_some_and(|new| new.key == old.key);
        match is_same_key || (trusted_as.is_some() && trusted_as == self.publisher_of(&old.key)) {
            true => Ok(()),
            false => Err(TrustError::OtherPublisher {
                old,
                new: new.cloned(),
            }),
        }
    }
}

impl fmt::Display for TrustError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Untrusted(Some(new)) | Self::OtherPublisher { new: Some(new), .. } => {
                write!(f, "it is signed by {new}")?;
            }
            Self::OtherDigest(digest) => write!(f, "its SHA-256 is {digest}")?,
            _ => f.write_str("it is not signed")?,
        }
        match self {
            Self::Untrusted(_) => f.write_str(
                ", and this server runs only what a key in the configuration file's `publishers` has signed",
            ),
            Self::OtherDigest(_) => f.write_str(", and the configuration file's `digest` is another"),
            Self::OtherPublisher { old, .. } => write!(
                f,
                ", and an upgrade must come from the same publisher, {old}; \
                 remove the plugin first, or list both keys under one of the configuration file's `publishers`"
            ),
        }
    }
}

impl std::error::Error for TrustError {}
