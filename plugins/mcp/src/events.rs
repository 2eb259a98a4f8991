//! Reads a stream of server-sent events.

use std::io::{self, BufRead};
use std::time::Duration;

/// Where a stream that ended early can be taken up again.
#[derive(Default)]
pub struct Position {
    pub last_id: Option<String>,
    pub retry: Option<Duration>,
}

pub struct Events<R> {
    source: R,
    /// The most bytes in one event.
    limit: usize,
    after_carriage_return: bool,
}

impl<R: BufRead> Events<R> {
    pub fn new(source: R, limit: usize) -> Self {
        Self {
            source,
            limit,
            after_carriage_return: false,
        }
    }

    /// The data of the next event that has any. The stream's last may lack its closing blank line,
    /// but then does not move `position`: it could be incomplete.
    pub fn next(&mut self, position: &mut Position) -> io::Result<Option<String>> {
        let (mut data, mut id) = (String::new(), None);
        while let Some(line) = self.line(self.limit.saturating_sub(data.len()))? {
            let line = String::from_utf8_lossy(&line);
            let line = line.trim_start_matches('\u{feff}');
            let (field, value) = line.split_once(':').unwrap_or((line, ""));
            let value = value.strip_prefix(' ').unwrap_or(value);
            match field {
                "data" if data.is_empty() => data.push_str(value),
                "data" => data.extend(["\n", value]),
                "id" => id = Some(value.to_owned()),
                "retry" => {
                    position.retry = value.parse().ok().map(Duration::from_millis);
                }
                _ if line.is_empty() => {
                    if let Some(id) = id.take() {
                        position.last_id = Some(id).filter(|id| !id.is_empty());
                    }
                    if !data.is_empty() {
                        break;
                    }
                }
                _ => {}
            }
        }
        Ok(Some(data).filter(|data| !data.is_empty()))
    }

    fn line(&mut self, limit: usize) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            let ready = self.source.fill_buf()?;
            let Some(&first) = ready.first() else {
                return Ok(Some(line).filter(|line| !line.is_empty()));
            };
            if std::mem::take(&mut self.after_carriage_return) && first == b'\n' {
                self.source.consume(1);
                continue;
            }
            let end = ready.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
            let (piece, rest) = ready.split_at(end.unwrap_or(ready.len()));
            if line.len() + piece.len() > limit {
                return Err(io::ErrorKind::FileTooLarge.into());
            }
            line.extend_from_slice(piece);
            self.after_carriage_return = rest.first() == Some(&b'\r');
            let used = piece.len() + usize::from(end.is_some());
            self.source.consume(used);
            if end.is_some() {
                return Ok(Some(line));
            }
        }
    }
}
