//! Answers the `tools` import from a recording, which another version of the plugin may have made.

use super::ask::{Ask, Ended, Told, WAIT};
use crate::HostError;
use crate::capture::Playback;

const MAX_OPEN: usize = 1024;

pub(crate) struct ReplayedCalls {
    /// In the order in which the recorded version got them.
    results: Vec<Ended>,
    /// The calls that have begun, and whose results are not yet given.
    open: Vec<u32>,
}

impl ReplayedCalls {
    pub fn new(playback: &Playback) -> Self {
        let texts = playback.texts_of(WAIT);
        let results = texts.iter().filter_map(|text| match Told::read(text) {
            Ok(Told::Ended(ended)) => ended,
            _ => None,
        });
        Self {
            results: results.collect(),
            open: Vec::new(),
        }
    }

    pub fn answer(&mut self, playback: &Playback, ask: &Ask) -> Result<Told, HostError> {
        let (function, request) = ask.key();
        if let Ask::Wait { number, within_ms } = ask {
            let recorded = within_ms.and_then(|_| playback.same_text(&function, &request));
            return Ok(match recorded.as_deref().map(Told::read) {
                Some(Ok(Told::Ended(None))) => Told::Ended(None),
                _ => Told::Ended(self.next(*number)),
            });
        }
        if self.open.len() >= MAX_OPEN {
            let reason = format!("a replayed call can wait for at most {MAX_OPEN} others");
            return Err(HostError::Limit(reason));
        }
        let told = Told::read(&playback.nearest_text(&function, &request)?)?;
        if let Told::Started(number) = told {
            self.open.push(number);
        }
        Ok(told)
    }

    fn next(&mut self, wanted: Option<u32>) -> Option<Ended> {
        let is_due =
            |number: u32| self.open.contains(&number) && wanted.unwrap_or(number) == number;
        let ended = match self.results.iter().find(|it| is_due(it.0)) {
            Some(ended) => ended.clone(),
            None => {
                let number = self.open.iter().copied().find(|it| is_due(*it))?;
                let why = "the recording has no result for this call";
                (number, Err(why.to_owned()))
            }
        };
        let place = self.open.iter().position(|it| *it == ended.0)?;
        self.open.remove(place);
        Some(ended)
    }
}
