//! Finds the models that a gateway's parameters name: its own, and the auxiliary ones.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Catalogue, GatewaySpec, Parameters, Problem, nearest};
use crate::models::{GatewayModels, Model, ModelSettings};

pub(super) fn models(
    spec: &GatewaySpec,
    named: HashSet<Arc<str>>,
    catalogue: &Catalogue,
) -> Result<GatewayModels, Problem> {
    let has_own_address = spec.parameters.own_address().is_some();
    let entry = |(index, name): (usize, &String)| {
        let field = format!("auxiliaryModels[{index}]");
        let model = listed_model(&field, name, catalogue)?;
        if !model.auxiliary && model.capabilities.is_empty() {
            let why = format!("`{name}` has neither `auxiliary = true` nor `capabilities`");
            return Err(Problem::new(field, why));
        }
        Ok(model)
    };
    let auxiliary = match &spec.parameters.auxiliary_models {
        Some(names) => (names.iter().enumerate().map(entry)).collect::<Result<_, _>>()?,
        // Its owner chose where conversations go, so they must not also reach the operator's models.
        None if has_own_address => Vec::new(),
        None => catalogue.models.to_vec(),
    };
    Ok(GatewayModels {
        own: own_model(spec, catalogue)?,
        auxiliary,
        named,
        has_own_address,
        last_failure: Default::default(),
    })
}

fn own_model(spec: &GatewaySpec, catalogue: &Catalogue) -> Result<Arc<Model>, Problem> {
    let Parameters {
        model_name,
        api_key,
        ..
    } = &spec.parameters;
    if let Some(address) = spec.parameters.own_address() {
        let settings = ModelSettings {
            base_address: address.clone(),
            model_name: model_name.clone(),
            api_key: api_key.clone(),
            api: spec.parameters.api,
            api_version: spec.parameters.api_version.clone(),
            api_key_header: spec.parameters.api_key_header.clone(),
            fallbacks: spec.parameters.fallbacks.clone(),
            retries: spec.parameters.retries,
            timeouts: spec.parameters.timeouts.unwrap_or_default(),
            price: spec.parameters.price,
            ..ModelSettings::default()
        };
        for (index, name) in settings.fallbacks.iter().enumerate() {
            listed_model(&format!("fallbacks[{index}]"), name, catalogue)?;
        }
        let egress = catalogue.runtime.egress.clone();
        return Model::new(model_name, &settings, egress, catalogue.reach(spec.source))
            .map(Arc::new);
    }
    if !spec.parameters.fallbacks.is_empty() {
        let why = "are for an own `baseAddress`; an entry of `models` has its own";
        return Err(Problem::new("fallbacks", why));
    }
    let listed = listed_model("modelName", model_name, catalogue)?;
    let (timeouts, retries) = (spec.parameters.timeouts, spec.parameters.retries);
    if timeouts.is_none() && retries.is_none() {
        return Ok(listed);
    }
    // Not refused, since a stored gateway may hold such values.
    let own = listed.with_policy(timeouts, retries).inspect_err(|problem| {
        tracing::warn!(gateway = ?spec.name, %problem, "its model's own retries and timeouts apply");
    });
    Ok(own.map_or(listed, Arc::new))
}

pub(super) fn listed_model(
    field: &str,
    name: &str,
    catalogue: &Catalogue,
) -> Result<Arc<Model>, Problem> {
    let found = catalogue.models.iter().find(|model| *model.name == *name);
    found.cloned().ok_or_else(|| {
        let hint = match nearest(name, catalogue.models.iter().map(|model| &*model.name)) {
            Some(near) => format!("; the nearest is `{near}`"),
            None if field == "modelName" => {
                "; give a `baseAddress` to use a server of your own".to_owned()
            }
            None => String::new(),
        };
        let message = format!("`{name}` is not among the `models` open to this organisation{hint}");
        Problem::new(field, message)
    })
}
