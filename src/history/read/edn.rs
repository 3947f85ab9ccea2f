//! Jepsen's EDN: a vector or a list of maps, or one map after the other.

use super::edn_tokens::{Token, Tokens, is_separator};
use super::edn_values::only_term;
use super::jepsen::{JepsenReader, KEYS};
use super::text::{LineCounter, LineError, offset, past_first_line};
use crate::history::recording::History;

/// Whether the text starts with a map whose first key is a keyword, perhaps in a vector or tagged.
pub(super) fn is_edn(text: &str) -> bool {
    let mut tokens = Tokens::new(text, 1);
    let mut in_vector = false;
    loop {
        tokens.rest = past_comments(tokens.rest);
        match tokens.next() {
            Ok(Token::Open("[" | "(")) if !in_vector => in_vector = true,
            Ok(Token::Prefix(_)) => {}
            Ok(Token::Discard) if tokens.form().is_ok() => {}
            Ok(Token::Open("{")) => {
                return matches!(tokens.next_kept(), Ok(Token::Atom(key)) if key.starts_with(':'));
            }
            _ => return false,
        }
    }
}

/// Passes over what EDN does, and over the comments and fences that the other forms allow.
fn past_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(is_separator);
        if ![";", "# ", "//", "```"].iter().any(|mark| text.starts_with(mark)) {
            return text;
        }
        text = past_first_line(text);
    }
}

pub(super) fn read(text: &str) -> Result<History, LineError> {
    let mut lines = LineCounter::new(text);
    let mut reader = JepsenReader::new("nil", only_term);
    // The line of the outer bracket, while it is open.
    let mut outer = None;
    let mut fields = Vec::new();
    let mut rest = past_comments(text);
    while !rest.is_empty() {
        let line = lines.of(rest);
        let mut tokens = Tokens::new(rest, line);
        match tokens.next()? {
            Token::Open("{") => {
                read_fields(&mut tokens, &mut fields)?;
                reader.add(line, fields.drain(..))?;
            }
            Token::Open("[" | "(") if outer.is_none() => outer = Some(line),
            Token::Close(']' | ')') if outer.is_some() => outer = None,
            Token::Close(bracket) => return Err(tokens.closes_nothing(bracket)),
            Token::Prefix(_) if past_comments(tokens.rest).is_empty() => {
                return Err(tokens.truncated());
            }
            // The name of a record.
            Token::Prefix(_) => {}
            Token::Discard => _ = tokens.form()?,
            _ => {
                let cause = "this is no map, and each entry of a history is one";
                return Err(LineError::new(line, cause));
            }
        }
        rest = past_comments(tokens.rest);
    }
    match outer {
        Some(line) => {
            Err(LineError::new(line, "the EDN is truncated: this bracket is never closed"))
        }
        None => reader.finish(),
    }
}

/// Adds to `fields` the name and the text of each value, up to the end of the map that is open.
fn read_fields<'a>(
    tokens: &mut Tokens<'a>,
    fields: &mut Vec<(&'a str, &'a str)>,
) -> Result<(), LineError> {
    while let Some(key) = tokens.form()? {
        let name = key.strip_prefix(':').unwrap_or("a key that is no keyword");
        if KEYS.contains(&name) && fields.iter().any(|(other, _)| *other == name) {
            return Err(tokens.error("a key occurs twice"));
        }
        let start = tokens.rest;
        let mut value = tokens.form()?.ok_or_else(|| tokens.error("a key lacks its value"))?;
        // A keyword that was made of a message is printed with its spaces.
        while value.starts_with(':') && starts_with_word(tokens.rest) {
            tokens.next()?;
            value = &start[offset(start, value)..offset(start, tokens.rest)];
        }
        fields.push((name, value));
    }
    match tokens.next()? {
        Token::Close(bracket @ (']' | ')')) => Err(tokens.closes_nothing(bracket)),
        _ => Ok(()),
    }
}

fn starts_with_word(text: &str) -> bool {
    text.strip_prefix(' ').is_some_and(|word| word.starts_with(char::is_alphanumeric))
}
