//! What the readers of all forms share: lines, comments, spaces, and errors that name a line.

use std::borrow::Cow;

use crate::api::Error;

/// How deep the values of JSON and EDN may nest.
pub(super) const MAX_DEPTH: usize = 100;

/// What is wrong with a file, before the file has a name.
///
/// It is boxed, since the readers return many small results for each row.
pub(super) struct LineError(Box<LineErrorDetails>);

struct LineErrorDetails {
    line: u32,
    cause: String,
    /// Empty if there is none.
    hint: &'static str,
}

impl LineError {
    #[cold]
    pub(super) fn new(line: u32, cause: impl Into<String>) -> Self {
        Self(Box::new(LineErrorDetails { line, cause: cause.into(), hint: "" }))
    }

    pub(super) fn too_deep(line: u32) -> Self {
        Self::new(line, format!("values are nested more than {MAX_DEPTH} deep"))
    }

    pub(super) fn hint(mut self, hint: &'static str) -> Self {
        self.0.hint = hint;
        self
    }

    pub(super) fn in_file(self, name: &str) -> Error {
        let LineErrorDetails { line, cause, hint } = *self.0;
        Error::new(format!("{name}, line {line}: {cause}")).hint(hint)
    }
}

/// Whether the text starts with a comment, or with the fence of a block of Markdown.
pub(super) fn is_remark(text: &str) -> bool {
    text.starts_with('#') || text.starts_with("//") || text.starts_with("```")
}

/// The first line, and the rest from the end of that line on.
pub(super) fn first_line(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte == b'\n' || byte == b'\r');
    text.split_at(end.unwrap_or(text.len()))
}

/// The text from the end of its first line on.
pub(super) fn past_first_line(text: &str) -> &str {
    let (_, rest) = first_line(text);
    rest
}

/// Without the spaces around it, seen or unseen.
#[inline]
pub(super) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => trim_slowly(text),
    }
}

#[inline(never)]
fn trim_slowly(text: &str) -> &str {
    text.trim_matches(is_space)
}

pub(super) fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// The text without the codes that colour it in a terminal.
pub(super) fn without_colour(text: &str) -> Cow<'_, str> {
    if !text.contains('\x1b') {
        return text.into();
    }
    let mut parts = text.split("\x1b[");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        plain += rest.strip_prefix(['m', 'K']).unwrap_or(rest);
    }
    plain.into()
}

/// Whether `word` is `name`, in any letter case and with any or no separator between its parts.
fn spells(word: &str, name: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        let joins = |c: &char| c.is_whitespace() || matches!(c, '_' | '-');
        text.chars().filter(move |c| !joins(c)).map(|c| c.to_ascii_lowercase())
    }
    letters(word).eq(letters(name))
}

/// What a keyword means, however it is spelled.
pub(super) fn look_up<T: Copy>(word: &str, meanings: &[(&str, T)]) -> Option<T> {
    let exact = meanings.iter().find(|(name, _)| *name == word);
    let (_, meaning) = exact.or_else(|| meanings.iter().find(|(name, _)| spells(word, name)))?;
    Some(*meaning)
}

/// Where `part`, which is a slice of `text`, starts in it.
pub(super) fn offset(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

/// Turns offsets into lines, which may end in LF, CRLF or CR.
pub(super) struct LineCounter<'a> {
    text: &'a str,
    offset: usize,
    line: u32,
}

impl<'a> LineCounter<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    /// The line on which `part` starts: a slice of the text, no earlier than the one before.
    pub(super) fn of(&mut self, part: &str) -> u32 {
        let bytes = self.text.as_bytes();
        let offset = offset(self.text, part);
        let mut has_return = false;
        for &byte in &bytes[self.offset..offset] {
            self.line += u32::from(byte == b'\n');
            has_return |= byte == b'\r';
        }
        if has_return {
            let alone = |&at: &usize| bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n');
            self.line += (self.offset..offset).filter(alone).count() as u32;
        }
        self.offset = offset;
        self.line
    }

    /// Saves looking through the `part` that was last asked for, which has no end of a line.
    pub(super) fn pass_within_line(&mut self, part: &str) {
        self.offset += part.len();
    }
}
