//! A stage that is not built in, bound through `stages`.

use super::*;

async fn staged(model: &Model, parameters: Value) -> Sandgate {
    let grants = json!({"plugins": {"every_hook": {"grants": {"models": true}}}});
    let config = with(config(model, with_the_clock(parameters)), grants);
    Folder::json(config)
        .plugin("every_hook", "every_hook")
        .start()
        .await
}

fn marking(mark: &str) -> Value {
    json!({"id": "every_hook", "config": {"mark": mark}})
}

/// Asks for the time in Tokyo, and then answers.
fn one_call() -> Model {
    Model::new(|request| match request.tool_results().is_empty() {
        true => time_in("Asia/Tokyo"),
        false => Turn::text("It is noon."),
    })
}

#[tokio::test]
async fn it_can_use_every_hook() {
    let model = one_call();
    let gateway = staged(&model, json!({"stages": [marking("<1>")]})).await;
    for stream in BOTH_WAYS {
        assert_eq!(
            answer(&gateway, ask("Hi"), stream).await.content,
            "It is noon.<1>"
        );
        let request = last_request(&model);
        assert_eq!(request.messages()[0], user("Hi<1>"));
        assert_eq!([&request.json()["seed"], &request.json()["top_k"]], [1, 7]);
        let result = &request.tool_results()[0];
        assert!(
            result.contains("Asia/Seoul") && result.ends_with("<1>"),
            "{result}"
        );
    }
    model.push([time_in("Asia/Pyongyang")]);
    gateway.chat(ask("Hi")).await.ok();
    assert!(last_request(&model).tool_results()[0].contains("Not that zone."));
}

#[tokio::test]
async fn it_can_answer_refuse_ask_a_model_or_stand_in_for_one() {
    let model = agreeable();
    let gateway = staged(&model, json!({"stages": ["every_hook"]})).await;
    assert_eq!(gateway.chat(ask("refuse")).await.error(451), "Not here.");
    for stream in BOTH_WAYS {
        assert_eq!(
            answer(&gateway, ask("answer"), stream).await.content,
            "From the stage."
        );
        let request = with(ask("Hi"), json!({"stand_in": true}));
        assert_eq!(
            answer(&gateway, request, stream).await.content,
            "In the model's place."
        );
    }
    assert!(model.requests().is_empty());
    let got = answer(&gateway, ask("consult"), true).await;
    assert_eq!((&*got.content, &got.tokens[2]), ("Very well.", &json!(15)));
}

#[tokio::test]
async fn position_places_it_among_the_built_in_stages() {
    let model = agreeable();
    let at = |mark, position| with(marking(mark), json!({"position": position}));
    let stages = json!([
        at("<701>", 701),
        marking("<a>"),
        marking("<b>"),
        at("<1>", 1)
    ]);
    let gateway = staged(
        &model,
        json!({"stages": stages, "userPromptTemplate": "[{prompt}]"}),
    )
    .await;
    assert_eq!(
        sent(&gateway, &model, &[user("Hi")]).await,
        [user("[Hi<1><a><b>]<701>")]
    );
}

#[tokio::test]
async fn a_failure_in_any_hook_stops_the_request_unless_it_fails_open() {
    let hooks = [
        "on-request",
        "before-round",
        "call-model",
        "on-tool-arguments",
        "on-tool-result",
        "on-output",
    ];
    let model = one_call();
    let mut gateways = Vec::new();
    for (hook, open) in hooks.iter().flat_map(|hook| [(hook, false), (hook, true)]) {
        let stage =
            json!({"id": "every_hook", "failOpen": open, "config": {"mark": "!", "failsIn": hook}});
        let one = &config(&model, with_the_clock(json!({"stages": [stage]})))["gateways"][0];
        gateways.push(with(one.clone(), json!({"name": format!("{hook} {open}")})));
    }
    let config = json!({"keys": [KEY], "gateways": gateways});
    let gateway = Folder::json(config)
        .plugin("every_hook", "every_hook")
        .start()
        .await;
    for hook in hooks {
        let request = |open| with(ask("Hi"), json!({"model": format!("{hook} {open}")}));
        let message = gateway.chat(request(false)).await.error(502);
        assert!(
            message.contains("every_hook") && message.contains(hook),
            "{message}"
        );
        for stream in BOTH_WAYS {
            let content = answer(&gateway, request(true), stream).await.content;
            // What the failing hook did is undone, and the other hooks still count.
            let asked = last_request(&model);
            let worked = [
                asked.messages()[0] == user("Hi!"),
                asked.json()["seed"] == 1,
                asked.json()["top_k"] == 7,
                asked.tool_results()[0].contains("Seoul"),
                asked.tool_results()[0].ends_with('!'),
                content == "It is noon.!",
            ];
            assert_eq!(worked, hooks.map(|other| other != hook), "{hook}");
            assert!(content.starts_with("It is noon."));
        }
    }
}
