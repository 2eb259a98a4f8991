//! The names in `enabledToolIds` that a plugin does not have. Only its listing can tell.

use futures_util::future::join_all;
use sandgate_sandbox::Scope;

use super::{Gateway, Problem};
use crate::tools::ToolSource;

impl Gateway {
    /// Whether it takes only some of any plugin's tools.
    pub fn chooses_tools(&self) -> bool {
        self.limited_sources().next().is_some()
    }

    /// Lists the plugins of which it chooses some tools, so that [`Self::unknown_tools`] is complete.
    pub async fn list_chosen_tools(&self, scope: &Scope) {
        join_all(self.limited_sources().map(|source| source.state(scope))).await;
    }

    /// As far as its plugins have been listed.
    pub fn unknown_tools(&self) -> Vec<Problem> {
        let unknown = self.limited_sources().flat_map(ToolSource::unknown_tools);
        let problems = unknown.map(|why| Problem::new("parameters.enabledToolIds", why));
        problems.collect()
    }

    fn limited_sources(&self) -> impl Iterator<Item = &ToolSource> {
        let sources = self.tools.sources().iter();
        sources.filter(|it| it.is_limited() && it.catalogue_id().is_some())
    }
}
