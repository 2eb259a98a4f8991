//! A link works once, and only for the user whom it was made for.

use super::*;

#[tokio::test]
async fn a_replayed_or_forwarded_link_connects_nobody() {
    let world = World::start().await;
    let server = world.serve().await;

    // Bob sends his link to Alice, who signs in. A preview of it uses nothing up.
    let link = link_in(&say(&server, "<b>bob", "call me").await);
    let mut alice = Browser::default();
    has(&alice.get(&link).await.text(), "&lt;b&gt;bob");
    let from_elsewhere = http().post(&link).header("sec-fetch-site", "cross-site");
    assert_eq!(send(from_elsewhere).await.status, 200);
    let back = world.authorize(&mut alice, &link, "alice").await;
    assert_eq!(send(http().post(&link)).await.status, 404);
    assert_eq!(Browser::default().get(&back).await.status, 403);
    let code = code_in(&alice.clone().get(&back).await);
    assert_eq!(alice.get(&back).await.status, 404);
    assert_eq!(world.provider.count("authorization_code").await, 1);

    // He lacks the code, and it is not hers to use.
    link_in(&say(&server, "<b>bob", "call me").await);
    let guess = chat_with(&server, KEY, "<b>bob", "SG-2222-2222-2222-2222").await;
    has(&guess.error(404), "no sign-in of this user");
    chat_with(&server, KEY, "alice", &code).await.error(404);
    (chat_with(&server, CLAIMING_KEY, "<b>bob", &code).await).error(403);

    // Bob signs in by Alice's link. He cannot use the code, and in a longer text it counts for nothing.
    let code = world
        .code(&say(&server, "alice", "call me").await, "bob")
        .await;
    chat_with(&server, BOBS_KEY, "alice", &code)
        .await
        .error(404);
    let pasted = say(&server, "alice", &format!("Summarise this: {code}")).await;
    assert_eq!(pasted, "Got: Summarise this: SG-####-####-####-####");

    // An answer from another issuer, or from none, is not traded for tokens.
    for forged in ["iss=https://other.example&was=", "was="] {
        let link = link_in(&say(&server, "alice", "call me").await);
        let back = world.authorize(&mut alice, &link, "alice").await;
        let page = alice.get(&back.replace("iss=", forged)).await;
        has(&page.text(), "does not come from the authorisation server");
    }
    assert_eq!(world.provider.count("authorization_code").await, 2);
    assert_eq!(all_connections(&server).await, Vec::<Value>::new());

    let code = world
        .code(&say(&server, "alice", "call me").await, "alice")
        .await;
    has(&say(&server, "alice", &code).await, "alice with");
    chat_with(&server, KEY, "alice", &code).await.error(404);
}
