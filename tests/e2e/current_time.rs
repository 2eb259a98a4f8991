//! The `current_time` tool.

use jiff::Timestamp;

use crate::support::*;

async fn call(arguments: Value) -> Output {
    Folder::toml("").tool_call("current_time", arguments).await
}

#[tokio::test]
async fn it_tells_the_time_in_a_zone_written_in_any_case() {
    let before = Timestamp::now().as_second();
    let reading: Value =
        serde_json::from_str(&call(json!({"timezone": "asia/TOKYO"})).await.ok()).unwrap();

    let time = reading["time"].as_str().unwrap();
    let instant: Timestamp = time.parse().unwrap();
    assert!(
        (before..=Timestamp::now().as_second()).contains(&instant.as_second()),
        "{time}"
    );
    assert!(time.ends_with("+09:00"), "{time}");
    assert_eq!(reading["timezone"], "Asia/Tokyo");
    let local: jiff::civil::DateTime = time.parse().unwrap();
    assert_eq!(reading["weekday"], local.strftime("%A").to_string());
}

#[tokio::test]
async fn the_default_zone_is_utc() {
    let reading: Value = serde_json::from_str(&call(json!({})).await.ok()).unwrap();
    assert_eq!(reading["timezone"], "UTC");
    assert!(reading["time"].as_str().unwrap().ends_with("+00:00"));
}

#[tokio::test]
async fn an_unknown_zone_gets_near_names() {
    for wrong in ["Tokyo", "Asia/Tokio"] {
        let error = call(json!({"timezone": wrong})).await.failed();
        assert!(error.contains("Did you mean Asia/Tokyo"), "{error}");
    }
}
