use crate::number::separator;
use crate::scan::Text;

/// Each country, and the length of its IBANs.
const LENGTHS: &[u8] = b"AD24AE23AL28AT20AZ28BA20BE16BG22BH22BR29BY28CH21CR22CY28CZ24DE22DK18DO28\
    EE20EG29ES24FI18FO18FR27GB22GE22GI23GL18GR27GT28HR21HU28IE22IL23IQ23IS26IT27JO30KW30KZ20LB28\
    LC32LI21LT20LU20LV21LY25MC27MD24ME22MK19MR27MT31MU30NL18NO15PK24PL28PS29PT25QA29RO24RS22RU33\
    SA24SC31SE24SI19SK24SM27ST25SV28TL23TN24TR26UA29VA22VG24XK20";

/// The end of the IBAN that starts here.
pub fn account(text: Text, start: usize) -> Option<usize> {
    let [_, _, b'0'..=b'9', b'0'..=b'9', ..] = text.rest(start) else {
        return None;
    };
    let head = &text.rest(start)[..4];
    let (entries, _) = LENGTHS.as_chunks::<4>();
    let entry = entries
        .iter()
        .find(|it| it[..2].eq_ignore_ascii_case(&head[..2]))?;
    let length = (entry[2] - b'0') * 10 + entry[3] - b'0';
    let (mut at, mut remainder) = (start + 4, 0);
    for _ in 4..length {
        if !text.before(at, 1).is_ascii_lowercase() {
            at += separator(text, at).map_or(0, |(_, width)| width);
        }
        remainder = append(remainder, text.at(at))?;
        at += 1;
    }
    let remainder = head.iter().copied().try_fold(remainder, append)?;
    (remainder == 1 && !text.at(at).is_ascii_alphanumeric()).then_some(at)
}

fn append(remainder: u32, byte: u8) -> Option<u32> {
    let value = char::from(byte).to_digit(36)?;
    Some((remainder * if value < 10 { 10 } else { 100 } + value) % 97)
}
