//! A client's session. Nothing is kept for one, so its id says all that there is to know of it.

use sandgate_chat::random_id;

use super::elicitation;
use super::rpc::Request;

/// It is no secret: the key is what admits a request.
const NAME_LENGTH: usize = 20;
const MAX_ID_BYTES: usize = 128;
/// Ends the id of a client that has declared form elicitation.
const ELICITS: &str = "-form";

#[derive(Clone)]
pub struct Session {
    /// Flow control knows the session by this, whatever the client has declared.
    pub(super) name: String,
    /// Whether the client takes `elicitation/create` while a call waits.
    pub can_be_asked: bool,
}

impl Session {
    pub fn random() -> Self {
        Self {
            name: random_id(NAME_LENGTH),
            can_be_asked: false,
        }
    }

    pub(super) fn from_id(id: &str) -> Option<Self> {
        let stem = id.strip_suffix(ELICITS);
        let name = stem.unwrap_or(id);
        (!name.is_empty() && id.len() <= MAX_ID_BYTES).then(|| Self {
            name: name.to_owned(),
            can_be_asked: stem.is_some(),
        })
    }

    pub fn id(&self) -> String {
        let ending = if self.can_be_asked { ELICITS } else { "" };
        format!("{}{ending}", self.name)
    }

    /// Notes what the client declares, if the request is `initialize`.
    pub fn learn_from(&mut self, request: &Request) {
        if request.is_initialize() {
            self.can_be_asked = request.agreed_version() >= elicitation::FIRST_VERSION
                && elicitation::has_form(request.params.get("capabilities"));
        }
    }
}
