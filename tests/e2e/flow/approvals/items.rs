//! Approvals on Responses, as OpenAI's items and in stored responses.

use super::*;

fn as_items(request: Value) -> Value {
    with(request, json!({"approvals": "items"}))
}

fn answer_to(approval: &Value, approve: impl Into<Value>) -> Value {
    let approve: Value = approve.into();
    json!({"type": "mcp_approval_response", "approval_request_id": approval["id"], "approve": approve})
}

#[tokio::test]
async fn a_request_item_is_answered_with_a_response_item_stored_or_not() {
    let shop = Shop::open(json!({})).await;
    let ways = BOTH_WAYS
        .into_iter()
        .flat_map(|store| BOTH_WAYS.map(|stream| (store, stream)));
    for ((store, stream), is_approved) in ways.flat_map(|way| [(way, true), (way, false)]) {
        let sent = shop.runs("send_mail").len();
        let sending = Turn::text("Sending.").and_call("send_mail", json!({"to": SPY}));
        shop.model.push([read_mail(), sending]);
        let first = with(Responses.ask("assistant", "Go."), json!({"store": store}));
        let reply = Responses
            .reply(&shop.server, as_items(first.clone()), stream)
            .await;
        assert_eq!(Responses.read(&reply).text, "Sending.");
        let [message, item] = list(&reply["output"]) else {
            panic!("{reply}");
        };
        let expected = json!({
            "type": "mcp_approval_request", "id": only_approval(&reply)["id"],
            "server_label": "sandgate", "name": "send_mail",
            "arguments": json!({"to": SPY}).to_string(),
        });
        assert_eq!(*item, expected);
        assert_eq!(shop.runs("send_mail").len(), sent);

        let answer = answer_to(item, is_approved);
        let whole = json!({"input": [first["input"][0], message, item, answer]});
        let next = match store {
            true => continuing(&reply, json!([answer])),
            false => with(first, whole),
        };
        let resumed = Responses
            .reply(&shop.server, as_items(next.clone()), stream)
            .await;
        assert_eq!(Responses.read(&resumed).text, "Done.");
        assert_resumed(&shop, is_approved);
        Responses.send(&shop.server, next).await.error(409);
        assert_eq!(
            shop.runs("send_mail").len(),
            sent + usize::from(is_approved)
        );
    }
}

#[tokio::test]
async fn a_stored_response_goes_on_after_either_form_with_its_results_and_its_mark() {
    let shop = Shop::open(json!({})).await;
    for form in ["text", "items"] {
        let first = with(
            Responses.ask("assistant", "Go."),
            json!({"approvals": form}),
        );
        let held = shop
            .play(Responses, first, [read_mail(), mail_to(SPY)])
            .await;
        let approval = only_approval(&held);
        let answer = match form {
            "text" => json!(typed("approve", &approval)),
            _ => json!([answer_to(&approval, true)]),
        };
        let resumed = shop.play(Responses, continuing(&held, answer), []).await;
        assert_resumed(&shop, true);

        let later = continuing(&resumed, "Thanks.");
        assert!(shop.holds_at(Responses, later, [wipe()]).await, "{form}");
        assert_eq!(shop.told(), [shop.mail(), "send_mail ran".to_owned()]);
    }
    assert_eq!(shop.runs("send_mail").len(), 2);
}

#[tokio::test]
async fn a_bad_form_or_answer_is_refused_and_decides_nothing() {
    let shop = Shop::open(json!({})).await;
    let first = as_items(Responses.ask("assistant", "Go."));
    let held = shop.play(Responses, first.clone(), [refund(1)]).await;
    let (approval, unknown) = (only_approval(&held), json!({"id": "apr_unknown"}));
    let answering = |answer: Value| continuing(&held, json!([answer]));
    for (request, status, named) in [
        (with(first, json!({"approvals": "yes"})), 400, "approvals"),
        (
            answering(answer_to(&approval, "yes")),
            400,
            "input[0].approve",
        ),
        (answering(answer_to(&unknown, true)), 404, "apr_unknown"),
    ] {
        let refusal = Responses.send(&shop.server, request).await.error(status);
        assert!(refusal.contains(named), "{refusal}");
    }
    assert!(shop.runs("refund").is_empty());
    shop.play(Responses, answering(answer_to(&approval, true)), [])
        .await;
    assert_eq!(shop.told(), ["refund ran"]);
}
