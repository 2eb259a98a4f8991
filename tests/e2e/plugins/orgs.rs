//! Organisations' own plugins, and their view of the operator's.

use super::*;

pub struct Org {
    id: String,
    key: String,
}

impl Org {
    pub async fn create(server: &Sandgate, settings: Value) -> Self {
        let org = server
            .admin("POST", "/orgs", with(json!({"name": "Acme"}), settings))
            .await
            .data();
        let text = |name: &str| org[name].as_str().unwrap().to_owned();
        Self {
            id: text("id"),
            key: text("adminKey"),
        }
    }

    pub(super) fn admin<'a>(&'a self, server: &'a Sandgate) -> Manager<'a> {
        Manager {
            key: &self.key,
            ..operator(server)
        }
    }

    async fn set(&self, server: &Sandgate, settings: Value) {
        server
            .admin("PATCH", &format!("/orgs/{}", self.id), settings)
            .await
            .ok();
    }
}

/// Every route that changes the plugin `tiny`.
async fn changes_are_refused(who: Manager<'_>, status: u16) {
    let replies = [
        who.act("grant", json!({})).await,
        who.act("promote", json!({})).await,
        who.act("rollback", json!({})).await,
        who.patch(json!({"grants": {}})).await,
        who.delete("/plugins/tiny/pending").await,
        who.delete("/plugins/tiny?force=true").await,
    ];
    assert_eq!(replies.map(|reply| reply.status), [status; 6]);
}

#[tokio::test]
async fn uploads_are_off_until_the_operator_allows_them_and_are_private() {
    let mut server = empty_server().await;
    let (acme, rival) = (
        Org::create(&server, json!({"name": "Barred"})).await,
        Org::create(&server, json!({"allowPlugins": true})).await,
    );
    refused(
        acme.admin(&server).upload(plain("acme")).await,
        403,
        &["allowPlugins"],
    );
    acme.set(&server, json!({"allowPlugins": true})).await;
    assert_eq!(
        acme.admin(&server).upload(plain("acme")).await.data()["owner"],
        acme.id
    );

    for outsider in [rival.admin(&server), operator(&server)] {
        assert_eq!(outsider.get("/plugins/tiny").await.status, 404);
        assert_eq!(outsider.get("/tools/tiny").await.status, 404);
        assert!(!outsider.get("/plugins").await.text().contains("tiny"));
        changes_are_refused(outsider, 404).await;
    }
    let caller = Manager {
        key: KEY,
        ..operator(&server)
    };
    assert_eq!(caller.upload(plain("caller")).await.status, 403);
    changes_are_refused(caller, 403).await;

    rival.admin(&server).upload(plain("rival")).await.ok();
    server.restart().await;
    assert_eq!(acme.admin(&server).label().await, "acme");
    assert_eq!(rival.admin(&server).label().await, "rival");

    acme.set(&server, json!({"allowPlugins": false})).await;
    assert_eq!(acme.admin(&server).plugin().await["status"], "suspended");
    assert_eq!(acme.admin(&server).get("/tools/tiny").await.status, 404);
}

#[tokio::test]
async fn the_operators_plugins_are_in_every_catalogue_and_only_the_operator_changes_them() {
    let server = folder_with(json!({"plugins": {"awaited": {}}}))
        .start()
        .await;
    let (api, acme) = (
        operator(&server),
        Org::create(&server, json!({"allowPlugins": true})).await,
    );
    let admin = acme.admin(&server);
    api.upload(plain("shared")).await.ok();
    api.upload(wanting_cache("waiting")).await.ok();
    assert_eq!(admin.label().await, "shared");
    let seen = admin.plugin().await;
    assert_eq!([&seen["grants"], &seen["pending"]], [&Value::Null; 2]);

    changes_are_refused(admin, 403).await;
    for id in ["tiny", "awaited", "current_time"] {
        refused(
            admin.upload(tiny("acme", json!({ "id": id }))).await,
            409,
            &["reserved"],
        );
    }
    let key = api
        .send("POST", "/orgs/default/admin-key", json!({}))
        .await
        .data();
    let default_admin = Manager {
        key: key["adminKey"].as_str().unwrap(),
        ..api
    };
    refused(
        default_admin.upload(plain("other")).await,
        403,
        &["only the operator"],
    );
    changes_are_refused(default_admin, 403).await;

    admin.configure(json!({})).await;
    admin
        .add_gateway("desk", json!({"enabledToolIds": ["tiny"]}))
        .await;
    refused(
        api.delete("/plugins/tiny").await,
        409,
        &["`desk` of `Acme`"],
    );
}

#[tokio::test]
async fn an_organisation_keeps_its_plugin_when_the_operator_takes_the_id_later() {
    let server = empty_server().await;
    let (api, acme) = (
        operator(&server),
        Org::create(&server, json!({"allowPlugins": true})).await,
    );
    let admin = acme.admin(&server);
    admin.upload(plain("acme")).await.ok();
    admin.configure(json!({"note": "for our own"})).await;

    api.upload(plain("shared")).await.ok();
    assert_eq!([api.label().await, admin.label().await], ["shared", "acme"]);
    api.delete("/plugins/tiny").await.ok();
    assert_eq!(
        admin.get("/tools/tiny").await.data()["config"]["note"],
        "for our own"
    );
}

#[tokio::test]
async fn an_organisation_grants_only_within_the_ceiling_and_never_a_directory() {
    let server = empty_server().await;
    let ceiling = json!({"cache": true, "hosts": ["https://*.tides.example"]});
    let acme = Org::create(
        &server,
        json!({"allowPlugins": true, "grantCeiling": ceiling}),
    )
    .await;
    let admin = acme.admin(&server);
    admin
        .upload(tiny(
            "one",
            json!({"capabilities": {"cache": true, "models": true}}),
        ))
        .await
        .ok();
    refused(
        admin.act("grant", json!({})).await,
        403,
        &["grantCeiling", "`models`"],
    );
    let beyond = [
        (
            json!({"grants": {"hosts": ["https://moon.example"]}}),
            "moon.example",
        ),
        (json!({"grants": {"directory": "read-only"}}), "directory"),
        (json!({"limits": {"memoryMb": 4096}}), "limits"),
    ];
    for (patch, word) in beyond {
        refused(admin.patch(patch).await, 403, &[word]);
    }
    admin
        .patch(json!({"grants": {"cache": true, "hosts": ["https://api.tides.example"]}}))
        .await
        .ok();
    assert_eq!(admin.label().await, "one with a cache");

    acme.set(&server, json!({"grantCeiling": {}})).await;
    assert_eq!(admin.label().await, "one");
    let on_its_behalf = Manager {
        org: Some(&acme.id),
        ..operator(&server)
    };
    let granted = on_its_behalf
        .patch(json!({"grants": {"directory": "read-only"}}))
        .await
        .data();
    assert_eq!(granted["grants"], json!({"directory": "read-only"}));
    refused(
        admin
            .patch(json!({"grants": {"directory": "read-write"}}))
            .await,
        403,
        &["directory"],
    );
}
