//! No input is known to make a task of the server panic, so the supervisor is given one that does.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use axum::body::{Body, to_bytes};
use sandgate_control::app::App;
use sandgate_control::operator::ProcessResources;
use sandgate_control::storage::Storage;
use sandgate_cpu_share::{TaskState, supervise, task_states};
use sandgate_server::Routes;
use sandgate_store::Location;

use super::*;

#[tokio::test]
async fn a_task_that_panics_counts_as_down_until_it_runs_again() {
    let runs = Arc::new(AtomicU32::new(0));
    let counted = runs.clone();
    supervise("flaky", move || {
        let is_first = counted.fetch_add(1, SeqCst) == 0;
        async move { assert!(!is_first, "the first run fails") }
    });
    for (down, restarts) in [(1, 0), (0, 1)] {
        let wanted = TaskState { down, restarts };
        eventually("the task's state", async || {
            task_states()["flaky"] == wanted
        })
        .await;
    }
    assert_eq!(runs.load(SeqCst), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_is_not_ready_while_a_task_is_down() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path();
    let resources = ProcessResources::new(Some(data), None).unwrap();
    let location = Location::new(data, None).unwrap();
    let storage = Storage::open(data, &location, &resources);
    let storage = storage.await.unwrap();
    let app = App::start(resources, Default::default(), Default::default(), storage);
    let routes = Routes::new(app.await.unwrap(), axum::Router::new());
    let until_readyz_says = async |status: u16, text: &str| {
        eventually(text, async || {
            let request = axum::http::Request::get("/readyz").body(Body::empty());
            let (head, body) = routes.answer(request.unwrap()).await.unwrap().into_parts();
            let body = to_bytes(body, usize::MAX).await.unwrap();
            head.status == status && body.starts_with(text.as_bytes())
        })
        .await;
    };
    until_readyz_says(200, "ready").await;
    let task = supervise("doomed", || async { panic!("every run fails") });
    until_readyz_says(503, "the task `doomed` has stopped").await;
    task.abort();
    until_readyz_says(200, "ready").await;
}

#[tokio::test]
async fn the_servers_tasks_are_supervised() {
    let folder = Folder::json(json!({})).on_postgres(&postgres::database());
    let server = folder.start().await;
    let origin = server.url("");
    until_status(&origin, "/readyz", "", 200).await;
    for task in [
        "canaries",
        "certificate",
        "following",
        "indexing",
        "listening",
        "notices",
        "plugin-folder",
        "plugin-references",
        "presence",
        "pruning",
        "quotas",
        "recording",
        "reloading",
        "traces",
    ] {
        assert_eq!(
            metric(&origin, &format!("task_up{{task={task:?}}}")).await,
            1
        );
    }
}
