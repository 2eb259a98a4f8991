//! What an apply changes, and what it refuses.

use super::*;

#[tokio::test]
async fn a_file_is_applied_once_and_deletes_only_when_it_prunes() {
    let (model, server) = (agreeable(), open_server().await);
    let admin = admin_of_new(&server, "Production").await;
    let send = async |route: &str, file: &Value, more: Value| {
        propose(&server, &admin, route, file, more).await
    };
    let audit = async || server.admin_as(&admin, "GET", "/audit", NONE).await.data();
    let (mut file, empty) = (shop(&model), file_of(&server, &admin).await);

    let diff = send("diff", &file, with_secret(SECRET)).await.data();
    let created = [
        "create tool current_time",
        "create http_tool orders",
        "create skill refunds",
        "create collection manuals",
        "create gateway library",
        "create gateway support",
        "create key web",
    ];
    assert_eq!(changes(&diff), created);
    mentions(&diff["reach"][1]["gained"], &["https://orders.example"]);
    assert_eq!(diff["keys"], json!([]));
    assert_eq!(file_of(&server, &admin).await, empty);

    let applied = send("apply", &file, with_secret(SECRET)).await.data();
    assert_eq!(applied["etag"], diff["etag"]);
    let key = text(&applied["keys"][0]["key"]);
    let sent_key = async || {
        chat_as(&server, &key, ask_of("support")).await.ok();
        let last = model.requests().pop().unwrap();
        last.header("authorization").unwrap().to_owned()
    };
    assert_eq!(sent_key().await, format!("Bearer {SECRET}"));
    chat_as(&server, &key, ask_of("library")).await.error(404);
    let log = audit().await;
    mentions(
        &log,
        &["configuration.apply", "gateway.create", "key.create"],
    );

    for more in [with_secret(SECRET), json!({}), json!({"prune": true})] {
        let again = send("apply", &file, more).await.data();
        assert_eq!([&again["changes"], &again["keys"]], [&json!([]); 2]);
    }
    assert_eq!(audit().await, log);

    let rotated = send("apply", &file, with_secret("a-new-secret"))
        .await
        .data();
    let masks = json!([{"field": "parameters.apiKey", "from": MASK, "to": MASK}]);
    assert_eq!(rotated["changes"][0]["fields"], masks);
    assert_eq!(sent_key().await, "Bearer a-new-secret");
    let shown = json!([diff, applied, rotated, audit().await]).to_string();
    assert!(!shown.contains(SECRET) && !shown.contains("a-new-secret"));

    file["keys"] = json!([]);
    file["collections"] = json!([]);
    file["gateways"].as_array_mut().unwrap().remove(0);
    let kept = send("apply", &file, json!({})).await.data();
    assert_eq!(kept["changes"], json!([]));
    assert_eq!(kept["unlisted"].as_array().unwrap().len(), 3);
    let pruned = send("apply", &file, json!({"prune": true})).await.data();
    assert_eq!(
        changes(&pruned),
        [
            "delete collection manuals",
            "delete gateway library",
            "delete key web"
        ]
    );
    chat_as(&server, &key, ask_of("support")).await.error(401);
    let left = server.admin_as(&admin, "GET", "/collections", NONE).await;
    assert_eq!(left.data()["items"], json!([]));
}

