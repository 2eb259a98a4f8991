//! The `generate_image` tool.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n a heron";
const JPEG: &[u8] = b"\xff\xd8\xff an egret";

fn images(data: Value) -> Raw {
    let usage = json!({"input_tokens": 20, "output_tokens": 1000, "total_tokens": 1020});
    Raw::json(200, json!({"created": 1, "data": data, "usage": usage}))
}

fn painter() -> StandIn {
    StandIn::new(|request| {
        let count = request.json()["n"].as_u64().unwrap() as usize;
        images(json!(vec![
            json!({"b64_json": BASE64_STANDARD.encode(PNG)});
            count
        ]))
    })
}

/// Two models that make images, after one that only reads them.
fn models(provider: &StandIn) -> Value {
    let entry = |name: &str, capability: &str| {
        let address = provider.url("/v1");
        json!({"baseAddress": address, "modelName": name, "capabilities": [capability], "orgs": ["*"]})
    };
    json!({"models": {
        "eyes": entry("reader", "image"),
        "oil": entry("oil-1", "image_generation"),
        "ink": entry("ink-1", "image_generation"),
    }})
}

/// A gateway whose model calls the tool with the user's message, and repeats the result.
struct Studio {
    server: Sandgate,
    _model: Model,
}

/// Parameters that give a gateway the tool, with settings of its own.
fn configured(config: Value) -> Value {
    json!({"enabledToolIds": [{"id": "generate_image", "config": config}]})
}

impl Studio {
    async fn open(settings: Value, parameters: Value) -> Self {
        let model = Model::new(|request| match request.tool_results().pop() {
            Some(result) => Turn::text(result),
            None => Turn::call(
                "generate_image",
                request.messages()[0]["content"].as_str().unwrap(),
            ),
        });
        let base = json!({"enabledToolIds": ["generate_image"], "toolTimeoutMs": 30_000});
        let config = with(config(&model, with(base, parameters)), settings);
        Self {
            server: Folder::json(config).start().await,
            _model: model,
        }
    }

    async fn paint(&self, prompt: &str, count: u32) -> Reply {
        let arguments = json!({"prompt": prompt, "count": count});
        self.server.chat(ask(&arguments.to_string())).await
    }
}

/// What a browser with no key gets at each URL of a result.
async fn fetch_all(result: &str) -> Vec<Reply> {
    let mut files = Vec::new();
    for url in result.lines().filter(|line| line.starts_with("http://")) {
        files.push(send(http().get(url)).await);
    }
    files
}

#[tokio::test]
async fn the_first_image_model_makes_one_image_that_its_url_serves() {
    let provider = painter();
    let studio = Studio::open(models(&provider), json!({"stages": ["anonymise"]})).await;
    let reply = studio.paint("A heron", 3).await;
    assert_eq!(provider.request(0).path, "/v1/images/generations");
    assert_eq!(
        provider.request(0).json(),
        json!({"model": "oil-1", "prompt": "A heron", "n": 1, "response_format": "b64_json"})
    );
    let result = reply.content();
    assert!(result.contains("at most 1"), "{result}");
    let [file] = &fetch_all(&result).await[..] else {
        panic!("{result}");
    };
    assert_eq!(
        (&file.body[..], file.header("content-type")),
        (PNG, Some("image/png"))
    );
    assert_eq!(reply.ok()["usage"]["total_tokens"], 15 + 1020 + 15);
}

#[tokio::test]
async fn a_gateways_options_win_over_the_catalogues() {
    let provider = painter();
    let catalogue = json!({"tools": {"generate_image": {"quality": "low", "size": "512x512"}}});
    let options = configured(json!({"modelName": "ink", "quality": "hd", "maxResults": 3}));
    let studio = Studio::open(with(models(&provider), catalogue), options).await;
    let result = studio.paint("A heron", 9).await.content();
    assert_eq!(fetch_all(&result).await.len(), 3, "{result}");
    let sent = provider.request(0).json();
    assert_eq!(
        [&sent["model"], &sent["quality"], &sent["size"]],
        ["ink-1", "hd", "512x512"]
    );
}

