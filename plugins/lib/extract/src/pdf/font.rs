//! What a font's codes mean, and how wide they are.

use std::collections::BTreeMap;

use lopdf::{Dictionary, Document, Encoding, Object};

use super::MAX_STREAM_BYTES;

/// For the standard fonts, which need not list their widths.
const TYPICAL_WIDTH: f32 = 500.0;

pub struct Font<'a> {
    encoding: Option<Encoding<'a>>,
    /// Bytes in a code.
    pub code_length: usize,
    /// By first code: the last code, and the width of each.
    widths: BTreeMap<u32, (u32, f32)>,
    default_width: f32,
    /// Ems in a unit of width.
    unit: f32,
}

impl<'a> Font<'a> {
    pub fn load(document: &'a Document, font: &'a Dictionary) -> Self {
        let number = |object: &Object| document.dereference(object).ok()?.1.as_float().ok();
        let array = |owner: &'a Dictionary, key: &[u8]| {
            owner
                .get_deref(key, document)
                .and_then(Object::as_array)
                .map_or(&[][..], Vec::as_slice)
        };
        let mut widths = BTreeMap::new();
        let list_from = |widths: &mut BTreeMap<_, _>, first: f32, list: &[Object]| {
            for (code, width) in (first as u32..=u16::MAX.into()).zip(list) {
                widths.insert(code, (code, number(width).unwrap_or(TYPICAL_WIDTH)));
            }
        };

        let descendant = array(font, b"DescendantFonts").first();
        let descendant = descendant
            .and_then(|descendant| document.dereference(descendant).ok()?.1.as_dict().ok());
        let mut default_width = TYPICAL_WIDTH;
        if let Some(descendant) = descendant {
            default_width = descendant
                .get(b"DW")
                .ok()
                .and_then(number)
                .unwrap_or(1000.0);
            // Entries are `first [widths]` or `first last width`.
            let mut entries = array(descendant, b"W")
                .iter()
                .filter_map(|entry| Some(document.dereference(entry).ok()?.1));
            while let (Some(first), Some(next)) = (entries.next().and_then(number), entries.next())
            {
                if let Object::Array(list) = next {
                    list_from(&mut widths, first, list);
                } else if let (Some(last), Some(width)) =
                    (number(next), entries.next().and_then(number))
                {
                    widths.insert(first as u32, (last as u32, width));
                }
            }
        } else if let Some(first) = font.get(b"FirstChar").ok().and_then(number) {
            list_from(&mut widths, first, array(font, b"Widths"));
        }

        Self {
            encoding: font
                .get_font_encoding_with_limit(document, MAX_STREAM_BYTES)
                .ok(),
            code_length: if descendant.is_some() { 2 } else { 1 },
            widths,
            default_width,
            unit: array(font, b"FontMatrix")
                .first()
                .and_then(number)
                .map_or(0.001, f32::abs),
        }
    }

    /// Empty when the font does not say what its codes mean.
    pub fn decode(&self, codes: &[u8]) -> String {
        let text = self
            .encoding
            .as_ref()
            .and_then(|encoding| encoding.bytes_to_string(codes).ok());
        text.unwrap_or_default()
    }

    /// In ems.
    pub fn width(&self, code: &[u8]) -> f32 {
        let code = code
            .iter()
            .fold(0, |code, byte| code << 8 | u32::from(*byte));
        let listed = self
            .widths
            .range(..=code)
            .next_back()
            .filter(|(_, (last, _))| code <= *last);
        listed.map_or(self.default_width, |(_, (_, width))| *width) * self.unit
    }
}
