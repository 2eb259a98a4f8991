//! Registries that want a password or a token, and that redirect.

use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, OnceLock};

use axum::http::StatusCode;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};

use super::*;
use crate::plugins::orgs::Org;

const PASSWORD: &str = "a:password/of the tests";

fn pair() -> String {
    STANDARD.encode(format!("pat:{PASSWORD}"))
}

fn login() -> Value {
    json!({"username": "pat", "password": PASSWORD})
}

fn password_auth(folder: &Folder) -> Value {
    folder.write(
        "htpasswd",
        format!("pat:{}", bcrypt::hash(PASSWORD, 4).unwrap()),
    );
    json!({"htpasswd": {"realm": "tests", "path": folder.path("htpasswd")}})
}

fn openssl(folder: &Folder, line: &str) -> Vec<u8> {
    let output = folder
        .program("openssl")
        .args(line.split(' '))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

/// Makes `cert.pem` and `key.pem`.
fn certify(folder: &Folder) {
    openssl(
        folder,
        "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=tests \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE",
    );
}

/// A JWT for `acme/tiny`, as Distribution's token specification has it.
fn token(folder: &Folder, actions: &[&str]) -> String {
    let certificate = STANDARD.encode(openssl(folder, "x509 -in cert.pem -outform DER"));
    let header = json!({"typ": "JWT", "alg": "RS256", "x5c": [certificate]});
    let access = json!([{"type": "repository", "name": "acme/tiny", "actions": actions}]);
    let expiry = jiff::Timestamp::now().as_second() + 3600;
    let claims = json!({"iss": "tests", "aud": "sea", "exp": expiry, "access": access});
    let signed = [header, claims]
        .map(|it| URL_SAFE_NO_PAD.encode(it.to_string()))
        .join(".");
    folder.write("signed", &signed);
    let signature = openssl(folder, "dgst -sha256 -sign key.pem signed");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
}

#[tokio::test]
async fn a_password_comes_from_a_flag_or_from_docker() {
    let acme = Author::new("Acme").await;
    let folder = &acme.folder;
    certify(folder);
    let tls = json!({"certificate": folder.path("cert.pem"), "key": folder.path("key.pem")});
    let registry =
        Registry::with(json!({"auth": password_auth(folder), "http": { "tls": tls }})).await;
    let reference = format!("https://{}", registry.reference("tiny:one"));
    folder.write("tiny.wasm", plain("one"));
    let push = async |password: &str| {
        let mut command = folder.command();
        command.args([
            "plugin",
            "push",
            "tiny.wasm",
            &reference,
            "--ca-file",
            "cert.pem",
            "--username",
            "pat",
        ]);
        command.env("SANDGATE_REGISTRY_PASSWORD", password);
        run(command).await
    };
    mentions(
        push("another").await.failed(),
        &["401", "the login is wrong"],
    );
    push(PASSWORD).await.ok();

    mentions(
        acme.run(&format!("pull {reference}")).await.failed(),
        &["TLS"],
    );
    let pull = format!("pull {reference} --ca-file cert.pem");
    let auths = |host: &str| format!("\u{feff}{}", json!({"auths": {host: {"auth": pair()}}}));
    folder.write("docker/config.json", auths("127.0.0.1"));
    mentions(acme.run(&pull).await.failed(), &["needs a login"]);
    folder.write(
        "docker/config.json",
        auths(&format!("https://{}/v2/", registry.address)),
    );
    acme.run(&pull).await.ok();

    let reply = json!({"Username": "pat", "Secret": PASSWORD});
    let helper = format!(
        "#!/bin/sh\nread -r host\n[ \"$1 $host\" = 'get {}' ] && echo '{reply}'\n",
        registry.address
    );
    folder.write("bin/docker-credential-vault", helper);
    std::fs::set_permissions(
        folder.path("bin/docker-credential-vault"),
        PermissionsExt::from_mode(0o755),
    )
    .unwrap();
    folder.write(
        "docker/config.json",
        json!({"credsStore": "vault", "auths": {(&registry.address): {"username": "pat", "password": "expired"}}}).to_string(),
    );
    let mut command = folder.command();
    command
        .arg("plugin")
        .args(pull.split(' '))
        .env("PATH", folder.path("bin"));
    run(command).await.ok();
}

#[tokio::test]
async fn the_operators_login_is_not_an_organisations_and_follows_no_redirect() {
    let acme = Author::new("Acme").await;
    let storage = Arc::new(OnceLock::<std::path::PathBuf>::new());
    let root = storage.clone();
    let mirror = StandIn::new(move |request| {
        std::fs::read(root.get().unwrap().join(&request.path[1..])).unwrap()
    });
    let redirect =
        json!({"storage": [{"name": "redirect", "options": {"baseurl": mirror.url("")}}]});
    let registry =
        Registry::with(json!({"auth": password_auth(&acme.folder), "middleware": redirect})).await;
    storage.set(registry.storage()).unwrap();
    let docker = json!({"auths": {(&registry.address): {"auth": pair()}}}).to_string();
    acme.folder.write("docker/config.json", &docker);
    let reference = acme.push(&plain("one"), &registry.reference("tiny")).await;

    let logins = json!({"registries": {(&registry.address): login()}});
    let server = server_with(with(loopback_open(), logins)).await;
    let org = Org::create(&server, json!({"allowPlugins": true})).await;
    server.folder.write("docker/config.json", docker);
    refused(
        install(org.admin(&server), &reference).await,
        400,
        &["needs a login"],
    );
    let with_login = json!({"reference": reference, "login": login()});
    org.admin(&server)
        .send("POST", "/plugins", with_login)
        .await
        .ok();
    server.folder.write("docker/config.json", "{}");
    install(operator(&server), &reference).await.ok();

    let requests = mirror.requests();
    assert_eq!(requests.len(), 2);
    assert!(
        requests
            .iter()
            .all(|request| request.header("authorization").is_none())
    );
    let audit = operator(&server).get("/audit").await.text();
    assert!(audit.contains(&reference) && !(audit + &server.log()).contains(PASSWORD));
}

#[tokio::test]
async fn a_token_is_fetched_with_no_login_a_password_or_a_refresh_token() {
    let acme = Author::new("Acme").await;
    let folder = &acme.folder;
    certify(folder);
    let (reader, writer) = (token(folder, &["pull"]), token(folder, &["pull", "push"]));
    let issuer = StandIn::new(move |request| {
        let reply = match request.header("authorization") {
            None if request.text().contains("refresh_token=fresh") => {
                json!({ "access_token": writer })
            }
            None => json!({ "token": reader }),
            Some(basic) if basic == format!("Basic {}", pair()) => json!({ "token": writer }),
            Some(_) => return Err(StatusCode::UNAUTHORIZED),
        };
        Ok(reply.to_string())
    });
    let auth = json!({"realm": issuer.url("/token"), "service": "sea", "issuer": "tests", "rootcertbundle": folder.path("cert.pem")});
    let registry = Registry::with(json!({"auth": { "token": auth }})).await;
    let reference = registry.reference("acme/tiny:one");
    folder.write("tiny.wasm", plain("one"));
    let push = async |entry: Value| {
        folder.write(
            "docker/config.json",
            json!({"auths": {(&registry.address): entry}}).to_string(),
        );
        acme.run(&format!("push tiny.wasm {reference}")).await
    };
    mentions(push(json!({})).await.failed(), &["needs a login"]);
    let wrong = json!({"username": "pat", "password": "another"});
    mentions(
        push(wrong).await.failed(),
        &["cannot get a token", "the login is wrong"],
    );
    push(json!({"auth": pair()})).await.ok();
    push(json!({"identitytoken": "fresh"})).await.ok();
    assert_eq!(
        issuer.request(0).parameter("scope").unwrap(),
        "repository:acme/tiny:pull,push"
    );

    let (server, before) = (server_with(loopback_open()).await, issuer.requests().len());
    assert_eq!(
        install(operator(&server), &reference).await.data()["version"],
        "one"
    );
    let asked = issuer.request(before);
    assert_eq!(
        asked.parameter("scope").unwrap(),
        "repository:acme/tiny:pull"
    );
    assert_eq!(asked.parameter("service").unwrap(), "sea");
    assert_eq!(issuer.requests().len(), before + 1);
}
