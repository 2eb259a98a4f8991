//! A plugin that calls other tools: its grant, its clock, its pauses and its recordings.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::BoxFuture;
use sandgate_chat::Part;
use sandgate_sandbox::{Binding, BindingSpec, CallSink, CallWithTools, Called, FinishedCall};
use sandgate_sandbox::{HostFuture, MAX_TIMEOUT, NestedCall, NestedEnd, Nesting, NoServices};
use sandgate_sandbox::{RecordedCall, Scope, SourceInfo, Suspended, ToolHost, ToolInfo};
use tokio::sync::Barrier;

use super::Trial;
use super::embedded::{SANDBOX, bytes, scope, spec};
use crate::support::component::manifest_section;
use crate::support::{Value, json};

fn caller_bytes() -> Vec<u8> {
    let capabilities = json!({"tools": true, "directory": "read-write"});
    let manifest = json!({"id": "prying", "capabilities": capabilities});
    [bytes("prying"), manifest_section(manifest)].concat()
}

fn caller_spec(grants: Value) -> BindingSpec {
    BindingSpec {
        grants: serde_json::from_value(grants).unwrap(),
        ..spec(caller_bytes())
    }
}

fn caller() -> Binding {
    Binding::new(&SANDBOX, caller_spec(json!({"tools": true}))).unwrap()
}

fn other(name: &str, arguments: Value, times: usize) -> Value {
    json!({"name": name, "written": arguments.to_string(), "times": times})
}

/// `pay` is held once, `meet` waits for the others of its kind, and `slow` takes two seconds. Each
/// tool gives its name and the call's number.
struct Tools {
    ran: Mutex<Vec<(String, Value)>>,
    meeting: Barrier,
}

impl Tools {
    fn new() -> Self {
        Self {
            ran: Mutex::default(),
            meeting: Barrier::new(32),
        }
    }

    fn names(&self) -> Vec<String> {
        let ran = self.ran.lock().unwrap();
        ran.iter().map(|it| it.0.clone()).collect()
    }

    /// The text of the result or its error, or else the paused call as it would be stored.
    async fn run(
        &self,
        (binding, scope): (&Binding, &Arc<Scope>),
        name: &str,
        arguments: &Value,
        resume: Option<Suspended>,
    ) -> Result<String, Box<Suspended>> {
        let arguments = arguments.to_string();
        let call = CallWithTools {
            name,
            arguments: &arguments,
            data: None,
            timeout: MAX_TIMEOUT,
            host: self,
            nesting: Nesting::top(),
            resume,
        };
        match binding.call_tool_with(scope, call).await.result {
            Ok(Called::Suspended(it)) => Err(serde_json::from_value(json!(it)).unwrap()),
            Ok(Called::Done(result)) => Ok(sandgate_gateway::tool_text(&result)),
            Err(fault) => Ok(fault.to_string()),
        }
    }
}

impl ToolHost for Tools {
    fn sources(&self, _: Nesting) -> HostFuture<'_, Vec<SourceInfo>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    fn list(&self, _: Nesting, _: usize, _: usize) -> HostFuture<'_, Vec<ToolInfo>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    fn describe(&self, _: String) -> HostFuture<'_, Option<ToolInfo>> {
        Box::pin(async { Ok(None) })
    }

    fn search(&self, _: Nesting, _: String, _: usize) -> HostFuture<'_, Vec<ToolInfo>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    fn call(&self, call: NestedCall) -> BoxFuture<'_, NestedEnd> {
        Box::pin(async move {
            match call.name.as_str() {
                "pay" if !call.was_held => return NestedEnd::Held,
                "meet" => _ = self.meeting.wait().await,
                "slow" => tokio::time::sleep(Duration::from_secs(2)).await,
                _ => {}
            }
            let text = format!("{} {}", call.name, call.number);
            let arguments = serde_json::from_str(&call.arguments).unwrap();
            self.ran.lock().unwrap().push((call.name, arguments));
            NestedEnd::Done(Ok(vec![Part::Text(text)]))
        })
    }
}

#[tokio::test]
async fn a_strangers_plugin_calls_only_the_tools_that_it_is_granted() {
    let grants = json!({"grants": {"tools": ["na*", "show_config"]}});
    let (folder, model) = Trial::folder("prying", grants, json!({}));
    folder.write("plugins/prying.wasm", caller_bytes());
    let gateway = folder.start().await;
    let trial = Trial { gateway, model };

    let naps = other("nap", json!({"ms": 1}), 2);
    assert_eq!(trial.ok("call_other", naps).await, "awake\nawake");
    let seen: Value = serde_json::from_str(&trial.ok("list_others", json!({})).await).unwrap();
    assert_eq!(seen, json!({"names": ["show_config", "nap"], "count": 2}));
    let refusal = "the plugin has not been granted the tool `fetch`";
    let fetch = other("fetch", json!({}), 1);
    trial.fails("call_other", fetch, refusal).await;
    let unfit = other("nap", json!({"ms": "long"}), 1);
    trial.fails("call_other", unfit, "ms").await;
}

#[tokio::test]
async fn without_the_grant_no_tool_is_called() {
    let (binding, tools) = (Binding::new(&SANDBOX, caller_spec(json!({}))), Tools::new());
    let (binding, scope, arguments) = (binding.unwrap(), scope(), other("read", json!({}), 1));
    let said = tools.run((&binding, &scope), "call_other", &arguments, None);
    let said = said.await.ok().unwrap();
    assert!(said.contains("has not been granted `tools`"), "{said}");
    assert!(tools.names().is_empty());
}

