//! An MCP client that signs its user in by itself.

use super::*;

const METADATA: &str = "/.well-known/oauth-protected-resource";

#[tokio::test]
async fn the_official_client_signs_in_and_its_token_opens_that_endpoint_alone() {
    let (provider, shop) = (Provider::start().await, StandIn::new(|_| "Refunded."));
    let parameters = json!({
        "protocolFunctions": functions(&shop, &["look", "refund"]),
        "toolAccess": {"refund*": ["finance"]},
    });
    let mut file = config_with(&provider, &Model::answering([]), parameters);
    file["issuers"]["company"]["scopes"] = json!(["read"]);
    let other = with(file["gateways"][0].clone(), json!({"name": "other"}));
    file["gateways"].as_array_mut().unwrap().push(other);
    let server = Folder::json(file).start().await;
    let (endpoint, described) = (
        server.url("/mcp/assistant"),
        format!("{METADATA}/mcp/assistant"),
    );

    let refused = send(server.request("POST", "/mcp/assistant")).await;
    let challenge = format!(
        r#"Bearer resource_metadata="{}", scope="read""#,
        server.url(&described)
    );
    assert_eq!(
        (refused.status, refused.header("www-authenticate")),
        (401, Some(&*challenge))
    );
    // The address is the server's own, whatever a request calls it.
    let request = server
        .request("GET", &described)
        .header("host", "other.example");
    let metadata = json!({
        "resource": endpoint,
        "authorization_servers": [provider.url],
        "bearer_methods_supported": ["header"],
        "scopes_supported": ["read"],
    });
    assert_eq!(send(request).await.ok(), metadata);

    let mut command = server.folder.program(python().to_str().unwrap());
    command.arg(repository("tests/clients/mcp_sign_in.py"));
    command.args([endpoint.as_str(), "refund", "alice", "bob"]);
    let seen: Value = serde_json::from_str(&run(command).await.ok()).unwrap();
    assert_eq!(
        seen["alice"],
        json!({"tools": ["look", "refund"], "result": "Refunded."})
    );
    assert_eq!(seen["bob"], json!({"tools": ["look"], "result": null}));
    assert_eq!(shop.request(0).json()["context"]["externalUserId"], "alice");

    let issued = provider.issued().await.remove(0);
    assert_eq!(issued["resource"], endpoint);
    let (token, list) = (text(&issued["access_token"]), rpc("tools/list", json!({})));
    post_as(&server, &token, "/mcp/assistant", list.clone())
        .await
        .ok();
    let elsewhere = post_as(&server, &token, "/mcp/other", list.clone()).await;
    assert_eq!(elsewhere.status, 401);
    let challenge = elsewhere.header("www-authenticate").unwrap();
    mentions(
        challenge,
        r#"/mcp/other", scope="read", error="invalid_token""#,
    );
    mentions(chat_as(&server, &token).await.error(401), "MCP address");
    let foreign = claims(
        "alice",
        json!({"aud": "https://other.example/mcp/assistant"}),
    );
    let foreign = provider.token(foreign).await;
    assert_eq!(
        post_as(&server, &foreign, "/mcp/assistant", list)
            .await
            .status,
        401
    );
}
