//! Reads a safetensors file: a length, a JSON header, then the data.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::{Error, WEIGHTS};

const MAX_HEADER_BYTES: u64 = 16 << 20;

pub struct Tensors {
    file: File,
    header: Map<String, Value>,
    data_start: u64,
    data_bytes: u64,
}

#[derive(Deserialize)]
struct Tensor {
    dtype: String,
    shape: Vec<usize>,
    data_offsets: [u64; 2],
}

fn bad(cause: impl ToString) -> Error {
    Error::new(WEIGHTS, cause)
}

impl Tensors {
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let mut file = File::open(folder.join(WEIGHTS)).map_err(bad)?;
        let (size, mut length) = (file.metadata().map_err(bad)?.len(), [0; 8]);
        file.read_exact(&mut length).map_err(bad)?;
        let length = u64::from_le_bytes(length);
        if length > MAX_HEADER_BYTES.min(size.saturating_sub(8)) {
            return Err(bad("it is not a safetensors file"));
        }
        let mut header = vec![0; length as usize];
        file.read_exact(&mut header).map_err(bad)?;
        Ok(Self {
            file,
            header: serde_json::from_slice(&header).map_err(bad)?,
            data_start: 8 + length,
            data_bytes: size - 8 - length,
        })
    }

    pub fn read(&self, name: &str, shape: &[usize]) -> Result<Vec<f32>, Error> {
        let entry = (self.header.get(name))
            .or_else(|| self.header.get(&format!("bert.{name}")))
            .ok_or_else(|| bad(format!("it has no tensor {name}")))?;
        let tensor = Tensor::deserialize(entry).map_err(bad)?;
        if tensor.dtype != "F32" || tensor.shape != shape {
            let found = format!("{} {:?}", tensor.dtype, tensor.shape);
            return Err(bad(format!("{name} must be F32 {shape:?}, and is {found}")));
        }
        let [start, end] = tensor.data_offsets;
        let size = (shape.iter()).fold(4, |size: u64, side| size.saturating_mul(*side as u64));
        if end > self.data_bytes || end.checked_sub(start) != Some(size) {
            return Err(bad(format!("it is cut off or damaged at {name}")));
        }
        let mut values = Vec::with_capacity(size as usize / 4);
        let mut buffer = vec![0; 1 << 16];
        for offset in (start..end).step_by(buffer.len()) {
            let piece = &mut buffer[..(end - offset).min(1 << 16) as usize];
            (self.file.read_exact_at(piece, self.data_start + offset)).map_err(bad)?;
            values.extend(piece.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        }
        Ok(values)
    }
}
