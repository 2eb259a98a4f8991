//! Handshakes, sessions and event streams.

use std::sync::Arc;

use futures_util::future::join_all;
use parking_lot::Mutex;

use super::*;

const HANDSHAKE: [&str; 3] = ["server/discover", "initialize", "notifications/initialized"];

#[tokio::test]
async fn after_one_handshake_and_listing_each_call_is_one_request() {
    let server = Server::offering(&["tide"]);
    let harbour = Harbour::of(&server).await;
    for _ in 0..2 {
        assert_eq!(harbour.call("tide", json!({})).await, "tide ran");
    }
    let rest = ["tools/list", "tools/call", "tools/call"];
    assert_eq!(server.methods(), [HANDSHAKE, rest].concat());
    assert_eq!(server.request(1).header("mcp-protocol-version"), None);
    for request in &server.requests()[2..] {
        assert_eq!(request.header("mcp-session-id"), Some("session-1"));
        assert_eq!(request.header("mcp-protocol-version"), Some("2025-06-18"));
        let accept = request.header("accept");
        assert_eq!(accept, Some("application/json, text/event-stream"));
    }
    assert_eq!(server.connections(), 1);
}

#[tokio::test]
async fn a_server_without_sessions_is_served_however_it_turns_the_probe_away() {
    let rebuffs: [fn(&Request) -> Raw; 6] = [
        |request| failure(request, 200, -32601, "no such method"),
        |request| answer(request, json!({})),
        |request| answer(request, json!({"supportedVersions": ["2025-11-25"]})),
        |_| Raw::new(500, "text/html").write("<h1>Oops</h1>"),
        |_| Raw::new(200, "application/json").write("{").abort(),
        |_| Raw::events().write(": wait\n\n").wait(&Gate::default()),
    ];
    let names = ["a", "b", "c", "d", "e", "f"];
    let servers = rebuffs.iter().zip(names).map(|(rebuff, name)| {
        let server = Server::offering(&[]);
        server.on("server/discover", *rebuff);
        let version = json!({"protocolVersion": "2025-03-26"});
        server.on("initialize", move |it| answer(it, version.clone()));
        server.on("tools/list", move |it| {
            answer(it, json!({"tools": [tool(name)]}))
        });
        server.on("tools/call", |it| answer(it, said("12:00")));
        server
    });
    let servers: Vec<_> = servers.collect();
    let harbour = Harbour::with(servers.iter().map(Server::source).collect()).await;
    for (server, name) in servers.iter().zip(names) {
        assert_eq!(harbour.call(name, json!({})).await, "12:00");
        assert_eq!(server.got("tools/call")[0].header("mcp-session-id"), None);
    }
}

#[tokio::test]
async fn calls_that_meet_an_expired_session_share_a_new_one_and_each_runs_once() {
    let server = Server::offering(&["tide"]);
    let harbour = Harbour::of(&server).await;
    harbour.offered().await;
    server.restart();
    let results = join_all((0..20).map(|_| harbour.call("tide", json!({})))).await;
    assert_eq!(results, ["tide ran"; 20]);

    let openings = server.got("initialize");
    assert_eq!(openings.len(), 2);
    assert_eq!(openings[1].header("mcp-session-id"), None);
    let mut ran = server.got("tools/call");
    ran.retain(|call| call.header("mcp-session-id") == Some("session-2"));
    let ids: std::collections::HashSet<_> =
        ran.iter().map(|call| call.json()["id"].as_u64()).collect();
    assert_eq!((ran.len(), ids.len()), (20, 20));
}

#[tokio::test]
async fn a_session_is_renewed_only_once_for_a_call() {
    let server = Server::offering(&["tide"]);
    server.on("tools/call", |_| Raw::new(404, "text/plain"));
    let result = Harbour::of(&server).await.call("tide", json!({})).await;
    assert_eq!(result, "Error: the tool could not be called");
    assert_eq!(server.got("tools/call").len(), 2);
}

