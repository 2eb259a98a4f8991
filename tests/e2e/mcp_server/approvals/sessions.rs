//! What marks a session, and what a marked one may do.

use super::*;

fn read_mail() -> Value {
    call_of("read_mail", json!({}))
}

fn refund(number: &str) -> Value {
    call_of("refund", order(number))
}

async fn new_session(server: &Sandgate) -> String {
    initialize(server, "2025-11-25", json!({})).await
}

#[tokio::test]
async fn an_outside_result_holds_later_effects_and_unseen_links() {
    let (shop, mut server) = Shop::serving(json!({})).await;
    let session = new_session(&server).await;
    let fetch = |path: &str| call_of("fetch_url", json!({"url": shop.site.url(path)}));
    let made = async |server: &Sandgate, message: Value| {
        result_of(in_session(server, &session, message)).await
    };
    assert_eq!(text(&made(&server, refund("A-1")).await), "Paid.");
    made(&server, read_mail()).await;

    let followed = made(&server, fetch("/parcel")).await;
    assert!(text(&followed).contains("in transit"), "{followed}");
    let effect = made(&server, refund("A-2")).await;
    let approval = &effect["_meta"]["approvals"][0];
    assert_eq!(approval["arguments"], order("A-2"));
    assert_eq!(approval["markedBy"], "a result of `read_mail`");
    // The first error repeats the link, and must not make it a seen one.
    for _ in 0..2 {
        held(&made(&server, fetch("/parcel?card=4111")).await);
    }

    server.signal(Signal::KILL);
    server.restart().await;
    assert_eq!(held(&made(&server, refund("A-2")).await), held(&effect));
    held(&made(&server, refund("A-3")).await);
    let link = held(&made(&server, fetch("/parcel?card=4111")).await);
    assert!(shop.site.requests().iter().all(|it| it.query.is_empty()));
    assert_eq!(shop.paid(), ["A-1"]);

    decide_as_caller(&server, &link, true).await.ok();
    made(&server, fetch("/parcel?card=4111")).await;
    assert_eq!(shop.site.requests().pop().unwrap().query, "card=4111");
}

#[tokio::test]
async fn sessions_share_no_mark_no_link_and_no_approval() {
    let (shop, server) = Shop::serving(json!({})).await;
    let (reader, other) = (new_session(&server).await, new_session(&server).await);
    let made = |session: &str, message: Value| result_of(in_session(&server, session, message));
    made(&reader, read_mail()).await;
    let id = held(&made(&reader, refund("A-1")).await);
    assert_eq!(text(&made(&other, refund("A-2")).await), "Paid.");
    let same_id = post_as(&server, OTHER_KEY, PATH, &refund("A-3"));
    let result = result_of(same_id.header("mcp-session-id", &reader)).await;
    assert_eq!(text(&result), "Paid.");

    let fetch = |path: &str| call_of("fetch_url", json!({"url": shop.site.url(path)}));
    assert_eq!(made(&other, fetch("/")).await["isError"], false);
    held(&made(&other, fetch("/parcel")).await);
    decide_as_caller(&server, &id, true).await.ok();
    assert_ne!(held(&made(&other, refund("A-1")).await), id);
    assert_eq!(shop.paid(), ["A-2", "A-3"]);
    assert_eq!(text(&made(&reader, refund("A-1")).await), "Paid.");
}

#[tokio::test]
async fn a_client_with_no_session_is_marked_by_its_key() {
    let (shop, mut server) = Shop::serving(json!({})).await;
    post(&server, read_mail()).await.ok();
    let id = held(&call(&server, "refund", order("A-1")).await);
    // None of these headers names a session.
    let twice = in_session(&server, "one", refund("A-1")).header("mcp-session-id", "two");
    let too_long = in_session(&server, &"x".repeat(129), refund("A-1"));
    for request in [twice, too_long, in_session(&server, "", refund("A-1"))] {
        assert_eq!(held(&result_of(request).await), id);
    }
    server.restart().await;
    held(&call(&server, "refund", order("A-2")).await);
    assert!(shop.paid().is_empty());

    let mut apart = refund("A-3");
    apart["params"]["_meta"] = json!({"_aiv_conversation_token": "another chat"});
    assert_eq!(text(&result_of(server.post(PATH, apart)).await), "Paid.");
}

#[tokio::test]
async fn what_a_session_has_declared_has_no_bearing_on_its_mark() {
    let (shop, server) = Shop::serving(json!({})).await;
    let session = initialize(&server, "2025-11-25", json!({"elicitation": {}})).await;
    result_of(in_session(&server, &session, read_mail())).await;
    let undeclared = session.strip_suffix("-form").unwrap();
    held(&result_of(in_session(&server, undeclared, refund("A-1"))).await);
    assert!(shop.paid().is_empty());
}
