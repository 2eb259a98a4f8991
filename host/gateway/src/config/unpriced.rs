//! Finds a model without a price among those that a gateway calls.

use sandgate_retrieval::Embedder;

use super::Gateway;
use crate::models::Model;

impl Gateway {
    /// The name of the first such model. `embedder` is the one that searches collections.
    pub fn unpriced_model<'a>(&'a self, embedder: &'a Embedder) -> Option<&'a str> {
        let (models, listed) = (&*self.models, &self.catalogue.models);
        let mut called = vec![&*models.own];
        if self.bindings().any(|binding| binding.may(|it| it.models)) {
            // Any other entry is called only if a plugin's code has its name. That is refused then.
            let is_chosen = |model: &&Model| {
                model.auxiliary
                    || !model.capabilities.is_empty()
                    || models.named.contains(&model.name)
            };
            called.extend(models.open_to_plugins(listed).into_iter().filter(is_chosen));
        }
        let fallbacks = called.iter().flat_map(|it| it.fallbacks_among(listed));
        let mut all = called.iter().copied().chain(fallbacks.map(|it| &**it));
        let searches = self.bindings().any(|it| it.may(|it| it.collections));
        let of_search = embedder.unpriced().filter(|_| searches);
        all.find_map(Model::unpriced).or(of_search)
    }
}
