use sandgate_sdk::{Event, Outcome, Result, Value, Worker};
use sandgate_sdk::{cache, config, context, plugin, storage};

/// A count is of no use after its day.
const KEEP_DAYS: u32 = 2;

struct DailyQuota;

impl Worker for DailyQuota {
    fn handle(_: Event) -> Result<Outcome> {
        let (settings, context): (Value, _) = (config()?, context()?);
        let quota = settings["requestsPerDay"].as_f64().unwrap_or_default();
        let Some(user) = context.external_user_id else {
            return Ok(Outcome::Stop("the request names no user".into()));
        };
        // The day is the gateway's, in its time zone.
        let day = context.moment.split('T').next().unwrap_or_default();
        let key = format!("{day}/{user}");

        // Without the lease, two requests at once would count as one.
        let _lease = cache::lock(&key)?;
        let used: u32 = storage::get(&key)?.unwrap_or(0);
        if f64::from(used) >= quota {
            return Ok(Outcome::Stop(format!(
                "{user} has made {used} requests today"
            )));
        }
        storage::set(&key, &(used + 1), KEEP_DAYS)?;
        Ok(Outcome::Proceed)
    }
}

plugin!(worker: DailyQuota);
