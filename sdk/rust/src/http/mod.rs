//! A blocking HTTP client over `wasi:http`.
//!
//! It reaches only granted hosts, and the host adds the manifest's secrets on the way out.
//! It follows no redirect and decompresses nothing.
//!
//! ```no_run
//! # fn main() -> sandgate_sdk::Result<()> {
//! use sandgate_sdk::{Value, http, json};
//!
//! let request = http::post("https://api.tides.example/v1/forecast").json(&json!({"days": 2}));
//! let forecast: Value = request.send()?.error_for_status()?.json()?;
//! # Ok(()) }
//! ```

mod error;
mod request;
mod response;
mod target;
mod transfer;

pub use error::{Error, ErrorKind};
pub use request::Request;
pub use response::{DEFAULT_BODY_LIMIT, Response};
pub use target::escape;

/// Starts a GET request.
pub fn get(url: impl Into<String>) -> Request {
    Request::new("GET", url)
}

/// Starts a POST request.
pub fn post(url: impl Into<String>) -> Request {
    Request::new("POST", url)
}
