//! What a plugin can reach during a call that the rule has let through.

use sandgate_sandbox::Plugin;

use super::*;
use crate::support::component::manifest_section;

/// A component under another manifest.
fn asking_for(component: &[u8], id: &str, host: &str) -> Vec<u8> {
    let manifest = json!({"id": id, "version": "1", "capabilities": {"hosts": [host]}});
    [component.to_vec(), manifest_section(manifest)].concat()
}

/// It says that it only reads, and it sends GET to one provider and POST to another.
fn search_component() -> &'static [u8] {
    binary();
    let mut all = sandgate_assets::built_ins().unwrap().into_iter();
    let found = all.find(|it| Plugin::built_in(it.0, &it.1).unwrap().id() == "web_search");
    found.unwrap().0
}

/// Whether the last round's call, which must not be held, gets through to `/PATH`.
async fn reaches(shop: &Shop, path: &str, request: Value, rounds: Vec<Turn>) -> bool {
    let before = shop.runs(path).len();
    let reply = shop.play(Chat, request, rounds).await;
    assert_eq!(reply.get("approvals"), None);
    let (result, has_reached) = (shop.told().pop().unwrap(), shop.runs(path).len() > before);
    assert_eq!(result.starts_with("Error: "), !has_reached, "{result}");
    has_reached
}

#[tokio::test]
async fn a_plugin_with_any_host_reaches_only_seen_links_once_the_conversation_is_marked() {
    let gateway = |mode: &str| {
        let flow = json!({"mode": mode, "tools": {"tide": {"readOnly": true}}});
        json!({"enabledToolIds": ["tide"], "flow": flow})
    };
    let gateways =
        json!({"guarded": gateway("guarded"), "strict": gateway("strict"), "off": gateway("off")});
    let sections = json!({
        "plugins": {"tide": {"grants": {"hosts": ["*"]}}},
        "tools": {"tide": {"url": "SITE/tides"}},
    });
    let shop = Shop::start(gateways, sections, |folder| {
        let component = std::fs::read(guest("tide")).unwrap();
        folder.write("plugins/tide.wasm", asking_for(&component, "tide", "*"));
        folder
    })
    .await;
    // The plugin makes its URL itself, so the arguments have no link for the rule to judge.
    let tide = |harbour: &str| Turn::call("tide", json!({"harbour": harbour}));
    let link = shop.site.url("/tides?harbour=Brest&days=1");
    let by_user = |gateway: &str| Chat.ask(gateway, &format!("See {link}"));
    let by_result = |gateway: &str| after_own_tool(Chat, gateway, &link);
    for (request, rounds, is_open) in [
        (by_user("guarded"), vec![tide("secret")], true),
        (by_user("guarded"), vec![read_mail(), tide("Brest")], true),
        (by_user("strict"), vec![read_mail(), tide("Brest")], true),
        (by_user("off"), vec![read_mail(), tide("secret")], true),
        (by_result("guarded"), vec![tide("Brest")], true),
        (by_result("strict"), vec![tide("Brest")], false),
        (by_user("guarded"), vec![read_mail(), tide("secret")], false),
    ] {
        let has_reached = reaches(&shop, "tides", request.clone(), rounds).await;
        assert_eq!(has_reached, is_open, "{request}");
    }
    let refusal = shop.told().pop().unwrap();
    assert!(refusal.contains("outside text"), "{refusal}");
}

#[tokio::test]
async fn a_plugin_that_says_it_only_reads_is_held_to_that_once_the_conversation_is_marked() {
    let gateway = |provider: &str, flow: Value| {
        let tool = json!({"id": "finder", "config": {"provider": provider}});
        json!({"enabledToolIds": [tool], "flow": flow})
    };
    let gateways = json!({
        "gets": gateway("searxng", json!({})),
        "posts": gateway("tavily", json!({})),
        "labelled": gateway("tavily", json!({"tools": {"web_search": {"readOnly": true}}})),
        "strict": gateway("searxng", json!({"mode": "strict"})),
    });
    let sections = json!({
        "plugins": {"finder": {"grants": {"hosts": ["config:baseUrl"]}}},
        "tools": {"finder": {"baseUrl": "SITE"}},
    });
    let shop = Shop::start(gateways, sections, |folder| {
        let finder = asking_for(search_component(), "finder", "config:baseUrl");
        folder.write("plugins/finder.wasm", finder);
        folder
    })
    .await;
    let search = || Turn::call("web_search", json!({"query": "news"}));
    for (gateway, rounds, is_open) in [
        ("gets", vec![read_mail(), search()], true),
        ("posts", vec![search()], true),
        ("posts", vec![read_mail(), search()], false),
        ("labelled", vec![read_mail(), search()], true),
    ] {
        let has_reached = reaches(&shop, "search", Chat.ask(gateway, "Go."), rounds).await;
        assert_eq!(has_reached, is_open, "{gateway}");
    }
    let methods = Vec::from_iter(shop.runs("search").into_iter().map(|it| it.method));
    assert_eq!(methods, ["GET", "POST", "POST"]);
    let request = Chat.ask("strict", "Go.");
    assert!(shop.holds(request, [read_mail(), search()]).await);
}

#[tokio::test]
async fn a_redirect_is_followed_and_opens_no_link_of_the_models_own() {
    let shop = Shop::open(json!({"enabledToolIds": ["fetch_url"]})).await;
    let fetch = |path: &str| Turn::call("fetch_url", json!({"url": shop.site.url(path)}));
    let request = ask(&format!("See {}", shop.site.url("/moved?to=home")));
    for path in ["/moved?to=secret", "/elsewhere?q=secret"] {
        let rounds = [read_mail(), fetch("/moved?to=home"), fetch(path)];
        assert!(shop.holds(request.clone(), rounds).await, "{path}");
        assert!(shop.told()[1].contains("elsewhere ran"));
    }
    assert!(
        shop.site
            .requests()
            .iter()
            .all(|it| !it.query.contains("secret"))
    );
}

#[tokio::test]
async fn an_approved_link_is_reached_though_it_was_not_seen() {
    let shop = Shop::open(json!({"enabledToolIds": ["fetch_url"]})).await;
    let fetch = Turn::call("fetch_url", json!({"url": shop.site.url("/moved?to=new")}));
    let reply = shop.play(Chat, ask("Go."), [read_mail(), fetch]).await;
    assert!(shop.runs("moved").is_empty());
    let approving = ask(&typed("approve", &only_approval(&reply)));
    assert!(reaches(&shop, "elsewhere", approving, vec![]).await);
}
