//! A worker that does, for each event, what its configuration says.

use sandgate_sdk::{Event, Outcome, Result, Value, Worker, approval, bail, config, json, plugin};

struct Doorman;

impl Worker for Doorman {
    fn handle(event: Event) -> Result<Outcome> {
        let orders: Value = config()?;
        if let Some(reason) = orders["asks"].as_str() {
            approval::ask(reason);
        }
        let order = &orders[&event.name];
        match order.as_str() {
            None if order.is_null() => Ok(Outcome::Proceed),
            None => Outcome::act(order),
            Some("stop") => Ok(Outcome::Stop("not on the list".into())),
            Some("trap") => std::process::abort(),
            Some("echo") => {
                let rewrites = json!([{"type": "add-system", "message": event.envelope}]);
                let data = json!({"rewrites": rewrites, "result": event.envelope});
                Outcome::act(&json!({"type": format!("{}.response", event.name), "data": data}))
            }
            Some(other) => bail!("{other}"),
        }
    }
}

plugin!(worker: Doorman);
