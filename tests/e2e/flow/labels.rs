//! What each kind of tool is taken to be, judged by what the gateway then holds.

use super::shop::functions;
use super::*;
use crate::mcp::server::{Server, answer, tool};
use crate::plugins::tiny;

/// Whether its result is trusted, and whether its call is read-only.
type Label = (bool, bool);

const TRUSTED_READ: Label = (true, true);
const TRUSTED_EFFECT: Label = (true, false);
const OUTSIDE_READ: Label = (false, true);
const OUTSIDE_EFFECT: Label = (false, false);

async fn label_of(shop: &Shop, gateway: &str, name: &str) -> Label {
    let link = shop.site.url("/invoice");
    let arguments = match name {
        "evaluate_code" => json!({"code": "1 + 1"}),
        "web_search" | "query_knowledge" | "search_notes" => json!({"query": "returns"}),
        "read_skill" => json!({"skills": ["clock"]}),
        "fetch_url" => json!({"url": link}),
        "tide" => json!({"harbour": "Brest"}),
        _ => json!({}),
    };
    let request = Chat.ask(gateway, &format!("See {link}"));
    let call = Turn::call(name, arguments);
    let marks = shop.holds(request.clone(), [call.clone(), wipe()]).await;
    let has_effect = shop.holds(request, [read_mail(), call]).await;
    (!marks, !has_effect)
}

fn tide_settings() -> Value {
    json!({"url": "SITE/tides", "apiKey": "tide-key-0123456789"})
}

fn hinting_server() -> Server {
    let hinted = |name: &str, hints: Value| with(tool(name), json!({"annotations": hints}));
    let listing = json!({"tools": [
        tool("mcp_silent"),
        hinted("mcp_reads", json!({"readOnlyHint": true})),
        hinted("mcp_closed", json!({"openWorldHint": false})),
        hinted("mcp_both", json!({"readOnlyHint": true, "openWorldHint": false})),
        hinted("mcp_vague", json!({"readOnlyHint": "true", "openWorldHint": 0})),
    ]});
    let server = Server::offering(&[]);
    server.on("tools/list", move |it| answer(it, listing.clone()));
    server
}

#[tokio::test]
async fn each_kind_of_tool_has_its_label_in_each_mode() {
    let (mcp, mut functions) = (hinting_server(), functions());
    let url = "aivax://query-collection?collection-id=notes";
    functions.push(json!({"name": "search_notes", "callbackUrl": url}));
    let all = json!({
        "enabledToolIds": [
            "current_time", "evaluate_code", "web_search", "fetch_url", "prying", "tiny", "tide",
            "get_stock", "set_stock",
        ],
        "protocolFunctions": functions, "mcpSources": [mcp.source()], "skills": ["clock"],
        "knowledgeCollections": ["notes"], "queryStrategy": "QueryFunction",
    });
    let gateways = json!({
        "strict": with(all.clone(), in_mode("strict")),
        "off": with(all.clone(), in_mode("off")),
        "default": all,
    });
    let writing = json!({"directory": "read-write"});
    let sections = json!({
        "plugins": {
            "prying": {"grants": {}},
            "tiny": {"grants": writing},
            "tide": {"grants": {"hosts": ["config:url"]}},
        },
        "tools": {"tide": tide_settings(), "web_search": {"provider": "searxng", "baseUrl": "SITE"}},
        "httpTools": [
            {"name": "get_stock", "request": {"url": "SITE/stock"}},
            {"name": "set_stock", "request": {"method": "POST", "url": "SITE/stock"}},
        ],
    });
    let shop = Shop::start(gateways, sections, |folder| {
        let writer = tiny("one", json!({"capabilities": writing}));
        folder.write("plugins/tiny.wasm", writer);
        folder.plugin("prying", "prying").plugin("tide", "tide")
    })
    .await;
    shop.add_note("Returns are free.").await;
    let skill = json!({"slug": "clock", "instructions": "Tell the time."});
    shop.server.admin("POST", "/skills", skill).await.ok();

    for (name, guarded, strict) in [
        // It asks for hosts and a directory, and is granted neither.
        ("show_config", TRUSTED_READ, TRUSTED_READ),
        ("current_time", TRUSTED_READ, TRUSTED_READ),
        ("evaluate_code", TRUSTED_READ, TRUSTED_READ),
        ("read_skill", TRUSTED_READ, TRUSTED_READ),
        ("query_knowledge", TRUSTED_READ, OUTSIDE_READ),
        ("search_notes", TRUSTED_READ, OUTSIDE_READ),
        ("web_search", OUTSIDE_READ, OUTSIDE_READ),
        ("fetch_url", OUTSIDE_READ, OUTSIDE_READ),
        // It may write to a directory.
        ("label", OUTSIDE_EFFECT, OUTSIDE_EFFECT),
        ("tide", OUTSIDE_EFFECT, OUTSIDE_EFFECT),
        ("get_stock", OUTSIDE_READ, OUTSIDE_READ),
        ("set_stock", OUTSIDE_EFFECT, OUTSIDE_EFFECT),
        ("mcp_silent", OUTSIDE_EFFECT, OUTSIDE_EFFECT),
        ("mcp_reads", OUTSIDE_READ, OUTSIDE_EFFECT),
        ("mcp_closed", TRUSTED_EFFECT, OUTSIDE_EFFECT),
        ("mcp_both", TRUSTED_READ, OUTSIDE_EFFECT),
        ("mcp_vague", OUTSIDE_EFFECT, OUTSIDE_EFFECT),
        ("wipe", TRUSTED_EFFECT, OUTSIDE_EFFECT),
    ] {
        assert_eq!(label_of(&shop, "default", name).await, guarded, "{name}");
        assert_eq!(label_of(&shop, "strict", name).await, strict, "{name}");
    }
    assert_eq!(label_of(&shop, "off", "mcp_silent").await, TRUSTED_READ);
}

