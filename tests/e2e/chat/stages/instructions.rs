//! The system instruction, the user template and the prefill.

use super::*;

#[tokio::test]
async fn the_system_prompt_has_the_gateways_text_then_the_remote_the_clients_and_a_workers() {
    let model = agreeable();
    let page = StandIn::new(|request| format!("Remote {}.", request.path));
    let worker = StandIn::new(|request| {
        let mut rewrites = vec![json!({"type": "add-system", "message": "Worker."})];
        if request.text().contains("Forget") {
            rewrites.insert(0, json!({"type": "clear", "argument": "system"}));
        }
        let action = json!({"type": "message.received.response", "data": {"rewrites": rewrites}});
        (
            [("content-type", "application/json+worker-action")],
            action.to_string(),
        )
    });
    let parameters = json!({
        "systemInstruction": "Own \"żółw\".",
        "systemInstructionsSources": [page.url("/a"), {"url": page.url("/b")}],
        "workerUrl": worker.url("/"),
    });
    let gateway = Sandgate::serving(&model, parameters).await;

    let got = sent(&gateway, &model, &[system("Client."), user("Hi")]).await;
    let prompt = "Own \"żółw\".\n\nRemote /a.\n\nRemote /b.\n\nClient.\n\nWorker.";
    assert_eq!(got, [system(prompt), user("Hi")]);

    let got = sent(&gateway, &model, &[system("Client."), user("Forget")]).await;
    assert_eq!(got, [system("Worker."), user("Forget")]);
}

#[tokio::test]
async fn the_template_wraps_each_user_message_once_and_leaves_media_alone() {
    let model = Model::answering([time_in("UTC"), Turn::text("Noon.")]);
    let parameters = with_the_clock(json!({"userPromptTemplate": "<q>{prompt}</q>"}));
    let gateway = Sandgate::serving(&model, parameters).await;
    let image = json!({"type": "image_url", "image_url": {"url": "data:,{prompt}"}});
    let part = |text| json!({"type": "text", "text": text});
    let of_parts = |parts: Value| json!({"role": "user", "content": parts});
    let messages = [
        user("Say {prompt}"),
        assistant("No."),
        of_parts(json!([image])),
        of_parts(json!([part("One"), image, part("Two")])),
    ];
    let second_round = sent(&gateway, &model, &messages).await;
    let wrapped = [
        user("<q>Say {prompt}</q>"),
        assistant("No."),
        of_parts(json!([image])),
        of_parts(json!([part("<q>One"), image, part("Two</q>")])),
    ];
    assert_eq!(second_round[..4], wrapped);
}

#[tokio::test]
async fn a_prefill_is_continued_and_starts_the_answer_only_if_asked() {
    for (shown, start) in [(false, ""), (true, "Ahoy,")] {
        let model = Model::new(|request| match request.text().contains("Hush") {
            true => Turn::text(""),
            false => Turn::text(" sailor there."),
        });
        let parameters = json!({"assistantPrefill": "Ahoy,", "includePrefillingInMessages": shown});
        let gateway = Sandgate::serving(&model, parameters).await;
        for stream in BOTH_WAYS {
            let content = answer(&gateway, ask("Hi"), stream).await.content;
            assert_eq!(content, format!("{start} sailor there."));
            assert_eq!(
                last_request(&model).messages(),
                [user("Hi"), assistant("Ahoy,")]
            );
            assert_eq!(answer(&gateway, ask("Hush"), stream).await.content, start);
        }
    }
}

#[tokio::test]
async fn input_stages_still_run_when_the_caller_brings_tools() {
    let model = agreeable();
    let parameters = json!({"systemInstruction": "Own.", "temperature": 0.5});
    let gateway = Sandgate::serving(&model, parameters).await;
    let request = with(ask("Hi"), json!({"tools": [client_tool("tide")]}));
    gateway.chat(request).await.ok();
    assert_eq!(model.request(0).messages(), [system("Own."), user("Hi")]);
    assert_eq!(model.request(0).json()["temperature"], 0.5);
    assert_eq!(model.request(0).tool_names(), ["tide"]);
}
