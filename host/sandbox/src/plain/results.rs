//! A function's WIT result as a tool's text, in the JSON form that arguments have.

use serde::ser::{Error, Serialize, Serializer};
use wasmtime::component::Val;

/// A `result` at the top says whether the call failed, and a string there is the text itself.
pub(crate) fn tool_result(returned: Option<Val>) -> Result<String, String> {
    match returned {
        None | Some(Val::Result(Ok(None))) => Ok("ok".to_owned()),
        Some(Val::Result(Err(None))) => Err("the function failed".to_owned()),
        Some(Val::Result(Ok(Some(value)))) => text(*value),
        Some(Val::Result(Err(Some(error)))) => Err(text(*error)?),
        Some(value) => text(value),
    }
}

fn text(value: Val) -> Result<String, String> {
    match value {
        Val::String(text) => Ok(text),
        other => serde_json::to_string(&Json(&other)).map_err(|error| error.to_string()),
    }
}

struct Json<'a>(&'a Val);

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Val::Bool(it) => it.serialize(out),
            Val::S8(it) => it.serialize(out),
            Val::U8(it) => it.serialize(out),
            Val::S16(it) => it.serialize(out),
            Val::U16(it) => it.serialize(out),
            Val::S32(it) => it.serialize(out),
            Val::U32(it) => it.serialize(out),
            Val::S64(it) => it.serialize(out),
            Val::U64(it) => it.serialize(out),
            Val::Float32(it) if it.is_finite() => it.serialize(out),
            Val::Float64(it) if it.is_finite() => it.serialize(out),
            // JSON has no NaN or infinity, and null would hide them.
            Val::Float32(it) => out.collect_str(it),
            Val::Float64(it) => out.collect_str(it),
            Val::Char(it) => it.serialize(out),
            Val::String(it) | Val::Enum(it) => it.serialize(out),
            Val::Flags(names) => names.serialize(out),
            Val::List(items) | Val::Tuple(items) => out.collect_seq(items.iter().map(Json)),
            Val::Record(fields) => {
                out.collect_map(fields.iter().map(|(name, it)| (name, Json(it))))
            }
            Val::Variant(name, payload) => case(name, payload.as_deref(), out),
            Val::Result(Ok(payload)) => case("ok", payload.as_deref(), out),
            Val::Result(Err(payload)) => case("err", payload.as_deref(), out),
            Val::Option(some) => match some.as_deref() {
                None => out.serialize_none(),
                inner @ Some(Val::Option(_)) => case("some", inner, out),
                Some(inner) => Json(inner).serialize(out),
            },
            _ => Err(S::Error::custom(
                "the result has a type that JSON cannot hold",
            )),
        }
    }
}

fn case<S: Serializer>(name: &str, payload: Option<&Val>, out: S) -> Result<S::Ok, S::Error> {
    match payload {
        Some(payload) => out.collect_map([(name, Json(payload))]),
        None => name.serialize(out),
    }
}
