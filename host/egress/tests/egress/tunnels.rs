//! TLS and the proxy.

use std::net::SocketAddr;
use std::process::Command;
use std::sync::Arc;

use parking_lot::Mutex;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sandgate_egress::{Egress, EgressError, EgressOptions, Reach};
use tempfile::TempDir;
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::server::*;

/// Serves `localhost` and `upstream.invalid` under a new CA, which is `ca.pem` in the folder.
async fn tls_server() -> (Arc<Server>, TempDir) {
    let folder = TempDir::new().unwrap();
    let common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    for arguments in [
        "-subj /CN=ca -keyout ca.key -out ca.pem",
        "-subj /CN=leaf -keyout leaf.key -out leaf.pem -CA ca.pem -CAkey ca.key \
         -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost,DNS:upstream.invalid",
    ] {
        let arguments = common.split(' ').chain(arguments.split_whitespace());
        let output = Command::new("openssl")
            .args(arguments)
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    let certificate = CertificateDer::from_pem_file(folder.path().join("leaf.pem")).unwrap();
    let key = PrivateKeyDer::from_pem_file(folder.path().join("leaf.key")).unwrap();
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap();
    let config = config
        .with_no_client_auth()
        .with_single_cert(vec![certificate], key)
        .unwrap();
    let script = Box::new(|seen: &Seen| reply(200, "keep-alive: timeout=60\r\n", &seen.body));
    (
        Server::listen(Some(Arc::new(config).into()), script).await,
        folder,
    )
}

/// Wants the user `me:p@ss`, and joins every tunnel to `upstream`, whatever was asked for.
async fn proxy(upstream: SocketAddr) -> (SocketAddr, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, asked) = (
        listener.local_addr().unwrap(),
        Arc::<Mutex<Vec<String>>>::default(),
    );
    let log = asked.clone();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let mut client = BufReader::new(stream);
            let seen = Seen::read(&mut client).await.unwrap();
            log.lock().push(format!("{} {}", seen.method, seen.target));
            if seen.header("proxy-authorization") != Some("Basic bWU6cEBzcw==") {
                client.write_all(b"HTTP/1.1 407 Who\r\n\r\n").await.unwrap();
                continue;
            }
            client
                .write_all(b"HTTP/1.1 200 Connection established\r\n\r\n")
                .await
                .unwrap();
            let mut server = TcpStream::connect(upstream).await.unwrap();
            tokio::spawn(
                async move { tokio::io::copy_bidirectional(&mut client, &mut server).await },
            );
        }
    });
    (address, asked)
}

fn client(proxy: Option<String>, ca: Option<&TempDir>) -> Egress {
    let proxy = proxy.map(|url| url.parse().unwrap());
    Egress::new(EgressOptions {
        proxy,
        ca_file: ca.map(|folder| folder.path().join("ca.pem")),
    })
    .unwrap()
}

#[tokio::test]
async fn tls_needs_a_trusted_certificate_for_the_right_name() {
    let (server, ca) = tls_server().await;
    let url = |host| format!("https://{host}:{}/", server.address.port());
    let trusting = client(None, Some(&ca));
    for text in ["small".to_owned(), "large".repeat(200_000)] {
        assert!(fetch(&trusting, post(&url("localhost"), &text), &loopback()).await == text);
    }
    assert_eq!(server.connections(), 1);
    for (egress, host) in [(&trusting, "127.0.0.1"), (&egress(), "localhost")] {
        let error = failure(egress, &url(host), &loopback()).await;
        assert!(matches!(error, EgressError::Tls { .. }), "{error}");
    }
}

#[test]
fn bad_options_are_refused_at_once() {
    let refusal = |options| Egress::new(options).unwrap_err().to_string();
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("text"), "no certificate").unwrap();
    for name in ["text", "missing"] {
        let options = EgressOptions {
            ca_file: Some(folder.path().join(name)),
            proxy: None,
        };
        assert!(refusal(options).starts_with("caFile"));
    }
    let options = EgressOptions {
        proxy: "socks5://me:hidden@proxy.invalid:1".parse().ok(),
        ca_file: None,
    };
    assert!(!format!("{options:?}").contains("hidden"));
    assert!(refusal(options).starts_with("proxy"));
}

#[tokio::test]
async fn the_proxy_resolves_names_only_for_the_operator() {
    let (server, ca) = tls_server().await;
    let (address, asked) = proxy(server.address).await;
    let egress = client(Some(format!("http://me:p%40ss@{address}")), Some(&ca));
    for _ in 0..2 {
        let request = post("https://upstream.invalid/", "hi");
        assert_eq!(fetch(&egress, request, &Reach::Operator).await, "hi");
    }
    assert_eq!(server.last().header("proxy-authorization"), None);
    let error = failure(&egress, "https://upstream.invalid/", &loopback()).await;
    assert!(matches!(error, EgressError::Dns { .. }), "{error}");
    assert_eq!(*asked.lock(), ["CONNECT upstream.invalid:443"]);
}

#[tokio::test]
async fn private_addresses_skip_the_proxy_and_its_refusal_is_named() {
    let server = Server::ok().await;
    let (address, asked) = proxy(server.address).await;
    let egress = client(Some(format!("http://me:hidden@{address}")), None);
    fetch(&egress, server.get("/"), &loopback()).await;
    assert!(asked.lock().is_empty());
    let error = failure(&egress, "http://upstream.invalid/", &Reach::Operator).await;
    assert_eq!(
        error.to_string(),
        "could not connect to upstream.invalid:80: through the proxy: it answered 407"
    );
}
