use sandgate_sdk::{Event, Outcome, Result, Value, Worker, config, plugin};

#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct Doorkeeper {
    #[serde(default)]
    blocked_users: Vec<String>,
}

impl Worker for Doorkeeper {
    fn handle(event: Event) -> Result<Outcome> {
        let (settings, envelope): (Self, Value) = (config()?, event.parse_envelope()?);
        let user = &envelope["event"]["data"]["externalUserId"];
        Ok(match settings.blocked_users.iter().find(|it| user == *it) {
            Some(user) => Outcome::Stop(format!("{user} is blocked")),
            None => Outcome::Proceed,
        })
    }
}

plugin!(worker: Doorkeeper);
