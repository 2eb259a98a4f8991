//! The routes that callers use: the three chat APIs, embeddings, models and published files.

pub mod approvals;
pub mod chat;
pub mod connections;
pub mod embeddings;
pub mod files;
pub mod messages;
pub mod models;
mod received;
pub mod responses;
