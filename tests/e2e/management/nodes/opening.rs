use url::Url;

use super::*;

const VARIABLE: &str = "SANDGATE_MASTER_KEY";

async fn refused(folder: &Folder, database: &str) -> String {
    let serve = ["serve", "--listen", "127.0.0.1:0", "--database", database];
    folder.cli(serve).await.failed()
}

#[tokio::test]
async fn a_node_that_cannot_start_says_why_and_never_shows_the_password() {
    let (model, database) = (agreeable(), postgres::database());
    let said = refused(&Folder::json(json!({})), &database).await;
    assert!(
        said.contains("must be given") && said.contains(VARIABLE),
        "{said}"
    );

    let folder = node(&model, &database).env("RUST_LOG", "trace");
    let mut url = Url::parse(&database).unwrap();
    url.set_password(Some("hunter2")).unwrap();
    let (host, name) = (format!("127.0.0.1:{}", url.port().unwrap()), url.path());
    for (url, cause) in [
        (url.to_string(), "password authentication failed"),
        (
            format!("postgres://sandgate@{host}{name}?pasword=hunter2"),
            "must have the form",
        ),
        (
            format!("postgres://sandgate:1/hunter2@{host}{name}"),
            "must have the form",
        ),
        (
            format!("postgres://sandgate:hunter2#@{host}{name}"),
            "must have the form",
        ),
    ] {
        let said = refused(&folder, &url).await;
        assert!(said.contains(cause) && !said.contains("hunter2"), "{said}");
    }

    // This role may make tables, but no extension.
    let role = &name[1..];
    let sql = format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'hunter2'; GRANT ALL ON SCHEMA public TO {role}"
    );
    postgres::execute(&database, &sql).await;
    let plain = format!("postgres://{role}:hunter2@{host}{name}");
    let said = refused(&folder, &plain).await;
    assert!(
        said.contains("CREATE EXTENSION vector") && !said.contains("hunter2"),
        "{said}"
    );
    postgres::execute(&database, "CREATE EXTENSION vector").await;
    node(&model, &plain)
        .start()
        .await
        .chat(ask("Hi"))
        .await
        .ok();

    let other = node(&model, &plain).env(VARIABLE, "another-master-key");
    assert!(refused(&other, &plain).await.contains("wrong master key"));
}

#[tokio::test]
async fn the_master_key_is_rotated_while_nodes_restart_one_by_one() {
    const NEW: &str = "the-second-master-key";
    let (model, database) = (agreeable(), postgres::database());
    let (mut a, mut b) = two_nodes(&model, &database).await;
    let with_secret = |secret: &str| upstream(&model, json!({ "apiKey": secret }));
    add_gateway(&a, "before", with_secret("first")).await;
    let mut rotate = a.folder.command();
    rotate.args(["master-key", "rotate", "--database", &database]);
    rotate.env("SANDGATE_NEW_MASTER_KEY", NEW);
    run(rotate).await.ok();

    assert!(a.stop().await.success());
    assert!(
        refused(&a.folder, &database)
            .await
            .contains("wrong master key")
    );
    let a = node(&model, &database).env(VARIABLE, NEW).start().await;
    add_gateway(&a, "between", with_secret("second")).await;
    assert_eq!(secret_of(&b, &model, "between").await, "Bearer second");
    assert_eq!(secret_of(&b, &model, "before").await, "Bearer first");

    assert!(b.stop().await.success());
    let b = node(&model, &database).env(VARIABLE, NEW).start().await;
    eventually("the new data key to seal everything", async || {
        let moved = "SELECT FROM documents WHERE get_byte(sealed, 3) = 1";
        postgres::execute(&database, moved).await == 2
    })
    .await;
    add_gateway(&b, "after", with_secret("third")).await;
    assert_eq!(secret_of(&a, &model, "after").await, "Bearer third");
    assert_eq!(secret_of(&a, &model, "before").await, "Bearer first");
}

#[tokio::test]
async fn a_malformed_line_of_the_password_file_is_not_logged() {
    use std::os::unix::fs::PermissionsExt;

    let (model, mut url) = (agreeable(), Url::parse(&postgres::database()).unwrap());
    let password = url.password().unwrap().to_owned();
    let lines = format!("127.0.0.1:*:*:hunter2\n*:*:*:*:{password}\n");
    url.set_password(None).unwrap();
    let plain = || node(&model, url.as_str()).without_env("PGPASSWORD");
    for folder in [plain(), plain().env("RUST_LOG", "info,sqlx_postgres=trace")] {
        folder.write("pgpass", lines.clone());
        let file = folder.path("pgpass");
        std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
        let mut server = folder.env("PGPASSFILE", file.display()).start().await;
        assert!(server.stop().await.success());
        assert!(!server.log().contains("hunter2"), "{}", server.log());
    }
}
