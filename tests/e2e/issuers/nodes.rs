//! Two servers on one PostgreSQL.

use super::*;

#[tokio::test]
async fn an_issuer_and_its_users_limits_hold_on_both_nodes() {
    let (provider, model, database) = (Provider::start().await, agreeable(), postgres::database());
    let open = json!({"server": {"allowPrivate": ["127.0.0.0/8"]}});
    let node =
        || Folder::json(with(config(&model, json!({})), open.clone())).on_postgres(&database);
    let (a, b) = tokio::join!(node().start(), node().start());
    let issuer = json!({"name": "company", "limits": {"tokensPerMinute": 1}});
    a.admin("POST", "/issuers", trusting(&provider, issuer))
        .await
        .data();
    let (alice, bob) = (
        token_of(&provider, "alice").await,
        token_of(&provider, "bob").await,
    );
    // It spends nothing, as there is no such gateway.
    let probe = with(ask("Well?"), json!({"model": "absent"}));
    let until = async |token: &str, status: u16| {
        eventually(&format!("the other node to answer {status}"), async || {
            let reply = post_as(&b, token, "/v1/chat/completions", probe.clone());
            reply.await.status == status
        })
        .await;
    };

    chat_as(&a, &alice).await.ok();
    until(&alice, 429).await;
    until(&bob, 404).await;
    a.admin("DELETE", "/issuers/company", NONE).await.ok();
    until(&bob, 401).await;
}
