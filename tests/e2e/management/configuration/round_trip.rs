//! Export, apply elsewhere and export again gives the same file.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;

const PIECES: [&str; 12] = [
    "${HOME}", "$${", "${", "$", "}", "\"", "\\", "\r\n", "żółw", "********", " ", "a",
];
/// Some give the same name for a variable.
const NAMES: [&str; 6] = ["a-b", "a_b", "A B", "aB", "客服", "${x}"];

fn prose(rng: &mut Rng) -> String {
    let pieces = (0..rng.usize(0..6)).map(|_| rng.choice(PIECES).unwrap());
    format!("x{}x", pieces.collect::<String>())
}

fn free_json(rng: &mut Rng, depth: u32) -> Value {
    match rng.u8(0..if depth == 0 { 5 } else { 7 }) {
        0 => Value::Null,
        1 => rng.u64(1 << 62..).into(),
        2 => rng.i64(..).into(),
        3 => rng.f64().into(),
        4 => prose(rng).into(),
        5 => (0..rng.u8(0..3))
            .map(|_| free_json(rng, depth - 1))
            .collect(),
        _ => (0..rng.u8(0..3))
            .map(|_| (prose(rng), free_json(rng, depth - 1)))
            .collect(),
    }
}

/// Fills an organisation through the single routes, by id. Gives how many secrets it has.
async fn furnish(server: &Sandgate, admin: &str, rng: &mut Rng) -> usize {
    let post = async |path: &str, body: Value| {
        let mut made = server.admin_as(admin, "POST", path, body).await.data();
        made["id"].take()
    };
    let skill = post(
        "/skills",
        json!({"slug": "tone", "instructions": prose(rng)}),
    )
    .await;
    let collection = json!({"collectionName": "a & b", "context": prose(rng)});
    let collection = post("/collections", collection).await;
    let request = json!({"url": "https://api.example/all"});
    let secrets = json!({"headers": {"X-Key": SECRET, "X_Key": SECRET}});
    let tool =
        json!({"name": "api", "description": prose(rng), "request": request, "secrets": secrets});
    post("/http-tools", tool).await;
    let mut names = NAMES;
    rng.shuffle(&mut names);
    let count = rng.usize(2..=names.len());
    for name in &names[..count] {
        let schema = json!({"type": "object", "examples": [free_json(rng, 3)]});
        let search = format!(
            "aivax://query-collection?collection-id={}",
            text(&collection)
        );
        let parameters = json!({
            "modelName": "m",
            "baseAddress": format!("https://models.example/v1?a={SECRET}&a={SECRET}"),
            "apiKey": SECRET,
            "systemInstruction": prose(rng),
            "temperature": rng.f64(),
            "metadata": {prose(rng): prose(rng)},
            "tools": [{"type": "function", "function": {"name": "own", "parameters": schema}}],
            "enabledToolIds": ["api"],
            "skills": [skill],
            "knowledgeCollections": [collection],
            "protocolFunctions": [{"name": "look", "description": "Looks.", "callbackUrl": search}],
        });
        let id = post(
            "/ai-gateways",
            json!({"name": name, "parameters": parameters}),
        )
        .await;
        let limits = json!({"tokenBudget": rng.u64(1..1 << 60)});
        let key =
            json!({"name": name, "gateways": [id], "limits": limits, "expiresAt": "2999-01-31"});
        post("/keys", key).await;
    }
    2 + 3 * count
}

#[tokio::test]
async fn export_apply_and_export_again_gives_the_same_file() {
    let (staging, production) = tokio::join!(open_server(), open_server());
    for (index, mut rng) in crate::fuzz::generators(8).enumerate() {
        let name = format!("Team {index}");
        let (from, to) = tokio::join!(
            admin_of_new(&staging, &name),
            admin_of_new(&production, &name)
        );
        let secrets = furnish(&staging, &from, &mut rng).await;
        let first = exported(&staging, &from).await;
        assert!(!text(&first["file"]).contains(SECRET));
        let names = BTreeSet::from_iter(first["variables"].as_array().unwrap().iter().map(text));
        assert_eq!(names.len(), secrets, "{first}");

        let variables: Value = names.iter().map(|name| (name, SECRET)).collect();
        let body = json!({"file": first["file"], "variables": variables, "prune": true});
        let diff = staging.admin_as(&from, "POST", "/configuration/diff", body.clone());
        assert_eq!(diff.await.data()["changes"], json!([]));
        let apply = production.admin_as(&to, "POST", "/configuration/apply", body);
        apply.await.data();
        assert_eq!(exported(&production, &to).await, first);

        // The same file could also come of losing the same thing twice.
        let free_text = async |server: &Sandgate, admin: &str| {
            let all = server.admin_as(admin, "GET", "/ai-gateways", NONE).await;
            let free = |it: &Value| {
                ["tools", "metadata", "systemInstruction"].map(|name| it[name].to_string())
            };
            BTreeSet::from_iter(column(&all.data(), "parameters").iter().map(free))
        };
        assert_eq!(
            free_text(&staging, &from).await,
            free_text(&production, &to).await
        );
    }
}
