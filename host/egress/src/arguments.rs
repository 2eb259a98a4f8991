//! The credentials among a program's arguments.

use serde_json::Value;

use crate::outbound::is_credential;
use crate::{MASK, mask_url, names_credential};

/// Masks each argument of a command that looks like a credential or holds one, and the values in
/// the query of any other that is a URL.
pub fn mask_arguments(command: &mut [Value]) {
    let mut follows_credential_flag = false;
    for argument in command.iter_mut().skip(1) {
        let Value::String(text) = argument else {
            continue;
        };
        let is_secret = follows_credential_flag || holds_credential(text);
        follows_credential_flag =
            text.starts_with('-') && !text.contains('=') && names_credential(text);
        if is_secret {
            *text = MASK.to_owned();
        } else if text.contains("://") {
            *text = mask_url(text);
        }
    }
}

fn holds_credential(argument: &str) -> bool {
    // A folder's name often looks generated.
    if ["/", "./", "../"].iter().any(|it| argument.starts_with(it)) {
        return false;
    }
    let has_login = |rest: &str| rest.split('/').next().is_some_and(|it| it.contains('@'));
    // As in `--token=X`, `--env=TOKEN=X`, `Authorization: X` and `host=db password=X`.
    let mut names = (argument.split_inclusive(['=', ':'])).filter(|it| it.ends_with(['=', ':']));
    let name = argument.split_once('=').map_or("", |(name, _)| name);
    argument.split("://").skip(1).any(has_login)
        || names.any(|it| it.rsplit([' ', ';']).next().is_some_and(names_credential))
        || is_credential(name, argument)
}
