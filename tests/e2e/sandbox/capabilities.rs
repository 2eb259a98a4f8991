//! The host's own interfaces: who may use them, and whose state they see.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use sandgate_egress::{HookKey, Reach};
use sandgate_sandbox::{Access, Binding, BindingSpec, Capabilities, HostFuture, MAX_TIMEOUT};
use sandgate_sandbox::{Model, Services, TextStream};

use super::embedded::{SANDBOX, bind, bytes, call, scope, scope_with, spec};
use crate::support::{Value, eventually, json};

/// Takes this long over each answer of its model.
struct Gateway(Duration);

impl Services for Gateway {
    fn resolve_model(&self, model: Model) -> HostFuture<'_, String> {
        Box::pin(async move { Ok(format!("{model:?}")) })
    }

    fn complete(&self, _: Model, _: String) -> HostFuture<'_, String> {
        Box::pin(async {
            tokio::time::sleep(self.0).await;
            Ok("{}".into())
        })
    }

    fn complete_streaming(&self, _: Model, _: String) -> HostFuture<'_, TextStream> {
        let wait = self.0;
        let pieces = futures_util::stream::iter(["high ", "tide"]).then(move |piece| async move {
            tokio::time::sleep(wait / 2).await;
            Ok(piece.to_owned())
        });
        Box::pin(async { Ok(pieces.boxed()) })
    }

    fn describe_collection(&self, id: String) -> HostFuture<'_, String> {
        Box::pin(async move { Ok(json!({"collectionId": id}).to_string()) })
    }

    fn storage_get<'a>(&'a self, plugin: &'a str, key: String) -> HostFuture<'a, Option<Vec<u8>>> {
        Box::pin(async move { Ok(Some(format!("\"{key} of {plugin}\"").into())) })
    }
}

#[tokio::test]
async fn each_capability_needs_its_own_grant() {
    let scope = scope_with(Gateway(Duration::ZERO));
    let answers = [
        ("cache", "null"),
        ("storage", "key of operator/prying"),
        ("models", "Gateway"),
        ("collections", "collectionId"),
        (
            "context",
            r#""externalUserId":"pat","metadata":{"plan":"gold"}"#,
        ),
    ];
    for (granted, _) in answers {
        let grants = serde_json::from_value(json!({granted: true})).unwrap();
        let binding = bind("prying", |spec| spec.grants = grants);
        for (name, answer) in answers {
            let arguments = json!({ "name": name }).to_string();
            let called = binding.call_tool(&scope, "use_capability", &arguments, None, MAX_TIMEOUT);
            let called = called.await;
            let (result, denied) = (called.result.unwrap(), called.report.denied);
            if name == granted {
                let text = call(&binding, &scope, "use_capability", json!({ "name": name }));
                assert!(text.await.unwrap().contains(answer), "{result:?}");
                assert!(denied.is_empty());
            } else {
                let refusal = format!("the plugin has not been granted `{name}`");
                assert_eq!((result, denied), (Err(refusal.clone()), vec![refusal]));
            }
        }
    }
}

#[test]
fn missing_grants_are_named_in_plain_words() {
    let read = |value| serde_json::from_value::<Capabilities>(value).unwrap();
    let hosts = ["https://a.example/v1", "https://b.example"];
    let wanted = read(json!({"hosts": hosts, "directory": "read-write", "models": true}));
    let granted = read(json!({"hosts": ["a.example"], "directory": {"access": "read-only"}}));
    let missing = [
        "requests to https://b.example (`hosts`)",
        "a read-write directory (`directory`)",
        "calls to models (`models`)",
    ];
    assert_eq!(Capabilities::missing(&wanted, &granted), missing);
    assert!(Capabilities::missing(&wanted, &wanted).is_empty());
    assert_eq!(json!(granted)["directory"], "read-only");
}

#[tokio::test]
async fn the_clock_stops_only_while_a_model_is_awaited() {
    let binding = bind("prying", |spec| spec.limits.timeout_ms = Some(1500));
    let scope = scope_with(Gateway(Duration::from_secs(2)));
    let (patient, sleepy) = tokio::join!(
        call(&binding, &scope, "ask_model", json!({"times": 1})),
        call(
            &binding,
            &scope,
            "ask_model",
            json!({"times": 1, "then_sleep_ms": 2000})
        ),
    );
    assert_eq!(patient.unwrap(), "high tide");
    assert!(sleepy.unwrap_err().contains("timed out"));
}

