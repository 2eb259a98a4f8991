//! The `filter` of a list of documents, as in `-t "faq" -c refund`.

use sandgate_store::collections::Condition;

const MAX_BYTES: usize = 2000;
const MAX_CONDITIONS: usize = 16;

pub fn parse(filter: &str) -> Result<Vec<Condition>, String> {
    if filter.len() > MAX_BYTES {
        return Err(format!("must be at most {MAX_BYTES} bytes"));
    }
    let (mut words, mut conditions) = (words(filter)?.into_iter(), Vec::new());
    while let Some(flag) = words.next() {
        let condition = match flag.as_str() {
            "-t" => Condition::Tag,
            "-r" => Condition::Reference,
            "-n" => Condition::NamePart,
            "-c" => Condition::TextPart,
            "-a" => Condition::NameOrTextPart,
            "-i" => Condition::IdPart,
            _ => return Err(format!("{flag:?} is not one of -t, -r, -n, -c, -a and -i")),
        };
        conditions.push(condition(
            words.next().ok_or(format!("{flag} needs a value"))?,
        ));
    }
    match conditions.len() > MAX_CONDITIONS {
        true => Err(format!("must have at most {MAX_CONDITIONS} conditions")),
        false => Ok(conditions),
    }
}

/// Inside quotes, `\"` is a quote and `\\` a backslash.
fn words(text: &str) -> Result<Vec<String>, &'static str> {
    let (mut chars, mut words) = (text.chars().peekable(), Vec::new());
    while let Some(first) = chars.find(|c| !c.is_whitespace()) {
        let mut word = String::new();
        if first == '"' {
            loop {
                match chars.next().ok_or("a quote is not closed")? {
                    '"' => break,
                    '\\' => word.push(chars.next_if(|c| matches!(c, '"' | '\\')).unwrap_or('\\')),
                    c => word.push(c),
                }
            }
        } else {
            word.push(first);
            word.extend(chars.by_ref().take_while(|c| !c.is_whitespace()));
        }
        words.push(word);
    }
    Ok(words)
}
