//! `keygen`, `sign` and `verify`, and whom a server trusts.

use std::os::unix::fs::PermissionsExt;

use sandgate_sandbox::Plugin;

use super::*;
use crate::plugins::orgs::Org;

fn trusting(keys: &[&String]) -> Value {
    json!({"server": {"trustedPublishersOnly": true}, "publishers": {"Acme Ltd": { "keys": keys }}})
}

#[tokio::test]
async fn an_author_signs_and_anyone_verifies() {
    let (acme, rival) = (Author::new("Acme").await, Author::new("Rival").await);
    let key_file = acme.folder.path("config/sandgate/publisher.key");
    assert_eq!(
        key_file.metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    mentions(acme.run("keygen Again").await.failed(), &["never replaced"]);
    mentions(
        acme.run("keygen A\u{202e}b --key k").await.failed(),
        &["name"],
    );
    let mut openssl = acme.folder.program("openssl");
    openssl.args(["pkey", "-noout", "-in"]).arg(&key_file);
    run(openssl).await.ok();

    acme.folder.write("tiny.wasm", plain("one"));
    mentions(
        acme.run("verify tiny.wasm").await.failed(),
        &["is not signed"],
    );
    let signed = acme.sign(plain("one")).await;
    let verify = async |key: &str| {
        acme.run(&format!("verify tiny.wasm --publisher {key}"))
            .await
    };
    mentions(
        verify(&acme.key).await.ok(),
        &["tiny one is signed by \"Acme\"", &acme.key],
    );
    mentions(verify(&rival.key).await.failed(), &["another publisher"]);

    // A signature replaces the one before, and CI can give the key as Windows saved it.
    let text = format!(
        "\u{feff}{}",
        std::fs::read_to_string(key_file)
            .unwrap()
            .replace('\n', "\r\n")
    );
    rival.sign(signed.clone()).await;
    let mut command = rival.folder.command();
    command
        .args(["plugin", "sign", "tiny.wasm", "-o", "back.wasm"])
        .env("SANDGATE_SIGNING_KEY", text);
    run(command).await.ok();
    assert_eq!(rival.read("back.wasm"), signed);

    acme.folder.write("tiny.wasm", changed(signed, "one    "));
    mentions(
        verify(&acme.key).await.failed(),
        &["changed since it was signed"],
    );
}

#[tokio::test]
async fn no_change_to_a_signed_file_keeps_its_publisher() {
    let signed = Author::new("Acme").await.sign(plain("one")).await;
    let publisher = |bytes: Vec<u8>| Plugin::read(bytes.into()).ok()?.publisher().cloned();
    assert!(publisher(signed.clone()).is_some());
    let mut random = fastrand::Rng::with_seed(7);
    let anywhere: Vec<_> = (0..200).map(|_| random.usize(..signed.len())).collect();
    // The manifest and the signature are at the end.
    for place in (signed.len() - 200..signed.len()).chain(anywhere) {
        let mut bytes = signed.clone();
        bytes[place] ^= 1 << random.u8(..8);
        assert_eq!(publisher(bytes), None, "byte {place}");
    }
    let more = component::section(0, &component::sized(b"note"));
    assert_eq!(publisher([signed, more].concat()), None);
}

#[tokio::test]
async fn an_upgrade_must_come_from_the_same_publisher() {
    let (acme, namesake) = (Author::new("Acme").await, Author::new("Acme").await);
    let mut server = server_with(json!({})).await;
    let api = operator(&server);
    assert_eq!(
        api.upload(plain("one")).await.data()["publisher"],
        Value::Null
    );
    let two = acme.sign(plain("two")).await;
    refused(
        api.upload(changed(two.clone(), "two    ")).await,
        400,
        &["changed since"],
    );
    let publisher = json!({"name": "Acme", "key": acme.key, "trusted": false});
    assert_eq!(api.upload(two).await.data()["publisher"], publisher);

    // Neither a restart nor a roll back to the unsigned version forgets whose it is.
    server.restart().await;
    let api = operator(&server);
    api.act("rollback", json!({})).await.ok();
    let three = namesake.sign(plain("three")).await;
    refused(
        api.upload(plain("three")).await,
        409,
        &["not signed", &acme.key],
    );
    refused(
        api.upload(three.clone()).await,
        409,
        &["same publisher", &namesake.key],
    );
    assert_eq!(api.label().await, "one");

    server
        .folder
        .write_config(trusting(&[&acme.key, &namesake.key]));
    until(api, "status", "untrusted").await;
    let publisher = json!({"name": "Acme Ltd", "key": namesake.key, "trusted": true});
    assert_eq!(api.upload(three).await.data()["publisher"], publisher);
    let unsigned = json!({"number": 1, "force": true});
    refused(api.act("rollback", unsigned).await, 409, &["not signed"]);
}

#[tokio::test]
async fn only_trusted_publishers_run_and_trust_can_be_taken_back() {
    let (acme, rival, model) = (
        Author::new("Acme").await,
        Author::new("Acme Ltd").await,
        relaying_model(),
    );
    let gateway = config(&model, json!({"enabledToolIds": ["tiny"]}));
    let folder = folder_with(with(gateway.clone(), trusting(&[&acme.key])));
    folder.write("plugins/tiny.wasm", acme.sign(plain("one")).await);
    let server = folder.start().await;
    let answer = async || server.chat(ask("Which?")).await.content();
    assert_eq!(answer().await, "one");

    let org = Org::create(&server, json!({"allowPlugins": true})).await;
    let own = |label| tiny(label, json!({"id": "own"}));
    for who in [operator(&server), org.admin(&server)] {
        refused(
            who.upload(own("one")).await,
            403,
            &["not signed", "`publishers`"],
        );
        refused(
            who.upload(rival.sign(own("one")).await).await,
            403,
            &[&rival.key],
        );
    }
    org.admin(&server)
        .upload(acme.sign(own("one")).await)
        .await
        .ok();

    server
        .folder
        .write("plugins/tiny.wasm", rival.sign(plain("two")).await);
    server
        .wait_for_log("the version before it keeps serving")
        .await;
    assert_eq!(answer().await, "one");

    server
        .folder
        .write_config(with(gateway.clone(), trusting(&[])));
    until(operator(&server), "status", "untrusted").await;
    assert_eq!(answer().await, "no tools");
    assert_eq!(
        org.admin(&server).get("/plugins/own").await.data()["status"],
        "untrusted"
    );

    // The file that was refused is taken up without being touched.
    server
        .folder
        .write_config(with(gateway, trusting(&[&acme.key, &rival.key])));
    until(operator(&server), "version", "two").await;
    assert_eq!(answer().await, "two");
}

#[tokio::test]
async fn commands_without_a_server_keep_to_the_same_trust() {
    let folder = Folder::json(trusting(&[]));
    folder.write("plugins/tiny.wasm", plain("one"));
    mentions(
        folder.tool_call("tiny", "{}").await.failed(),
        &["not signed"],
    );
    let check = ["check", "sandgate.json", "--plugins", "plugins"];
    mentions(folder.cli(check).await.failed(), &["`tiny` does not serve"]);
    folder.write_config(trusting(&[&"ed25519:short".to_owned()]));
    mentions(
        folder.cli(check).await.failed(),
        &["keys[0]", "is not a public key"],
    );
}
