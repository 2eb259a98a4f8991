//! Says which files a gateway's plugins lack, and how to supply them.

use super::{Gateway, Problem};

impl Gateway {
    /// Files come and go while a gateway lives, so they are looked for each time.
    pub fn missing_files(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for binding in self.bindings() {
            let (id, missing) = (binding.plugin().id(), binding.missing_files());
            let files = binding.plugin().manifest().files.as_ref();
            let Some(files) = files.filter(|_| !missing.is_empty()) else {
                continue;
            };
            let message = format!(
                "the plugin `{id}` lacks {}. Upload what is missing on the plugin's page in the \
                 portal, or with `sandgate plugins upload-file {id} {}`. {}",
                missing.join(" and "),
                missing.join(" "),
                files.description,
            );
            problems.push(Problem::new("", message.trim_end()).under("parameters"));
        }
        problems.dedup();
        problems
    }
}
