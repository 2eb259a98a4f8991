//! Turns what a tool returns into parts.

use std::borrow::Cow;

use serde::Serialize;

pub use crate::bindings::types::{Media, Part};
use crate::{Error, Result, json};

impl Part {
    /// Text.
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// An image with a media type such as `image/png`.
    pub fn image(media_type: impl Into<String>, data: impl Into<Vec<u8>>) -> Self {
        Self::Image(Media {
            media_type: media_type.into(),
            data: data.into(),
        })
    }

    /// Sound with a media type such as `audio/wav`.
    pub fn audio(media_type: impl Into<String>, data: impl Into<Vec<u8>>) -> Self {
        Self::Audio(Media {
            media_type: media_type.into(),
            data: data.into(),
        })
    }

    /// A value as JSON text.
    pub fn json(value: &(impl Serialize + ?Sized)) -> Result<Self> {
        Ok(Self::Text(json::write(value)?))
    }
}

/// A tool's result that reaches the model as it is, not as JSON.
pub trait IntoParts {
    /// The parts of the result.
    fn into_parts(self) -> Vec<Part>;
}

impl IntoParts for Vec<Part> {
    fn into_parts(self) -> Vec<Part> {
        self
    }
}

impl<const COUNT: usize> IntoParts for [Part; COUNT] {
    fn into_parts(self) -> Vec<Part> {
        self.into()
    }
}

impl IntoParts for Part {
    fn into_parts(self) -> Vec<Part> {
        vec![self]
    }
}

impl IntoParts for String {
    fn into_parts(self) -> Vec<Part> {
        vec![Part::Text(self)]
    }
}

impl IntoParts for &str {
    fn into_parts(self) -> Vec<Part> {
        vec![Part::text(self)]
    }
}

impl IntoParts for Cow<'_, str> {
    fn into_parts(self) -> Vec<Part> {
        vec![Part::text(self)]
    }
}

/// A model takes an empty result, or `null`, for a failure.
impl IntoParts for () {
    fn into_parts(self) -> Vec<Part> {
        vec![Part::text("Done.")]
    }
}

// `String` and `Result` are `Serialize` too, so one trait cannot cover all that a tool returns.
// Method lookup chooses instead: it tries the impl for `Probe` before the one for `&Probe`.

#[doc(hidden)]
pub struct Probe<'a, T>(pub &'a T);
pub struct Fallible;
pub struct Plain;
pub struct AsParts;
pub struct AsJson;

#[doc(hidden)]
pub trait ViaResult {
    fn sandgate_fallibility(&self) -> Fallible {
        Fallible
    }
}
impl<T, E> ViaResult for Probe<'_, Result<T, E>> {}

#[doc(hidden)]
pub trait ViaPlain {
    fn sandgate_fallibility(&self) -> Plain {
        Plain
    }
}
impl<T> ViaPlain for &Probe<'_, T> {}

#[doc(hidden)]
pub trait ViaParts {
    fn sandgate_encoding(&self) -> AsParts {
        AsParts
    }
}
impl<T: IntoParts> ViaParts for Probe<'_, T> {}

#[doc(hidden)]
pub trait ViaJson {
    fn sandgate_encoding(&self) -> AsJson {
        AsJson
    }
}
impl<T> ViaJson for &Probe<'_, T> {}

impl Fallible {
    pub fn value<T>(self, returned: Result<T, impl Into<Error>>) -> Result<T> {
        returned.map_err(Into::into)
    }
}

impl Plain {
    pub fn value<T>(self, returned: T) -> Result<T> {
        Ok(returned)
    }
}

impl AsParts {
    pub fn encode(self, value: impl IntoParts) -> Result<Vec<Part>> {
        Ok(value.into_parts())
    }
}

impl AsJson {
    pub fn encode(self, value: impl Serialize) -> Result<Vec<Part>> {
        Ok(vec![Part::json(&value)?])
    }
}
