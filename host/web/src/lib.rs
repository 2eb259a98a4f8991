//! What the routes share: keys in headers, bodies, CORS and error replies.

pub mod auth;
pub mod body;
pub mod cors;
pub mod reply;
