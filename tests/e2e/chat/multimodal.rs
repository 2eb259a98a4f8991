//! `enabledMultimodalFeatures`, `multimodalPreprocess` and `multimodal_preprocess`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;
use crate::office_files::{docx, paragraph};

struct Bench {
    gateway: Sandgate,
    model: Model,
    /// Answers with the name that it was asked by, and the type of the part that it was given.
    helper: Model,
}

impl Bench {
    async fn start(parameters: Value) -> Self {
        Self::with(parameters, json!({})).await
    }

    async fn with(parameters: Value, sections: Value) -> Self {
        let model = Model::new(|_| Turn::text("Seen."));
        let helper = Model::new(|request| {
            let (name, part) = (
                &request.json()["model"],
                &request.messages()[1]["content"][1],
            );
            Turn::text(format!("{} read {}", text(name), text(&part["type"]))).usage(100, 0)
        });
        let entry = |name: &str, capabilities: &[&str]| json!({"baseAddress": helper.base_address(), "modelName": name, "capabilities": capabilities});
        let models = json!({"models": {
            "@test/eyes": entry("eyes", &["image", "video", "file"]),
            "@test/ears": entry("ears", &["Audio"]),
        }});
        let parameters = with(
            json!({"auxiliaryModels": ["@test/eyes", "@test/ears"]}),
            parameters,
        );
        let settings = with(with(config(&model, parameters), models), sections);
        let gateway = Folder::json(settings).start().await;
        Self {
            gateway,
            model,
            helper,
        }
    }

    async fn chat(&self, parts: &[Value], fields: Value) -> Reply {
        let messages = json!({"messages": [{"role": "user", "content": parts}]});
        self.gateway
            .chat(with(with(ask(""), messages), fields))
            .await
    }

    /// The parts that the model gets for these.
    async fn sent(&self, parts: &[Value], fields: Value) -> Value {
        self.chat(parts, fields).await.ok();
        assert!(
            !last_request(&self.model)
                .text()
                .contains("multimodal_preprocess")
        );
        last_request(&self.model).messages()[0]["content"].take()
    }
}

fn words(text: &str) -> Value {
    json!({"type": "text", "text": text})
}

fn image() -> Value {
    json!({"type": "image_url", "image_url": {"url": "data:image/png;base64,AAAA"}})
}

fn audio() -> Value {
    json!({"type": "input_audio", "input_audio": {"data": "AAAA", "format": "wav"}})
}

fn video() -> Value {
    json!({"type": "video_url", "video_url": {"url": "https://films.example/a.mp4"}})
}

fn file(name: &str, data: &str) -> Value {
    json!({"type": "file", "file": {"filename": name, "file_data": data}})
}

fn inline(name: &str, media_type: &str, bytes: impl AsRef<[u8]>) -> Value {
    file(
        name,
        &format!("data:{media_type};base64,{}", STANDARD.encode(bytes)),
    )
}

fn pdf() -> Value {
    inline("scan", "application/octet-stream", "%PDF-1.7 ...")
}

fn notes() -> Value {
    inline("notes.txt", "text/plain", "\u{feff}one\r\ntwo")
}

fn asking(flags: Value) -> Value {
    json!({"multimodal_preprocess": flags})
}

#[tokio::test]
async fn each_kind_becomes_text_in_its_place_once() {
    let bench = Bench::start(json!({"multimodalPreprocess": ["all"]})).await;
    let parts = [
        words("See"),
        image(),
        audio(),
        words("and"),
        video(),
        pdf(),
        notes(),
        inline("a.docx", "application/zip", docx(&paragraph("Tide"), &[])),
    ];
    let expected = json!([
        words("See"),
        words("[Image description]\neyes read image_url"),
        words("[Audio transcript]\nears read input_audio"),
        words("and"),
        words("[Video description]\neyes read video_url"),
        words("[File: scan]\neyes read file"),
        words("[File: notes.txt]\none\ntwo"),
        words("[File: a.docx]\nTide"),
    ]);
    let first = bench.chat(&parts, json!({})).await.ok();
    assert_eq!(first["usage"]["prompt_tokens"], 410);
    assert_eq!(bench.model.request(0).messages()[0]["content"], expected);
    assert_eq!(bench.helper.request(0).messages()[1]["content"][1], image());
    assert_eq!(bench.sent(&parts, json!({})).await, expected);
    assert_eq!(bench.helper.requests().len(), 4);
}

