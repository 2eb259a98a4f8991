//! A program that waits for a decision on calls of its own.
//!
//! It is stored, so a later release must read it: a new field needs a default.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_chat::Message;
use sandgate_sandbox::Suspended;
use serde::{Deserialize, Serialize};

use crate::run::approvals::Hold;
use crate::tools::ToolId;

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::run) struct PausedProgram {
    pub(super) suspended: Suspended,
    pub(super) progress: Progress,
    /// The results of its calls that are a source of links.
    pub(super) read: Vec<Arc<str>>,
    /// Whether a person approved the program's own call.
    pub(super) was_approved: bool,
}

/// What the gateway knows of a program's calls so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// Whether it may have read outside text.
    pub is_outside: bool,
    /// From workers that answered in a tool's place. They follow the program's result.
    pub added: Vec<Message>,
    /// By the calls' numbers.
    pub held: BTreeMap<u32, WaitingCall>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct WaitingCall {
    pub name: String,
    /// The tool that had this name then. No other runs in its place.
    pub tool: Option<ToolId>,
    pub hold: Box<Hold>,
    /// None while it is undecided.
    pub is_approved: Option<bool>,
}

impl Hold {
    /// What a person is to decide, each with its tool's name: the call of `name` itself, or the
    /// calls that it has made and that are held.
    pub(in crate::run) fn questions<'a>(&'a self, name: &'a str) -> Vec<(&'a str, &'a Hold)> {
        let Some(program) = &self.program else {
            return vec![(name, self)];
        };
        let calls = program.progress.held.values();
        let open = calls.filter(|call| call.is_approved.is_none());
        open.flat_map(|it| it.hold.questions(&it.name)).collect()
    }

    /// Takes the decision on each of its questions, and says whether the call may go on. A program
    /// always does, since a denial is a result for it to read.
    pub(in crate::run) fn decide(
        &mut self,
        decision: &dyn Fn(&Hold) -> Option<bool>,
    ) -> Option<bool> {
        let Some(program) = &mut self.program else {
            return decision(self);
        };
        let calls = program.progress.held.values_mut();
        for call in calls.filter(|call| call.is_approved.is_none()) {
            call.is_approved = call.hold.decide(decision);
        }
        Some(true)
    }

    /// Whether its approval covers this very call, and not only calls that this one has made.
    pub(in crate::run) fn is_for_its_own_call(&self) -> bool {
        self.program.as_ref().is_none_or(|it| it.was_approved)
    }
}
