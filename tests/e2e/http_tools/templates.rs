use percent_encoding::percent_decode_str;

use super::*;

#[tokio::test]
async fn no_argument_leaves_its_place() {
    const PIECES: [&str; 24] = [
        "/", "\\", "?", "#", "&", "=", "%", "%2F", "@", ":", ";", "\"", "'", "{y}", "{", "}", "+",
        " ", "<", ",", "ż", "🐢", "a", "x.z",
    ];
    let api = StandIn::new(|_| "ok");
    let request = json!({
        "url": api.url("/v1/{x}/end?first={x}"),
        "query": {"second": "<{x}>"},
        "headers": {"X-Note": "[{x}]", "Cookie": "a={x}"},
        "body": {"whole": "{x}", "inner": ["is {x}"], "fixed": "\\{x} { x }"},
    });
    let form = json!({"url": api.url("/form"), "bodyType": "form", "body": {"a": "{x}", "b": 1}});
    let bench = Bench::with(json!([tool("send", request), tool("form", form)])).await;
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..40 {
        let tail: String = (0..8)
            .map(|_| PIECES[random.usize(..PIECES.len())])
            .collect();
        let x = format!("{tail}e");
        assert_eq!(
            bench.call("send", json!({"x": x, "y": "other"})).await,
            "ok",
            "{x}"
        );
        let sent = last(&api);
        let decoded = |text| percent_decode_str(text).decode_utf8().unwrap();
        assert_eq!(
            Vec::from_iter(sent.path.split('/').map(decoded)),
            ["", "v1", &x, "end"]
        );
        assert_eq!(
            pairs(&sent.query),
            json!([["first", x], ["second", format!("<{x}>")]])
        );
        assert_eq!(
            sent.headers["x-note"].as_bytes(),
            format!("[{x}]").as_bytes()
        );
        let cookie = sent.header("cookie").unwrap();
        assert!(!cookie.contains(';') && decoded(cookie) == format!("a={x}"));
        assert_eq!(
            sent.json(),
            json!({"whole": x, "inner": [format!("is {x}")], "fixed": "{x} { x }"})
        );
        bench.call("form", json!({"x": x})).await;
        assert_eq!(pairs(&last(&api).text()), json!([["a", x], ["b", "1"]]));
    }
}

#[tokio::test]
async fn a_value_that_no_escaping_makes_safe_is_refused_unsent() {
    let api = StandIn::new(|_| "ok");
    let request = json!({"url": api.url("/{x}/items"), "headers": {"X-Note": "{y}"}});
    let bench = Bench::with(json!([tool("read", request)])).await;
    for x in [
        "..",
        ".",
        "",
        "/",
        "../admin",
        "a/../..",
        "..\\a",
        "%2e%2e",
        "%252e%252e%252f",
        "..;a",
    ] {
        let told = bench.call("read", json!({"x": x})).await;
        assert!(told.starts_with("Error: `x` goes in a path"), "{x}: {told}");
    }
    assert_eq!(
        bench.call("read", json!({"x": null})).await,
        "Error: `x` needs a value"
    );
    let told = bench
        .call("read", json!({"x": "a", "y": "b\r\nX-Admin: 1"}))
        .await;
    assert!(told.starts_with("Error: `y` goes in a header"), "{told}");
    assert_eq!(api.connections(), 0);
}

