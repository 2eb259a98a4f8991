//! When a person's session ends.

use super::*;

#[tokio::test]
async fn a_session_holds_on_every_node_until_it_or_its_issuers_rules_end() {
    let (provider, model, database) = (Provider::start().await, agreeable(), postgres::database());
    let node = || Folder::json(open_config(&model)).on_postgres(&database);
    let (a, b) = tokio::join!(node().start(), node().start());
    let settings = |more| issuer(&provider, "api", with(json!({"admins": ["staff"]}), more));
    let new = with(settings(json!({})), json!({"name": "company"}));
    a.admin("POST", "/issuers", new).await.ok();
    let which = with(company(), json!({"org": "default"}));
    let sign_in = async |user: &str| {
        let begun = visit(&a, &provider, &which, user).await;
        Person::of(finish(&b, &begun).await)
    };
    let rows = async || postgres::execute(&database, "UPDATE sessions SET holder = holder").await;
    let late = visit(&a, &provider, &which, "bob").await;
    assert_eq!(rows().await, 0, "a sign-in that has only begun is stored");

    let (alice, bob) = (sign_in("alice").await, sign_in("bob").await);
    bob.me(&a).await.ok();
    bob.call(&a, "DELETE", "/session").await.ok();
    refusal(bob.me(&b).await, 401);

    // What does not decide a role ends nothing.
    let path = "/issuers/company";
    let scopes = settings(json!({"scopes": ["email"]}));
    a.admin("PATCH", path, scopes).await.ok();
    alice.me(&b).await.ok();
    let remapped = settings(json!({"viewers": ["guests"]}));
    a.admin("PATCH", path, remapped).await.ok();
    refusal(alice.me(&b).await, 401);
    assert!(refusal(finish(&b, &late).await, 403).contains("have changed"));
    eventually("the session's deletion", async || rows().await == 0).await;
    a.admin("PATCH", path, settings(json!({}))).await.ok();
    refusal(alice.me(&b).await, 401);

    let alice = sign_in("alice").await;
    postgres::execute(&database, "UPDATE sessions SET expires_at = 1").await;
    refusal(alice.me(&a).await, 401);

    // One person's many sessions push out only their own.
    let (alice, oldest) = (sign_in("alice").await, sign_in("bob").await);
    for _ in 0..20 {
        sign_in("bob").await;
    }
    assert_eq!(rows().await, 21);
    refusal(oldest.me(&a).await, 401);
    alice.me(&a).await.ok();
    b.admin("DELETE", path, NONE).await.ok();
    refusal(alice.me(&a).await, 401);
}

#[tokio::test]
async fn an_edit_of_the_file_takes_the_operators_role_away() {
    let (provider, model) = (Provider::start().await, agreeable());
    let roles = json!({"operators": ["finance"], "sessionMinutes": 30});
    let folder = Folder::json(config_with(&model, &provider, roles));
    let mut server = folder.start().await;
    let finished = finish(
        &server,
        &visit(&server, &provider, &company(), "alice").await,
    )
    .await;
    assert!(
        finished
            .header("set-cookie")
            .unwrap()
            .contains("Max-Age=1800;")
    );
    let alice = Person::of(finished);
    server.restart().await;
    alice.call(&server, "GET", "/orgs").await.ok();

    let demoted = config_with(&model, &provider, json!({"viewers": ["finance"]}));
    server.folder.write_config(demoted);
    eventually("the session's end", async || {
        alice.me(&server).await.status == 401
    })
    .await;
    let nobody = config_with(&model, &provider, json!({}));
    server.folder.write_config(nobody);
    server.wait_for_log("issuers.company.portal.admins").await;
}