#[tokio::test]
async fn a_bad_file_names_its_cause_and_changes_nothing() {
    let (model, server) = (agreeable(), open_server().await);
    let admin = admin_of_new(&server, "Production").await;
    let good = shop(&model);
    (propose(&server, &admin, "apply", &good, with_secret(SECRET)).await).data();
    let before = file_of(&server, &admin).await;
    let support = |more: Value| {
        let parameters = with(good["gateways"][1]["parameters"].clone(), more);
        json!({"gateways": [good["gateways"][0], {"name": "support", "parameters": parameters}]})
    };
    let stdio = json!({"mcpSources": [{"name": "local", "command": ["true"]}]});
    let many: Vec<_> = (0..1001)
        .map(|n| json!({"name": format!("c{n}")}))
        .collect();
    for (fault, causes) in [
        (
            support(json!({"maxStep": 2})),
            vec!["gateways.support", "`maxSteps`"],
        ),
        (
            support(json!({"skills": ["gone"]})),
            vec!["no skill `gone`"],
        ),
        (
            support(json!({"knowledgeCollections": ["gone"]})),
            vec!["no collection"],
        ),
        (
            support(json!({"systemInstruction": "${ON_THE_SERVER}"})),
            vec!["ON_THE_SERVER"],
        ),
        (
            support(json!({"systemInstruction": "${MODEL_KEY}"})),
            vec!["no value", "MODEL_KEY"],
        ),
        (
            support(json!({"baseAddress": "https://other.example"})),
            vec!["destination has changed"],
        ),
        (
            support(json!({"systemInstruction": "${A:-b}"})),
            vec!["no default"],
        ),
        (support(stdio), vec!["command"]),
        (
            json!({"collections": []}),
            vec!["gateways.library", "no collection"],
        ),
        (
            json!({"collections": many}),
            vec!["at most 1000 collections"],
        ),
        (
            json!({"keys": [{"name": "web", "gateways": ["gone"]}]}),
            vec!["keys.web", "gateways[0]"],
        ),
        (
            json!({"keys": [{"name": "web", "key": "chosen-by-me"}]}),
            vec!["choose a key"],
        ),
        (
            json!({"keys": [{"name": "a"}, {"name": "a"}]}),
            vec!["keys.a", "twice"],
        ),
        (
            json!({"server": {"allowPrivate": ["10.0.0.0/8"]}}),
            vec!["server", "own configuration"],
        ),
        (json!({"gateway": []}), vec!["`gateways`"]),
        (json!({"tools": {"no_such": {}}}), vec!["tools.no_such"]),
        (
            json!({"plugins": {"fetch_url": {"grants": {"cache": true}}}}),
            vec!["built in"],
        ),
    ] {
        let mut file = with(good.clone(), fault);
        // This comes before most of the faults, and must not be stored either.
        file["skills"][0]["instructions"] = "Changed.".into();
        let reply = propose(&server, &admin, "apply", &file, json!({"prune": true})).await;
        assert!([400, 409].contains(&reply.status), "{}", reply.text());
        mentions(text(&reply.json()["message"]), &causes);
        assert!(!reply.text().contains("the-servers-own-secret"));
    }
    for (file, cause) in [(" \n", "is empty"), ("keys = [\nhunter2", "line 2")] {
        let body = json!({"file": file, "prune": true});
        let reply = server.admin_as(&admin, "POST", "/configuration/apply", body);
        mentions(refusal(reply.await, 400), &[cause]);
    }
    let stale = server.request("POST", "/api/v1/configuration/apply");
    let stale = stale.bearer_auth(&admin).header("if-match", "\"earlier\"");
    let all_gone = json!({"file": "gateways = []", "prune": true});
    refusal(send(stale.json(&all_gone)).await, 412);
    assert_eq!(file_of(&server, &admin).await, before);

    let twin = server.admin_as(&admin, "POST", "/keys", json!({"name": "web"}));
    twin.await.data();
    let ambiguous = propose(&server, &admin, "apply", &good, json!({})).await;
    mentions(refusal(ambiguous, 409), &["keys.web", "rename one"]);
}

#[tokio::test]
async fn a_file_still_applies_once_one_of_its_keys_has_expired() {
    let server = open_server().await;
    let admin = admin_of_new(&server, "Production").await;
    let file = json!({"keys": [{"name": "trial", "expiresAt": "2020-01-31"}]});
    for expected in [&["create key trial"][..], &[]] {
        let applied = propose(&server, &admin, "apply", &file, json!({})).await;
        assert_eq!(changes(&applied.data()), expected);
    }
    let keys = server.admin_as(&admin, "GET", "/keys", NONE).await.data();
    assert_eq!(keys["items"][0]["expired"], true);
}
