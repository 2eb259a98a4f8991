//! Puts values back in place of placeholders, in a text that comes in pieces.

use sandgate_pii::Kind;

/// Of `[NATIONAL\_ID\_1234567]`, as Markdown escapes it.
const LONGEST: usize = 24;

/// Holds back only what may be the start of a placeholder.
#[derive(Default)]
pub struct Restorer {
    held: String,
}

impl Restorer {
    pub fn push<'a>(
        &mut self,
        piece: &str,
        last: bool,
        value: impl Fn(Kind, usize) -> Option<&'a str>,
    ) -> String {
        let text = std::mem::take(&mut self.held) + piece;
        let (mut out, mut rest) = (String::with_capacity(text.len()), &text[..]);
        while let Some((before, after)) = rest.split_once('[') {
            out.push_str(before);
            let fits = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'\\');
            let (name, tail) = after.split_at(after.bytes().take(LONGEST).take_while(fits).count());
            if tail.is_empty() && !last {
                self.held = format!("[{name}");
                return out;
            }
            let restored = tail.strip_prefix(']').and_then(|tail| {
                let (kind, number) = parse(name)?;
                Some((value(kind, number)?, tail))
            });
            let (written, tail) = restored.unwrap_or(("[", after));
            out.push_str(written);
            rest = tail;
        }
        out + rest
    }
}

fn parse(name: &str) -> Option<(Kind, usize)> {
    let name = name.replace('\\', "");
    let (label, number) = name.rsplit_once('_')?;
    let kind = (Kind::ALL.into_iter()).find(|kind| kind.label().eq_ignore_ascii_case(label))?;
    Some((kind, number.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_cutting_restores_the_same() {
        let text = r"é [[EMAIL_1]] [email\_1], [EMAIL_2] [IP_1] a[0] [EMAIL_0] [EMAIL_1";
        let expected = "é [pat] pat, [EMAIL_2] [IP_1] a[0] [EMAIL_0] [EMAIL_1";
        let value = |kind, number| (kind == Kind::Email && number == 1).then_some("pat");
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..2_000 {
            let (mut restorer, mut out, mut rest) = (Restorer::default(), String::new(), text);
            while !rest.is_empty() {
                let piece;
                (piece, rest) = rest.split_at(rest.ceil_char_boundary(random.usize(..12)));
                out += &restorer.push(piece, false, value);
            }
            assert_eq!(out + &restorer.push("", true, value), expected);
        }
    }
}
