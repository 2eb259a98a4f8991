//! A time that a person gives, in a file, a body or a query.

use std::borrow::Cow;
use std::fmt;

use jiff::Timestamp;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// Read from RFC 3339, or from a date, which stands for its first moment in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Time(pub Timestamp);

impl Time {
    pub fn has_passed(self) -> bool {
        self.0 <= Timestamp::now()
    }
}

impl TryFrom<String> for Time {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let text = text.trim();
        // In a query, the `+` of an offset that was not escaped arrives as a space.
        let (with_offset, midnight) = (text.replace(' ', "+"), format!("{text}T00:00:00Z"));
        let readings = [text, with_offset.as_str(), midnight.as_str()];
        let found = readings.iter().find_map(|it| it.parse::<Timestamp>().ok());
        found
            .map(Self)
            .ok_or("must be a time such as 2030-01-31T09:00:00Z, or a date")
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:.0}", self.0)
    }
}

impl JsonSchema for Time {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Time".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "format": "date-time" })
    }
}
