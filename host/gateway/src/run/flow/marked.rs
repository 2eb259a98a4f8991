//! A marked conversation at one moment, against which calls and links are judged.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use sandgate_chat::{Conversation, Message, Origin, Role};
use sandgate_egress::{LinkCheck, Restriction};
use sandgate_flow::{Evidence, Objection, Rule, links_in_arguments, same_link};
use serde_json::Value;

use super::ResultsRead;
use crate::config::Flow;
use crate::tools::{FlowMode, Label, Toolset};

#[derive(Default)]
pub(in crate::run) struct Marked {
    /// As the caller sent them. Only these vouch.
    sent: Vec<Message>,
    /// Results, and what plugins added.
    added: Vec<Message>,
    instructions: Vec<(String, String)>,
    system_instruction: Option<Arc<str>>,
    /// The tools whose results are no source of links.
    echoing: Arc<HashSet<Arc<str>>>,
    is_strict: bool,
    /// Most answers and calls have no link, so the messages are read only on demand.
    evidence: OnceLock<Evidence>,
    /// Set if this is another one together with what programs have read. It has no messages then.
    extends: Option<(Arc<Marked>, Arc<ResultsRead>)>,
}

impl Marked {
    /// `sent` is none if no plugin can have changed the caller's messages.
    pub fn new(
        flow: &Flow,
        conversation: &Conversation,
        sent: Option<&[Message]>,
        toolset: Option<&Toolset>,
    ) -> Self {
        let of_caller = |is_wanted: bool| {
            let all = conversation.messages.iter();
            let wanted = all.filter(|it| (it.origin() == Origin::Caller) == is_wanted);
            wanted.cloned().collect()
        };
        Self {
            sent: sent.map_or_else(|| of_caller(true), <[_]>::to_vec),
            added: of_caller(false),
            instructions: conversation.instructions(),
            system_instruction: flow.system_instruction.clone(),
            echoing: toolset.map(|it| it.echoing.clone()).unwrap_or_default(),
            is_strict: flow.mode == FlowMode::Strict,
            evidence: OnceLock::new(),
            extends: None,
        }
    }

    pub fn with_results(self: Arc<Self>, read: Arc<ResultsRead>) -> Arc<Self> {
        Arc::new(Self {
            is_strict: self.is_strict,
            extends: Some((self, read)),
            ..Self::default()
        })
    }

    pub fn has_seen(&self, link: &str) -> bool {
        self.evidence().has_seen(link) || self.program_has_seen(link)
    }

    fn program_has_seen(&self, link: &str) -> bool {
        (self.extends.as_ref())
            .is_some_and(|(other, read)| read.has_seen(link) || other.program_has_seen(link))
    }

    pub fn judge(&self, label: &Label, arguments: &Value) -> Result<(), Objection> {
        // Its arguments leave only in the calls that it makes, and each of those is judged.
        if label.only_calls_tools && label.read_only.0 {
            return Ok(());
        }
        let rule = Rule {
            read_only: label.read_only.0,
            targets: &label.targets,
            allow: &label.allow,
            only_user_links: self.is_strict,
        };
        rule.judge_with(
            arguments,
            || self.evidence(),
            |link| self.program_has_seen(link),
        )
    }

    /// What egress is to enforce on a call that has passed, or has been approved.
    pub fn restriction(
        self: &Arc<Self>,
        label: &Label,
        arguments: &Value,
        is_approved: bool,
    ) -> Option<Restriction> {
        let links = label.reaches_any_host.then(|| -> LinkCheck {
            let (marked, mut given) = (self.clone(), Vec::new());
            // A read-only call also passes with a bare name that a search has merely repeated.
            if is_approved || !label.read_only.0 {
                given = links_in_arguments(arguments);
            }
            // A person has read the whole value, even if it does not look like a link.
            let values = arguments.as_object().into_iter().flat_map(|it| it.values());
            let values = values.filter_map(Value::as_str).filter(|_| is_approved);
            given.extend(values.map(str::to_owned));
            Box::new(move |url| {
                let (url, evidence) = (url.as_str(), marked.evidence());
                evidence.is_from_user(url)
                    || !marked.is_strict && marked.has_seen(url)
                    || given.iter().any(|link| same_link(link, url))
            })
        });
        let only_reads = label.held_to_reads && !is_approved;
        (only_reads || links.is_some()).then(|| Restriction::new(only_reads, links))
    }

    fn evidence(&self) -> &Evidence {
        if let Some((other, _)) = &self.extends {
            return other.evidence();
        }
        self.evidence.get_or_init(|| {
            let mut evidence = Evidence::default();
            self.read_sent(&mut evidence);
            (self.system_instruction.iter()).for_each(|text| evidence.add_user_text(text));
            (self.instructions.iter()).for_each(|(_, text)| evidence.add_result(text));
            // What the model wrote in earlier rounds is not among them.
            let sources =
                (self.added.iter()).filter(|it| !it.is_echo && it.role() != Role::Assistant);
            let texts = sources.flat_map(|message| message.texts(usize::MAX));
            texts.for_each(|text| evidence.add_result(&text));
            evidence
        })
    }

    /// A stored response brings back the results of the gateway's own tools, echoes and errors too.
    fn read_sent(&self, evidence: &mut Evidence) {
        let (mut echoes, mut follows_result) = (HashSet::new(), false);
        for message in &self.sent {
            let texts = message.texts(usize::MAX);
            match message.role() {
                // A result's attachments and a worker's messages are stored in this place.
                Role::User | Role::System if follows_result => {
                    texts.for_each(|text| evidence.add_result(&text));
                }
                Role::User | Role::System => texts.for_each(|text| evidence.add_user_text(&text)),
                Role::Assistant => {
                    follows_result = false;
                    // Clients join an answer's parts, so a fence may span them.
                    evidence.add_answer(&texts.collect::<String>());
                    let is_echoing = |name: &str| self.echoing.contains(name);
                    let calls = message.calls().filter(|(_, name)| is_echoing(name));
                    echoes = calls.map(|(id, _)| id).collect();
                }
                Role::Tool | Role::Other => {
                    follows_result = true;
                    let id = message.answered_id().ok().flatten();
                    if !id.is_some_and(|id| echoes.contains(&id)) {
                        let results = texts.filter(|text| !text.starts_with("Error: "));
                        results.for_each(|text| evidence.add_result(&text));
                    }
                }
            }
        }
    }
}
