//! The directory grant.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use super::{MB, Trial, prying};
use crate::support::{Value, json};

/// A server whose plugin has a quota of 1 MB, and the folder that it sees as `/data`.
async fn granted(access: &str) -> (Trial, PathBuf, TempDir) {
    let root = TempDir::new().unwrap();
    let directory = json!({"access": access, "path": root.path(), "quotaMb": 1});
    let trial = prying(json!({ "directory": directory }), json!({})).await;
    trial
        .fails("files", file("read", "nothing", 0), "No such file")
        .await;
    let folder = fs::read_dir(root.path()).unwrap().next().unwrap().unwrap();
    (trial, folder.path(), root)
}

fn file(action: &str, path: &str, bytes: usize) -> Value {
    json!({"action": action, "path": path, "bytes": bytes})
}

fn bytes_in(folder: &PathBuf) -> usize {
    let files = fs::read_dir(folder).unwrap();
    let sizes = files.map(|file| file.unwrap().metadata().unwrap().len());
    sizes.sum::<u64>() as usize
}

#[tokio::test]
async fn there_is_no_directory_without_a_grant() {
    let trial = prying(json!({}), json!({})).await;
    trial
        .fails("files", file("write", "a", 1), "there is no directory")
        .await;
}

#[tokio::test]
async fn files_outlast_the_call_and_the_server() {
    let mut trial = prying(json!({"directory": "read-write"}), json!({})).await;
    trial.ok("files", file("make folder", "notes", 0)).await;
    trial.ok("files", file("write", "notes/a", 2)).await;
    trial.ok("files", file("append", "notes/a", 3)).await;
    trial.ok("files", file("rename", "notes/a", 0)).await;
    trial.gateway.restart().await;
    assert_eq!(trial.ok("files", file("read", "renamed", 0)).await, "xxxxx");
}

#[tokio::test]
async fn a_read_only_grant_allows_no_change() {
    let (trial, folder, _root) = granted("read-only").await;
    fs::write(folder.join("a"), "given").unwrap();
    assert_eq!(trial.ok("files", file("read", "a", 0)).await, "given");
    for action in [
        "write", "append", "resize", "remove", "rename", "link", "symlink",
    ] {
        let result = trial.call("files", file(action, "a", 1)).await;
        assert!(result.is_err(), "{action} was allowed");
    }
    assert!(
        trial
            .call("files", file("make folder", "b", 0))
            .await
            .is_err()
    );
    assert_eq!(fs::read_to_string(folder.join("a")).unwrap(), "given");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[tokio::test]
async fn no_path_or_link_leads_out_of_the_directory() {
    let (trial, folder, root) = granted("read-write").await;
    let outside = root.path().join("outside");
    fs::write(&outside, "private").unwrap();
    fs::write(folder.join("inside"), "").unwrap();
    std::os::unix::fs::symlink(&outside, folder.join("absolute")).unwrap();
    std::os::unix::fs::symlink("../outside", folder.join("relative")).unwrap();

    for path in ["../outside", "absolute", "relative"] {
        for action in ["read", "write", "resize"] {
            let result = trial.call("files", file(action, path, 1)).await;
            assert!(result.is_err(), "{action} {path} was allowed");
        }
    }
    for action in ["symlink", "link"] {
        trial
            .fails("files", file(action, "inside", 0), "not-permitted")
            .await;
    }
    assert_eq!(fs::read_to_string(outside).unwrap(), "private");
}

#[tokio::test]
async fn every_way_to_grow_a_file_stops_at_the_quota() {
    let (trial, folder, _root) = granted("read-write").await;
    for action in [
        "write",
        "append",
        "write at once",
        "write far out",
        "resize",
    ] {
        trial.ok("files", file(action, "a", MB)).await;
        assert_eq!(bytes_in(&folder), MB, "{action}");
        assert!(
            trial.call("files", file(action, "b", 1)).await.is_err(),
            "{action}"
        );
        trial.ok("files", file("remove", "a", 0)).await;

        assert!(
            trial
                .call("files", file(action, "a", MB + 1))
                .await
                .is_err(),
            "{action}"
        );
        assert!(bytes_in(&folder) <= MB, "{action}");
        trial.ok("files", file("remove", "a", 0)).await;
    }
    trial.gateway.wait_for_log("quota is 1 MB").await;
}

#[tokio::test]
async fn deleted_files_count_while_they_are_open() {
    let (trial, _, _root) = granted("read-write").await;
    trial
        .fails("hoard", json!({"count": 5, "bytes": MB / 4}), "No space")
        .await;
    trial
        .ok("hoard", json!({"count": 4, "bytes": MB / 4}))
        .await;
}

#[tokio::test]
async fn concurrent_calls_share_one_quota() {
    let (trial, folder, _root) = granted("read-write").await;
    let write = |number| {
        json!([
            "files",
            file("write at once", &format!("f{number}"), MB / 3)
        ])
    };
    let results = trial.calls((0..8).map(write).collect()).await;
    assert_eq!(results.iter().flatten().count(), 3);
    assert_eq!(bytes_in(&folder), 3 * (MB / 3));
}

#[tokio::test]
async fn the_number_of_files_is_bounded() {
    let (trial, folder, _root) = granted("read-write").await;
    for number in 0..9_990 {
        fs::File::create(folder.join(number.to_string())).unwrap();
    }
    assert_eq!(trial.ok("make_files", json!({"most": 50})).await, "10");
    trial
        .fails("files", file("make folder", "more", 0), "No space")
        .await;
    trial.ok("files", file("write", "made-0", 1)).await;
}