#[tokio::test]
async fn the_operator_labels_by_name_pattern_and_source() {
    let mcp = Server::offering(&["crm_find", "crm_edit", "crm_erase", "post"]);
    let labelling = |tools: Value| json!({"mcpSources": [mcp.source()], "flow": {"tools": tools}});
    let trusted = json!({"mcpSources": [with(mcp.source(), json!({"trusted": true}))]});
    let except_post = json!({"tools": {"post": {"trusted": false}}});
    let shop = Shop::with_gateways(json!({
        "name": labelling(json!({"crm_find": {"readOnly": true}})),
        "pattern": labelling(json!({
            "crm_edit": {"trusted": false},
            "crm_e*": {"readOnly": false},
            "crm_*": {"trusted": true, "readOnly": true},
        })),
        "source": with(trusted.clone(), json!({"flow": except_post})),
        "strict": with(trusted, in_mode("strict")),
        "listing": {"protocolFunctionSources": [
            {"url": "SITE/functions", "trusted": false, "readOnly": true},
        ]},
    }))
    .await;
    for (gateway, name, label) in [
        ("name", "crm_find", OUTSIDE_READ),
        ("name", "crm_edit", OUTSIDE_EFFECT),
        ("pattern", "crm_find", TRUSTED_READ),
        ("pattern", "crm_erase", TRUSTED_EFFECT),
        ("pattern", "crm_edit", OUTSIDE_EFFECT),
        ("pattern", "post", OUTSIDE_EFFECT),
        ("source", "crm_find", TRUSTED_EFFECT),
        ("source", "post", OUTSIDE_EFFECT),
        ("strict", "crm_find", TRUSTED_EFFECT),
        ("listing", "listed", OUTSIDE_READ),
    ] {
        let found = label_of(&shop, gateway, name).await;
        assert_eq!(found, label, "{name} of {gateway}");
    }
}

#[tokio::test]
async fn the_operator_labels_a_catalogue_tool_for_all_gateways_or_for_one() {
    let own = |id: &str, config: Value| json!({"id": id, "config": config});
    let gateways = json!({
        "all": {"enabledToolIds": ["current_time", "tide", "set_stock"]},
        "one": {"enabledToolIds": [
            own("tide", json!({"trusted": true})),
            own("current_time", json!({"readOnly": false})),
        ]},
    });
    let request = json!({"method": "POST", "url": "SITE/stock"});
    let sections = json!({
        "plugins": {"tide": {"grants": {"hosts": ["config:url"]}}},
        "tools": {
            "current_time": {"trusted": false},
            "tide": with(tide_settings(), json!({"readOnly": true})),
        },
        "httpTools": [{"name": "set_stock", "request": request, "trusted": true}],
    });
    let shop = Shop::start(gateways, sections, |folder| folder.plugin("tide", "tide")).await;
    for (gateway, name, label) in [
        ("all", "current_time", OUTSIDE_READ),
        ("all", "tide", OUTSIDE_READ),
        ("all", "set_stock", TRUSTED_EFFECT),
        ("one", "current_time", OUTSIDE_EFFECT),
        ("one", "tide", TRUSTED_READ),
    ] {
        let found = label_of(&shop, gateway, name).await;
        assert_eq!(found, label, "{name} of {gateway}");
    }
}

#[tokio::test]
async fn a_label_that_is_misspelt_or_has_the_wrong_type_is_an_error() {
    let model = Model::answering([]);
    let (url, misspelt) = (model.url("/"), "alwaysAks");
    let gateway = |parameters: Value| config(&model, parameters);
    let labelled = |labels: Value| gateway(json!({"flow": {"tools": {"wipe": labels}}}));
    let source = json!({"url": url, misspelt: true});
    let function = json!({"name": "wipe", "callbackUrl": url, misspelt: true});
    let http_tool = json!({"name": "wipe", "request": {"url": url}, misspelt: true});
    for (config, named) in [
        (labelled(json!({misspelt: true})), misspelt),
        (labelled(json!({"targets": "to"})), "targets"),
        (labelled(json!({"allow": [""]})), "allow"),
        (gateway(in_mode("gaurded")), "flow.mode"),
        (gateway(json!({"mcpSources": [source]})), misspelt),
        (
            gateway(json!({"protocolFunctionSources": [source]})),
            misspelt,
        ),
        (gateway(json!({"protocolFunctions": [function]})), misspelt),
        (json!({"httpTools": [http_tool]}), misspelt),
        (json!({"tools": {"fetch_url": {misspelt: true}}}), misspelt),
        (
            json!({"tools": {"fetch_url": {"alwaysAsk": "yes"}}}),
            "alwaysAsk",
        ),
    ] {
        let folder = Folder::json(config.clone());
        let said = folder.cli(["check", "sandgate.json"]).await.failed();
        assert!(said.contains(named), "{config}: {said}");
    }
}
