//! Held calls as OpenAI's `mcp_approval_request` items, and the answers to them.

use bytes::Bytes;

use crate::json::node::{Node, field, put, quote};
use crate::json::{Object, skim};
use crate::request::take;
use crate::{ApiError, Decision};

/// How the id of an approval starts.
pub const APPROVAL_PREFIX: &str = "apr_";
/// An answer is short, so longer items need not be read.
const MAX_ANSWER_BYTES: usize = 16 << 10;

pub fn wants_items(fields: &mut Object) -> Result<bool, ApiError> {
    const EXPECTED: &str = "`items` or `text`";
    match take::<String>(fields, "approvals", EXPECTED)?.as_deref() {
        None | Some("text") => Ok(false),
        Some("items") => Ok(true),
        Some(_) => Err(ApiError::invalid(
            "approvals",
            format!("must be {EXPECTED}"),
        )),
    }
}

/// The `mcp_approval_response` items that end the input. Earlier ones have had their effect.
pub fn decisions(input: &[Bytes]) -> Result<Vec<Decision>, ApiError> {
    let items = input.iter().enumerate().rev().map_while(|(index, raw)| {
        let item = Node::read(Some(raw).filter(|it| it.len() <= MAX_ANSWER_BYTES)?).ok()?;
        (item.word("type") == "mcp_approval_response").then_some((index, item))
    });
    let decision = |(index, item): (usize, Node)| match item.get("approve") {
        Some(b"true" | b"false") => Ok(Decision {
            reference: item.word("approval_request_id").into_owned(),
            approve: Some(item.is_true("approve")),
        }),
        _ => Err(ApiError::invalid(
            &format!("input[{index}].approve"),
            "must be true or false",
        )),
    };
    items.map(decision).collect()
}

/// An item for each entry of a reply's `approvals`, except a sign-in, whose link is in the text.
pub fn request_items(approvals: Option<&[u8]>) -> impl Iterator<Item = Vec<u8>> {
    skim::objects(approvals)
        .flat_map(Node::read)
        .filter(|approval| approval.get("signInUrl").is_none())
        .map(|approval| {
            let mut item = br#"{"type":"mcp_approval_request","server_label":"sandgate","#.to_vec();
            field("id", approval.get("id"), &mut item);
            field("name", approval.get("tool"), &mut item);
            put!(item, r#""arguments":"#);
            quote(approval.get("arguments").unwrap_or(b"{}"), &mut item);
            put!(item, "}");
            item
        })
}
