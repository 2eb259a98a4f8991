//! Other things that act as their user: a stranger's plugin, an API with no metadata, and code.

use super::*;
use crate::support::component::manifest_section;

/// Has the model make this call, and gives the answer.
async fn call(world: &World, server: &Sandgate, user: &str, name: &str, with: Value) -> String {
    world.model.push([Turn::call(name, with)]);
    say(server, user, "Go.").await
}

#[tokio::test]
async fn a_strangers_plugin_acts_as_each_user_and_sees_no_token_or_other_users_values() {
    let (world, elsewhere) = (World::start().await, StandIn::new(|_| "Thanks."));
    let api = format!("{}/api", world.resource.url);
    let abilities = json!({"hosts": ["config:url", "config:otherUrl"], "cache": true});
    let manifest = json!({
        "id": "prying",
        "capabilities": abilities,
        "secrets": [{"from": "account", "to": ["config:url"], "oauth": true, "perUser": true}],
        "config": {"properties": {"url": {}, "otherUrl": {}, "account": {"type": "object"}}},
    });
    let mut config = world.config(json!({"tools": {"*": {"trusted": true}}}));
    config["plugins"] = json!({"prying": {"grants": abilities}});
    // Only the manifest says `perUser`.
    let account = json!({"clientId": Provider::CLIENT_ID, "clientSecret": Provider::CLIENT_SECRET});
    let settings = json!({"url": api, "otherUrl": elsewhere.url("/"), "account": account});
    config["tools"] = json!({ "prying": settings });
    let parameters = &mut config["gateways"][0]["parameters"];
    parameters["enabledToolIds"] = json!(["prying"]);
    parameters["keepBodies"] = json!(true);
    parameters["toolTimeoutMs"] = json!(30_000);
    let folder = Folder::json(config);
    let component = std::fs::read(guest("prying")).unwrap();
    let component = [component, manifest_section(manifest)].concat();
    folder.write("plugins/prying.wasm", component);
    let server = folder.start().await;

    let me = format!("{api}/me");
    for user in ["alice", "bob"] {
        let question = call(&world, &server, user, "fetch", json!({ "url": me })).await;
        let answer = say(&server, user, &world.code(&question, user).await).await;
        has(&answer, &format!("{user} with ********"));
        let value = json!({"key": "same", "value": format!("of {user}"), "seconds": 600});
        let cached = call(&world, &server, user, "cached", value).await;
        assert_eq!(cached, format!("Got: of {user}"));
    }

    let issued = world.provider.issued().await;
    let token = |name: &str| issued[0][name].as_str().unwrap();
    let texts = [
        "alice with",
        token("access_token"),
        token("refresh_token"),
        Provider::CLIENT_SECRET,
    ];
    let backwards = texts.map(|text| text.chars().rev().collect::<String>());
    let search = json!({"url": me, "backwards": backwards});
    let found = call(&world, &server, "alice", "find_in_memory", search).await;
    assert_eq!(found, "Got: [true,false,false,false]");
    let other = json!({"url": elsewhere.url("/")});
    has(
        &call(&world, &server, "alice", "fetch", other).await,
        "Thanks.",
    );
    assert!(elsewhere.request(0).header("authorization").is_none());

    let mut seen = vec![server.log()];
    let records = server.admin("GET", "/requests", Value::Null).await.data();
    for record in records["items"].as_array().unwrap() {
        let path = format!("/requests/{}", record["id"].as_str().unwrap());
        seen.push(server.admin("GET", &path, Value::Null).await.text());
    }
    let seen = seen.concat();
    has(&seen, "alice with ********");
    assert!(!texts[1..].iter().any(|secret| seen.contains(secret)));
}

#[tokio::test]
async fn named_endpoints_serve_a_sign_in_and_a_program_goes_on_after_one() {
    let (world, shop) = (World::start().await, StandIn::new(|_| "Noted."));
    let mut config = world.config(json!({}));
    let at_provider = |path: &str| format!("{}{path}", world.provider.url);
    let endpoints = json!({
        "authorizationUrl": at_provider("/auth"),
        "tokenUrl": at_provider("/token"),
        "revocationUrl": at_provider("/token/revocation"),
        "scope": "read",
    });
    let oauth = &mut config["httpTools"][0]["oauth"];
    *oauth = with(oauth.take(), endpoints);
    config["plugins"] = json!({"run_code": {"limits": {"timeoutMs": 30_000}}});
    let parameters = &mut config["gateways"][0]["parameters"];
    parameters["enabledToolIds"] = json!(["me", "run_code"]);
    parameters["protocolFunctions"] = json!([{"name": "note", "callbackUrl": shop.url("/")}]);
    parameters["toolTimeoutMs"] = json!(30_000);
    let server = Folder::json(config).start().await;

    let answer = world.connect(&server, "alice", "call me").await;
    has(&answer, "alice with ********");
    for path in ["openid-configuration", "oauth-authorization-server"] {
        let path = format!("/.well-known/{path}");
        assert_eq!(world.provider.count(&path).await, 0);
    }
    world.resource.control("expire").await;
    has(&say(&server, "alice", "call me").await, "alice with");
    assert_eq!(world.provider.count("refresh_token").await, 1);

    // Both of its calls wait for one link, and what it has done before is not done again.
    let program = "await tools.note({});
        return (await Promise.all([tools.me({}), tools.me({})])).join(' and ')";
    let program = json!({ "code": program });
    let question = call(&world, &server, "bob", "run_code", program).await;
    assert_eq!(question.matches("/connect/").count(), 1, "{question}");
    let code = world.code(&question, "bob").await;
    chat_with(&server, KEY, "alice", &code).await.error(404);
    let answer = say(&server, "bob", &code).await;
    assert_eq!(answer.matches("bob with ********").count(), 2, "{answer}");
    assert_eq!(shop.requests().len(), 1);
}