#[tokio::test]
async fn a_requests_flags_override_the_gateways() {
    let bench = Bench::start(json!({"multimodalPreprocess": ["Image"]})).await;
    let parts = [image(), audio(), pdf(), notes()];
    for (flags, converted) in [
        (Value::Null, [true, false, false, false]),
        (json!([]), [false; 4]),
        (json!("AUDIO"), [false, true, false, false]),
        (json!(["File", "Audio"]), [false, true, true, false]),
        (json!(["OtherFiles"]), [false, false, false, true]),
    ] {
        let sent = bench.sent(&parts, asking(flags.clone())).await;
        let changed = [0, 1, 2, 3].map(|place| sent[place] != parts[place]);
        assert_eq!(changed, converted, "{flags}");
    }
    for flags in [json!("Images"), json!([1]), json!(true)] {
        let message = bench.chat(&parts, asking(flags)).await.error(400);
        assert!(message.starts_with("multimodal_preprocess: must be one of Image"));
    }
}

#[tokio::test]
async fn an_unconfigured_gateway_runs_the_stage_only_for_a_request_that_asks() {
    let bench = Bench::start(json!({"enabledMultimodalFeatures": ["All"]})).await;
    for (flags, runs) in [(Value::Null, false), (json!("Image"), true)] {
        let reply = bench.chat(&[image()], asking(flags)).await;
        let path = format!("/requests/{}", reply.header("x-request-id").unwrap());
        let record = bench.gateway.admin("GET", &path, Value::Null).await.data();
        assert_eq!(record["steps"].to_string().contains("multimodal"), runs);
        assert_eq!(record["steps"].to_string().contains("@test/eyes"), runs);
        assert_eq!(
            last_request(&bench.model).text().contains("eyes read"),
            runs
        );
    }
}

#[tokio::test]
async fn a_kind_that_is_not_enabled_is_refused_before_any_model_is_asked() {
    let bench = Bench::start(json!({"enabledMultimodalFeatures": ["image", "File"]})).await;
    for (part, kind) in [
        (audio(), "Audio"),
        (video(), "Video"),
        (notes(), "OtherFiles"),
    ] {
        let reply = bench.chat(&[image(), part], asking(json!("All"))).await;
        let message = reply.error(400);
        assert!(message.starts_with("messages[0].content[1]") && message.ends_with(kind));
    }
    assert!(bench.helper.requests().is_empty() && bench.model.requests().is_empty());
    let accepted = [image(), pdf()];
    assert_eq!(bench.sent(&accepted, json!({})).await, json!(accepted));

    let body = json!({"name": "a", "parameters": {"modelName": "@test/eyes", "multimodalPreprocess": ["Pdf"]}});
    let refused = bench.gateway.admin("POST", "/ai-gateways", body).await;
    assert_eq!(
        refused.json()["field"],
        "parameters.multimodalPreprocess[0]"
    );
}

#[tokio::test]
async fn a_failure_gives_502_names_its_cause_and_is_not_cached() {
    let bench = Bench::start(json!({"multimodalPreprocess": ["All"]})).await;
    let cut_short = Turn::text("A h").finish_reason("length");
    for failure in [Turn::error(400, "blind"), Turn::text(" "), cut_short] {
        bench.helper.push([failure]);
        let message = bench.chat(&[image()], json!({})).await.error(502);
        assert!(
            message.contains("messages[0].content[0]: the model `@test/eyes`"),
            "{message}"
        );
    }
    for (part, cause) in [
        (inline("a.zip", "application/zip", "PK"), "application/zip"),
        (file("a.zip", "data:text/plain;base64,!"), "base64"),
        (file("a.zip", "https://files.example/a.zip"), "file_data"),
    ] {
        let message = bench.chat(&[part], json!({})).await.error(502);
        assert!(
            message.contains("`a.zip`") && message.contains(cause),
            "{message}"
        );
    }
    assert!(bench.model.requests().is_empty());
    assert!(
        bench
            .sent(&[image()], json!({}))
            .await
            .to_string()
            .contains("eyes read")
    );

    let listed = json!({"baseAddress": null, "modelName": "@test/eyes", "auxiliaryModels": []});
    let alone = Bench::start(listed).await;
    let message = alone
        .chat(&[audio()], asking(json!("All")))
        .await
        .error(502);
    assert!(message.contains("capability `audio`"), "{message}");
}

