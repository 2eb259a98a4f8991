use sandgate_sdk::{Result, Value, config, http, plugin, tool};

/// Gives the times of high and low tide at a harbour.
#[tool]
fn tide(
    /// The harbour's name, such as Brest.
    harbour: String,
    /// How many days to cover. The default is 1.
    #[schemars(range(min = 1, max = 7))]
    days: Option<u8>,
) -> Result<Value> {
    let config: Value = config()?;
    let url = config["url"].as_str().ok_or("`url` is not configured")?;
    let request = http::get(url)
        .query("harbour", harbour)
        .query("days", days.unwrap_or(1));
    Ok(request.send()?.error_for_status()?.json()?)
}

plugin!(tools: [tide]);
