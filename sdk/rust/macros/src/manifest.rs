//! Makes the manifest's JSON from `Cargo.toml` and `plugin.toml`.

use serde_json::{Map, Value, json};

/// Stands for the list of hooks until the compiler fills it in.
const HOOKS_MARK: &str = "\0hooks";

pub struct Package {
    pub name: String,
    pub version: String,
    pub description: String,
    pub is_stage: bool,
    pub is_worker: bool,
}

enum Shape {
    Text,
    Flag,
    FlagOrNames,
    Count,
    OneOf(&'static [&'static str]),
    List(&'static Shape),
    Table(&'static [(&'static str, Shape)]),
    AnyTable,
}
use Shape::{AnyTable, Count, Flag, FlagOrNames, List, OneOf, Table, Text};

const CAPABILITIES: Shape = Table(&[
    ("hosts", List(&Text)),
    ("directory", OneOf(&["read-only", "read-write"])),
    ("signing", Flag),
    ("cache", Flag),
    ("storage", Flag),
    ("models", Flag),
    ("collections", Flag),
    ("context", Flag),
    ("tools", FlagOrNames),
]);

const SECRET: Shape = Table(&[
    ("from", Text),
    ("to", List(&Text)),
    ("header", Text),
    ("query", Text),
    ("json", Text),
    ("prefix", Text),
    ("when", AnyTable),
    ("templates", Flag),
    ("oauth", Flag),
    ("perUser", Flag),
]);

const LIMITS: Shape = Table(&[
    ("memoryMb", Count),
    ("fuel", Count),
    ("timeoutMs", Count),
    ("outputKb", Count),
]);

const WHEN: Shape = Table(&[
    ("on-request", AnyTable),
    ("before-round", AnyTable),
    ("call-model", AnyTable),
    ("on-tool-arguments", AnyTable),
    ("on-tool-result", AnyTable),
    ("on-output", AnyTable),
]);

const STAGE: Shape = Table(&[
    ("wholeReply", Flag),
    ("onlyRewrites", Flag),
    ("allowMcp", Flag),
    ("when", WHEN),
]);

const FILES: Shape = Table(&[
    ("description", Text),
    ("needs", List(&Text)),
    ("system", List(&Text)),
]);

const MANIFEST: Shape = Table(&[
    ("id", Text),
    ("version", Text),
    ("description", Text),
    ("config", AnyTable),
    ("capabilities", CAPABILITIES),
    ("files", FILES),
    ("secrets", List(&SECRET)),
    ("limits", LIMITS),
    ("stage", STAGE),
    ("worker", Table(&[("events", List(&Text))])),
]);

pub fn build(package: &Package, source: &str) -> Result<String, String> {
    let written: Value = toml::from_str(source).map_err(|error| error.to_string())?;
    if written.pointer("/stage/hooks").is_some() {
        return Err("remove `stage.hooks`: #[stage] finds the hooks in the `impl Stage`".into());
    }
    check(&written, &MANIFEST, "")?;
    for (table, exported) in [("stage", package.is_stage), ("worker", package.is_worker)] {
        if !exported && written.get(table).is_some() {
            return Err(format!(
                "there is a [{table}] table, but plugin! has no `{table}:`"
            ));
        }
    }

    let mut manifest = json!({
        "id": package.name,
        "version": package.version,
        "description": package.description,
    });
    for (key, value) in written.as_object().into_iter().flatten() {
        manifest[key] = value.clone();
    }
    check_id(manifest["id"].as_str().unwrap_or_default())?;
    if package.is_stage {
        manifest["stage"]["hooks"] = HOOKS_MARK.into();
    }
    Ok(manifest.to_string())
}

/// The JSON before and after the place of the hooks.
pub fn split_at_hooks(json: &str) -> Option<(&str, &str)> {
    json.rsplit_once(&Value::from(HOOKS_MARK).to_string())
}

fn check_id(id: &str) -> Result<(), String> {
    let allowed = |c: char| matches!(c, 'a'..='z' | '0'..='9' | '_' | '-');
    if id.len() <= 64 && id.starts_with(|c: char| c.is_ascii_lowercase()) && id.chars().all(allowed)
    {
        return Ok(());
    }
    Err(format!(
        "{id:?} cannot be a plugin's id: set `id` to 1 to 64 of a-z, 0-9, _ and -, starting with a letter"
    ))
}

