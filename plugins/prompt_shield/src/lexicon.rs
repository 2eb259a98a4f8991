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
const WORDS: [(Classes, &str); 50] = [
    (END, ". ! ?"),
    (PAUSE, ": ,"),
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

/// Far more than `MAX_WORDS`, so that most unknown words meet an empty slot at the first probe.
const SLOTS: usize = 4096;
const MAX_WORDS: usize = 320;

/// The words with their classes, by open addressing.
struct Table {
    /// Places in `entries`. The first entry is for every word that is not known.
    slots: [u16; SLOTS],
    entries: [([u64; 2], Classes); MAX_WORDS],
}

static TABLE: Table = {
    let mut table = Table {
        slots: [0; SLOTS],
        entries: [([0; 2], 0); MAX_WORDS],
    };
    let (mut row, mut count) = (0, 0);
    while row < WORDS.len() {
        let (class, list) = (WORDS[row].0, WORDS[row].1.as_bytes());
        let (mut word, mut at) = (Word::EMPTY, 0);
        while at <= list.len() {
            if at < list.len() && list[at] != b' ' {
                word.push(list[at]);
            } else {
                assert!(word.length < Word::BYTES);
                let slot = word.slot(&table);
                if table.slots[slot] == 0 {
                    count += 1;
                    table.slots[slot] = count;
                }
                let entry = &mut table.entries[table.slots[slot] as usize];
                *entry = (word.halves, entry.1 | class);
                word = Word::EMPTY;
            }
            at += 1;
        }
        row += 1;
    }
    table
};

/// For each length, the bits that a word of it fills.
static FILLED: [[u64; 2]; Word::BYTES + 1] = {
    let (mut filled, mut word) = ([[0; 2]; Word::BYTES + 1], Word::EMPTY);
    while word.length < Word::BYTES {
        word.push(0xff);
        filled[word.length] = word.halves;
    }
    filled
};

/// A word's first bytes, which are more than any known word has.
#[derive(Clone, Copy, Default)]
pub struct Word {
    halves: [u64; 2],
    length: usize,
}

impl Word {
    pub const BYTES: usize = 16;
    const EMPTY: Self = Self {
        halves: [0; 2],
        length: 0,
    };

    /// The first `length` of `bytes`, which must have [`Self::BYTES`] or more.
    #[inline(always)]
    pub fn starting(bytes: &[u8], length: usize) -> Self {
        let length = length.min(Self::BYTES);
        let halves = bytes[..Self::BYTES].as_chunks().0;
        let half = |index: usize| u64::from_le_bytes(halves[index]) & FILLED[length][index];
        let halves = [half(0), half(1)];
        Self { halves, length }
    }

    pub fn is_empty(self) -> bool {
        self.length == 0
    }

    #[inline(always)]
    pub const fn push(&mut self, byte: u8) {
        if self.length < Self::BYTES {
            self.halves[self.length / 8] |= (byte as u64) << (self.length % 8 * 8);
            self.length += 1;
        }
    }

    #[inline(always)]
    pub fn classes(self) -> Classes {
        TABLE.entries[usize::from(TABLE.slots[self.slot(&TABLE)])].1
    }

    #[inline(always)]
    const fn slot(self, table: &Table) -> usize {
        let [low, high] = self.halves;
        let hash = (low ^ high).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut slot = (hash >> (64 - SLOTS.ilog2())) as usize;
        loop {
            let index = table.slots[slot] as usize;
            let known = table.entries[index].0;
            // `|` in place of `||` makes this one branch, which is nearly always taken.
            if (index == 0) | ((known[0] ^ low) | (known[1] ^ high) == 0) {
                return slot;
            }
            slot = (slot + 1) % SLOTS;
        }
    }
}
