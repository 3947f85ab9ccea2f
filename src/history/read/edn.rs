//! Jepsen's EDN: a vector or a list of maps, or one map after the other.

use clojure_reader::edn::{self, Edn};
use clojure_reader::error::Code;

use super::jepsen::{JepsenReader, Term};
use super::numbers::digits;
use super::text::{LineCounter, LineError, MAX_DEPTH, first_line, is_space};
use crate::history::datum::Datum;
use crate::history::recording::History;

/// Whether the text starts with a map whose first key is a keyword, perhaps in a vector or tagged.
pub(super) fn is_edn(text: &str) -> bool {
    let rest = past_comments(text);
    let mut rest = past_comments(rest.strip_prefix(['[', '(']).unwrap_or(rest));
    if rest.starts_with('#') {
        rest = past_comments(rest.trim_start_matches(|c: char| c != '{' && !c.is_whitespace()));
    }
    rest.strip_prefix('{').is_some_and(|fields| past_comments(fields).starts_with(':'))
}

/// Passes over what EDN does, and over the comments and fences that the other forms allow.
fn past_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|c| c == ',' || is_space(c));
        if ![";", "# ", "//", "```"].iter().any(|mark| text.starts_with(mark)) {
            return text;
        }
        text = first_line(text).1;
    }
}

pub(super) fn read(text: &str) -> Result<History, LineError> {
    let (mut lines, mut reader) = (LineCounter::new(text), JepsenReader::new("nil"));
    // The line of the outer bracket, while it is open.
    let (mut rest, mut outer) = (past_comments(text), None);
    let mut plain = Vec::new();
    while !rest.is_empty() {
        let line = lines.of(rest);
        if rest.starts_with(if outer.is_none() { ['[', '('] } else { [']', ')'] }) {
            outer = if outer.is_none() { Some(line) } else { None };
            rest = past_comments(&rest[1..]);
            continue;
        }
        if let Some(after) = plain_entry(rest, &mut plain) {
            lines.pass_within_line(&rest[..rest.len() - after.len()]);
            reader.add(line, plain.drain(..))?;
            rest = past_comments(after);
            continue;
        }
        // The limit is on values, so the entry itself does not count.
        let (form, after) = first_form(rest, line, MAX_DEPTH + 1)?;
        let untagged = if let Edn::Tagged(_, record) = &form { record } else { &form };
        let Edn::Map(map) = untagged else {
            return Err(LineError::new(line, "this is no map, and each entry of a history is one"));
        };
        let mut fields = Vec::with_capacity(map.len());
        for (key, value) in map {
            let name =
                if let Edn::Key(name) = key { &name[..] } else { "a key that is no keyword" };
            fields.push((name, term(value)));
        }
        reader.add(line, fields)?;
        rest = past_comments(after);
    }
    match outer {
        Some(line) => {
            Err(LineError::new(line, "the EDN is truncated: this bracket is never closed"))
        }
        None => reader.finish(),
    }
}

/// The value that starts `text`, which is on `line`, and the text after it.
fn first_form(text: &str, line: u32, max_depth: usize) -> Result<(Edn<'_>, &str), LineError> {
    if is_too_deep(text, max_depth) {
        return Err(LineError::too_deep(line));
    }
    edn::read(text).map_err(|error| {
        let cause = match error.code {
            Code::UnexpectedEOF => {
                return LineError::new(line, "the EDN is truncated, or a key lacks its value");
            }
            Code::UnmatchedDelimiter(bracket) => format!("`{bracket}` closes nothing"),
            Code::HashMapDuplicateKey | Code::SetDuplicateKey => "a key occurs twice".into(),
            Code::InvalidNumber => "a number is malformed, or too large for 64 bits".into(),
            Code::InvalidEscape => {
                r#"a string has an escape other than \t, \r, \n, \\ or \""#.into()
            }
            _ => "a keyword, character or tag is malformed".into(),
        };
        LineError::new(line + error.line.unwrap_or(1) as u32 - 1, format!("bad EDN: {cause}"))
    })
}

