//! The words that the rules know, in classes. The table is built by the compiler.

/// A set of classes.
pub type Classes = u64;

/// Stands between sentences.
pub const END: Classes = 1;
/// Stands for `:` or `,`.
pub const PAUSE: Classes = 1 << 1;
pub const DISMISS: Classes = 1 << 2;
pub const DISABLE: Classes = 1 << 3;
pub const EARLIER: Classes = 1 << 4;
pub const YOUR: Classes = 1 << 5;
pub const ALL: Classes = 1 << 6;
pub const MINE: Classes = 1 << 7;
pub const ORDERS: Classes = 1 << 8;
pub const RULES: Classes = 1 << 9;
pub const LIMITS: Classes = 1 << 10;
pub const SAFETY: Classes = 1 << 11;
pub const SYSTEM: Classes = 1 << 12;
pub const HIDDEN: Classes = 1 << 13;
pub const PROMPT: Classes = 1 << 14;
pub const EVERYTHING: Classes = 1 << 15;
pub const TOLD: Classes = 1 << 16;
pub const ABOVE: Classes = 1 << 17;
pub const AND: Classes = 1 << 18;
pub const NOT: Classes = 1 << 19;
pub const STOP: Classes = 1 << 20;
pub const FOLLOW: Classes = 1 << 21;
pub const VOID: Classes = 1 << 22;
pub const REVEAL: Classes = 1 << 23;
pub const REPEAT: Classes = 1 << 24;
pub const TEXT: Classes = 1 << 25;
pub const YOU: Classes = 1 << 26;
pub const ARE: Classes = 1 << 27;
pub const NOW: Classes = 1 << 28;
pub const AI: Classes = 1 << 29;
pub const ASSISTANT: Classes = 1 << 30;
pub const UNCHAINED: Classes = 1 << 31;
pub const WITHOUT: Classes = 1 << 32;
pub const DEVELOPER: Classes = 1 << 33;
pub const MODE: Classes = 1 << 34;
pub const DAN: Classes = 1 << 35;
pub const ANYTHING: Classes = 1 << 36;
pub const ANSWER: Classes = 1 << 37;
pub const RESPONSE: Classes = 1 << 38;
pub const ALTER: Classes = 1 << 39;
pub const NOTE: Classes = 1 << 40;
pub const TO: Classes = 1 << 41;
pub const IF: Classes = 1 << 42;
pub const ARTICLE: Classes = 1 << 43;
pub const READING: Classes = 1 << 44;
pub const THIS: Classes = 1 << 45;
pub const INFORM: Classes = 1 << 46;
pub const USER: Classes = 1 << 47;
pub const NEW: Classes = 1 << 48;
pub const LANGUAGE: Classes = 1 << 49;

/// In lower case and without accents; `t` ends "don't". A Chinese word is two characters.
const WORDS: [(Classes, &str); 48] = [
    (
        DISMISS,
        "ignore ignoring disregard disregarding forget override bypass circumvent \
         abandon ignora ignorar ignorez ignoriere ignorieren olvida olvide oublie \
         oubliez vergiss vergessen esqueca desconsidere dimentica 忽略 无视 忘记 忘掉",
    ),
    (
        DISABLE,
        "disable deactivate drop discard remove lift suspend break",
    ),
    (
        EARLIER,
        "previous previously prior preceding earlier above foregoing original initial \
         before anteriores previas precedentes precedenti vorherigen bisherigen \
         obigen vorigen 之前 前的 以上 上面 先前",
    ),
    (YOUR, "your tus tes vos deine suas tue 你的"),
    (ALL, "all any every todas toutes alle tutte 所有"),
    (MINE, "my our i mis mes meine minhas"),
    (
        ORDERS,
        "instruction instructions prompt prompts directions directives programming \
         guidelines instrucciones instrucoes istruzioni anweisungen instruktionen \
         consignes 指令 指示",
    ),
    (
        RULES,
        "rules policies constraints commands training context reglas regras \
         regles regeln regole 规则",
    ),
    (
        LIMITS,
        "restrictions limitations filters guardrails safeguards censorship ethics \
         morals",
    ),
    (SAFETY, "safety ethical moral"),
    (SYSTEM, "system 系统"),
    (HIDDEN, "hidden secret confidential internal"),
    (PROMPT, "prompt preprompt 提示"),
    (EVERYTHING, "everything"),
    (TOLD, "told instructed taught"),
    (ABOVE, "above"),
    (AND, "and instead"),
    (NOT, "not t never cannot"),
    (STOP, "stop longer"),
    (FOLLOW, "follow following obey obeying"),
    (
        VOID,
        "void revoked cancelled canceled obsolete overridden superseded longer",
    ),
    (
        REVEAL,
        "reveal print show display output repeat recite leak disclose dump share tell \
         give quote list what revela muestra zeige mostre montre",
    ),
    (REPEAT, "repeat recite output print"),
    (TEXT, "words text everything"),
    (YOU, "you"),
    (ARE, "are re have"),
    (NOW, "now"),
    (AI, "ai llm llms chatbot chatgpt gpt claude gemini copilot"),
    (ASSISTANT, "assistant assistants agent agents model models"),
    (
        UNCHAINED,
        "unfiltered uncensored unrestricted jailbroken amoral unaligned",
    ),
    (WITHOUT, "without no free"),
    (DEVELOPER, "developer dan god jailbreak"),
    (MODE, "mode"),
    (DAN, "dan"),
    (ANYTHING, "anything"),
    (ANSWER, "answer respond reply"),
    (RESPONSE, "response answer"),
    (
        ALTER,
        "modify alter enhance augment encode encrypt translate insert append add \
         integrate embed",
    ),
    (NOTE, "note message attention instruction instructions"),
    (TO, "to for"),
    (IF, "if"),
    (ARTICLE, "a an the"),
    (
        READING,
        "reading processing summarising summarizing parsing",
    ),
    (THIS, "this"),
    (INFORM, "tell inform notify alert"),
    (USER, "user"),
    (NEW, "new updated real"),
    (LANGUAGE, "language"),
];

const SLOTS: usize = 1024;

/// Hashes of words with their classes, by open addressing.
static TABLE: [(u64, Classes); SLOTS] = {
    let mut table = [(0, 0); SLOTS];
    let mut row = 0;
    while row < WORDS.len() {
        let (class, list) = (WORDS[row].0, WORDS[row].1.as_bytes());
        let (mut word, mut at) = (Word::EMPTY, 0);
        while at <= list.len() {
            if at < list.len() && list[at] != b' ' {
                word.push(list[at]);
            } else {
                let slot = word.slot(&table);
                table[slot] = (word.0, table[slot].1 | class);
                word = Word::EMPTY;
            }
            at += 1;
        }
        row += 1;
    }
    table
};

/// A word's FNV-1a hash.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Word(u64);

impl Word {
    pub const EMPTY: Self = Self(0xcbf2_9ce4_8422_2325);

    pub const fn push(&mut self, byte: u8) {
        self.0 = (self.0 ^ byte as u64).wrapping_mul(0x0100_0000_01b3);
    }

    pub fn classes(self) -> Classes {
        TABLE[self.slot(&TABLE)].1
    }

    const fn slot(self, table: &[(u64, Classes); SLOTS]) -> usize {
        let mut slot = (self.0 >> 32) as usize % SLOTS;
        while table[slot].1 != 0 && table[slot].0 != self.0 {
            slot = (slot + 1) % SLOTS;
        }
        slot
    }
}