#[tokio::test]
async fn a_server_that_becomes_stateless_is_followed() {
    let server = Server::offering(&["tide"]);
    let harbour = Harbour::of(&server).await;
    harbour.offered().await;
    server.on("server/discover", |it| {
        answer(it, json!({"supportedVersions": ["2026-07-28"]}))
    });
    server.on("tools/call", |request| match request.header("mcp-name") {
        Some("tide") => answer(request, said("High.")),
        _ => failure(request, 400, -32022, "Unsupported"),
    });
    assert_eq!(harbour.call("tide", json!({})).await, "High.");
    let call = server.got("tools/call").pop().unwrap();
    assert_eq!(call.header("mcp-session-id"), None);
    let meta = &call.json()["params"]["_meta"];
    assert_eq!(
        meta["io.modelcontextprotocol/protocolVersion"],
        "2026-07-28"
    );
}

#[tokio::test]
async fn an_event_stream_reads_the_same_wherever_it_is_cut_and_only_up_to_the_answer() {
    let server = Server::offering(&["tide"]);
    server.on("tools/call", |request| {
        let seed = request.json()["params"]["arguments"]["seed"]
            .as_u64()
            .unwrap();
        let mut random = fastrand::Rng::with_seed(seed);
        let noise = sse([
            json!({"jsonrpc": "2.0", "method": "notifications/progress", "params": {}}),
            json!({"jsonrpc": "2.0", "id": 0, "result": said("another's")}),
        ]);
        let ours = event(request, said("żółw 🐢")).replace(r#","result""#, "\n:\ndata:,\"result\"");
        let stream =
            format!("\u{feff}: hello\n\nid: 1\ndata:\n\ndata: ok\n\n{noise}event: message\n{ours}");
        let stream = stream.replace('\n', ["\n", "\r\n", "\r"][seed as usize % 3]);
        let longest = [1, 7, 1000][seed as usize / 3 % 3];
        let reply = Raw::events().write_cut(stream, || random.usize(1..=longest));
        reply.wait(&Gate::default())
    });
    let harbour = Harbour::of(&server).await;
    for seed in 0..27 {
        let result = harbour.call("tide", json!({ "seed": seed })).await;
        assert_eq!(result, "żółw 🐢", "seed {seed}");
    }
}

#[tokio::test]
async fn the_servers_own_requests_are_answered() {
    let server = Server::offering(&["tide"]);
    let answered = Gate::default();
    let gate = answered.clone();
    server.on("tools/call", move |request| {
        // Its ids are its own, so one may equal ours.
        let asks = sse([
            json!({"jsonrpc": "2.0", "id": request.json()["id"], "method": "ping"}),
            json!({"jsonrpc": "2.0", "id": "s", "method": "sampling/createMessage"}),
        ]);
        Raw::events()
            .write(asks)
            .wait(&gate)
            .write(event(request, said("High.")))
    });
    server.sometimes("response", move |request| {
        if request.json()["id"] == "s" {
            answered.open();
        }
        None
    });
    assert_eq!(
        Harbour::of(&server).await.call("tide", json!({})).await,
        "High."
    );
    let responses = server.got("response");
    assert_eq!(responses[0].json()["result"], json!({}));
    assert_eq!(responses[1].json()["error"]["code"], -32601);
    assert_eq!(responses[1].header("mcp-session-id"), Some("session-1"));
}

#[tokio::test]
async fn a_broken_stream_is_resumed_from_its_last_whole_event_without_calling_again() {
    let server = Server::offering(&["tide"]);
    let owed = Arc::new(Mutex::new(String::new()));
    let noted = owed.clone();
    server.on("tools/call", move |request| {
        *noted.lock() = event(request, said("High."));
        Raw::events()
            .write("id: 7\nretry: 1\ndata:\n\nid: 8\ndata: {\"jsonr")
            .abort()
    });
    server.on("GET", move |_| Raw::events().write(&*owed.lock()));
    assert_eq!(
        Harbour::of(&server).await.call("tide", json!({})).await,
        "High."
    );
    assert_eq!(server.got("GET")[0].header("last-event-id"), Some("7"));
    assert_eq!(server.got("tools/call").len(), 1);
}
