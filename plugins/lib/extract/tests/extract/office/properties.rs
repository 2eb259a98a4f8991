#[path = "../../../../../../tests/seeds.rs"]
mod seeds;

use fastrand::Rng;

use super::*;

const NAMES: &str = "p p r r t t pPr rPr numPr numId ilvl tbl tr tc tcPr gridSpan vMerge hMerge \
    fldChar footnoteReference txbxContent AlternateContent sym hyperlink sup d row c c v is \
    mergeCell col sp graphicData chart ser val cat pt buAutoNum";
const ATTRIBUTES: &str =
    "val r t s ref r:id idx lvl startAt min max hidden hMerge vMerge fldCharType char";
const VALUES: &str = "0 1 2 9 -1 4294967295 1e308 s begin separate A1 B2 é1 $1 ZZZZZZZZ9 A1:XFD9 B2:A1 \
    x.xml F0FF _x00 _x000é_";
/// What number formats are made of.
const CODES: &str = "0 0 # ? . , % / E+ ; @ yyyy mm d h ss [h] AM/PM [Red] [&gt;5] [$€-407] [ \\ _ * é B2 .000 General";

fn pick(random: &mut Rng, words: &'static str) -> &'static str {
    random.choice(Vec::from_iter(words.split(' '))).unwrap()
}

fn markup(random: &mut Rng, depth: usize) -> String {
    let mut out = String::new();
    for _ in 0..random.usize(..=depth.min(3)) {
        let name = pick(random, NAMES);
        let mut attribute =
            || format!(r#"{}="{}""#, pick(random, ATTRIBUTES), pick(random, VALUES));
        let (first, second) = (attribute(), attribute());
        let (text, inner) = (pick(random, VALUES), markup(random, depth - 1));
        out += &format!("<{name} {first} {second}>{text}{inner}</{name}>");
    }
    out
}

#[test]
fn any_markup_and_any_damage_give_clean_text_or_an_error() {
    for mut random in seeds::seeds(150).map(Rng::with_seed) {
        let (body, other) = (
            markup(&mut random, 6),
            format!("<x>{}</x>", markup(&mut random, 4)),
        );
        let mut file = match random.u8(..3) {
            0 => docx(
                &format!("<p>{body}</p>{body}"),
                &[("x.xml", "footnotes", &other)],
            ),
            1 => xlsx(
                &format!("<x><row>{body}</row>{body}</x>"),
                &[("x.xml", "sharedStrings", &other)],
            ),
            _ => pptx(&[("a.xml", "slide", &slide(&body))]),
        };
        for _ in 0..4 {
            if let Ok(read) = extract(&file, None, None) {
                assert!(
                    !read
                        .text
                        .contains(|it: char| it.is_control() && !it.is_whitespace())
                );
            }
            let place = random.usize(4..file.len());
            file[place] = random.u8(..);
        }
    }
}

#[test]
fn no_number_format_makes_a_sheet_unreadable() {
    let numbers = "0 -0.5 0.99999999 60 2958466 -1e14 999999999999999 1e-300 1e300".split(' ');
    let cells = Vec::from_iter(numbers.map(|number| format!("<c><v>{number}</v></c>"))).concat();
    let sheet = format!(
        "<sheetData>{}<row>{cells}</row></sheetData>",
        row(1, &["Tide"])
    );
    for mut random in seeds::seeds(300).map(Rng::with_seed) {
        let code: String = (0..random.usize(1..30))
            .map(|_| pick(&mut random, CODES))
            .collect();
        let styles = format!(
            r#"<s><numFmts><numFmt numFmtId="164" formatCode="{code}"/></numFmts><cellXfs><xf numFmtId="164"/></cellXfs></s>"#
        );
        assert!(read(&xlsx(&sheet, &[("s.xml", "styles", &styles)])).contains("Tide"));
    }
}

#[test]
fn every_cell_of_a_sheet_is_read_once_and_in_order() {
    for mut random in seeds::seeds(150).map(Rng::with_seed) {
        let (mut rows, mut written, mut number) = (row(1, &["w0"]), vec!["w0".to_owned()], 1);
        for _ in 0..random.usize(..30) {
            number += random.u32(1..=2);
            let cell = |column| match random.u8(..3) {
                0 => String::new(),
                1 => format!("w{number}x{column}"),
                _ => format!("{number}00{column}"),
            };
            let cells: Vec<String> = (0..5).map(cell).collect();
            rows += &row(number, &Vec::from_iter(cells.iter().map(String::as_str)));
            written.extend(cells.into_iter().filter(|cell| !cell.is_empty()));
        }
        let text = read(&xlsx(&format!("<sheetData>{rows}</sheetData>"), &[]));
        let words = text
            .split(|it: char| !it.is_alphanumeric())
            .filter(|it| !it.is_empty());
        assert_eq!(Vec::from_iter(words.skip(1)), written);
    }
}
