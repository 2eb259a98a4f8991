//! Plain, short text from what providers send.

/// Tags that providers leave in snippets. Any other `<…>`, such as `Vec<T>`, is text.
const INLINE_TAGS: &[&str] = &["a", "b", "code", "em", "i", "mark", "span", "strong", "u"];
const BREAKING_TAGS: &[&str] = &["br", "div", "li", "p"];

/// Drops markup, decodes entities and collapses white space.
pub fn plain(html: &str) -> String {
    let mut pieces = html.split('<');
    let mut text = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match after_tag(piece) {
            Some(replacement) => text.extend(replacement),
            None => text.extend(["<", piece]),
        }
    }
    html_escape::decode_html_entities(&text)
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// If `piece` follows the `<` of a known tag: what stands for the tag, and the text after it.
fn after_tag(piece: &str) -> Option<[&str; 2]> {
    let (tag, rest) = piece.split_once('>')?;
    let name = tag.trim_start_matches('/').split([' ', '/']).next()?;
    if INLINE_TAGS.contains(&name) {
        return Some(["", rest]);
    }
    BREAKING_TAGS.contains(&name).then_some([" ", rest])
}

/// Cuts at a word where one is near, and marks the cut. The mark counts towards the length.
pub fn shorten(text: &str, max_characters: usize) -> String {
    const LONGEST_WORD: usize = 30;
    let mut ends = text
        .char_indices()
        .map(|(index, _)| index)
        .skip(max_characters.saturating_sub(1));
    let (Some(end), Some(_)) = (ends.next(), ends.next()) else {
        return text.into();
    };
    let kept = &text[..end];
    let word_end = kept
        .rfind(char::is_whitespace)
        .filter(|space| end - space <= LONGEST_WORD);
    format!("{}…", kept[..word_end.unwrap_or(end)].trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_goes_and_text_that_resembles_it_stays() {
        let html =
            "<strong>High</strong>er &amp; low<br/>\n it&#x27;s Vec<T>, 1 < 2 > 0, &lt;b&gt;";
        assert_eq!(plain(html), "Higher & low it's Vec<T>, 1 < 2 > 0, <b>");
    }

    #[test]
    fn a_cut_counts_characters_and_keeps_words_whole() {
        assert_eq!(shorten("潮汐表", 3), "潮汐表");
        assert_eq!(shorten("潮汐表です", 3), "潮汐…");
        assert_eq!(shorten("high tide today", 13), "high tide…");
    }
}
