use super::*;

#[tokio::test]
async fn a_bad_definition_is_refused_and_its_field_named() {
    let request =
        |fields| json!({"request": with(json!({"url": "https://api.example/a"}), fields)});
    let step = |name, url| json!({"name": name, "request": {"url": url}});
    let cases = [
        (json!({"name": "get order"}), "name: must be"),
        (
            json!({"name": "current_time"}),
            "name: `current_time` is reserved",
        ),
        (
            json!({"name": "get_weather"}),
            "name: `get_weather` is reserved",
        ),
        (json!({"name": "tool0"}), "name: another tool"),
        (
            json!({"inputSchema": {"properties": {"x": {"type": "text"}}}}),
            "inputSchema: bad schema",
        ),
        (
            request(json!({"url": "https://{x}.example/"})),
            "request.url: may have placeholders only",
        ),
        (
            request(json!({"url": "https://api.example{x}"})),
            "request.url: may have placeholders only",
        ),
        (
            request(json!({"url": "{x}"})),
            "request.url: is not a valid URL",
        ),
        (
            request(json!({"url": "https://api.example/{y}"})),
            "request.url: `y` is in the path",
        ),
        (request(json!({"method": "TRACE"})), "request.method: "),
        (
            request(json!({"query": {"q": "{xx}"}})),
            "request.query.q: `{xx}` names no argument and no earlier step; the nearest is `x`",
        ),
        (
            request(json!({"query": {"q": "{x|upper}"}})),
            "request.query.q: `upper` is not",
        ),
        (
            request(json!({"headers": {"{x}": "1"}})),
            "request.headers.{x}: is not a valid header",
        ),
        (
            request(json!({"headers": {"Host": "{x}"}})),
            "request.headers.Host: ",
        ),
        (
            request(json!({"headers": {"Authorization": "Bearer hunter2"}})),
            "request.headers.Authorization: is a credential",
        ),
        (
            request(json!({"method": "GET", "body": {}})),
            "request.body: cannot go with GET",
        ),
        (
            request(json!({"body": "{\"a\": \"{x}\"}"})),
            "request.body: must be an object",
        ),
        (
            request(
                json!({"body": "[{x}]", "bodyType": "text", "headers": {"Content-Type": "application/json"}}),
            ),
            "request.bodyType: ",
        ),
        (
            json!({"secrets": {"headers": {"X-Key": "hunter2\nhunter2"}}}),
            "secrets.headers.X-Key: ",
        ),
        (
            json!({"secrets": {"json": {"/key": "hunter2"}}}),
            "secrets.json: ",
        ),
        (json!({"pick": "$.items"}), "pick: "),
        (
            json!({"steps": [step("x", "https://api.example")]}),
            "steps[0].name: ",
        ),
        (
            json!({"steps": [step("a", "https://api.example/{b}"), step("b", "https://api.example")]}),
            "steps[0].request.url: `{b}`",
        ),
    ];
    let define = |(index, (fields, _)): (usize, &(Value, &str))| {
        with(
            tool(
                &format!("tool{index}"),
                json!({"url": "https://api.example/{x}"}),
            ),
            fields.clone(),
        )
    };
    let mut tools = vec![define((0, &(json!({}), "")))];
    tools.extend((1..).zip(&cases).map(define));
    let folder = Folder::json(json!({"httpTools": tools}));
    let said = folder.cli(["check", "sandgate.json"]).await.failed();
    for (index, (_, expected)) in (1..).zip(cases) {
        assert!(
            said.contains(&format!("httpTools[{index}].{expected}")),
            "{expected}: {said}"
        );
    }
    assert!(
        !said.contains("hunter2") && !said.contains("httpTools[0]"),
        "{said}"
    );
}
