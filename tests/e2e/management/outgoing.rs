//! What the history says of where things went, and how it is filtered and grouped.

use super::limits::limited_key;
use super::*;

const TOOL_KEY: &str = "tide-key-0123456789";

/// Makes the call that the user's message names, as in `tide {"harbour": "Brest"}`.
fn obedient() -> Model {
    Model::new(|request| {
        let messages = request.messages();
        let order = messages.last().unwrap()["content"].as_str().unwrap();
        match order.split_once(' ') {
            Some((name, arguments)) if request.tool_results().is_empty() => {
                Turn::call(name, arguments).usage(10, 1)
            }
            _ => Turn::text("Done.").usage(10, 1),
        }
    })
}

fn host_of(url: &str) -> String {
    url.split('/').nth(2).unwrap().to_owned()
}

async fn get(server: &Sandgate, path: &str) -> Value {
    server.admin("GET", path, NONE).await.data()
}

async fn record_of(server: &Sandgate, reply: &Reply) -> Value {
    let id = reply.header("x-request-id").unwrap();
    get(server, &format!("/requests/{id}")).await
}

async fn users(server: &Sandgate, query: &str) -> Vec<Value> {
    let found = get(server, &format!("/requests?{query}")).await;
    column(&found, "externalUserId")
}

/// Each group's name, and these figures.
async fn groups(server: &Sandgate, query: &str, figures: &[&str]) -> Value {
    let sums = get(server, &format!("/requests/statistics?groupBy={query}")).await;
    let row = |group: &Value| {
        let fields = ["name"].iter().chain(figures);
        Value::from_iter(fields.map(|field| group[*field].clone()))
    };
    Value::from_iter(sums["groups"].as_array().unwrap().iter().map(row))
}