#[tokio::test]
async fn a_model_that_refuses_response_format_is_asked_without_it_from_then_on() {
    let provider = StandIn::new(|request| match request.json().get("response_format") {
        Some(_) => Raw::json(
            400,
            json!({"error": {"message": "Unknown parameter: 'response_format'."}}),
        ),
        None => images(json!([{"b64_json": BASE64_STANDARD.encode(PNG)}])),
    });
    let studio = Studio::open(models(&provider), json!({})).await;
    for _ in 0..2 {
        let result = studio.paint("A heron", 1).await.content();
        assert_eq!(fetch_all(&result).await[0].body, PNG);
    }
    assert_eq!(provider.requests().len(), 3);
}

#[tokio::test]
async fn links_are_fetched_through_the_address_guard() {
    let storage = StandIn::new(|request| match request.path.as_str() {
        "/signed" => Raw::new(302, "text/plain").header("location", "/stored"),
        _ => Raw::new(200, "application/octet-stream").write(JPEG),
    });
    let link = storage.url("/signed");
    let provider = StandIn::new(move |_| {
        let inline = format!("data:image/png;base64,{}", BASE64_STANDARD.encode(PNG));
        images(json!([{ "url": link }, { "url": inline }]))
    });
    let options = configured(json!({"maxResults": 2}));
    let closed = Studio::open(models(&provider), options.clone()).await;
    let result = closed.paint("Birds", 2).await.content();
    assert!(
        result.contains("could not be fetched") && !result.contains("signed"),
        "{result}"
    );
    assert_eq!(
        (fetch_all(&result).await.len(), storage.connections()),
        (1, 0)
    );

    let network = json!({"server": {"fetchAllowPrivate": ["127.0.0.1/32"]}});
    let open = Studio::open(with(models(&provider), network), options).await;
    let files = fetch_all(&open.paint("Birds", 2).await.content()).await;
    assert_eq!(
        (&files[0].body[..], files[0].header("content-type")),
        (JPEG, Some("image/jpeg"))
    );
    assert_eq!(files[1].body, PNG);
}

#[tokio::test]
async fn refusals_and_failures_are_results() {
    let provider = StandIn::new(|request| match request.json()["prompt"].as_str().unwrap() {
        "unsafe" => Raw::json(
            400,
            json!({"error": {"message": "Rejected by the safety system."}}),
        ),
        "filtered" => images(json!([])),
        "garbled" => images(json!([{"b64_json": "%%%"}])),
        _ => images(json!([{"b64_json": BASE64_STANDARD.encode("<html>")}])),
    });
    let studio = Studio::open(models(&provider), json!({})).await;
    for (prompt, told) in [
        ("unsafe", "safety system"),
        ("filtered", "gave no image"),
        ("garbled", "not valid base64"),
        ("page", "not a PNG"),
        (" ", "prompt is empty"),
    ] {
        let reply = studio.paint(prompt, 1).await;
        assert!(reply.content().contains(told), "{}", reply.content());
        assert_eq!(reply.ok()["inferada"]["tools"][0]["status"], "error");
    }
    assert_eq!(provider.requests().len(), 4);
}

#[tokio::test]
async fn a_model_that_only_reads_images_does_not_enable_it() {
    let eyes = json!({"models": {"eyes": models(&painter())["models"]["eyes"]}});
    let server = Folder::json(eyes.clone()).start().await;
    let refused = server
        .admin("PUT", "/tools/generate_image", json!({}))
        .await;
    assert!(
        refused.status == 400 && refused.text().contains("`image_generation`"),
        "{refused:?}"
    );

    let gateway = config(
        &Model::answering([]),
        json!({"enabledToolIds": ["generate_image"]}),
    );
    let check = ["check", "--config", "sandgate.json"];
    let error = Folder::json(with(gateway, eyes)).cli(check).await.failed();
    assert!(
        error.contains("enabledToolIds[0]: no image model"),
        "{error}"
    );
}

