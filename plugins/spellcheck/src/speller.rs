//! A Hunspell dictionary from the plugin's files. Parsing one takes far longer than checking a
//! reply, so answers are cached by word, and it is parsed only for a word that is new.

use std::collections::BTreeMap;
use std::fs;
use std::hash::RandomState;

use encoding_rs::{Encoding, UTF_8};
use sandgate_sdk::{Result, cache};
use spellbook::Dictionary;

use crate::slip::{SHORTEST, is_slip};

const LONGEST_WORD: usize = 40;
/// For one reply. Each search tries hundreds of spellings.
const MAX_SEARCHES: usize = 200;
const REMEMBERED_SECONDS: u32 = 24 * 3600;

pub struct Speller {
    language: String,
    /// Changes with the files.
    edition: String,
    dictionary: Option<Dictionary<RandomState>>,
    answers: BTreeMap<String, String>,
    searched: usize,
}

impl Speller {
    pub fn open(language: &str) -> Result<Self> {
        let mut edition = language.to_owned();
        for extension in ["aff", "dic"] {
            let file = fs::metadata(format!("/files/{language}.{extension}")).map_err(|_| {
                format!(
                    "there is no Hunspell dictionary for {language}. Install one on the server, or \
                     upload one on the plugin's page in the portal or with \
                     `sandgate plugins upload-file spellcheck {language}.aff {language}.dic`"
                )
            })?;
            edition += &format!(" {} {:?}", file.len(), file.modified().ok());
        }
        Ok(Self {
            language: language.to_owned(),
            edition,
            dictionary: None,
            answers: BTreeMap::new(),
            searched: 0,
        })
    }

    pub fn knows(&mut self, word: &str) -> Result<bool> {
        if word.len() > LONGEST_WORD {
            return Ok(false);
        }
        let check = |dictionary: &Dictionary<RandomState>| dictionary.check(word).to_string();
        Ok(self.answer(format!("knows {word}"), check)? == "true")
    }

    /// The one word of which this is a slip.
    pub fn correction(&mut self, word: &str) -> Result<Option<String>> {
        if !(SHORTEST..=LONGEST_WORD).contains(&word.chars().count()) {
            return Ok(None);
        }
        let question = format!("corrects {word}");
        if !self.answers.contains_key(&question) {
            self.searched += 1;
            if self.searched > MAX_SEARCHES {
                return Ok(None);
            }
        }
        let right = self.answer(question, |dictionary| {
            let mut near = Vec::new();
            let suggester = dictionary.suggester().with_ngram_suggestions(false);
            suggester.suggest(word, &mut near);
            near.retain(|right| is_slip(word, right));
            near.pop().filter(|_| near.is_empty()).unwrap_or_default()
        })?;
        Ok((!right.is_empty()).then_some(right))
    }

    /// Works without the cache, which an operator who sets `grants` may have left out.
    fn answer(
        &mut self,
        question: String,
        ask: impl FnOnce(&Dictionary<RandomState>) -> String,
    ) -> Result<String> {
        if let Some(answer) = self.answers.get(&question) {
            return Ok(answer.clone());
        }
        let key = format!("{} {question}", self.edition);
        let answer = match cache::get::<String>(&key) {
            Ok(Some(answer)) => answer,
            _ => {
                let dictionary = self.dictionary.take().map_or_else(|| self.parse(), Ok)?;
                let answer = ask(self.dictionary.insert(dictionary));
                cache::set(&key, &answer, REMEMBERED_SECONDS).ok();
                answer
            }
        };
        self.answers.insert(question, answer.clone());
        Ok(answer)
    }

    fn parse(&self) -> Result<Dictionary<RandomState>> {
        let language = &self.language;
        let read = |extension| {
            fs::read(format!("/files/{language}.{extension}"))
                .map_err(|error| format!("cannot read {language}.{extension}: {error}"))
        };
        let (rules, stems) = (read("aff")?, read("dic")?);
        let named = (rules.split(|byte| *byte == b'\n')).find_map(|it| it.strip_prefix(b"SET "));
        let label = named.map(|it| it.trim_ascii().strip_prefix(b"microsoft-").unwrap_or(it));
        let encoding = label.and_then(Encoding::for_label).unwrap_or(UTF_8);
        let (rules, stems) = (encoding.decode(&rules).0, encoding.decode(&stems).0);
        Dictionary::new_with_hasher(&rules, &stems, RandomState::new())
            .map_err(|error| format!("{language} is not a Hunspell dictionary: {error}").into())
    }
}
