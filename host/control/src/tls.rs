//! The certificate with which the server speaks HTTPS.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sandgate_gateway::config::Problem;

use crate::config::{TlsSettings, read_text};

/// The texts of the certificate's file and of the key's, or why one cannot be read.
type Texts = [Result<String, String>; 2];

pub struct Certificate {
    files: TlsSettings,
    in_use: ArcSwap<ServerConfig>,
    watch: Mutex<Watch>,
}

struct Watch {
    /// At the last look.
    seen: Texts,
    /// When they were last used, or refused.
    tried: Texts,
}

impl Certificate {
    /// `previous` carries over if it has the same files, so that a reload of the configuration does
    /// not fail in the middle of a renewal.
    pub fn open(files: &TlsSettings, previous: Option<&Arc<Self>>) -> Result<Arc<Self>, Problem> {
        if let Some(same) = previous.filter(|old| old.files == *files) {
            return Ok(same.clone());
        }
        let texts = read(files);
        Ok(Arc::new(Self {
            files: files.clone(),
            in_use: ArcSwap::from_pointee(server_config(&texts)?),
            watch: Mutex::new(Watch {
                seen: texts.clone(),
                tried: texts,
            }),
        }))
    }

    /// For the next connection.
    pub fn server_config(&self) -> Arc<ServerConfig> {
        self.in_use.load_full()
    }

    /// Looks at the files. It takes them only once they have stopped changing, as half of a chain
    /// can be valid.
    pub(crate) fn renew(&self) {
        let (now, mut watch) = (read(&self.files), self.watch.lock());
        if std::mem::replace(&mut watch.seen, now.clone()) != now || watch.tried == now {
            return;
        }
        match server_config(&now) {
            Ok(renewed) => {
                self.in_use.store(Arc::new(renewed));
                tracing::info!(file = %self.files.cert.display(), "the certificate is renewed");
            }
            Err(problem) => tracing::error!(
                "the certificate is not renewed, and the old one stays: {}",
                problem.under("server.tls")
            ),
        }
        watch.tried = now;
    }
}

fn read(files: &TlsSettings) -> Texts {
    let text = |path: &Path| read_text(path).map_err(|error| format!("{error:#}"));
    [text(&files.cert), text(&files.key)]
}

/// The parser's own errors are left out, as they quote lines that may be part of the key.
fn server_config([cert, key]: &Texts) -> Result<ServerConfig, Problem> {
    let cert = cert.as_ref().map_err(|why| Problem::new("cert", why))?;
    let key = key.as_ref().map_err(|why| Problem::new("key", why))?;
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(cert.as_bytes()).collect();
    let chain = (chain.ok().filter(|chain| !chain.is_empty()))
        .ok_or_else(|| Problem::new("cert", "is not a whole PEM file of certificates"))?;
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
        .map_err(|_| Problem::new("key", "is not a whole PEM file with an unencrypted key"))?;
    // ring has no post-quantum key exchange, but it keeps the build small.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let built = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    let mut config = built.map_err(|error| match error {
        rustls::Error::InconsistentKeys(_) => Problem::new("key", "is not the key of `cert`"),
        rustls::Error::InvalidCertificate(_) => {
            Problem::new("cert", format!("cannot be used: {error}"))
        }
        _ => Problem::new("key", format!("cannot be used: {error}")),
    })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(config)
}
