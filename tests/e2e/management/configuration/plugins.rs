//! Plugins that a file names by digest.

use sha2::{Digest, Sha256};

use super::*;
use crate::plugins::wanting_cache;

#[tokio::test]
async fn a_digest_chooses_a_kept_version_and_an_admin_gains_no_grant() {
    let open = Folder::json(json!({"keys": []})).without_env("SANDGATE_CACHE_DIR");
    let server = open.start().await;
    let allowed = json!({"name": "Acme", "allowPlugins": true, "grantCeiling": {"cache": true}});
    let admin = text(&server.admin("POST", "/orgs", allowed).await.data()["adminKey"]);
    let [one, two] = ["one", "two"].map(wanting_cache);
    let digest = hex::encode(Sha256::digest(&one));
    let apply = async |entry: Value| {
        let file = json!({"plugins": {"tiny": entry}, "tools": {"tiny": {}}});
        propose(&server, &admin, "apply", &file, json!({})).await
    };
    let wanted = json!({"digest": digest, "grants": {"cache": true}});
    mentions(
        refusal(apply(wanted.clone()).await, 409),
        &["plugins.tiny", "install it first"],
    );
    for version in [one, two] {
        let upload = server
            .request("POST", "/api/v1/plugins")
            .bearer_auth(&admin);
        send(upload.body(version)).await.ok();
    }
    for (more, cause) in [
        (json!({"grants": {"storage": true}}), "grantCeiling"),
        (
            json!({"grants": {"directory": "read-only"}}),
            "only the operator",
        ),
        (json!({"limits": {"memoryMb": 512}}), "only the operator"),
    ] {
        mentions(
            refusal(apply(with(wanted.clone(), more)).await, 403),
            &[cause],
        );
    }
    let plugin = async || server.admin_as(&admin, "GET", "/plugins/tiny", NONE).await;
    assert_eq!(plugin().await.data()["version"], "two");

    let applied = apply(wanted.clone()).await.data();
    assert_eq!(
        changes(&applied),
        ["update plugin tiny", "create tool tiny"]
    );
    let shown = plugin().await.data();
    assert_eq!([&shown["version"], &shown["status"]], ["one", "serving"]);
    assert_eq!(file_of(&server, &admin).await["plugins"]["tiny"], wanted);

    let (none, prune) = (json!({"plugins": {}}), json!({"prune": true}));
    let warning = ["any files uploaded for it are deleted"];
    let planned = propose(&server, &admin, "diff", &none, prune.clone()).await;
    mentions(planned.text(), &warning);
    let pruned = propose(&server, &admin, "apply", &none, prune).await;
    mentions(pruned.text(), &warning);
    let pruned = pruned.data();
    assert_eq!(changes(&pruned), ["delete plugin tiny", "delete tool tiny"]);
    refusal(plugin().await, 404);
}
