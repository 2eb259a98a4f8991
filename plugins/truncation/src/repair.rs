//! Makes a history valid: each call is followed by one result, and no other result exists.

use std::collections::{HashMap, VecDeque};

use sandgate_sdk::{Conversation, Result, Summary, json};

const NO_RESULT: &str = "Error: this call has no result.";

struct Call<'a> {
    id: &'a str,
    message: u32,
    /// The end of the results that follow its message.
    results_end: u32,
    result: Option<u32>,
}

/// A result that strayed moves to its call, one with no call goes, and a missing one is an error.
pub fn pair_calls(conversation: &Conversation) -> Result<()> {
    let outline = conversation.outline()?;
    let (calls, mut unwanted) = find_calls(&outline);
    let mut additions = Vec::new();
    for call in calls {
        let result = match call.result {
            Some(index) if index < call.results_end => continue,
            Some(index) => {
                unwanted.push(index);
                conversation.raw().message(index)?
            }
            None => {
                json!({"role": "tool", "tool_call_id": call.id, "content": NO_RESULT}).to_string()
            }
        };
        additions.push((call.results_end, result));
    }
    unwanted.sort_unstable();
    conversation.remove(&unwanted)?;
    for (place, _) in &mut additions {
        *place -= unwanted.partition_point(|index| index < place) as u32;
    }
    Ok(conversation.raw().insert_all(&additions)?)
}

/// Also returns the results that answer no call.
fn find_calls(outline: &[Summary]) -> (Vec<Call<'_>>, Vec<u32>) {
    let (mut calls, mut orphans) = (Vec::<Call>::new(), Vec::new());
    let mut open = HashMap::<&str, VecDeque<usize>>::new();
    for (index, message) in (0..).zip(outline) {
        if message.role == "tool" {
            let waiting = open.get_mut(message.answers.as_deref().unwrap_or_default());
            match waiting.and_then(VecDeque::pop_front) {
                Some(call) => calls[call].result = Some(index),
                None => orphans.push(index),
            }
            continue;
        }
        let following = outline[index as usize + 1..].iter();
        let results = following.take_while(|next| next.role == "tool").count() as u32;
        for id in &message.calls {
            let waiting = open.entry(id).or_default();
            // Some models use the same ids in every turn. A result answers the latest.
            if waiting
                .front()
                .is_some_and(|call| calls[*call].message < index)
            {
                waiting.clear();
            }
            waiting.push_back(calls.len());
            calls.push(Call {
                id,
                message: index,
                results_end: index + 1 + results,
                result: None,
            });
        }
    }
    (calls, orphans)
}
