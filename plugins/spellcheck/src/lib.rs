//! Corrects slips in the answer's prose. When in doubt, it changes nothing.

mod prose;
mod slip;
mod speller;

use std::collections::BTreeSet;

use sandgate_sdk::{Filtered, Result, Stage, config, plugin, stage};
use serde::Deserialize;

use crate::speller::Speller;

plugin!(stage: Spellcheck);

/// A sentence with fewer known words than this is in another language, or is not prose.
const KNOWN_PERCENT: usize = 70;

#[derive(Deserialize)]
struct Spellcheck {
    language: Option<String>,
    #[serde(default)]
    words: Vec<String>,
}

#[stage]
impl Stage for Spellcheck {
    fn new() -> Result<Self> {
        config()
    }

    fn on_output(&mut self, text: String, _last: bool) -> Result<Filtered> {
        let mut speller = Speller::open(self.language.as_deref().unwrap_or("en_US"))?;
        let reading = prose::read(&text);
        let mut names: BTreeSet<String> = reading.names;
        names.extend(self.words.iter().map(|word| word.to_lowercase()));
        let (mut out, mut copied) = (String::new(), 0);
        for sentence in reading.sentences {
            let mut unknown = Vec::new();
            for &(start, word) in &sentence {
                if !names.contains(word) && !speller.knows(word)? {
                    unknown.push((start, word));
                }
            }
            if (sentence.len() - unknown.len()) * 100 < sentence.len() * KNOWN_PERCENT {
                continue;
            }
            for (start, word) in unknown {
                if let Some(right) = speller.correction(word)? {
                    out.extend([&text[copied..start], &right]);
                    copied = start + word.len();
                }
            }
        }
        Ok(Filtered::Text(out + &text[copied..]))
    }
}
