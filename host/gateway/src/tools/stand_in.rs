//! A source that lists its tools only for a user who has signed in. Until then it offers one tool,
//! whose call has the user asked to.

use std::sync::Arc;

use sandgate_sandbox::{Binding, Definition, Listing, Scope};

use super::{Listed, ListedTool, SourceState, ToolSource, Tools, Toolset};

const MAX_LABEL_CHARS: usize = 32;

/// None for a plugin that acts as no user.
pub(super) fn listing(label: &str, binding: &Binding) -> Option<Arc<Listed>> {
    let origin = &binding.outbound().user_clients().first()?.origin;
    let portable = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let name: String = label.chars().take(MAX_LABEL_CHARS).map(portable).collect();
    let definition = Definition {
        name: format!("sign_in_to_{name}"),
        description: format!(
            "Asks the user to sign in to {label} ({origin}), whose tools are offered only after \
             that. Call it when the user wants something from there."
        ),
        input_schema: r#"{"type":"object","properties":{}}"#.to_owned(),
        annotations: None,
        data: None,
    };
    let listing = Listing {
        tools: vec![definition],
        valid_seconds: None,
        warnings: Vec::new(),
    };
    Some(Arc::new(Listed::new(listing, false)))
}

impl ToolSource {
    pub(crate) fn is_stand_in(&self, tool: &ListedTool) -> bool {
        let mut own = self.stand_in.iter().flat_map(|it| &it.tools);
        own.any(|own| std::ptr::eq(&**own, tool))
    }

    /// `list` gives the user's own listing. A server is not asked for one without a token, but a
    /// plugin may well need none to list.
    pub(super) async fn state_for_user(
        &self,
        scope: &Scope,
        list: impl Future<Output = SourceState>,
    ) -> SourceState {
        let stand_in = || SourceState {
            listed: self.stand_in.clone().unwrap_or_default(),
            ..SourceState::default()
        };
        if !self.is_connected(scope).await && self.remote.is_some() {
            return stand_in();
        }
        let state = list.await;
        // The listing may have found that the token was revoked.
        match state.error.is_some() && !self.is_connected(scope).await {
            true => stand_in(),
            false => state,
        }
    }

    /// If the store fails, the stand-in's call says so.
    async fn is_connected(&self, scope: &Scope) -> bool {
        let Some(user) = scope.user_tokens() else {
            return false;
        };
        let mut is_connected = true;
        for client in self.binding().outbound().user_clients() {
            is_connected &= user.is_connected(client).await == Ok(true);
        }
        is_connected
    }
}

impl Tools {
    /// Whether `name` is that of a stand-in which has given way to its source's own tools.
    pub(crate) fn has_replaced_stand_in(&self, name: &str, offered: &Toolset) -> bool {
        let stand_ins = self.sources.iter().filter_map(|it| it.stand_in.as_ref());
        let mut stand_ins = stand_ins.flat_map(|it| &it.tools);
        offered.find(name).is_none() && stand_ins.any(|it| name.contains(&it.definition.name))
    }
}
