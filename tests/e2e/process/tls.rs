//! `server.tls`, with `curl` and the command line as clients.

use std::process::Command;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::support::*;

/// Makes `NAME.pem` and `NAME.key` for 127.0.0.1, signed by their own authority `NAME-ca.pem`.
async fn issue(folder: &Folder, name: &str) {
    let common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    for own in [
        format!("-subj /CN={name}-ca -keyout {name}-ca.key -out {name}-ca.pem"),
        format!(
            "-subj /CN={name} -keyout {name}.key -out {name}.pem -CA {name}-ca.pem \
             -CAkey {name}-ca.key -addext basicConstraints=CA:FALSE \
             -addext subjectAltName=IP:127.0.0.1"
        ),
    ] {
        let mut openssl = folder.program("openssl");
        openssl.args(common.split(' ').chain(own.split_whitespace()));
        run(openssl).await.ok();
    }
}

fn curl(server: &Sandgate, authority: &str, path: &str) -> Command {
    let mut curl = server.folder.program("curl");
    curl.args(["-sSi", "--noproxy", "*", "--cacert", authority]);
    curl.arg(server.url(path));
    curl
}

#[tokio::test]
async fn https_is_served_and_only_a_whole_renewal_is_taken() {
    let model = Model::new(|_| Turn::text("Aye."));
    let tls = json!({"server": {"tls": {"cert": "old.pem", "key": "old.key"}}});
    let folder = Folder::json(with(config(&model, json!({})), tls));
    issue(&folder, "old").await;
    issue(&folder, "new").await;
    let server = folder.start().await;
    let (folder, origin) = (&server.folder, server.url(""));
    let address = origin.strip_prefix("https://").expect(&origin);
    let is_healthy = async |authority: &str| {
        let reply = run(curl(&server, authority, "/healthz")).await.ok();
        assert!(reply.ends_with("ok\n"), "{reply}");
    };

    // This handshake never goes on.
    let mut stalled = TcpStream::connect(address).await.unwrap();
    stalled.write_all(&[22, 3, 1]).await.unwrap();
    is_healthy("old-ca.pem").await;
    let mut chat = curl(&server, "old-ca.pem", "/v1/chat/completions");
    let body = with(ask("Ready?"), json!({"stream": true})).to_string();
    chat.args([
        "--oauth2-bearer",
        KEY,
        "-H",
        "content-type: application/json",
        "-d",
        &body,
    ]);
    assert!(run(chat).await.ok().contains("data: [DONE]"));

    let plain = send(http().get(format!("http://{address}/healthz"))).await;
    assert_eq!(plain.status, 400);
    assert!(plain.text().contains("Use an https:// address"));
    let mut sign_in = curl(&server, "old-ca.pem", "/api/v1/session");
    sign_in.args(["--oauth2-bearer", ADMIN_KEY, "-X", "POST"]);
    assert!(run(sign_in).await.ok().contains("; Secure"));

    let list = ["gateways", "list", "--url", &origin];
    let untrusted = folder.cli(list).await.failed();
    assert!(
        untrusted.contains("certificate") && untrusted.contains("--ca-file"),
        "{untrusted}"
    );
    let mut trusting = folder.command();
    trusting.args(list).env("SANDGATE_CA_FILE", "old-ca.pem");
    assert!(run(trusting).await.ok().contains("assistant"));

    let renewed = |name: &str| std::fs::read(folder.path(name)).unwrap();
    folder.write("old.pem", &renewed("new.pem")[..200]);
    server.wait_for_log("cert: is not a whole PEM file").await;
    folder.write("old.pem", renewed("new.pem"));
    server.wait_for_log("key: is not the key of `cert`").await;
    is_healthy("old-ca.pem").await;
    folder.write("old.key", renewed("new.key"));
    server.wait_for_log("the certificate is renewed").await;
    is_healthy("new-ca.pem").await;
}
