//! `${NAME}` in a file's strings. `$${` is a literal `${`.

use sandgate_gateway::config::Problem;
use serde_json::Value;

/// Gives a variable's value, or why it has none, from its name and the text that stands before it.
pub type Lookup = fn(&str, &str) -> Result<String, String>;

pub fn from_environment(name: &str, _before: &str) -> Result<String, String> {
    let value = std::env::var(name).ok().filter(|value| !value.is_empty());
    value.ok_or_else(|| format!("the environment variable {name} is unset or empty"))
}

/// For a check without secrets. An unset variable gets a value that fits a secret, and also a URL,
/// or its host or port.
pub fn from_environment_or_placeholder(name: &str, before: &str) -> Result<String, String> {
    let host = format!("{:.50}.invalid", name.to_ascii_lowercase());
    let placeholder = match before.chars().next_back() {
        None => format!("https://{host}"),
        Some(':') if before.contains("://") => "443".to_owned(),
        Some(_) => host,
    };
    Ok(from_environment(name, before).unwrap_or(placeholder))
}

pub fn expand(
    value: &mut Value,
    place: &str,
    lookup: &mut impl FnMut(&str, &str) -> Result<String, String>,
) -> Result<(), Problem> {
    match value {
        Value::String(text) if text.contains("${") => {
            *text = expand_text(text, lookup)
                .map_err(|problem| Problem::new(place.trim_start_matches('.'), problem))?;
        }
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                expand(item, &format!("{place}[{index}]"), lookup)?;
            }
        }
        Value::Object(fields) => {
            for (name, mut field) in std::mem::take(fields) {
                if name.replace("$${", " ").contains("${") {
                    let why = "a key's name is not expanded; write `$${` for a literal `${`";
                    return Err(Problem::new(place.trim_start_matches('.'), why));
                }
                expand(&mut field, &format!("{place}.{name}"), lookup)?;
                fields.insert(unescape(&name), field);
            }
        }
        _ => {}
    }
    Ok(())
}

/// An error never repeats the text, which may be a secret.
fn expand_text(
    mut rest: &str,
    lookup: &mut impl FnMut(&str, &str) -> Result<String, String>,
) -> Result<String, String> {
    let mut expanded = String::new();
    while let Some((before, after)) = rest.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            expanded.extend([before, "${"]);
            rest = after;
            continue;
        }
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let (name, tail) = after.split_once('}').filter(|it| is_name(it.0)).ok_or(
            "only `${NAME}` is understood, with letters, digits and `_`, and no default; write \
             `$${` for a literal `${`",
        )?;
        expanded += before;
        let value = lookup(name, &expanded)?;
        expanded += &value;
        rest = tail;
    }
    Ok(expanded + rest)
}

/// Each use of a variable: a JSON pointer to its string once that is expanded, and its name.
pub fn variables(written: &Value) -> Vec<(String, String)> {
    let mut found = Vec::new();
    find_variables(written, &mut String::new(), &mut found);
    found
}

fn find_variables(value: &Value, pointer: &mut String, found: &mut Vec<(String, String)>) {
    let mut visit = |step: String, inner: &Value| {
        let length = pointer.len();
        pointer.extend(["/", &step.replace('~', "~0").replace('/', "~1")]);
        find_variables(inner, pointer, found);
        pointer.truncate(length);
    };
    match value {
        Value::Array(items) => {
            (items.iter().enumerate()).for_each(|(index, item)| visit(index.to_string(), item));
        }
        Value::Object(fields) => (fields.iter()).for_each(|(name, it)| visit(unescape(name), it)),
        // A mistake in the string is for `expand` to report.
        Value::String(text) => drop(expand_text(text, &mut |name: &str, _: &str| {
            found.push((pointer.clone(), name.to_owned()));
            Ok(String::new())
        })),
        _ => {}
    }
}

/// The text as a file must have it, so that it names no variable.
pub fn escape(text: &str) -> String {
    text.replace("${", "$${")
}

/// Undoes [`escape`].
pub fn unescape(text: &str) -> String {
    text.replace("$${", "${")
}
