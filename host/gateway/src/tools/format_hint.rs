//! Shows a model the form that a `format` wants, which the format's name does not.

use sandgate_schema::{ValidationError, ValidationErrorKind};

/// How far `anyOf` and `oneOf` are searched.
const MAX_DEPTH: usize = 4;

/// What to add to the error's text. It is empty unless a format was not met.
pub fn format_hint(error: &ValidationError) -> String {
    search(error, MAX_DEPTH).unwrap_or_default()
}

fn search(error: &ValidationError, depth: usize) -> Option<String> {
    match error.kind() {
        ValidationErrorKind::Format { format } => {
            example(format).map(|form| format!(" (the format {format} looks like {form})"))
        }
        ValidationErrorKind::AnyOf { context } | ValidationErrorKind::OneOfNotValid { context } => {
            let depth = depth.checked_sub(1)?;
            context.iter().flatten().find_map(|it| search(it, depth))
        }
        _ => None,
    }
}

fn example(format: &str) -> Option<&'static str> {
    Some(match format {
        "date" => "2030-01-31",
        "time" => "09:00:00Z or 09:00:00+01:00, with its offset",
        "date-time" => "2030-01-31T09:00:00Z or 2030-01-31T09:00:00+01:00, with its offset",
        "duration" => "P3D or PT1H30M",
        "email" | "idn-email" => "name@example.com",
        "hostname" | "idn-hostname" => "www.example.com",
        "ipv4" => "192.0.2.1",
        "ipv6" => "2001:db8::1",
        "uri" | "iri" => "https://example.com/a%20b, with its scheme",
        "uri-reference" | "iri-reference" => "/a%20b or https://example.com/a%20b",
        "uri-template" => "https://example.com/items/{id}",
        "uuid" => "123e4567-e89b-42d3-a456-426614174000",
        "json-pointer" => "/items/0/name",
        "relative-json-pointer" => "1/name",
        "regex" => "^[a-z]+$",
        _ => return None,
    })
}
