//! What a conversation holds: the links that were seen, and the user's words.

mod fragments;
mod index;

use std::sync::OnceLock;

use crate::words::Words;
use index::{Index, Source};

/// No value holds a NUL, so none is found across two messages.
const BETWEEN_MESSAGES: &str = "\n\0\n";

#[derive(Default)]
pub struct Evidence {
    user_text: String,
    user_words: OnceLock<Words>,
    user_links: Index,
    other_links: Index,
}

impl Evidence {
    /// Adds a user or system message. It vouches, and its links are seen.
    pub fn add_user_text(&mut self, text: &str) {
        self.user_text.extend([text, BETWEEN_MESSAGES]);
        self.user_words.take();
        self.user_links.add(Source::User, text);
    }

    /// Adds an earlier answer. Only the links that stand live in it are seen, or a model could write
    /// a link as code in one turn and fetch it in the next.
    pub fn add_answer(&mut self, text: &str) {
        self.other_links.add(Source::Answer, text);
    }

    /// Adds outside text or a tool's result. Its links are seen, as written and as decoded.
    ///
    /// Leave out a result that the model can dictate, such as that of code which it wrote.
    pub fn add_result(&mut self, text: &str) {
        self.other_links.add(Source::Result, text);
    }

    /// Whether the link stands in the conversation, whole and unchanged but for its fragment.
    pub fn has_seen(&self, link: &str) -> bool {
        Index::any_holds(&[&self.user_links, &self.other_links], link)
    }

    /// Whether the link stands so in a user or system message.
    pub fn is_from_user(&self, link: &str) -> bool {
        Index::any_holds(&[&self.user_links], link)
    }

    pub(crate) fn user_words(&self) -> &Words {
        self.user_words.get_or_init(|| Words::new(&self.user_text))
    }
}
