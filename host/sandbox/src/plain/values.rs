//! A model's JSON arguments as WIT values.

use serde_json::Value;
use wasmtime::component::types::ComponentFunc;
use wasmtime::component::{Type, Val};

use crate::limits::{MAX_TRANSFER, MB};

/// Past this, a number that was written with a point or an exponent may have been rounded.
const EXACT_UP_TO: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// The error tells a model what to fix. The schema has caught most of it before.
pub(crate) fn parameters(function: &ComponentFunc, arguments: &str) -> Result<Vec<Val>, String> {
    let arguments = sandgate_chat::json::parse(arguments.as_bytes())
        .map_err(|error| format!("the arguments are not valid JSON: {error}"))?;
    let mut reader = Reader { bytes: 0 };
    let read = |(name, ty): (&str, Type)| {
        let value = reader.read(&ty, &arguments[name]);
        value.ok_or_else(|| match reader.bytes > MAX_TRANSFER {
            true => format!(
                "the arguments take over {} MB as WIT values",
                MAX_TRANSFER / MB
            ),
            false => format!(
                "invalid arguments: {name}: a value does not fit its type, or is out of range"
            ),
        })
    };
    function.params().map(read).collect()
}

/// Counts what it builds and looks through, as each `{}` can stand for a record of any size.
struct Reader {
    bytes: usize,
}

impl Reader {
    /// What is missing reads as null.
    fn read(&mut self, ty: &Type, json: &Value) -> Option<Val> {
        self.charge(size_of::<Val>())?;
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
            Type::String => Val::String(self.copy(json.as_str()?)?),
            Type::List(list) => {
                let (ty, items) = (list.ty(), json.as_array()?.iter());
                let items = items.map(|item| self.read(&ty, item));
                Val::List(items.collect::<Option<_>>()?)
            }
            Type::Tuple(tuple) => {
                let (types, items) = (tuple.types(), json.as_array()?);
                (items.len() == types.len()).then_some(())?;
                let items = types.zip(items).map(|(ty, item)| self.read(&ty, item));
                Val::Tuple(items.collect::<Option<_>>()?)
            }
            Type::Record(record) if json.is_object() => {
                let fields = record.fields().map(|field| {
                    let name = self.copy(field.name)?;
                    Some((name, self.read(&field.ty, &json[field.name])?))
                });
                Val::Record(fields.collect::<Option<_>>()?)
            }
            Type::Enum(cases) => Val::Enum(self.one_of(cases.names(), json)?),
            Type::Flags(flags) => {
                let names = json
                    .as_array()?
                    .iter()
                    .map(|flag| self.one_of(flags.names(), flag));
                Val::Flags(names.collect::<Option<_>>()?)
            }
            Type::Variant(variant) => variant.cases().find_map(|it| {
                let payload = self.case(it.name, it.ty, json)?;
                Some(Val::Variant(it.name.to_owned(), payload))
            })?,
            Type::Result(result) => match self.case("ok", result.ok(), json) {
                Some(payload) => Val::Result(Ok(payload)),
                None => Val::Result(Err(self.case("err", result.err(), json)?)),
            },
            Type::Option(_) if json.is_null() => Val::Option(None),
            Type::Option(option) => Val::Option(match option.ty() {
                inner @ Type::Option(_) => self.case("some", Some(inner), json)?,
                inner => Some(Box::new(self.read(&inner, json)?)),
            }),
            _ => return None,
        })
    }

    /// The payload, if `json` is this case: its name alone, or an object of its name and payload.
    fn case(
        &mut self,
        name: &str,
        payload: Option<Type>,
        json: &Value,
    ) -> Option<Option<Box<Val>>> {
        self.charge(name.len())?;
        match payload {
            Some(ty) => Some(Some(Box::new(self.read(&ty, json.get(name)?)?))),
            None => (json == name).then_some(None),
        }
    }

    fn one_of<'a>(
        &mut self,
        mut names: impl Iterator<Item = &'a str>,
        json: &Value,
    ) -> Option<String> {
        let found = names.find(|name| self.case(name, None, json).is_some());
        found.map(str::to_owned)
    }

    fn copy(&mut self, text: &str) -> Option<String> {
        self.charge(text.len()).map(|()| text.to_owned())
    }

    fn charge(&mut self, bytes: usize) -> Option<()> {
        self.bytes += bytes;
        (self.bytes <= MAX_TRANSFER).then_some(())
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
