use std::time::Duration;

use sandgate_store::{Responses, StoredResponse};

use super::*;

on_both_engines!(a_response_is_readable_at_once_and_gone_when_it_expires,);

pub const DAY: Duration = Duration::from_hours(24);

pub fn response(org: &str, id: &str) -> StoredResponse {
    StoredResponse {
        id: id.into(),
        org: org.into(),
        gateway: "g".into(),
        user: String::new(),
        response: id.into(),
        unmarked: id == "new",
    }
}

async fn a_response_is_readable_at_once_and_gone_when_it_expires(folder: Folder) {
    let responses = Responses::new(folder.open().await);
    // That of an organisation that is gone must not hold up the others.
    let add = |org, id| responses.add(response(org, id), b"[]".into());
    let (lost, old, new) = (
        add("deleted", "lost"),
        add(DEFAULT_ORG, "old"),
        add(DEFAULT_ORG, "new"),
    );
    tokio::try_join!(lost, old, new).unwrap();
    let read = async |id| responses.get(DEFAULT_ORG, id, DAY).await.unwrap();
    assert_eq!(read("old").await.unwrap().response, b"old");
    assert!(read("new").await.unwrap().unmarked && !read("old").await.unwrap().unmarked);

    let age = "UPDATE responses SET created_at = created_at - 86400001 WHERE id = 'old'";
    assert_eq!(folder.execute(age).await, 1);
    assert!(read("old").await.is_none());
    assert_eq!(responses.prune(DAY, u64::MAX).await.unwrap(), 1);
    let new = responses.get_with_input(DEFAULT_ORG, "new", DAY).await;
    assert_eq!(new.unwrap().unwrap().1, [b"[]"]);

    folder.execute("UPDATE responses SET id = 'moved'").await;
    assert!(responses.get(DEFAULT_ORG, "moved", DAY).await.is_err());
}
