//! Rewords serde's errors, which name Rust's types and quote values that may be secrets.

pub fn in_plain_words(message: &str) -> String {
    if message.starts_with("data did not match any variant") {
        return "has none of the forms that it may take".to_owned();
    }
    let starts = ["invalid type: ", "invalid value: ", "unknown variant "];
    let start = starts.iter().filter_map(|it| message.find(it)).min();
    match (start, message.rsplit_once(", expected ")) {
        (Some(start), Some((_, expected))) => {
            format!("{}must be {}", &message[..start], kind(expected))
        }
        _ => message.to_owned(),
    }
}

fn kind(expected: &str) -> &str {
    match expected {
        "f32" | "f64" => "a number",
        "i32" | "i64" => "a whole number",
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number, 0 or more",
        "a nonzero u32" => "a whole number from 1 to 4294967295",
        "a nonzero u64" | "a nonzero usize" => "a whole number, 1 or more",
        "a boolean" => "true or false",
        "a sequence" => "a list",
        "a map" => "an object",
        // What serde_json expects of an enum.
        "string or map" => "a string",
        _ if expected.starts_with("struct ") => "an object",
        _ => expected,
    }
}
