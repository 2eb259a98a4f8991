//! A model's ReAct turn, as the `interpreter` plugin reads it.

#[path = "../../../plugins/interpreter/src/reader.rs"]
mod reader;

use fastrand::Rng;

use super::{any_value, cut, generators, jumble, pick};

const LABELS: [&str; 12] = [
    "Thought:",
    "Action:",
    "Action Input:",
    "Final Answer:",
    "Observation:",
    "**Action**:",
    "### final answer",
    "tide",
    "none",
    "```json",
    "{\"bay\": 4}",
    ":",
];
const PROSE: [&str; 12] = [
    "High water is at six, if the table for the outer bay holds",
    "\n",
    "\n",
    " ",
    "*",
    "#",
    "`",
    "(",
    "\"",
    "İ",
    "żółw",
    "🐢",
];

/// The answer, and the action's thought, name and arguments.
type Turn = (String, Option<[String; 3]>);

fn read(pieces: impl IntoIterator<Item = String>) -> Turn {
    let mut reader = reader::Reader::default();
    let streamed: String = pieces.into_iter().map(|it| reader.read(&it)).collect();
    let (rest, action) = reader.finish(&|name| name == "tide");
    let action = action.map(|it| [it.thought, it.name, it.arguments]);
    (streamed + &rest, action)
}

fn read_cut(rng: &mut Rng, text: &str) -> Turn {
    let characters: Vec<char> = text.chars().collect();
    read(cut(rng, &characters).into_iter().map(String::from_iter))
}

#[test]
fn any_text_reads_the_same_however_it_is_cut_and_nothing_is_invented() {
    for mut rng in generators(3000) {
        let opening = PROSE[0].repeat(pick(&mut rng, &[0, 0, 6, 8]));
        let text = opening + &jumble(&mut rng, &[LABELS, PROSE].concat(), 24);
        let (answer, action) = read([text.clone()]);
        assert_eq!(read_cut(&mut rng, &text), (answer.clone(), action.clone()));
        let mut written = text.chars();
        let is_written = answer.chars().all(|it| written.any(|other| other == it));
        assert!(is_written, "{answer:?} from {text:?}");
        if let Some([_, name, arguments]) = action {
            assert!(!name.is_empty() && text.contains(&name), "{text:?}");
            assert!(arguments == "{}" || text.contains(&arguments), "{text:?}");
        }
    }
}

#[test]
fn text_with_no_label_is_the_answer_as_it_stands() {
    for mut rng in generators(1000) {
        let text = jumble(&mut rng, &PROSE, 120);
        assert_eq!(read_cut(&mut rng, &text), (text, None));
    }
}

#[test]
fn an_answer_and_an_action_come_back_whatever_they_hold() {
    let pieces = [LABELS, PROSE].concat();
    for mut rng in generators(2000) {
        let thought = format!("Thought: Let me see{}\n", jumble(&mut rng, &PROSE, 20));
        let answer = format!("It is{}", jumble(&mut rng, &pieces, 20));
        let turn = read_cut(&mut rng, &format!("{thought}Final Answer: {answer}"));
        assert_eq!(turn, (answer, None));

        let arguments = serde_json::json!({"note": any_value(&mut rng, &pieces, 2)});
        let (before, after) = pick(
            &mut rng,
            &[
                ("tide\nAction Input: ", "\nObservation: invented"),
                ("tide\nAction Input:\n```json\n", "\n```"),
                ("tide(", ")"),
            ],
        );
        let text = format!("{thought}Action: {before}{arguments}{after}");
        let (answer, action) = read_cut(&mut rng, &text);
        let [_, name, read] = action.unwrap_or_else(|| panic!("no action in {text:?}"));
        assert_eq!([&*answer, &*name], ["", "tide"], "{text:?}");
        assert_eq!(read, arguments.to_string(), "{text:?}");
    }
}
