//! Hooks that the host repeats without an instance, and those that it must not.

use super::*;

/// Sends a request, and names the stages that were replayed for it.
async fn replayed(gateway: &Sandgate, request: Value) -> Vec<String> {
    let reply = gateway.chat(request).await;
    reply.ok();
    let path = format!("/requests/{}", reply.header("x-request-id").unwrap());
    let record = gateway.admin("GET", &path, Value::Null).await.data();
    let steps = record["steps"].as_array().unwrap().iter();
    (steps.filter(|step| step["replayed"] == true))
        .inspect(|step| assert!(step["fuel"].as_u64() > Some(0), "{step}"))
        .map(|step| text(&step["name"]).to_owned())
        .collect()
}

#[tokio::test]
async fn a_replay_serves_only_requests_for_which_the_stage_would_do_the_same() {
    const ALL: [&str; 3] = ["parameters", "instructions", "truncation"];
    let model = agreeable();
    let parameters =
        json!({"temperature": 0.5, "systemInstruction": "Be brief.", "contextMaximumSize": 100});
    let gateway = Folder::json(config(&model, parameters)).start().await;
    assert!(replayed(&gateway, ask("Hi")).await.is_empty());

    assert_eq!(replayed(&gateway, ask("Good morning")).await, ALL);
    let asked = last_request(&model);
    assert_eq!(asked.json()["temperature"], 0.5);
    assert_eq!(
        asked.messages(),
        [system("Be brief."), user("Good morning")]
    );

    for expected in [&ALL[1..], &ALL] {
        let request = with(ask("Hi"), json!({"temperature": 1}));
        assert_eq!(replayed(&gateway, request).await, expected);
        assert_eq!(last_request(&model).json()["temperature"], 1);
    }
    for old in [user(&"long ".repeat(100)), result("stray", "Noon.")] {
        for _ in 0..2 {
            let request = conversation([old.clone(), user("Hi")]);
            assert_eq!(replayed(&gateway, request).await, ALL[..2]);
            let messages = last_request(&model).messages();
            assert_eq!(messages, [system("Be brief."), user("Hi")]);
        }
    }
}

#[tokio::test]
async fn a_third_partys_hook_is_replayed_unless_it_reads_what_may_differ() {
    let model = agreeable();
    // The hook has just set `seed`, which also changes the size.
    let readings = ["top_p", "clock", "randomness", "length", "seed", "size"];
    let gateways = readings.map(|reads| {
        let stage = json!({"id": "every_hook", "config": {"reads": reads}});
        let one = &config(&model, json!({"stages": [stage]}))["gateways"][0];
        with(one.clone(), json!({"name": reads}))
    });
    let folder = Folder::json(json!({"keys": [KEY], "gateways": gateways}));
    let gateway = folder.plugin("every_hook", "every_hook").start().await;
    for reads in readings {
        let request = with(ask("Hi"), json!({"model": reads, "top_p": 0.5, "seed": 9}));
        assert!(replayed(&gateway, request.clone()).await.is_empty());
        let first = last_request(&model).json()["read"].take();
        let was_replayed = !replayed(&gateway, request).await.is_empty();
        let second = last_request(&model).json()["read"].take();
        assert_eq!(was_replayed, reads == "top_p", "{reads}");
        assert_eq!(first != second, matches!(reads, "clock" | "randomness"));
    }
    let request = with(ask("Hi"), json!({"model": "top_p", "top_p": 0.25}));
    assert!(replayed(&gateway, request).await.is_empty());
    assert_eq!(last_request(&model).json()["read"], 0.25);
}
