//! OpenAI's Responses API, as callers speak it.

mod additional;
mod approvals;
mod input;
mod items;
mod reply;
mod request;
mod rounds;
mod tools;

pub use approvals::APPROVAL_PREFIX;
pub use request::{Keep, Request};
pub use rounds::{Round, inherited_items};

use bytes::Bytes;

use crate::json::node::Node;
use crate::json::skim;

const ID_PREFIX: &str = "resp_";

/// A response's id. Its items' ids hold `unique` too, which must have no `_`.
pub fn response_id(unique: &str) -> String {
    format!("{ID_PREFIX}{unique}")
}

/// The id of the response that an item of ours is from.
pub fn response_of(item_id: &str) -> Option<String> {
    let (unique, _) = item_id.split_once('_')?.1.split_once('_')?;
    Some(response_id(unique))
}

/// The items of a stored list.
fn split_items(list: &Bytes) -> impl Iterator<Item = Bytes> {
    skim::values(list).map(|item| list.slice_ref(item))
}

/// The items that a stored response gave, each with its id.
pub fn output_of(response: &Bytes) -> Vec<(String, Bytes)> {
    let output = Node::read(response).ok().and_then(|it| it.get("output"));
    let with_id = |item| {
        let id = Node::read(item).unwrap_or_default().word("id");
        (id.into_owned(), response.slice_ref(item))
    };
    skim::objects(output).map(with_id).collect()
}