#[tokio::test]
async fn other_files_are_read_as_people_send_them() {
    let bench = Bench::start(json!({"multimodalPreprocess": ["OtherFiles"]})).await;
    let long = "ż?>~ ".repeat(1 << 20);
    let wrapped = STANDARD
        .encode("żółw ???")
        .replace('/', "_")
        .replace('=', "\r\n");
    for (part, expected) in [
        (
            inline("a", "text/html", "<p>A <b>bold</b> plan</p>"),
            "A **bold** plan",
        ),
        (inline("a", "text/csv;charset=iso-8859-2", b"\xbf,1"), "ż,1"),
        (file("a", &wrapped), "żółw ???"),
        (file("a", "DATA:text/plain,two%20words"), "two words"),
        (inline("a", "text/plain", &long), &*long),
    ] {
        let sent = bench.sent(&[part], json!({})).await;
        assert!(
            text(&sent[0]["text"]).contains(expected),
            "{:.200}",
            sent.to_string()
        );
    }
    assert!(bench.helper.requests().is_empty());
}

#[tokio::test]
async fn media_that_tools_attach_are_converted_or_left_out() {
    let api = StandIn::new(|request| match &*request.path {
        "/photo" => Raw::new(200, "image/png").write("pixels"),
        _ => Raw::new(200, "audio/wav").write("samples"),
    });
    let tool = |name: &str| json!({"name": name, "request": {"url": api.url(&format!("/{name}"))}});
    let tools = json!({"httpTools": [tool("photo"), tool("sound")]});
    let attached = async |parameters: Value, flags: Value| {
        let parameters = with(json!({"enabledToolIds": ["photo", "sound"]}), parameters);
        let bench = Bench::with(parameters, tools.clone()).await;
        bench
            .model
            .push([Turn::call("photo", json!({})).and_call("sound", json!({}))]);
        bench.chat(&[words("Go.")], asking(flags)).await.ok();
        bench.model.request(1).messages().split_off(4)
    };

    let messages = attached(json!({}), json!("Image")).await;
    let described = "from the tool photo:\n[Image description]\neyes read image_url";
    assert!(text(&messages[0]["content"]).ends_with(described));
    assert!(text(&messages[1]["content"][0]["text"]).ends_with("from the tool sound:"));
    assert_eq!(messages[1]["content"][1]["type"], "input_audio");

    let parameters =
        json!({"multimodalPreprocess": ["All"], "enabledMultimodalFeatures": ["Audio"]});
    let messages = attached(parameters, Value::Null).await;
    let content = text(&messages[0]["content"]);
    assert!(content.contains("[Left out: ") && content.ends_with("ears read input_audio"));
    assert_eq!(messages.len(), 1);
}

#[tokio::test]
async fn the_cache_tells_files_apart_whatever_else_their_parts_hold() {
    let bench = Bench::start(json!({"multimodalPreprocess": ["OtherFiles"]})).await;
    for words in ["first", "second"] {
        let mut part = file("a.txt", &format!("data:text/plain,{words}"));
        part["file"]["url"] = "".into();
        let sent = bench.sent(&[part], json!({})).await;
        assert!(text(&sent[0]["text"]).ends_with(words), "{sent}");
    }
}

#[tokio::test]
async fn a_converted_attachment_stays_or_goes_with_its_call_in_truncation() {
    let api = StandIn::new(|_| Raw::new(200, "image/png").write("pixels"));
    let photo = json!({"name": "photo", "request": {"url": api.url("/")}});
    // Room for the question and one round.
    let parameters = json!({
        "enabledToolIds": ["photo"], "multimodalPreprocess": ["Image"], "contextMaximumSize": 60,
    });
    let bench = Bench::with(parameters, json!({ "httpTools": [photo] })).await;
    bench.model.push(vec![Turn::call("photo", json!({})); 2]);
    bench.chat(&[words("Go.")], json!({})).await.ok();
    for round in [1, 2] {
        let [_, turn, result, attachment] = &bench.model.request(round).messages()[..] else {
            panic!("{}", bench.model.request(round).text());
        };
        assert_eq!(turn["tool_calls"][0]["id"], format!("call_{}_0", round - 1));
        let id = text(&result["content"]).rsplit(' ').next().unwrap();
        let described = text(&attachment["content"]);
        assert!(described.contains(id.trim_end_matches(']')) && described.ends_with("image_url"));
    }
}
