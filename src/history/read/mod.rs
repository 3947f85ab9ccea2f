//! Reads histories as people save them. Every format but the trace comes down to rows.

mod csv;
mod intervals;
mod json;
mod numbers;
mod rows;

use foldhash::HashMap;

use super::History;
use super::datum::brief;
use crate::Error;

/// What is wrong with a file, before the file has a name.
struct Fault {
    line: u32,
    cause: String,
    hint: &'static str,
}

impl Fault {
    fn new(line: u32, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into(), hint: "" }
    }

    fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    fn in_file(self, name: &str) -> Error {
        Error::new(format!("{name}, line {}: {}", self.line, self.cause)).hint(self.hint)
    }
}

/// Reads a `text` that errors call `name`.
pub(super) fn history(text: &str, name: &str) -> Result<History, Error> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if trim(text).is_empty() {
        return Err(Error::new(format!("{name} is empty")));
    }
    let mut history = match json::is_json(text) {
        true if json::is_trace(text) => json::trace(text, name)?,
        true => json::records(text).map_err(|fault| fault.in_file(name))?,
        false => csv::read(text).map_err(|fault| fault.in_file(name))?,
    };
    // A recorder that wrote nothing must not pass a check.
    if history.operations() == 0 {
        return Err(Error::new(format!("{name} has no reads or writes")));
    }
    history.notes.extend(twins("registers", history.tracks.keys().map(|name| &**name)));
    history.notes.extend(twins("threads", history.threads.iter().map(|name| &**name)));
    Ok(history)
}

/// A note on two names that differ in letter case alone.
fn twins<'a>(what: &str, mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut folded = HashMap::default();
    let (one, other) =
        names.find_map(|name| Some((folded.insert(name.to_lowercase(), name)?, name)))?;
    Some(format!("`{}` and `{}` are taken as different {what}", brief(one), brief(other)))
}

/// Whether the text starts with a comment, or with the fence of a block of Markdown.
fn is_remark(text: &str) -> bool {
    ["#", "//", "```"].iter().any(|mark| text.starts_with(mark))
}

/// Without the spaces around it, seen or unseen.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

/// Turns offsets into lines, which may end in LF, CRLF or CR.
struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: u32,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    /// The line on which `part` starts: a slice of the text, no earlier than the one before.
    fn of(&mut self, part: &str) -> u32 {
        let (bytes, offset) =
            (self.text.as_bytes(), part.as_ptr().addr() - self.text.as_ptr().addr());
        let ends = |&k: &usize| {
            bytes[k] == b'\n' || (bytes[k] == b'\r' && bytes.get(k + 1) != Some(&b'\n'))
        };
        self.line += (self.offset..offset).filter(ends).count() as u32;
        self.offset = offset;
        self.line
    }
}