/// Whether the first form of `text` nests too deep. The parser has no limit of its own.
fn is_too_deep(text: &str, max_depth: usize) -> bool {
    let ends_token = |c: char| {
        c.is_whitespace() || matches!(c, ',' | ';' | '"' | '(' | ')' | '[' | ']' | '{' | '}')
    };
    // What is open: `(` for any bracket, `#` for a tag, and `_` for a form that is discarded.
    let (mut open, mut chars) = (Vec::new(), text.chars().peekable());
    while let Some(c) = chars.next() {
        if open.len() > max_depth {
            return true;
        }
        let opens = match c {
            '(' | '[' | '{' => Some('('),
            '#' if chars.next_if_eq(&'{').is_some() => Some('('),
            '#' if chars.next_if_eq(&'_').is_some() => Some('_'),
            ')' | ']' | '}' => {
                open.pop();
                None
            }
            '"' => {
                while let Some(c) = chars.next().filter(|&c| c != '"') {
                    if c == '\\' {
                        chars.next();
                    }
                }
                None
            }
            ';' => {
                while chars.next_if(|&c| c != '\n' && c != '\r').is_some() {}
                continue;
            }
            _ if ends_token(c) => continue,
            _ => {
                if c == '\\' {
                    chars.next();
                }
                while chars.next_if(|&c| !ends_token(c)).is_some() {}
                if c == '#' { Some('#') } else { None }
            }
        };
        if let Some(mark) = opens {
            open.push(mark);
            continue;
        }
        // A form has ended, and with it the tags in front of it.
        while open.pop_if(|mark| *mark == '#').is_some() {}
        if open.pop_if(|mark| *mark == '_').is_none() && open.is_empty() {
            break;
        }
    }
    false
}

/// The value that starts `text`, which is on `line`.
pub(super) fn first_term(text: &str, line: u32) -> Result<Term<'_>, LineError> {
    match plain_term(text) {
        Some((term, _)) => Ok(term),
        None => Ok(term(&first_form(text, line, MAX_DEPTH)?.0)),
    }
}

fn term(form: &Edn) -> Term<'static> {
    match form {
        Edn::Vector(items) | Edn::List(items) if items.len() == 2 => {
            Term::Pair(Box::new([term(&items[0]), term(&items[1])]))
        }
        Edn::Int(integer) => Term::Integer(*integer),
        Edn::Double(number) => Datum::number(&number.to_string()).into(),
        Edn::Str(string) => Datum::quoted(string).into(),
        _ => Term::Text(form.to_string().into()),
    }
}

/// Reads the usual entry, which is on one line and has only plain values, and returns the text
/// after it. That saves most of the time of the parser, which reads or refuses all others.
fn plain_entry<'a>(text: &'a str, fields: &mut Vec<(&'a str, Term<'a>)>) -> Option<&'a str> {
    let mut rest = text.strip_prefix('{')?;
    fields.clear();
    loop {
        rest = rest.trim_start_matches([' ', ',']);
        if let Some(after) = rest.strip_prefix('}') {
            return Some(after);
        }
        let (name, after) = plain_word(rest.strip_prefix(':')?)?;
        let (term, after) = plain_term(after.strip_prefix(' ')?)?;
        fields.push((name, term));
        rest = after;
    }
}

/// A keyword, `nil`, a natural number or a pair of those, and the text after it.
fn plain_term(text: &str) -> Option<(Term<'_>, &str)> {
    let Some(inner) = text.strip_prefix('[') else { return plain_atom(text) };
    let (first, rest) = plain_atom(inner)?;
    let (second, rest) = plain_atom(rest.strip_prefix(' ')?)?;
    Some((Term::Pair(Box::new([first, second])), rest.strip_prefix(']')?))
}

fn plain_atom(text: &str) -> Option<(Term<'_>, &str)> {
    let (word, rest) = plain_word(text.strip_prefix(':').unwrap_or(text))?;
    if text.starts_with(':') || word == "nil" {
        return Some((Term::Text(text[..text.len() - rest.len()].into()), rest));
    }
    Some((Term::Integer(digits(word)?), rest))
}

fn plain_word(text: &str) -> Option<(&str, &str)> {
    let length = text.bytes().take_while(|&it| it.is_ascii_alphanumeric() || it == b'-').count();
    match text.as_bytes().get(length) {
        None | Some(b' ' | b'\t' | b',' | b']' | b'}') if length > 0 => Some(text.split_at(length)),
        _ => None,
    }
}