fn check(value: &Value, shape: &Shape, place: &str) -> Result<(), String> {
    let wanted = match (shape, value) {
        (Text, Value::String(_)) | (Flag, Value::Bool(_)) | (AnyTable, Value::Object(_)) => {
            return Ok(());
        }
        (FlagOrNames, Value::Bool(_)) => return Ok(()),
        (FlagOrNames, Value::Array(_)) => return check(value, &List(&Text), place),
        (Count, _) if value.as_u64().is_some_and(|count| count > 0) => return Ok(()),
        (OneOf(choices), Value::String(text)) if choices.contains(&text.as_str()) => return Ok(()),
        (List(item), Value::Array(items)) => {
            let mut items = items.iter().enumerate();
            return items
                .try_for_each(|(index, value)| check(value, item, &format!("{place}[{index}]")));
        }
        (Table(fields), Value::Object(table)) => return check_table(table, fields, place),
        (Text, _) => "a string".into(),
        (Flag, _) => "true or false".into(),
        (FlagOrNames, _) => "true, false or a list of names".into(),
        (Count, _) => "a whole number above 0".into(),
        (OneOf(choices), _) => format!("one of {choices:?}"),
        (List(_), _) => "a list".into(),
        (Table(_) | AnyTable, _) => "a table".into(),
    };
    Err(format!("`{place}` must be {wanted}"))
}

fn check_table(
    table: &Map<String, Value>,
    fields: &[(&str, Shape)],
    place: &str,
) -> Result<(), String> {
    for (key, value) in table {
        let place = if place.is_empty() {
            key.clone()
        } else {
            format!("{place}.{key}")
        };
        let Some((_, shape)) = fields.iter().find(|(name, _)| name == key) else {
            let mut names: Vec<&str> = fields.iter().map(|(name, _)| *name).collect();
            names.sort_by_key(|name| strsim::damerau_levenshtein(name, key));
            return Err(format!(
                "unknown key `{place}`; the keys here, nearest first, are {}",
                names.join(", ")
            ));
        };
        check(value, shape, &place)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn package(name: &str, is_stage: bool) -> Package {
        Package {
            name: name.into(),
            version: "1.2.3".into(),
            description: "Tides".into(),
            is_stage,
            is_worker: false,
        }
    }

    #[test]
    fn cargo_gives_the_defaults_and_the_file_overrides_them() {
        let json = build(
            &package("tide", false),
            "\u{feff}id = 'tides'\r\nlimits.fuel = 5\r\n",
        )
        .unwrap();
        assert_eq!(
            json,
            r#"{"id":"tides","version":"1.2.3","description":"Tides","limits":{"fuel":5}}"#
        );
    }

    #[test]
    fn a_stage_leaves_a_place_for_its_hooks() {
        let json = build(&package("tide", true), "stage.wholeReply = true").unwrap();
        let (before, after) = split_at_hooks(&json).unwrap();
        let manifest: Value =
            serde_json::from_str(&format!(r#"{before}["on-output"]{after}"#)).unwrap();
        assert_eq!(
            manifest["stage"],
            json!({"wholeReply": true, "hooks": ["on-output"]})
        );
    }

    #[test]
    fn a_mistake_is_named_with_its_place() {
        for (source, expected) in [
            (
                "capabilities.host = []",
                "unknown key `capabilities.host`; the keys here, nearest first, are hosts,",
            ),
            (
                "[[secrets]]\nheadr = 'X'",
                "`secrets[0].headr`; the keys here, nearest first, are header,",
            ),
            (
                "capabilities.hosts = 'https://a.example'",
                "`capabilities.hosts` must be a list",
            ),
            ("capabilities.directory = 'rw'", "must be one of"),
            ("limits.fuel = -1", "`limits.fuel` must be a whole number"),
            ("id = 'Tide'", "cannot be a plugin's id"),
            ("stage.hooks = []", "#[stage] finds the hooks"),
            ("worker.events = []", "plugin! has no `worker:`"),
            ("id = ", "line 1"),
        ] {
            let error = build(&package("tide", false), source).unwrap_err();
            assert!(error.contains(expected), "{source}: {error}");
        }
    }
}
