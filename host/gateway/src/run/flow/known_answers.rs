//! The answers that this process wrote in unmarked conversations. Any other earlier answer may
//! carry outside text, so to forget one fails safe.

use std::sync::LazyLock;
use std::time::Duration;

use moka::sync::Cache;
use sandgate_chat::{Message, Role};
use sha2::{Digest, Sha256};

use crate::run::Run;

const MAX_ANSWERS: u64 = 100_000;
const KEEP_UNUSED: Duration = Duration::from_secs(24 * 3600);

static KNOWN: LazyLock<Cache<[u8; 32], ()>> = LazyLock::new(|| {
    let cache = Cache::builder().max_capacity(MAX_ANSWERS);
    cache.time_to_idle(KEEP_UNUSED).build()
});

/// A hash of who asked, and what. Without it, one user could have a hostile text made known by
/// asking the model to repeat it, and a page could then have it repeated to another.
#[derive(Clone)]
pub(in crate::run) struct AnswerKey(Sha256);

impl AnswerKey {
    pub fn remember(self, answer: &str) {
        KNOWN.insert(self.with([answer]).0.finalize().into(), ());
    }

    fn is_known(&self, answer: &Message) -> bool {
        let key: [u8; 32] = (self.clone().with(answer.texts(usize::MAX)).0.finalize()).into();
        KNOWN.get(&key).is_some()
    }

    /// Leaves out white space, as clients trim a text and split it into parts.
    fn with(mut self, texts: impl IntoIterator<Item: AsRef<str>>) -> Self {
        for text in texts {
            let kept: String = text.as_ref().split_whitespace().collect();
            self.0.update(kept);
        }
        self.0.update([0xff]);
        self
    }
}

impl Run {
    /// Marks the conversation if an earlier answer is not known. Otherwise gives the key under
    /// which this request's answer is to be remembered.
    pub(in crate::run) fn check_earlier_answers(
        &self,
        sent: &[Message],
        are_vouched: bool,
    ) -> Option<AnswerKey> {
        let asker = AnswerKey(Sha256::new_with_prefix(self.asker()));
        let key_for = |question: Option<&Message>| {
            let texts = question.into_iter().flat_map(|it| it.texts(usize::MAX));
            asker.clone().with(texts)
        };
        // A question is hashed only once an answer or the end needs it.
        let (mut question, mut key) = (None, None);
        for message in sent {
            match message.role() {
                Role::User => (question, key) = (Some(message), None),
                Role::Assistant
                    if !are_vouched
                        && !key
                            .get_or_insert_with(|| key_for(question))
                            .is_known(message) =>
                {
                    self.mark(|| "an earlier answer".into());
                    return None;
                }
                _ => {}
            }
        }
        Some(key_for(question))
    }

    /// Differs between gateways, keys and users.
    pub(in crate::run) fn asker(&self) -> String {
        let (identity, context) = (self.tracker.identity(), self.scope.context());
        let (gateway, user) = (&self.gateway.id, &context.external_user_id);
        serde_json::json!([identity.org, identity.key_id, gateway, user]).to_string()
    }
}