#[tokio::test]
async fn calls_run_at_once_and_off_the_callers_clock() {
    let mut spec = caller_spec(json!({"tools": true}));
    spec.limits.timeout_ms = Some(1500);
    let (binding, scope) = (Binding::new(&SANDBOX, spec).unwrap(), scope());
    let (place, tools) = ((&binding, &scope), Tools::new());

    let meet = other("meet", json!({}), 64);
    let said = tools.run(place, "call_other", &meet, None).await.ok();
    let lines: Vec<_> = (0..64).map(|number| format!("meet {number}")).collect();
    assert_eq!(said, Some(lines.join("\n")));
    let slow = other("slow", json!({}), 1);
    let said = tools.run(place, "call_other", &slow, None).await.ok();
    assert_eq!(said.as_deref(), Some("slow 0"));
}

#[tokio::test]
async fn a_paused_plugin_goes_on_and_does_nothing_twice() {
    let (binding, scope, tools) = (caller(), scope(), Tools::new());
    let steps = json!({"names": ["read", "pay", "read", "pay"]});
    let run = |resume| tools.run((&binding, &scope), "call_in_turn", &steps, resume);

    let first = run(None).await.unwrap_err();
    assert_eq!(Vec::from_iter(first.held()), [1]);
    assert_eq!(tools.names(), ["read"]);
    let second = run(Some(*first)).await.unwrap_err();
    assert_eq!(Vec::from_iter(second.held()), [3]);
    let said = run(Some(*second)).await.ok().unwrap();
    assert_eq!(said, r#"["read 0","pay 1","read 2","pay 3"]"#);

    let ran = tools.ran.lock().unwrap();
    let counted: Vec<_> = ran.iter().map(|it| it.1["step"].clone()).collect();
    assert_eq!(counted, [1, 2, 3, 4]);
    let elapsed = ran.iter().map(|it| it.1["elapsed"].as_str().unwrap());
    assert!(elapsed.map(|it| it.parse::<u64>().unwrap()).is_sorted());
}

#[tokio::test]
async fn a_plugin_that_does_not_repeat_itself_makes_no_call() {
    let (binding, scope, tools) = (caller(), scope(), Tools::new());
    let (place, steps) = ((&binding, &scope), json!({"names": ["read", "pay"]}));
    let paused = tools.run(place, "call_in_turn", &steps, None).await;
    let paused = *paused.unwrap_err();
    for names in [json!(["wipe", "pay"]), json!(["read"])] {
        let steps = json!({ "names": names });
        let said = tools.run(place, "call_in_turn", &steps, Some(paused.clone()));
        let said = said.await.ok().unwrap();
        assert!(said.contains("did not repeat its earlier steps"), "{said}");
    }
    assert_eq!(tools.names(), ["read"]);
}

#[tokio::test]
async fn calls_that_nobody_waits_for_still_end() {
    let (binding, scope, tools) = (caller(), scope(), Tools::new());
    let names = json!({"names": ["pay", "read"]});
    let run = |resume| tools.run((&binding, &scope), "start_others", &names, resume);
    let paused = run(None).await.unwrap_err();
    assert_eq!(tools.names(), ["read"]);
    assert_eq!(run(Some(*paused)).await.ok().unwrap(), "started");
    assert_eq!(tools.names(), ["read", "pay"]);
}

#[tokio::test]
async fn a_plugin_that_can_write_files_is_not_paused() {
    let spec = caller_spec(json!({"tools": true, "directory": "read-write"}));
    let (binding, scope) = (Binding::new(&SANDBOX, spec).unwrap(), scope());
    let (tools, pay) = (Tools::new(), other("pay", json!({}), 1));
    let said = tools.run((&binding, &scope), "call_other", &pay, None);
    let said = said.await.ok().unwrap();
    assert!(said.contains("it can write to a directory"), "{said}");
    assert!(tools.names().is_empty());
}

#[derive(Default)]
struct Kept(Mutex<Vec<Vec<u8>>>);

impl CallSink for Kept {
    fn keep(&self, call: FinishedCall) {
        self.0.lock().unwrap().extend(call.encode());
    }
}

#[tokio::test]
async fn a_replay_gets_the_recorded_results() {
    let (kept, granted) = (Arc::new(Kept::default()), json!({"tools": true}));
    let sink: Arc<dyn CallSink> = kept.clone();
    let binding = Binding::for_account(&SANDBOX, caller_spec(granted.clone()), None, Some(sink));
    let (binding, scope, tools) = (binding.unwrap(), scope(), Tools::new());
    let reads = other("read", json!({}), 3);
    let said = tools.run((&binding, &scope), "call_other", &reads, None);
    assert_eq!(said.await.ok().unwrap(), "read 0\nread 1\nread 2");

    let encoded = kept.0.lock().unwrap().pop().unwrap();
    let recorded: RecordedCall = serde_json::from_slice(&encoded).unwrap();
    let replayed = recorded.replay(&SANDBOX, caller_spec(granted), Arc::new(NoServices));
    let replayed = replayed.await.unwrap();
    assert_eq!(replayed.outcome["text"], "read 0\nread 1\nread 2");
    assert_eq!(replayed.unrecorded, Vec::<String>::new());
    assert_eq!(tools.names().len(), 3);
}
