//! A model's JSON arguments as WIT values.

use serde_json::Value;
use wasmtime::component::types::ComponentFunc;
use wasmtime::component::{Type, Val};

/// Past this, a number that was written with a point or an exponent may have been rounded.
const EXACT_UP_TO: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// The error tells a model what to fix. The schema has caught most of it before.
pub(crate) fn parameters(function: &ComponentFunc, arguments: &str) -> Result<Vec<Val>, String> {
    let arguments: Value = serde_json::from_str(arguments)
        .map_err(|error| format!("the arguments are not valid JSON: {error}"))?;
    let read = |(name, ty): (&str, Type)| {
        read(&ty, &arguments[name]).ok_or_else(|| {
            format!("invalid arguments: {name}: the value does not fit its type, or holds a number out of range")
        })
    };
    function.params().map(read).collect()
}

/// What is missing reads as null.
fn read(ty: &Type, json: &Value) -> Option<Val> {
    Some(match ty {
        Type::Bool => Val::Bool(json.as_bool()?),
        Type::S8 => Val::S8(integer(json)?),
        Type::U8 => Val::U8(integer(json)?),
        Type::S16 => Val::S16(integer(json)?),
        Type::U16 => Val::U16(integer(json)?),
        Type::S32 => Val::S32(integer(json)?),
        Type::U32 => Val::U32(integer(json)?),
        Type::S64 => Val::S64(integer(json)?),
        Type::U64 => Val::U64(integer(json)?),
        Type::Float32 => Val::Float32(Some(json.as_f64()? as f32).filter(|it| it.is_finite())?),
        Type::Float64 => Val::Float64(json.as_f64()?),
        Type::Char => Val::Char(json.as_str()?.parse().ok()?),
        Type::String => Val::String(json.as_str()?.to_owned()),
        Type::List(list) => {
            let (ty, items) = (list.ty(), json.as_array()?.iter());
            Val::List(items.map(|item| read(&ty, item)).collect::<Option<_>>()?)
        }
        Type::Tuple(tuple) => {
            let items = json
                .as_array()
                .filter(|it| it.len() == tuple.types().len())?;
            let items = tuple.types().zip(items).map(|(ty, item)| read(&ty, item));
            Val::Tuple(items.collect::<Option<_>>()?)
        }
        Type::Record(record) if json.is_object() => {
            let fields = (record.fields())
                .map(|field| Some((field.name.to_owned(), read(&field.ty, &json[field.name])?)));
            Val::Record(fields.collect::<Option<_>>()?)
        }
        Type::Enum(cases) => Val::Enum(cases.names().find(|name| json == name)?.to_owned()),
        Type::Flags(flags) => {
            let known = |flag: &Value| flags.names().find(|name| flag == name).map(str::to_owned);
            Val::Flags(json.as_array()?.iter().map(known).collect::<Option<_>>()?)
        }
        Type::Variant(variant) => variant.cases().find_map(|it| {
            let payload = case(it.name, it.ty, json)?;
            Some(Val::Variant(it.name.to_owned(), payload))
        })?,
        Type::Result(result) => {
            let ok = case("ok", result.ok(), json).map(Ok);
            Val::Result(ok.or_else(|| case("err", result.err(), json).map(Err))?)
        }
        Type::Option(_) if json.is_null() => Val::Option(None),
        Type::Option(option) => Val::Option(match option.ty() {
            inner @ Type::Option(_) => case("some", Some(inner), json)?,
            inner => Some(Box::new(read(&inner, json)?)),
        }),
        _ => return None,
    })
}

/// The payload, if `json` is this case: its name alone, or an object of its name and payload.
fn case(name: &str, payload: Option<Type>, json: &Value) -> Option<Option<Box<Val>>> {
    match payload {
        Some(ty) => Some(Some(Box::new(read(&ty, json.get(name)?)?))),
        None => (json == name).then_some(None),
    }
}

/// JSON Schema counts `5.0` as an integer.
fn integer<T: TryFrom<i128>>(json: &Value) -> Option<T> {
    let whole = || {
        json.as_f64()
            .filter(|it| it.fract() == 0.0 && it.abs() < EXACT_UP_TO)
    };
    let exact = json.as_number()?.as_i128();
    exact.or_else(|| Some(whole()? as i128))?.try_into().ok()
}
