//! Runs the operators of a page that place and show text.

use std::collections::BTreeMap;
use std::iter::successors;
use std::ptr;
use std::rc::Rc;

use lopdf::content::Content;
use lopdf::{Dictionary, Document, Object, ObjectId, Result, Stream};

use super::MAX_STREAM_BYTES;
use super::font::Font;
use super::layout::{Layout, Matrix};

/// Of forms within forms, and of the tree of pages.
const MAX_DEPTH: usize = 16;

#[derive(Clone, Default)]
struct State<'a> {
    transform: Matrix,
    font: Option<Rc<Font<'a>>>,
    font_size: f32,
    character_spacing: f32,
    word_spacing: f32,
    /// Horizontal scaling, less 1.
    stretch: f32,
    leading: f32,
    line_start: Matrix,
    pen: Matrix,
}

pub struct Reader<'a> {
    document: &'a Document,
    /// By the address of the font's dictionary, since pages share fonts.
    fonts: BTreeMap<*const Dictionary, Rc<Font<'a>>>,
    /// The forms being drawn, of which one may name itself.
    open_forms: Vec<&'a Stream>,
    layout: Layout,
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self {
            document,
            fonts: BTreeMap::new(),
            open_forms: Vec::new(),
            layout: Layout::default(),
        }
    }

    pub fn read(&mut self, page: ObjectId) -> Result<String> {
        let child =
            |node: &'a Dictionary, key: &[u8]| self.document.get_dict_in_dict(node, key).ok();
        let lineage = successors(Some(self.document.get_dictionary(page)?), |node| {
            child(node, b"Parent")
        });
        let resources: Vec<&Dictionary> = lineage
            .take(MAX_DEPTH)
            .filter_map(|node| child(node, b"Resources"))
            .collect();
        let content = self
            .document
            .get_page_content_with_limit(page, MAX_STREAM_BYTES)?;
        self.run(&content, &resources, State::default());
        Ok(std::mem::take(&mut self.layout).finish())
    }

    fn run(&mut self, content: &[u8], resources: &[&'a Dictionary], mut state: State<'a>) {
        let mut saved = Vec::new();
        for operation in Content::decode_iter(content).map_while(Result::ok) {
            let operands = operation.operands.as_slice();
            let number = |index: usize| {
                operands
                    .get(index)
                    .and_then(|operand| operand.as_float().ok())
                    .unwrap_or_default()
            };
            match operation.operator.as_str() {
                "q" => saved.push(state.clone()),
                "Q" => state = saved.pop().unwrap_or(state),
                "cm" => state.transform = matrix(operands).then(state.transform),
                "BT" => state.start_line(Matrix::default()),
                "Tm" => state.start_line(matrix(operands)),
                "Td" => state.move_line(number(0), number(1)),
                "TD" => {
                    state.leading = -number(1);
                    state.move_line(number(0), number(1));
                }
                "T*" => state.move_line(0.0, -state.leading),
                "TL" => state.leading = number(0),
                "Tc" => state.character_spacing = number(0),
                "Tw" => state.word_spacing = number(0),
                "Tz" => state.stretch = number(0) / 100.0 - 1.0,
                "Tf" => {
                    state.font = self.font(resources, operands);
                    state.font_size = number(1);
                }
                "Tj" => self.show(operands, &mut state),
                "TJ" => {
                    let pieces = operands.first().and_then(|pieces| pieces.as_array().ok());
                    self.show(pieces.map_or(&[], Vec::as_slice), &mut state);
                }
                "'" | "\"" => {
                    state.move_line(0.0, -state.leading);
                    self.show(&operands[operands.len().saturating_sub(1)..], &mut state);
                }
                "Do" => drop(self.draw_form(resources, operands, &state)),
                _ => {}
            }
        }
    }

    /// Shows strings; a number between them moves the pen back by thousandths of an em.
    fn show(&mut self, pieces: &[Object], state: &mut State<'a>) {
        let Some(font) = state.font.clone() else {
            return;
        };
        for piece in pieces {
            let Object::String(codes, _) = piece else {
                state.advance(-piece.as_float().unwrap_or_default() / 1000.0 * state.font_size);
                continue;
            };
            let start = state.pen.then(state.transform);
            let widths = codes.chunks(font.code_length).map(|code| {
                let word_spacing = if code == b" " {
                    state.word_spacing
                } else {
                    0.0
                };
                font.width(code) * state.font_size + state.character_spacing + word_spacing
            });
            state.advance(widths.sum());
            self.layout.add(
                &font.decode(codes),
                state.font_size,
                start,
                state.pen.then(state.transform),
            );
        }
    }

    fn font(&mut self, resources: &[&'a Dictionary], operands: &[Object]) -> Option<Rc<Font<'a>>> {
        let font = self
            .resource(resources, b"Font", operands)?
            .as_dict()
            .ok()?;
        let loaded = self
            .fonts
            .entry(ptr::from_ref(font))
            .or_insert_with(|| Rc::new(Font::load(self.document, font)));
        Some(Rc::clone(loaded))
    }

    fn draw_form(
        &mut self,
        resources: &[&'a Dictionary],
        operands: &[Object],
        state: &State<'a>,
    ) -> Option<()> {
        let form = self
            .resource(resources, b"XObject", operands)?
            .as_stream()
            .ok()?;
        let is_form = form.dict.get(b"Subtype").and_then(Object::as_name).ok()? == b"Form";
        let is_open = self.open_forms.iter().any(|open| ptr::eq(*open, form));
        if !is_form || is_open || self.open_forms.len() == MAX_DEPTH {
            return None;
        }
        let content = form.get_plain_content_with_limit(MAX_STREAM_BYTES).ok()?;
        let own = self
            .document
            .get_dict_in_dict(&form.dict, b"Resources")
            .ok();
        let resources: Vec<&Dictionary> =
            own.into_iter().chain(resources.iter().copied()).collect();
        let mut state = state.clone();
        if let Ok(numbers) = form.dict.get(b"Matrix").and_then(Object::as_array) {
            state.transform = matrix(numbers).then(state.transform);
        }
        self.open_forms.push(form);
        self.run(&content, &resources, state);
        self.open_forms.pop().map(drop)
    }

    /// The resource that the first operand names.
    fn resource(
        &self,
        resources: &[&'a Dictionary],
        kind: &[u8],
        operands: &[Object],
    ) -> Option<&'a Object> {
        let name = operands.first()?.as_name().ok()?;
        resources.iter().find_map(|resources| {
            self.document
                .get_dict_in_dict(resources, kind)
                .ok()?
                .get_deref(name, self.document)
                .ok()
        })
    }
}

impl State<'_> {
    fn start_line(&mut self, at: Matrix) {
        (self.line_start, self.pen) = (at, at);
    }

    fn move_line(&mut self, x: f32, y: f32) {
        self.start_line(Matrix::shift(x, y).then(self.line_start));
    }

    fn advance(&mut self, distance: f32) {
        self.pen = Matrix::shift(distance * (1.0 + self.stretch), 0.0).then(self.pen);
    }
}

fn matrix(numbers: &[Object]) -> Matrix {
    let numbers: Vec<f32> = numbers
        .iter()
        .filter_map(|number| number.as_float().ok())
        .collect();
    numbers.try_into().map(Matrix).unwrap_or_default()
}
