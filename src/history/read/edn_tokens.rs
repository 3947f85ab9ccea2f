//! Splits what Clojure prints into tokens, and finds where a form ends.
//!
//! Clojure prints more than EDN, and more than it can read again, such as `#<Object>` or `{:a 1, ...}`.
//! So only brackets and quotes have to match here, and a form that nobody uses is never made sense of.

use super::text::{LineCounter, LineError, MAX_DEPTH, is_space, offset, past_first_line};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// `(`, `[`, `{`, `#{` or `#(`.
    Open(&'a str),
    Close(char),
    /// A whole form, such as a number, a keyword or a string.
    Atom(&'a str),
    /// A tag or a quote, which is part of the form after it.
    Prefix(&'a str),
    /// `#_`, or the `^` of metadata: the form after it is no part of any value.
    Discard,
    End,
}

/// What a form has begun and not yet ended.
#[derive(PartialEq, Eq)]
enum Pending {
    Parenthesis,
    Bracket,
    Brace,
    Prefix,
    Discard,
}

impl Pending {
    fn of_bracket(bracket: char) -> Self {
        match bracket {
            '(' | ')' => Self::Parenthesis,
            '[' | ']' => Self::Bracket,
            _ => Self::Brace,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    text: &'a str,
    /// The line on which `text` starts.
    line: u32,
    pub(super) rest: &'a str,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str, line: u32) -> Self {
        Self { text, line, rest: text }
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<Token<'a>, LineError> {
        self.skip_spaces();
        Ok(match self.rest.as_bytes() {
            [] => Token::End,
            [b'(' | b'[' | b'{', ..] => Token::Open(self.take(1)),
            &[bracket @ (b')' | b']' | b'}'), ..] => {
                self.take(1);
                Token::Close(bracket.into())
            }
            [b'"', ..] => Token::Atom(self.take_string(1)?),
            [b'\\', ..] => {
                // The character may be one that would end a word.
                let first = self.rest[1..].chars().next().map_or(0, char::len_utf8);
                Token::Atom(self.take_word(1 + first))
            }
            [b'^', ..] => {
                self.take(1);
                Token::Discard
            }
            [b'\'' | b'`' | b'~' | b'@', ..] => Token::Prefix(self.take(1)),
            [b'#', ..] => self.dispatch()?,
            _ => Token::Atom(self.take_word(0)),
        })
    }

    /// The next token that is neither discarded nor metadata.
    pub(super) fn next_kept(&mut self) -> Result<Token<'a>, LineError> {
        loop {
            match self.next()? {
                Token::Discard => _ = self.form()?,
                token => return Ok(token),
            }
        }
    }

    /// The text of the next form, however deep it nests. `None` in front of a closing bracket.
    #[inline(always)]
    pub(super) fn form(&mut self) -> Result<Option<&'a str>, LineError> {
        self.skip_spaces();
        match self.rest.as_bytes().first() {
            // Nearly all are keywords and numbers.
            Some(b':' | b'0'..=b'9') => Ok(Some(self.take_word(1))),
            Some(b')' | b']' | b'}') => Ok(None),
            _ => self.any_form(),
        }
    }

    fn any_form(&mut self) -> Result<Option<&'a str>, LineError> {
        let mut pending = Vec::new();
        let mut start = self.rest;
        loop {
            if pending.is_empty() {
                self.skip_spaces();
                start = self.rest;
            }
            match self.next()? {
                Token::Open(mark) => {
                    let bracket = mark.chars().next_back().expect("a mark ends with its bracket");
                    pending.push(Pending::of_bracket(bracket));
                    continue;
                }
                Token::Prefix(_) => {
                    pending.push(Pending::Prefix);
                    continue;
                }
                Token::Discard => {
                    pending.push(Pending::Discard);
                    continue;
                }
                Token::Close(_) if pending.is_empty() => {
                    self.rest = start;
                    return Ok(None);
                }
                Token::Close(bracket) => {
                    if pending.pop() != Some(Pending::of_bracket(bracket)) {
                        return Err(self.closes_nothing(bracket));
                    }
                }
                Token::Atom(_) => {}
                Token::End if pending.len() > MAX_DEPTH => return Err(self.too_deep()),
                Token::End => return Err(self.truncated()),
            }
            // A form has ended, and with it the prefixes in front of it.
            while pending.pop_if(|last| *last == Pending::Prefix).is_some() {}
            let is_discarded = pending.pop_if(|last| *last == Pending::Discard).is_some();
            if pending.is_empty() && !is_discarded {
                return Ok(Some(&start[..offset(start, self.rest)]));
            }
        }
    }

    /// An error on the line that has been reached.
    pub(super) fn error(&self, cause: &str) -> LineError {
        let lines_passed = LineCounter::new(self.text).of(self.rest) - 1;
        LineError::new(self.line + lines_passed, format!("bad EDN: {cause}"))
    }

    pub(super) fn closes_nothing(&self, bracket: char) -> LineError {
        self.error(&format!("`{bracket}` closes nothing"))
    }

    pub(super) fn truncated(&self) -> LineError {
        LineError::new(self.line, "the EDN is truncated")
    }

    pub(super) fn too_deep(&self) -> LineError {
        LineError::too_deep(self.line)
    }

    /// The token that starts with `#`.
    fn dispatch(&mut self) -> Result<Token<'a>, LineError> {
        Ok(match self.rest.as_bytes().get(1) {
            Some(b'{' | b'(') => Token::Open(self.take(2)),
            Some(b'_' | b'^') => {
                self.take(2);
                Token::Discard
            }
            Some(b'"') => Token::Atom(self.take_string(2)?),
            Some(b'<') => Token::Atom(self.take_unreadable()?),
            Some(b'\'' | b'=') => Token::Prefix(self.take(2)),
            _ => match self.take_word(1) {
                // A lone `#` stands for what is deeper than `*print-level*`.
                word if word == "#" || word.starts_with("##") => Token::Atom(word),
                tag => Token::Prefix(tag),
            },
        })
    }

    #[inline(always)]
    fn skip_spaces(&mut self) {
        let length = self.rest.bytes().take_while(|byte| matches!(byte, b' ' | b',')).count();
        self.take(length);
        if !matches!(self.rest.as_bytes().first(), Some(b'!'..=b':' | b'<'..=b'~')) {
            self.skip_spaces_and_comments();
        }
    }

    fn skip_spaces_and_comments(&mut self) {
        loop {
            self.rest = self.rest.trim_start_matches(is_separator);
            if !self.rest.starts_with(';') {
                return;
            }
            self.rest = past_first_line(self.rest);
        }
    }

    #[inline(always)]
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    /// A word that has at least `start` bytes.
    #[inline(always)]
    fn take_word(&mut self, start: usize) -> &'a str {
        let bytes = self.rest.as_bytes();
        let mut end =
            start + bytes[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        if !matches!(bytes.get(end), None | Some(b' ' | b',')) {
            end += self.rest[end..].find(ends_word).unwrap_or(bytes.len() - end);
        }
        self.take(end)
    }

    /// A string or a regular expression, whose content begins at `start`.
    fn take_string(&mut self, start: usize) -> Result<&'a str, LineError> {
        let mut at = start;
        loop {
            match self.rest.as_bytes().get(at) {
                Some(b'"') => return Ok(self.take(at + 1)),
                Some(b'\\') => at += 2,
                Some(_) => at += 1,
                None => return Err(self.truncated()),
            }
        }
    }

    /// `#<…>`, as Clojure printed objects before 1.7. It may hold any text, so its end is a guess,
    /// which must not swallow the entries on the lines below.
    fn take_unreadable(&mut self) -> Result<&'a str, LineError> {
        let mut depth = 0;
        for (at, c) in self.rest.char_indices() {
            let before = &self.rest[..at];
            let after = &self.rest[at + c.len_utf8()..];
            match c {
                '\n' | '\r' => break,
                '<' if before.ends_with('#') => depth += 1,
                '>' if !before.ends_with([' ', '-'])
                    && after.starts_with(|next| next == '>' || ends_word(next)) =>
                {
                    depth -= 1;
                    if depth == 0 {
                        return Ok(self.take(at + 1));
                    }
                }
                '>' if after.is_empty() => return Ok(self.take(at + 1)),
                _ => {}
            }
        }
        Err(self.error("`#<` is not closed on its line"))
    }
}

pub(super) fn is_separator(c: char) -> bool {
    c == ',' || is_space(c)
}

#[inline]
fn ends_word(c: char) -> bool {
    match c {
        '"' | '(' | ')' | '[' | ']' | '{' | '}' | ';' | ',' => true,
        '!'..='~' => false,
        _ => is_space(c),
    }
}
