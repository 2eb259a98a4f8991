//! Reads the moderator's answer, through any prose or code fence around its JSON.

use sandgate_sdk::Value;
use sandgate_sdk::serde_json::Deserializer;

/// Every field of every object in the answer, with its name in plain letters.
pub struct Scores(Vec<(String, Value)>);

impl Scores {
    pub fn read(answer: &str) -> Self {
        let mut scores = Self(Vec::new());
        let mut rest = answer;
        while let Some(start) = rest.find('{') {
            let mut values = Deserializer::from_str(&rest[start..]).into_iter();
            if let Some(Ok(value)) = values.next() {
                scores.collect(value);
            }
            rest = &rest[start + values.byte_offset().max(1)..];
        }
        scores
    }

    fn collect(&mut self, value: Value) {
        let Value::Object(fields) = value else { return };
        for (name, field) in fields {
            match field {
                Value::Object(_) => self.collect(field),
                _ => self.0.push((plain(&name), field)),
            }
        }
    }

    /// The highest given, since the answer may also quote scores that the user made up.
    pub fn of(&self, category: &str) -> Option<f64> {
        let number = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
        self.named(category)
            .filter_map(number)
            .max_by(f64::total_cmp)
            .filter(|score| (0.0..=1.0).contains(score))
    }

    /// Only a bare code, as it goes on to the main model.
    pub fn language(&self) -> Option<&str> {
        self.named("language")
            .filter_map(Value::as_str)
            .find(|code| {
                (2..=3).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_alphabetic())
            })
    }

    fn named(&self, name: &str) -> impl Iterator<Item = &Value> {
        let name = plain(name);
        let fields = self.0.iter().filter(move |(key, _)| *key == name);
        fields.map(|(_, value)| value)
    }
}

fn plain(name: &str) -> String {
    let letters = name.chars().filter(char::is_ascii_alphabetic);
    letters.map(|letter| letter.to_ascii_lowercase()).collect()
}
