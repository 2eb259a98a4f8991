//! The stage that checks media and turns them into text.

use serde_json::json;

use super::rules::one_of;
use super::{PlannedBinding, numbered};
use crate::config::{Parameters, Problem};

const POSITION: i32 = 300;
const ALL: &str = "All";
const FLAGS: [&str; 6] = ["Image", "Audio", "Video", "File", "OtherFiles", ALL];

/// A gateway that sets neither parameter runs it only for a request that asks.
pub(super) fn stage(parameters: &Parameters, has_guards: bool) -> Result<PlannedBinding, Problem> {
    let accepted = match &parameters.enabled_multimodal_features {
        Some(given) => flags("enabledMultimodalFeatures", given)?,
        None => vec![ALL],
    };
    let selected = flags("multimodalPreprocess", &parameters.multimodal_preprocess)?;
    let refuses_some = !accepted.contains(&ALL);
    let config = json!({
        "enabledMultimodalFeatures": accepted,
        "multimodalPreprocess": selected,
        // Guards read media only as text, so a caller must not turn that off.
        "always": has_guards,
    });
    Ok(PlannedBinding {
        position: POSITION,
        guards: refuses_some,
        only_with: (selected.is_empty() && !refuses_some).then_some("multimodal_preprocess"),
        ..PlannedBinding::new("", "multimodal", config)
    })
}

/// Each once, as [`FLAGS`] spells it.
fn flags(field: &str, given: &[String]) -> Result<Vec<&'static str>, Problem> {
    let mut flags = Vec::new();
    for (field, flag) in numbered(field, given) {
        flags.push(one_of(&field, flag, &FLAGS)?);
    }
    flags.sort_unstable();
    flags.dedup();
    Ok(flags)
}