#[tokio::test]
async fn each_step_says_what_ran_and_what_it_sent_where() {
    let (model, gate) = (obedient(), Gate::default());
    let service = StandIn::new(
        move |request| match request.parameter("harbour").as_deref() {
            Some("Atlantis") => Raw::json(404, json!({})),
            Some("Slow") => Raw::new(200, "application/json").write("{").wait(&gate),
            _ => Raw::json(200, json!({"high": 6})),
        },
    );
    let site = StandIn::new(|request| match request.path.as_str() {
        "/old" => Raw::new(302, "text/plain").header("location", "/new"),
        _ => Raw::new(200, "text/plain").write("Moved here."),
    });
    let loopback = ["127.0.0.0/8"];
    let open = json!({"server": {"allowPrivate": loopback, "fetchAllowPrivate": loopback}});
    let folder = folder_with_tide(with(config(&model, json!({})), open));
    let server = folder.start().await;
    let tide = json!({"config": {"url": service.url("/tides"), "apiKey": TOOL_KEY}});
    server.admin("PUT", "/tools/tide", tide).await.data();
    let on = json!({"enabled": true});
    server.admin("PUT", "/tools/fetch_url", on).await.data();
    let parameters = json!({"enabledToolIds": ["tide", "fetch_url"], "keepBodies": true, "toolTimeoutMs": 30_000});
    add_gateway(&server, "harbour", upstream(&model, parameters)).await;
    let order = |user: &str, tool: &str, arguments: Value| {
        let metadata = json!({"team": tool, "accessToken": "callers-own-token"});
        let fields = json!({"model": "harbour", "user": user, "metadata": metadata});
        with(ask(&format!("{tool} {arguments}")), fields)
    };
    let mut records = Vec::new();
    for (user, tool, arguments) in [
        ("ann", "tide", json!({"harbour": "Brest"})),
        ("bob", "tide", json!({"harbour": "Atlantis"})),
        ("cy", "fetch_url", json!({"url": site.url("/old")})),
        ("di", "made_up", json!({})),
    ] {
        let reply = server.chat(order(user, tool, arguments)).await;
        records.push(record_of(&server, &reply).await);
    }
    let [tides, pages, models] =
        [service.url("/"), site.url("/"), model.base_address()].map(|it| host_of(&it));

    let (plugin, step) = (get(&server, "/plugins/tide").await, &records[0]["steps"][1]);
    assert_eq!(
        [&step["plugin"], &step["version"], &step["digest"]],
        [&plugin["id"], &plugin["version"], &plugin["digest"]]
    );
    let sent = json!({
        "method": "GET", "host": tides, "path": "/tides", "status": 200,
        "sentBytes": 0, "receivedBytes": 10, "secrets": ["header:authorization"],
    });
    assert_eq!(step["requests"], json!([sent]));
    assert_eq!(step["arguments"], r#"{"harbour":"Brest"}"#);
    assert!(text(&step["result"]).contains("high"), "{step}");
    assert_eq!(records[0]["steps"][0]["host"], models);
    assert!(text(&records[1]["steps"][1]["error"]).contains("404"));
    let hops = json!({"items": records[2]["steps"][1]["requests"]});
    assert_eq!(column(&hops, "path"), ["/old", "/new"]);
    assert_eq!(column(&hops, "status"), [302, 200]);
    assert!(text(&records[3]["steps"][1]["error"]).contains("there is no tool `made_up`"));

    // What is stored in clear has no query, no secret and no arguments.
    let listed = get(&server, "/requests?user=ann").await.to_string();
    for hidden in ["Brest", TOOL_KEY, "callers-own-token"] {
        assert!(!listed.contains(hidden), "{listed}");
    }
    for (query, expected) in [
        ("plugin=tide".into(), &["bob", "ann"][..]),
        (format!("host={pages}"), &["cy"]),
        (format!("host={models}"), &["di", "cy", "bob", "ann"]),
        (format!("host={models}&plugin=tide"), &[]),
        ("host=127.0.0.1&plugin=tide".into(), &["bob", "ann"]),
        ("toolStatus=error".into(), &["di", "bob"]),
        ("toolStatus=error&tool=tide".into(), &["bob"]),
    ] {
        assert_eq!(users(&server, &query).await, expected, "{query}");
    }
    for query in [
        "?toolStatus=fine",
        "?host=http://a/",
        "/statistics?groupBy=metadata.",
    ] {
        let path = format!("/requests{query}");
        refusal(server.admin("GET", &path, NONE).await, 400);
    }

    let calls = ["requests", "calls", "failedCalls"];
    for (query, expected) in [
        ("host&plugin=tide", json!([[tides, 2, 2, 1]])),
        ("model", json!([["stand-in", 4, 8, 0]])),
        (
            "plugin&from=start",
            json!([["tide", 2, 2, 1], ["fetch_url", 1, 1, 0]]),
        ),
        ("tool&user=di&exact=true", json!([["made_up", 1, 1, 1]])),
    ] {
        assert_eq!(groups(&server, query, &calls).await, expected, "{query}");
    }
    assert_eq!(
        groups(&server, "metadata.team", &["promptTokens"]).await,
        json!([["tide", 40], ["fetch_url", 20], ["made_up", 20]])
    );

    let exported = server.admin("GET", "/requests/export?user=ann", NONE).await;
    let line =
        format!("tide: GET {tides}/tides 200 sent=0 received=10 secrets=header:authorization");
    assert!(exported.text().contains(&line), "{}", exported.text());
    let (origin, id) = (server.url(""), text(&records[0]["id"]));
    for words in [
        &["show", id.as_str()][..],
        &["statistics", "--plugin", "tide", "--group-by", "host"],
    ] {
        let args = [&["requests"][..], words, &["--url", origin.as_str()][..]].concat();
        let shown = server.folder.cli(args).await.ok();
        assert!(shown.contains(&tides), "{shown}");
        let has_digest = shown.contains(&text(&plugin["digest"]));
        assert_eq!(has_digest, words[0] == "show", "{shown}");
    }
    let export = ["requests", "export", "ann.csv", "--url", origin.as_str()];
    let of_ann = [&export[..], &["--user", "ann"][..]].concat();
    server.folder.cli(of_ann).await.ok();
    let mistaken = [&export[..], &["--status", "fine"][..]].concat();
    let said = server.folder.cli(mistaken).await.failed();
    assert!(said.contains("must be success"), "{said}");
    let saved = std::fs::read_to_string(server.folder.path("ann.csv")).unwrap();
    assert_eq!(saved.lines().count(), 2, "{saved}");
    assert!(saved.contains(&format!("{line},0,,\r\n")), "{saved}");

    // A caller who leaves cancels the call, but not what the call has sent.
    let slow = order("eve", "tide", json!({"harbour": "Slow"}));
    let post = server.post("/v1/chat/completions", slow).send();
    tokio::select! {
        _ = post => panic!("the call has ended"),
        () = eventually("the slow call", async || service.requests().len() == 3) => {}
    }
    let query = format!("toolStatus=abandoned&host={tides}");
    eventually("its record", async || {
        users(&server, &query).await == ["eve"]
    })
    .await;
}

#[tokio::test]
async fn errors_paths_and_metadata_are_sealed_and_keep_no_query() {
    let (model, site) = (obedient(), StandIn::new(|_| Raw::new(404, "text/plain")));
    let open = json!({"server": {"fetchAllowPrivate": ["127.0.0.0/8"]}});
    let parameters = json!({"enabledToolIds": ["fetch_url"], "toolTimeoutMs": 30_000});
    let folder = Folder::json(with(config(&model, parameters), open));
    let server = folder.start().await;
    let arguments = json!({"url": site.url("/private-page?patient=private-name")});
    let metadata = json!({"metadata": {"ward": "private-ward"}});
    let reply = server
        .chat(with(ask(&format!("fetch_url {arguments}")), metadata))
        .await;
    let record = record_of(&server, &reply).await;
    let listed = get(&server, "/requests").await["items"][0].take();
    for shown in [record, listed] {
        let step = &shown["steps"][1];
        assert!(text(&step["error"]).contains("/private-page?…: "), "{step}");
        assert_eq!(step["requests"][0]["path"], "/private-page");
        assert!(!shown.to_string().contains("private-name"), "{shown}");
        assert_eq!(shown["metadata"]["ward"], "private-ward");
        assert!(shown.get("sealed").is_none(), "{shown}");
    }

    let files = files_under(&server.folder.path("data"));
    let is_stored = |words: &str| files.iter().any(|file| holds(file, words));
    let has_file = server.folder.database().starts_with("sqlite:");
    assert_eq!(is_stored(reply.header("x-request-id").unwrap()), has_file);
    assert!(!is_stored("private-page"));
    assert!(!is_stored("private-ward"));
}

#[tokio::test]
async fn refused_requests_keep_their_gateway_and_user_and_names_outlive_what_is_deleted() {
    let model = agreeable();
    let server = Folder::json(open_config(&model)).start().await;
    let gateway = add_gateway(&server, "shop", upstream(&model, json!({}))).await;
    let key = limited_key(&server, json!({"requestsPerMinute": 1})).await;
    let question = with(ask_of("shop"), json!({"user": "ann"}));
    for status in [200, 429] {
        assert_eq!(
            chat_as(&server, &key, question.clone()).await.status,
            status
        );
    }
    let message = with(
        ask_of("shop"),
        json!({"max_tokens": 9, "metadata": {"user_id": "ann"}}),
    );
    let post = server.request("POST", "/v1/messages").bearer_auth(&key);
    assert_eq!(send(post.json(&message)).await.status, 429);
    let invalid = server.chat(with(question, json!({"messages": 1}))).await;
    assert_eq!(invalid.status, 400);

    let key_id = get(&server, "/requests?status=success").await["items"][0]["keyId"].take();
    let key_path = format!("/keys/{}", text(&key_id));
    for path in [key_path, gateway] {
        server.admin("DELETE", &path, NONE).await.ok();
    }
    let figures = ["requests", "errors"];
    assert_eq!(
        groups(&server, "gateway&gateway=shop&user=ann", &figures).await,
        json!([["shop", 4, 3]])
    );
    assert_eq!(
        groups(&server, "key&key=app", &figures).await,
        json!([["app", 3, 2]])
    );
    let deleted = get(&server, "/requests/deleted-names").await;
    assert_eq!(deleted["keys"], json!([{"id": key_id, "name": "app"}]));
    assert_eq!(deleted["gateways"][0]["name"], "shop");

    let org = Org::create(&server, "Acme").await;
    chat_as(&server, &org.key, ask_of("absent")).await;
    let by_org = groups(&server, "org", &figures).await;
    assert_eq!(
        [&by_org[0][1], &by_org[1]],
        [&json!(4), &json!(["Acme", 1, 1])]
    );
    for (query, status) in [("/statistics?groupBy=org", 403), ("?gateway=shop", 400)] {
        let path = format!("/requests{query}");
        refusal(org.call(&server, "GET", &path, NONE).await, status);
    }
}
