//! A PDF draws pieces of text at positions. Spaces, lines and paragraphs are inferred from the gaps.

// Gaps, in ems.
const WORD_GAP: f32 = 0.15;
const LINE_GAP: f32 = 0.7;
const PARAGRAPH_GAP: f32 = 1.7;

/// An affine transform, in PDF's order.
#[derive(Clone, Copy)]
pub struct Matrix(pub [f32; 6]);

impl Default for Matrix {
    fn default() -> Self {
        Self::shift(0.0, 0.0)
    }
}

impl Matrix {
    pub fn shift(x: f32, y: f32) -> Self {
        Self([1.0, 0.0, 0.0, 1.0, x, y])
    }

    /// This transform, followed by `next`.
    pub fn then(self, next: Self) -> Self {
        let ([a, b, c, d, e, f], [g, h, i, j, k, l]) = (self.0, next.0);
        Self([
            a * g + b * i,
            a * h + b * j,
            c * g + d * i,
            c * h + d * j,
            e * g + f * i + k,
            e * h + f * j + l,
        ])
    }
}

#[derive(Default)]
pub struct Layout {
    text: String,
    /// Where the last piece ended, and its em.
    last: Option<(f32, f32, f32)>,
}

impl Layout {
    /// Adds a piece that runs from the origin of `start` to that of `end`.
    pub fn add(&mut self, piece: &str, font_size: f32, start: Matrix, end: Matrix) {
        let [a, b, c, d, x, y] = start.0;
        let em = font_size.abs() * c.hypot(d);
        if let Some((last_x, last_y, last_em)) = self.last {
            // Measured along and across the baseline, which may be rotated.
            let unit = a.hypot(b) * em.max(last_em);
            let (right, up) = (x - last_x, y - last_y);
            let (along, across) = (
                (right * a + up * b) / unit,
                (up * a - right * b).abs() / unit,
            );
            if across > LINE_GAP {
                self.text.truncate(self.text.trim_end().len());
                self.text
                    .push_str(if across > PARAGRAPH_GAP { "\n\n" } else { "\n" });
            } else if !(-1.0..=WORD_GAP).contains(&along)
                && !piece.starts_with(' ')
                && !self.text.ends_with([' ', '\n'])
            {
                self.text.push(' ');
            }
        }
        for character in piece.chars() {
            match character {
                'ﬀ' => self.text.push_str("ff"),
                'ﬁ' => self.text.push_str("fi"),
                'ﬂ' => self.text.push_str("fl"),
                'ﬃ' => self.text.push_str("ffi"),
                'ﬄ' => self.text.push_str("ffl"),
                _ if character.is_whitespace() => self.text.push(' '),
                _ if character.is_control() => {}
                _ => self.text.push(character),
            }
        }
        self.last = Some((end.0[4], end.0[5], em));
    }

    pub fn finish(self) -> String {
        self.text.trim().to_owned()
    }
}
