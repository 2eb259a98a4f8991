//! `/issuers`, its commands and its part of a file, and organisations that share an issuer.

use super::*;

fn open_folder(model: &Model) -> Folder {
    let open = json!({"server": {"allowPrivate": ["127.0.0.0/8"]}});
    Folder::json(with(config(model, json!({})), open))
}

#[track_caller]
fn refusal(reply: Reply, status: u16) -> String {
    assert_eq!(reply.status, status, "{}", reply.text());
    text(&reply.json()["message"])
}

/// An organisation with a gateway `assistant` of its own.
struct Org {
    id: String,
    admin_key: String,
    gateway_id: String,
}

impl Org {
    async fn create(server: &Sandgate, model: &Model, settings: Value) -> Self {
        let org = server.admin("POST", "/orgs", settings).await.data();
        let (admin_key, gateway) = (
            text(&org["adminKey"]),
            config(model, json!({}))["gateways"][0].take(),
        );
        let gateway = server
            .admin_as(&admin_key, "POST", "/ai-gateways", gateway)
            .await;
        Self {
            id: text(&org["id"]),
            gateway_id: text(&gateway.data()["id"]),
            admin_key,
        }
    }

    /// Adds an issuer with its own admin's key, or the operator's.
    async fn trust(&self, server: &Sandgate, key: &str, issuer: Value) -> Reply {
        let request = server.request("POST", "/api/v1/issuers").bearer_auth(key);
        let body = with(issuer, json!({"name": "company"}));
        send(request.header("x-sandgate-org", &self.id).json(&body)).await
    }
}

#[tokio::test]
async fn an_edit_applies_at_once_to_a_token_that_was_checked() {
    let (provider, model) = (Provider::start().await, agreeable());
    let server = open_folder(&model).start().await;
    let token = token_of(&provider, "alice").await;
    for (mistake, why) in [
        (
            json!({"url": "http://login.example"}),
            "url: must start with https",
        ),
        (
            json!({"url": "https://a:b@login.example"}),
            "url: must have no user name",
        ),
        (
            json!({"url": format!("{}/.well-known/openid-configuration", provider.url)}),
            "url: must be the issuer itself",
        ),
        (json!({"audience": ""}), "audience: must be"),
        (json!({"name": "a b"}), "name: must be"),
        (
            json!({"gateways": ["absent"]}),
            "gateways[0]: there is no such",
        ),
        (json!({"scopes": ["a\"b"]}), "scopes: can have"),
        (json!({"userClaims": "email"}), "userClaim"),
    ] {
        let body = trusting(&provider, with(json!({"name": "company"}), mistake));
        mentions(
            refusal(server.admin("POST", "/issuers", body).await, 400),
            why,
        );
    }
    chat_as(&server, &token).await.error(401);

    let url = &provider.url;
    let create = format!(
        r#"issuers create company -s url={url} -s audience=sandgate -s gateways=["assistant"]"#
    );
    server.cli(&create).await.ok();
    server.cli("issuers test company").await.ok();
    mentions(server.cli("issuers list").await.ok(), url);
    mentions(server.cli("gateways reach assistant").await.ok(), url);
    chat_as(&server, &token).await.ok();
    let twin = trusting(&provider, json!({"name": "twin"}));
    mentions(
        refusal(server.admin("POST", "/issuers", twin).await, 409),
        "`company`",
    );

    let export = server
        .admin("GET", "/configuration/export", NONE)
        .await
        .data();
    let file: Value = serde_json::from_str(&text(&export["file"])).unwrap();
    let exported = json!({"company": trusting(&provider, json!({"gateways": ["assistant"]}))});
    assert_eq!(file["issuers"], exported);
    let apply = async |issuers: &Value| {
        let body = json!({"file": json!({ "issuers": issuers }).to_string(), "prune": true});
        server
            .admin("POST", "/configuration/apply", body)
            .await
            .data()["changes"]
            .take()
    };
    assert_eq!(apply(&exported).await, json!([]));

    server
        .cli("issuers update company -s audience=another")
        .await
        .ok();
    chat_as(&server, &token).await.error(401);
    assert_eq!(apply(&exported).await[0]["fields"][0]["field"], "audience");
    chat_as(&server, &token).await.ok();
    assert_eq!(apply(&json!({})).await[0]["action"], "delete");
    chat_as(&server, &token).await.error(401);

    let audit = server.admin("GET", "/audit", NONE).await.data();
    let actions = audit["items"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| text(&it["action"]));
    let actions: Vec<_> = actions.filter(|it| it.starts_with("issuer.")).collect();
    assert_eq!(
        actions,
        [
            "issuer.delete",
            "issuer.update",
            "issuer.update",
            "issuer.create"
        ]
    );
}

