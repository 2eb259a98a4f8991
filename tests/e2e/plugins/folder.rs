//! Dropping files into `--plugins`.

use std::fs;

use super::*;

const FILE: &str = "plugins/tiny.wasm";

/// A gateway of the configuration file that uses `tiny`, which is in the folder.
struct Site {
    server: Sandgate,
    model: Model,
}

impl Site {
    async fn start(first: Vec<u8>, sections: Value) -> Self {
        let model = relaying_model();
        let folder = folder_with(Self::config(&model, sections));
        folder.write(FILE, first);
        Self {
            server: folder.start().await,
            model,
        }
    }

    fn config(model: &Model, sections: Value) -> Value {
        with(config(model, json!({"enabledToolIds": ["tiny"]})), sections)
    }

    fn edit_config(&self, sections: Value) {
        self.server
            .folder
            .write_config(Self::config(&self.model, sections));
    }

    async fn answer(&self) -> String {
        self.server.chat(ask("Which?")).await.content()
    }

    async fn comes_to_answer(&self, text: &str) {
        eventually(text, async || self.answer().await == text).await;
    }
}

#[tokio::test]
async fn a_file_that_is_dropped_in_is_installed_and_can_be_granted_through_the_api() {
    let server = empty_server().await;
    let api = operator(&server);
    server
        .folder
        .write("plugins/._Tiny.wasm", "what macOS leaves on a share");
    server
        .folder
        .write("plugins/Tiny.WASM", wanting_cache("one"));
    eventually("the plugin", async || {
        api.get("/plugins/tiny").await.status == 200
    })
    .await;
    let plugin = api.plugin().await;
    assert_eq!(
        [&plugin["source"], &plugin["file"], &plugin["status"]],
        ["folder", "Tiny.WASM", "needs-grant"]
    );
    api.act("grant", json!({})).await.ok();
    assert_eq!(api.label().await, "one with a cache");
    assert!(!server.log().contains("not loaded"));

    refused(api.upload(plain("two")).await, 409, &["Tiny.WASM"]);
    refused(
        api.delete("/plugins/tiny").await,
        409,
        &["delete that file"],
    );
}

#[tokio::test]
async fn a_half_copied_file_leaves_the_old_version_serving_even_after_a_restart() {
    let mut site = Site::start(plain("one"), json!({})).await;
    let (path, two) = (site.server.folder.path(FILE), plain("two"));
    fs::write(&path, &two[..two.len() / 2]).unwrap();
    site.server
        .wait_for_log("tiny.wasm is not loaded: the file is truncated")
        .await;
    assert_eq!(site.answer().await, "one");

    site.server.restart().await;
    site.server
        .wait_for_log("the version before it keeps serving")
        .await;
    assert_eq!(site.answer().await, "one");
    fs::write(&path, two).unwrap();
    site.comes_to_answer("two").await;
}

#[tokio::test]
async fn deleting_a_file_unloads_its_plugin_and_loses_nothing() {
    let site = Site::start(wanting_cache("one"), json!({})).await;
    let (api, path) = (operator(&site.server), site.server.folder.path(FILE));
    api.act("grant", json!({})).await.ok();
    fs::remove_file(&path).unwrap();
    site.server
        .wait_for_log("the gateway `assistant` in the configuration file")
        .await;
    site.comes_to_answer("no tools").await;
    assert_eq!(api.plugin().await["status"], "file-missing");
    refused(
        api.delete("/plugins/tiny?force=true").await,
        409,
        &["`assistant`", "configuration file"],
    );

    site.server.folder.write(FILE, wanting_cache("two"));
    site.comes_to_answer("two with a cache").await;
}

#[tokio::test]
async fn an_id_stays_with_its_holder_until_that_is_gone() {
    let site = Site::start(plain("one"), json!({})).await;
    let (server, folder) = (&site.server, &site.server.folder);
    operator(server)
        .upload(tiny("uploaded", json!({"id": "other"})))
        .await
        .ok();
    folder.write("plugins/a.wasm", tiny("a", json!({"id": "current_time"})));
    folder.write("plugins/b.wasm", tiny("b", json!({"id": "other"})));
    folder.write("plugins/tiny-2.wasm", plain("two"));
    for holder in [
        "a built-in plugin",
        "a plugin that was installed through the API",
        "another file",
    ] {
        server.wait_for_log(&format!("belongs to {holder}")).await;
    }
    assert_eq!(site.answer().await, "one");

    fs::remove_file(folder.path(FILE)).unwrap();
    eventually("the second file to take over", async || {
        let answer = site.answer().await;
        assert_ne!(answer, "no tools");
        answer == "two"
    })
    .await;
}

#[tokio::test]
async fn an_upgrade_that_asks_for_more_serves_once_the_file_grants_it() {
    let site = Site::start(plain("one"), json!({"plugins": {"tiny": {"grants": {}}}})).await;
    site.server.folder.write(FILE, wanting_cache("two"));
    site.server.wait_for_log("also asks for a cache").await;
    assert_eq!(site.answer().await, "one");
    refused(
        operator(&site.server).act("grant", json!({})).await,
        409,
        &["add there", "`cache`"],
    );

    site.edit_config(json!({"plugins": {"tiny": {"grants": {"cache": true}}}}));
    site.comes_to_answer("two with a cache").await;
    let audit = operator(&site.server)
        .get("/audit?action=plugin.upgrade")
        .await
        .data();
    assert_eq!(audit["items"][0]["actor"], "files");
}

#[tokio::test]
async fn a_plugin_and_its_settings_in_the_file_change_together() {
    let needing = |field| {
        tiny(
            field,
            json!({"config": {"required": [field], "maxProperties": 1}}),
        )
    };
    let settings = |field: &str| json!({"tools": {"tiny": {field: "Brest"}}});
    let mut site = Site::start(needing("port"), settings("port")).await;
    site.server.folder.write(FILE, needing("harbour"));
    site.server.wait_for_log("harbour: is required").await;
    refused(
        operator(&site.server)
            .act("grant", json!({"force": true}))
            .await,
        409,
        &["configuration file"],
    );
    site.edit_config(settings("harbour"));
    site.comes_to_answer("harbour").await;

    site.server.stop().await;
    site.server.folder.write(FILE, needing("bay"));
    site.edit_config(settings("bay"));
    site.server.restart().await;
    assert_eq!(site.answer().await, "bay");
}

#[tokio::test]
async fn a_roll_back_holds_until_the_file_changes() {
    let mut site = Site::start(plain("one"), json!({})).await;
    site.server.folder.write(FILE, plain("two"));
    site.comes_to_answer("two").await;
    operator(&site.server).act("rollback", json!({})).await.ok();
    site.server.restart().await;
    assert_eq!(site.answer().await, "one");
    site.server.folder.write(FILE, plain("three"));
    site.comes_to_answer("three").await;
}

#[tokio::test]
async fn an_edit_that_names_a_plugin_takes_effect_once_the_plugin_arrives() {
    let model = relaying_model();
    let server = folder_with(config(&model, json!({}))).start().await;
    let site = Site { server, model };
    site.edit_config(json!({}));
    site.server.wait_for_log("there is no plugin `tiny`").await;
    assert_eq!(site.answer().await, "no tools");

    site.server.folder.write(FILE, plain("one"));
    site.comes_to_answer("one").await;
}