#[tokio::test]
async fn values_keep_their_type_and_missing_ones_are_left_out() {
    let api = StandIn::new(|_| Raw::new(204, "text/plain").write(""));
    let request = json!({
        "method": "patch",
        "url": api.url("/?old={y}"),
        "query": {"each": "{x.tags}", "joined": "{x.tags|pipe}", "deep": "{x.box}", "raw": "{x.box|json}", "new": "{y}", "unsent": "{y|json}"},
        "headers": {"X-Note": "note {y}"},
        "body": {"x": "{x}", "y": "{y}", "both": "{x.box.n}:{y}"},
    });
    let xml = json!({"url": api.url("/"), "bodyType": "xml", "body": "<a>{x}</a>"});
    let bench = Bench::with(json!([tool("edit", request), tool("xml", xml)])).await;
    let x = json!({"tags": ["a", true], "box": {"n": 5}});
    assert_eq!(
        bench.call("edit", json!({"x": x})).await,
        "Done: HTTP status 204, with no content."
    );
    let sent = last(&api);
    let query = json!([
        ["each", "a"],
        ["each", "true"],
        ["joined", "a|true"],
        ["deep[n]", "5"],
        ["raw", r#"{"n":5}"#]
    ]);
    assert_eq!((&*sent.method, pairs(&sent.query)), ("PATCH", query));
    assert_eq!(
        (sent.header("x-note"), sent.header("content-type")),
        (None, Some("application/json"))
    );
    assert_eq!(sent.json(), json!({"x": x, "both": "5:"}));
    bench.call("xml", json!({"x": "</a>&"})).await;
    assert_eq!(last(&api).text(), "<a>&#60;/a&#62;&#38;</a>");
}

#[tokio::test]
async fn the_host_fills_each_secret_for_its_own_request_and_an_echo_is_scrubbed() {
    let login = StandIn::new(|_| Raw::json(200, json!({"desk": {"id": 7}})));
    let api = StandIn::new(|request| {
        format!(
            "{} {} {:?}",
            request.query,
            request.text(),
            request.header("authorization")
        )
    });
    let step = json!({"name": "desk", "request": {"url": login.url("/")}, "secrets": {"headers": {"X-Key": "step-secret-1"}}, "pick": "desk"});
    let secrets = json!({
        "headers": {"Authorization": "Bearer header-secret-2", "X-User": "{externalUserId}"},
        "query": {"key": "query-secret-3"},
        "json": {"/auth/token": "body-secret-4"},
    });
    let request =
        json!({"url": api.url("/desks/{desk.id}"), "query": {"key": "{y}"}, "body": "{x}"});
    let bench = Bench::with(json!([with(
        tool("book", request),
        json!({"steps": [step], "secrets": secrets})
    )]))
    .await;
    let told = bench
        .call(
            "book",
            json!({"x": {"auth": {"token": "mine"}}, "y": "mine"}),
        )
        .await;

    let (first, second) = (login.request(0), api.request(0));
    assert_eq!(
        (first.header("x-key"), first.header("authorization")),
        (Some("step-secret-1"), None)
    );
    assert_eq!(
        (second.header("x-key"), second.header("authorization")),
        (None, Some("Bearer header-secret-2"))
    );
    assert_eq!(
        (&*second.path, &*second.query, second.header("x-user")),
        ("/desks/7", "key=query-secret-3", Some("ada"))
    );
    assert_eq!(second.json(), json!({"auth": {"token": "body-secret-4"}}));
    assert!(
        told.contains("key=********") && !last(&bench.model).text().contains("-secret-"),
        "{told}"
    );
}

#[tokio::test]
async fn a_pick_takes_one_path_or_keeps_several() {
    let reply = json!({"total": 2, "a.b": "dotted", "items": [{"id": 1, "name": "Rope", "notes": "…"}, {"id": 2}]});
    let api = StandIn::new(move |_| Raw::json(200, reply.clone()));
    let cases = [
        (json!("items.0.name"), "Rope"),
        (json!("items.*.id"), "[1,2]"),
        (json!("/a.b"), "dotted"),
        (
            json!(["total", "items.*.name", "items.*.id"]),
            r#"{"total":2,"items":[{"id":1,"name":"Rope"},{"id":2}]}"#,
        ),
        (json!("items.2"), "Error: nothing for 9"),
    ];
    let define = |(index, (pick, _)): (usize, &(Value, &str))| {
        with(
            tool(&format!("pick{index}"), json!({"url": api.url("/")})),
            json!({"pick": pick, "whenMissing": "nothing for {x}"}),
        )
    };
    let bench = Bench::with(cases.iter().enumerate().map(define).collect()).await;
    for (index, (_, expected)) in cases.iter().enumerate() {
        assert_eq!(
            bench.call(&format!("pick{index}"), json!({"x": 9})).await,
            *expected
        );
    }
}

#[tokio::test]
async fn a_model_is_told_of_each_kind_of_reply_without_the_address() {
    let api = StandIn::new(|request| match &*request.path {
        "/missing" => Raw::new(404, "text/plain")
            .write(format!("no order at {}", request.header("host").unwrap())),
        "/crashed" => Raw::new(500, "text/plain").write("stack trace"),
        "/moved" => Raw::new(302, "text/plain").header("location", "/missing"),
        "/image" => Raw::new(200, "image/png").write(b"\x89PNG\0"),
        "/archive" => Raw::new(200, "application/zip").write(b"PK\0\0"),
        _ => Raw::new(200, "text/plain").write("a".repeat(3 << 20)),
    });
    let bench = Bench::with(json!([tool("read", json!({"url": api.url("/{x}")}))])).await;
    for (x, ending) in [
        (
            "missing",
            "Error: the API answered with HTTP status 404: no order at …",
        ),
        ("crashed", "Error: the API answered with HTTP status 500"),
        ("moved", "Error: the API answered with HTTP status 302"),
        ("archive", "application/zip that cannot be shown."),
        ("long", "a\n[truncated: the result is longer than 1 MB]"),
    ] {
        let told = bench.call("read", json!({"x": x})).await;
        assert!(told.ends_with(ending), "{x}: {told:.200}");
    }
    assert!(
        bench
            .call("read", json!({"x": "image"}))
            .await
            .starts_with("[image attached")
    );
    assert_eq!(api.requests().len(), 6);
}