#[tokio::test]
async fn organisations_that_share_an_issuer_cannot_take_each_others_callers() {
    let (provider, first_model, second_model) = (Provider::start().await, agreeable(), agreeable());
    let server = open_folder(&agreeable()).start().await;
    let first = Org::create(&server, &first_model, json!({"name": "First"})).await;
    let second = Org::create(&server, &second_model, json!({"name": "Second"})).await;
    let for_audience = |audience: &str| trusting(&provider, json!({ "audience": audience }));
    first
        .trust(&server, &first.admin_key, for_audience("first"))
        .await
        .data();

    for audience in ["first", "account"] {
        let taking = second.trust(&server, &second.admin_key, for_audience(audience));
        mentions(refusal(taking.await, 403), "only the operator");
    }
    let file = json!({"issuers": {"company": for_audience("account")}});
    let body = json!({"file": file.to_string()});
    let applied = server.admin_as(&second.admin_key, "POST", "/configuration/apply", body);
    refusal(applied.await, 403);
    refusal(
        second
            .trust(&server, ADMIN_KEY, for_audience("first"))
            .await,
        409,
    );
    second
        .trust(&server, ADMIN_KEY, for_audience("second"))
        .await
        .data();
    for (patch, status) in [
        (json!({"audience": "account"}), 403),
        (json!({"groupsClaim": "roles"}), 200),
    ] {
        let edited = server.admin_as(&second.admin_key, "PATCH", "/issuers/company", patch);
        assert_eq!(edited.await.status, status);
    }

    let token_for = |audience: Value| provider.token(claims("alice", json!({ "aud": audience })));
    let asked = || (first_model.requests().len(), second_model.requests().len());
    chat_as(&server, &token_for(json!(["account", "first"])).await)
        .await
        .ok();
    assert_eq!(asked(), (1, 0));
    chat_as(&server, &token_for(json!("second")).await)
        .await
        .ok();
    assert_eq!(asked(), (1, 1));
    let both = chat_as(&server, &token_for(json!(["first", "second"])).await).await;
    mentions(both.error(401), "more than one organisation");

    // A gateway's name says nothing of whose it is, so theirs are described by id.
    let metadata = |gateway: &str| {
        let path = format!("/.well-known/oauth-protected-resource/mcp/{gateway}");
        send(server.request("GET", &path))
    };
    metadata("assistant").await.error(404);
    let token = token_for(metadata(&second.gateway_id).await.ok()["resource"].take()).await;
    for (org, status) in [(&second, 200), (&first, 401)] {
        let (path, list) = (
            format!("/mcp/{}", org.gateway_id),
            rpc("tools/list", json!({})),
        );
        assert_eq!(post_as(&server, &token, &path, list).await.status, status);
    }
}

#[tokio::test]
async fn an_organisations_issuer_is_behind_the_address_guard() {
    let (provider, model) = (Provider::start().await, agreeable());
    let server = open_folder(&model).start().await;
    let closed = json!({"name": "Closed", "allowPrivate": []});
    let key = text(&server.admin("POST", "/orgs", closed).await.data()["adminKey"]);
    let issuer = trusting(&provider, json!({"name": "company"}));
    server
        .admin_as(&key, "POST", "/issuers", issuer)
        .await
        .data();

    let refused = chat_as(&server, &token_of(&provider, "alice").await).await;
    assert!(!refused.error(503).contains("127.0.0.1"));
    let tested = server.cli("issuers test company --org Closed").await;
    mentions(tested.failed(), "refused address");
    assert_eq!(provider.count("/.well-known/openid-configuration").await, 0);
}

#[tokio::test]
async fn the_file_names_an_issuers_mistake() {
    let issuer = json!({"url": "https://login.example", "audience": "a"});
    for (issuers, why) in [
        (
            json!({"company": {"url": "https://login.example"}}),
            "audience",
        ),
        (
            json!({"company": {"url": "login", "audience": "a"}}),
            "issuers.company.url",
        ),
        (
            json!({"a": issuer, "b": issuer}),
            "issuers.b: `a` has the same",
        ),
    ] {
        let folder = Folder::json(json!({ "issuers": issuers }));
        mentions(folder.cli(["check", "sandgate.json"]).await.failed(), why);
    }
}
