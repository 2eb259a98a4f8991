//! The `current_time` tool.

mod zones;

use jiff::Timestamp;
use jiff::civil::Weekday;
use sandgate_sdk::{Result, plugin, tool};
use serde::Serialize;

plugin!(tools: [current_time]);

#[derive(Debug, Serialize)]
struct Reading {
    time: String,
    timezone: &'static str,
    weekday: &'static str,
}

/// Gives the current date, time and weekday in a time zone.
#[tool(title = "Current time", read_only, open_world = false)]
fn current_time(
    /// An IANA time zone name, such as Asia/Tokyo or America/New_York. The default is UTC.
    timezone: Option<&str>,
) -> Result<Reading> {
    read(Timestamp::now(), timezone.unwrap_or_default())
}

fn read(instant: Timestamp, zone_name: &str) -> Result<Reading> {
    let (timezone, zone) = zones::find(zone_name)?;
    let offset = zone.to_offset(instant);
    let local = offset.to_datetime(instant);
    let sign = if offset.is_negative() { '-' } else { '+' };
    let minutes = offset.seconds().abs() / 60;
    Ok(Reading {
        time: format!("{local:.0}{sign}{:02}:{:02}", minutes / 60, minutes % 60),
        timezone,
        weekday: weekday_name(local.weekday()),
    })
}

fn weekday_name(weekday: Weekday) -> &'static str {
    match weekday {
        Weekday::Monday => "Monday",
        Weekday::Tuesday => "Tuesday",
        Weekday::Wednesday => "Wednesday",
        Weekday::Thursday => "Thursday",
        Weekday::Friday => "Friday",
        Weekday::Saturday => "Saturday",
        Weekday::Sunday => "Sunday",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_follow_daylight_saving_and_the_date_line() {
        for (instant, zone, time, weekday) in [
            (
                "2025-03-09T06:59:59.9Z",
                "america/new_york",
                "2025-03-09T01:59:59-05:00",
                "Sunday",
            ),
            (
                "2025-03-09T07:00:00Z",
                "America/New York",
                "2025-03-09T03:00:00-04:00",
                "Sunday",
            ),
            (
                "2025-01-01T00:00:00Z",
                "America/St_Johns",
                "2024-12-31T20:30:00-03:30",
                "Tuesday",
            ),
            (
                "2025-01-01T00:00:00Z",
                "ASIA/KATHMANDU",
                "2025-01-01T05:45:00+05:45",
                "Wednesday",
            ),
            (
                "2025-01-01T10:00:00Z",
                "Pacific/Kiritimati",
                "2025-01-02T00:00:00+14:00",
                "Thursday",
            ),
            (
                "2025-01-01T00:00:00Z",
                " ",
                "2025-01-01T00:00:00+00:00",
                "Wednesday",
            ),
        ] {
            let reading = read(instant.parse().unwrap(), zone).unwrap();
            assert_eq!((reading.time.as_str(), reading.weekday), (time, weekday));
        }
    }
}