#[tokio::test]
async fn an_organisation_enables_and_tries_it_and_its_images_go_with_it() {
    let provider = painter();
    let server = Folder::json(models(&provider)).start().await;
    let org = server
        .admin("POST", "/orgs", json!({"name": "Acme"}))
        .await
        .data();
    let key = org["adminKey"].as_str().unwrap();
    server
        .admin_as(key, "PUT", "/tools/generate_image", json!({}))
        .await
        .ok();
    for (options, status) in [
        (json!({"maxResults": 5}), 400),
        (json!({"modelName": "eyes"}), 400),
        (json!({"modelName": "ink"}), 200),
    ] {
        let parameters = with(configured(options), json!({"modelName": "eyes"}));
        let gateway = json!({"name": "studio", "parameters": parameters});
        let saved = server.admin_as(key, "POST", "/ai-gateways", gateway).await;
        assert_eq!(saved.status / 100, status / 100, "{}", saved.text());
    }
    let arguments = json!({"arguments": {"prompt": "A heron"}});
    let tried = server
        .admin_as(key, "POST", "/tools/generate_image/call", arguments)
        .await
        .data();
    let result = tried["result"].as_str().unwrap();
    assert_eq!(fetch_all(result).await[0].body, PNG);

    let path = format!("/orgs/{}", org["id"].as_str().unwrap());
    server.admin("DELETE", &path, Value::Null).await.ok();
    assert_eq!(fetch_all(result).await[0].status, 404);
}

#[tokio::test]
async fn a_full_quota_keeps_what_fits_and_stops_the_spending() {
    let large = [PNG, &vec![7; 600_000][..]].concat();
    let image = json!({"b64_json": BASE64_STANDARD.encode(&large)});
    let provider = StandIn::new(move |_| images(json!([image, image])));
    let settings = with(models(&provider), json!({"server": {"filesQuotaMb": 1}}));
    let options = configured(json!({"maxResults": 2}));
    let studio = Studio::open(settings, options).await;
    let result = studio.paint("Herons", 2).await.content();
    assert!(result.contains("but lost") && fetch_all(&result).await[0].body == large);
    let refused = studio.paint("Herons", 2).await.content();
    assert!(refused.contains("at most 1 MB"), "{refused}");
    assert_eq!(provider.requests().len(), 1);
}

#[tokio::test]
async fn a_trials_images_are_recorded_and_charged() {
    let provider = painter();
    let server = Folder::json(models(&provider)).start().await;
    let org = json!({"name": "studio", "limits": {"tokenBudget": 1000}});
    let org = server.admin("POST", "/orgs", org).await.data();
    let key = org["adminKey"].as_str().unwrap();
    let arguments = json!({"arguments": {"prompt": "A heron"}});
    let trial = || server.admin_as(key, "POST", "/tools/generate_image/call", arguments.clone());
    let tried = trial().await.data();
    let path = format!("/requests/{}", tried["requestId"].as_str().unwrap());
    let record = server.admin_as(key, "GET", &path, Value::Null).await.data();
    assert_eq!(record["usage"]["total_tokens"], 1020);
    assert_eq!(record["steps"][1]["name"], "oil");
    assert_eq!(trial().await.status, 429);
}

#[tokio::test]
async fn each_image_costs_its_models_price() {
    let provider = painter();
    let mut settings = models(&provider);
    settings["models"]["oil"]["price"] = json!({"perCall": 0.04});
    let studio = Studio::open(settings, configured(json!({"maxResults": 3}))).await;
    assert_eq!(studio.paint("Herons", 3).await.ok()["usage"]["cost"], 0.12);
}