#[tokio::test]
async fn model_calls_are_counted() {
    let (binding, scope) = (bind("prying", |_| {}), scope_with(Gateway(Duration::ZERO)));
    let ask = |times: usize| call(&binding, &scope, "ask_model", json!({ "times": times }));
    assert_eq!(ask(127).await.unwrap(), "high tide");
    assert!(
        ask(128)
            .await
            .unwrap_err()
            .contains("at most 128 model calls")
    );
}

async fn cached(binding: &Binding, key: &str, value: &str, seconds: u32) -> String {
    let arguments = json!({"key": key, "value": value, "seconds": seconds});
    call(binding, &scope(), "cached", arguments).await.unwrap()
}

#[tokio::test]
async fn cache_and_directory_belong_to_one_organisation_and_owner() {
    let root = tempfile::TempDir::new().unwrap();
    let of = |org: &str, owner: &str| {
        bind("prying", |spec| {
            (spec.org, spec.owner) = (org.into(), owner.into());
            spec.directory_root = root.path().into();
            spec.grants.directory = Some(Access::ReadWrite.into());
        })
    };
    let file = async |binding: &Binding, action: &str| {
        let arguments = json!({"action": action, "path": "a", "bytes": 1});
        call(binding, &scope(), "files", arguments).await
    };
    assert_eq!(
        cached(&of("a", "operator"), "whose", "first", 600).await,
        "first"
    );
    file(&of("a", "operator"), "write").await.unwrap();

    let again = of("a", "operator");
    assert_eq!(cached(&again, "whose", "second", 600).await, "first");
    assert_eq!(file(&again, "read").await.unwrap(), "x");
    for stranger in [of("b", "operator"), of("a", "a"), of("b/../a", "operator")] {
        assert_eq!(cached(&stranger, "whose", "own", 600).await, "own");
        assert!(file(&stranger, "read").await.is_err());
    }
}

#[tokio::test]
async fn of_many_calls_that_miss_the_cache_one_makes_the_value() {
    let binding = bind("prying", |_| {});
    let make = async |number: u32| cached(&binding, "once", &number.to_string(), 600).await;
    let mut values = join_all((0..20).map(make)).await;
    values.dedup();
    assert_eq!(values.len(), 1, "{values:?}");
}

#[tokio::test]
async fn cached_values_expire_and_are_bounded() {
    let (binding, scope) = (bind("prying", |spec| spec.org = "full".into()), scope());
    cached(&binding, "brief", "old", 1).await;
    let is_new = async || cached(&binding, "brief", "new", 1).await == "new";
    eventually("the value to expire", is_new).await;

    let fill = |mb, keys| {
        call(
            &binding,
            &scope,
            "fill_cache",
            json!({"mb": mb, "keys": keys}),
        )
    };
    fill(130, 63).await.unwrap();
    assert!(fill(65, 65).await.unwrap_err().contains("at most 64 MB"));
}

#[test]
fn a_binding_id_follows_whatever_changes_its_requests() {
    let changes: [fn(&mut BindingSpec); 8] = [
        |_| {},
        |spec| spec.org = "b".into(),
        |spec| spec.owner = "a".into(),
        |spec| spec.config = json!({"apiKey": "the first secret"}),
        |spec| spec.config = json!({"apiKey": "the other secret"}),
        |spec| spec.grants.cache = false,
        |spec| spec.network.configured = Reach::Operator,
        |spec| spec.network.hook_key = HookKey::new("a hook key").ok(),
    ];
    let ids = || changes.map(|change| bind("prying", change).id().to_owned());
    assert_eq!(ids(), ids());
    assert_eq!(std::collections::HashSet::from(ids()).len(), changes.len());
}

#[test]
fn a_bad_configuration_names_the_field_but_not_the_value() {
    let refusal = |config: Value| {
        let spec = BindingSpec {
            config,
            ..spec(bytes("prying"))
        };
        Binding::new(&SANDBOX, spec).unwrap_err().to_string()
    };
    for (config, field) in [
        (json!({"apiKey": "hunter2"}), "apiKey: "),
        (json!({"apikey": "hunter2"}), "apikey: "),
        (
            json!({"accounts": [{"password": ["hunter2"]}]}),
            "accounts.0.password: ",
        ),
        (json!("hunter2"), "config: "),
    ] {
        let refusal = refusal(config);
        assert!(
            refusal.starts_with(field) && !refusal.contains("hunter2"),
            "{refusal}"
        );
    }
}
