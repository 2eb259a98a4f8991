use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::bindings::tool::Guest;
pub use crate::bindings::tool::{Definition, Listing};
use crate::{Error, Part, Result, ToolResult, json, schema};

/// One tool, as [`macro@crate::tool`] implements it. Use it in tests, or from a [`ToolSet`].
#[diagnostic::on_unimplemented(note = "mark the function with #[tool]")]
pub trait Tool {
    /// The name that the model calls.
    const NAME: &'static str;

    /// What the model is told.
    fn definition() -> Definition;

    /// Runs the tool on JSON arguments.
    fn call(arguments: &str) -> Result<Vec<Part>>;
}

/// Tools that are found at run time, such as those of a remote server.
///
/// ```
/// use sandgate_sdk::{Call, Definition, Listing, Part, Result, ToolSet, config, json, plugin};
/// use std::collections::BTreeMap;
///
/// struct Notices;
///
/// impl ToolSet for Notices {
///     fn list() -> Result<Listing> {
///         let notices: BTreeMap<String, String> = config()?;
///         let tools = notices.iter().map(|(name, text)| {
///             Definition::new(name, "Reads a notice.", &json!({"type": "object"}))?.with_data(text)
///         });
///         Ok(Listing::new(tools.collect::<Result<_>>()?))
///     }
///
///     fn call(call: Call) -> Result<Vec<Part>> {
///         Ok(vec![Part::Text(call.parse_data()?)])
///     }
/// }
///
/// plugin!(tool_set: Notices);
/// ```
pub trait ToolSet {
    /// Lists the tools. After an error, which the operator sees, the host keeps the last listing.
    fn list() -> Result<Listing>;

    /// Runs a listed tool. The model reads the error.
    fn call(call: Call) -> Result<Vec<Part>>;
}

/// A call to one tool of a [`ToolSet`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Call {
    /// The name as it was listed.
    pub name: String,
    /// JSON text that matches the tool's schema.
    pub arguments: String,
    /// The JSON text of the definition's `data`.
    pub data: Option<String>,
}

impl Call {
    /// The arguments as a type.
    pub fn parse_arguments<T: DeserializeOwned>(&self) -> Result<T> {
        parse_arguments(&self.arguments)
    }

    /// The definition's `data` as a type. Absent data reads as `null`.
    pub fn parse_data<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(json::parse(
            "the tool's data",
            self.data.as_deref().unwrap_or("null"),
        )?)
    }
}

impl Definition {
    /// A tool whose arguments match `input_schema`. See also [`crate::schema_of`].
    pub fn new(
        name: impl Into<String>,
        description: impl Into<String>,
        input_schema: &(impl Serialize + ?Sized),
    ) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            description: description.into(),
            input_schema: json::write(input_schema)?,
            annotations: None,
            data: None,
        })
    }

    /// Sets a value that each [`Call`] gets back, and that no model sees.
    pub fn with_data(mut self, data: &(impl Serialize + ?Sized)) -> Result<Self> {
        self.data = Some(json::write(data)?);
        Ok(self)
    }

    /// Sets MCP's tool annotations, such as `title` and `readOnlyHint`.
    pub fn with_annotations(mut self, annotations: &(impl Serialize + ?Sized)) -> Result<Self> {
        self.annotations = Some(json::write(annotations)?);
        Ok(self)
    }
}

impl Listing {
    /// A listing without warnings, valid while the configuration lasts.
    pub fn new(tools: Vec<Definition>) -> Self {
        Self {
            tools,
            valid_seconds: None,
            warnings: Vec::new(),
        }
    }
}

#[doc(hidden)]
pub fn define<Arguments: JsonSchema>(
    name: &str,
    doc: &str,
    annotations: Option<&str>,
) -> Definition {
    Definition {
        name: name.into(),
        description: schema::unwrap_lines(doc),
        input_schema: schema::schema_of::<Arguments>().to_string(),
        annotations: annotations.map(Into::into),
        data: None,
    }
}

#[doc(hidden)]
pub fn parse_arguments<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).or_else(|error| {
        respell_integers(json)
            .and_then(|json| serde_json::from_str(&json).ok())
            .ok_or_else(|| Error::new(format_args!("invalid arguments: {error}")))
    })
}

/// JSON Schema counts `5.0` as an integer, and serde does not.
#[cold]
fn respell_integers(json: &str) -> Option<String> {
    const EXACT_UP_TO: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    let mut root: Value = serde_json::from_str(json).ok()?;
    let mut pending = vec![&mut root];
    while let Some(value) = pending.pop() {
        match value {
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => pending.extend(fields.values_mut()),
            _ => {
                if let Some(whole) = value
                    .as_f64()
                    .filter(|n| n.fract() == 0.0 && n.abs() < EXACT_UP_TO)
                {
                    *value = (whole as i64).into();
                }
            }
        }
    }
    Some(root.to_string())
}

#[doc(hidden)]
pub struct ToolExport<T>(PhantomData<T>);

impl<T: ToolSet> ToolExport<T> {
    #[doc(hidden)]
    pub const CHECKED: () = ();
}

impl<T: ToolSet> Guest for ToolExport<T> {
    fn list_tools() -> Result<Listing, String> {
        T::list().map_err(Error::into_message)
    }

    fn call(name: String, arguments: String, data: Option<String>) -> ToolResult {
        T::call(Call {
            name,
            arguments,
            data,
        })
        .map_err(Error::into_message)
    }
}
