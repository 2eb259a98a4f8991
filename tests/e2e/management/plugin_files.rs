//! The files that a plugin needs, as `spellcheck` needs a dictionary.

use super::*;

const FILES: &str = "/plugins/spellcheck/files";
const SLIP: &str = "the the the harbuor";
const RIGHT: &str = "the the the harbour";
const RULES: &str = "SET UTF-8\n";
const STEMS: &str = "2\nthe\nharbour\n";

fn checking(language: &str) -> Value {
    json!({"stages": [{"id": "spellcheck", "config": {"language": language}}]})
}

async fn upload(server: &Sandgate, key: &str, id: &str, name: &str, text: &'static str) -> Reply {
    let request = server.request("POST", &format!("/api/v1/plugins/{id}/files?name={name}"));
    send(request.bearer_auth(key).body(text)).await
}

async fn problems(server: &Sandgate) -> String {
    let gateways = server.admin("GET", "/ai-gateways", NONE).await.data();
    gateways["items"][0]["problems"].to_string()
}

#[tokio::test]
async fn a_missing_dictionary_is_named_until_it_is_installed_or_uploaded() {
    let model = Model::new(|_| Turn::text(SLIP));
    let folder = Folder::json(config(&model, checking("xx")));
    let share = folder.path("share");
    let server = folder.env("XDG_DATA_DIRS", share.display()).start().await;
    let said = problems(&server).await;
    assert!(
        said.contains("`sandgate plugins upload-file spellcheck xx.aff xx.dic`"),
        "{said}"
    );

    server.folder.write("share/hunspell/xx.aff", RULES);
    server.folder.write("share/hunspell/xx.dic", STEMS);
    assert_eq!(problems(&server).await, "[]");
    assert_eq!(server.chat(ask("Write.")).await.content(), RIGHT);

    // An upload comes before what the system has.
    server.folder.write("xx.aff", RULES);
    server.folder.write("xx.dic", "2\nthe\nharbuor\n");
    server.folder.write("xx.zip", "PK");
    let failure = server
        .cli("plugins upload-file spellcheck xx.aff xx.zip xx.dic")
        .await
        .failed();
    assert!(
        failure.contains("xx.zip is not uploaded") && failure.contains("takes only"),
        "{failure}"
    );
    let listed = server.cli("plugins files spellcheck").await.ok();
    assert!(
        listed.contains("xx.aff") && listed.contains("xx.dic"),
        "{listed}"
    );
    assert_eq!(server.chat(ask("Write.")).await.content(), SLIP);
    server
        .cli("plugins delete-file spellcheck xx.dic")
        .await
        .ok();
    assert_eq!(server.chat(ask("Write.")).await.content(), RIGHT);

    for (id, name, text, cause) in [
        ("spellcheck", "..%2Fxx.dic", STEMS, "must be 1 to 128"),
        ("spellcheck", "xx.dic", "", "is empty"),
        ("fetch_url", "xx.dic", STEMS, "takes no files"),
    ] {
        let reply = upload(&server, ADMIN_KEY, id, name, text).await;
        assert!(
            reply.status == 400 && reply.text().contains(cause),
            "{}",
            reply.text()
        );
    }
}

#[tokio::test]
async fn an_upload_serves_only_its_organisation_on_every_node() {
    let (model, database) = (Model::new(|_| Turn::text(SLIP)), postgres::database());
    let node = || {
        Folder::json(open_config(&model))
            .on_postgres(&database)
            .start()
    };
    let (first, second) = tokio::join!(node(), node());
    let org = Org::create(&first, "Acme").await;
    let body = json!({"name": "own", "parameters": upstream(&model, checking("xx"))});
    let saved = org.call(&first, "POST", "/ai-gateways", body).await.ok();
    assert!(
        text(&saved["message"]).contains("lacks xx.aff and xx.dic"),
        "{saved}"
    );
    for (name, text) in [("xx.aff", RULES), ("xx.dic", STEMS)] {
        upload(&first, &org.admin_key, "spellcheck", name, text)
            .await
            .ok();
    }
    assert_eq!(
        first.admin("GET", FILES, NONE).await.data()["items"],
        json!([])
    );

    // One node hears of the files, and one starts with an empty disk.
    let late = node().await;
    for server in [&second, &late] {
        let listed = org.call(server, "GET", FILES, NONE).await.data();
        assert_eq!(column(&listed, "name"), ["xx.aff", "xx.dic"]);
        assert_eq!(
            chat_as(server, &org.key, ask_of("own")).await.content(),
            RIGHT
        );
    }
    let copies = first.folder.path(&format!(
        "data/directories/built-in/spellcheck/{}.files",
        org.id
    ));
    assert!(copies.exists());
    first
        .admin("DELETE", &format!("/orgs/{}", org.id), NONE)
        .await
        .ok();
    assert!(!copies.exists());
}
