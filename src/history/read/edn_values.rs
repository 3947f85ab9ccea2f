//! Gives each Clojure value one spelling, so that equal values are equal as text.

use super::edn_tokens::{Token, Tokens};
use super::jepsen::Term;
use super::numbers::digits;
use super::text::{LineError, MAX_DEPTH};
use crate::history::datum::{Datum, Decimal, brief, plain_digits};
use crate::sort;

/// The value that starts `text`, which is on `line`.
pub(super) fn first_term(text: &str, line: u32) -> Result<Term<'_>, LineError> {
    match plain_term(text) {
        Some(term) => Ok(term),
        None => next_term(&mut Tokens::new(text, line), 0),
    }
}

/// The value that is all of `text`, which is on `line`.
pub(super) fn only_term(text: &str, line: u32) -> Result<Term<'_>, LineError> {
    if let Some(term) = plain_term(text) {
        return Ok(term);
    }
    let mut tokens = Tokens::new(text, line);
    let term = next_term(&mut tokens, 0)?;
    if !tokens.rest.is_empty() {
        return Err(tokens.error(&format!("`{}` is more than one value", brief(text))));
    }
    Ok(term)
}

/// A natural number or a keyword of letters, as nearly all values are.
#[inline(always)]
fn plain_term(text: &str) -> Option<Term<'_>> {
    match text.as_bytes() {
        [b':', name @ ..] if name.iter().all(u8::is_ascii_alphabetic) => {
            Some(Term::Text(text.into()))
        }
        _ => digits(text).map(Term::Integer),
    }
}

fn next_term<'a>(tokens: &mut Tokens<'a>, depth: usize) -> Result<Term<'a>, LineError> {
    let first = tokens.next_kept()?;
    term(first, tokens, depth)
}

/// The value whose `first` token has been taken.
fn term<'a>(
    first: Token<'a>,
    tokens: &mut Tokens<'a>,
    depth: usize,
) -> Result<Term<'a>, LineError> {
    match first {
        Token::Atom(text) => atom(text).map_err(|cause| tokens.error(&cause)),
        Token::Open(_) | Token::Prefix(_) if depth == MAX_DEPTH => Err(tokens.too_deep()),
        Token::Open("{") => map(None, tokens, depth + 1),
        Token::Open(mark) => sequence(mark, tokens, depth + 1),
        Token::Prefix(prefix) => {
            let next = tokens.next_kept()?;
            if let (Some(namespace), Token::Open("{")) = (prefix.strip_prefix("#:"), next) {
                return map(Some(namespace), tokens, depth + 1);
            }
            let value = term(next, tokens, depth + 1)?.datum();
            Ok(Term::Text(format!("{prefix} {value}").into()))
        }
        Token::Close(bracket) => Err(tokens.closes_nothing(bracket)),
        Token::Discard | Token::End => Err(tokens.truncated()),
    }
}

/// The values up to the `closing` bracket.
fn items<'a>(
    closing: char,
    tokens: &mut Tokens<'a>,
    depth: usize,
) -> Result<Vec<Term<'a>>, LineError> {
    let mut items = Vec::with_capacity(2);
    loop {
        let first = tokens.next_kept()?;
        if first == Token::Close(closing) {
            return Ok(items);
        }
        items.push(term(first, tokens, depth)?);
    }
}

/// A set, a vector or a list. As in Clojure, a list equals the vector of its items.
fn sequence<'a>(mark: &str, tokens: &mut Tokens<'a>, depth: usize) -> Result<Term<'a>, LineError> {
    let closing = match mark {
        "#{" => '}',
        "[" => ']',
        _ => ')',
    };
    let items = items(closing, tokens, depth)?;
    if mark != "#{" && items.len() == 2 {
        let pair = items.into_boxed_slice().try_into();
        return Ok(Term::Pair(pair.ok().expect("there are two items")));
    }
    let texts: Vec<String> = items.iter().map(|item| item.datum().to_string()).collect();
    let text = match mark {
        "#{" => format!("#{{{}}}", sorted(texts).join(" ")),
        _ => format!("[{}]", texts.join(" ")),
    };
    Ok(Term::Text(text.into()))
}

/// `namespace` is that of `#:namespace{…}`.
fn map<'a>(
    namespace: Option<&str>,
    tokens: &mut Tokens<'a>,
    depth: usize,
) -> Result<Term<'a>, LineError> {
    let mut entries = Vec::new();
    for entry in items('}', tokens, depth)?.chunks(2) {
        let [key, value] = entry else { return Err(tokens.error("a key lacks its value")) };
        let mut key = key.datum().to_string();
        if let (Some(namespace), Some(name)) = (namespace, key.strip_prefix(':')) {
            key = match name.split_once('/') {
                None => format!(":{namespace}/{name}"),
                Some(("_", name)) => format!(":{name}"),
                Some(_) => key,
            };
        }
        entries.push(format!("{key} {}", value.datum()));
    }
    Ok(Term::Text(format!("{{{}}}", sorted(entries).join(", ")).into()))
}

/// Those that start with an integer come first, in its order.
fn sorted(mut texts: Vec<String>) -> Vec<String> {
    texts.sort_unstable();
    sort::by_key(&mut texts, |text| {
        text.split(' ').next().and_then(|word| word.parse().ok()).unwrap_or(i64::MAX)
    });
    texts
}

fn atom(text: &str) -> Result<Term<'_>, String> {
    match text.as_bytes() {
        [b'0'..=b'9', ..] | [b'+' | b'-', b'0'..=b'9', ..] => match digits(text) {
            Some(integer) => Ok(Term::Integer(integer)),
            None => match number(text) {
                Some(number) => Ok(number.into()),
                None => Err(format!("`{}` is no number", brief(text))),
            },
        },
        [b'"', ..] => {
            let units = unescape(&text[1..text.len() - 1]);
            let units = units.ok_or("a string has an unknown escape")?;
            Ok(match String::from_utf16(&units) {
                Ok(string) => Datum::quoted(&string).into(),
                // A string of Java may hold half a character, and one of Rust may not.
                Err(_) => Term::Text(text.into()),
            })
        }
        _ => Ok(Term::Text(text.into())),
    }
}

/// Reads `-5`, `5N`, `1.5E3`, `1.5M`, `0xFF`, `2r101` and `1/3`.
fn number(text: &str) -> Option<Datum> {
    let is_integer =
        |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if let Some((numerator, denominator)) = unsigned.split_once('/') {
        let is_ratio = is_integer(numerator) && is_integer(denominator);
        return if is_ratio { Some(Datum::Text(text.into())) } else { None };
    }
    if let Some((radix, digits)) = unsigned.split_once(['r', 'R']) {
        let radix = radix.parse().ok().filter(|radix| (2..=36).contains(radix))?;
        let size = u128::from_str_radix(digits, radix).ok()?;
        let sign = if text.starts_with('-') { "-" } else { "" };
        return Some(Datum::number(&format!("{sign}{size}")));
    }
    let text = text.strip_suffix(['N', 'M']).unwrap_or(text);
    if let Some(digits) = plain_digits(text) {
        return Some(Datum::number(&digits));
    }
    // A `Decimal` has a limit on its exponent, and Clojure has none.
    let is_number = Decimal::parse(text).is_some() || text.parse::<f64>().is_ok();
    if is_number { Some(Datum::number(text)) } else { None }
}

/// The content of a string, in UTF-16.
fn unescape(mut rest: &str) -> Option<Vec<u16>> {
    let mut units = Vec::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        units.extend(plain.encode_utf16());
        let (unit, length) = match escape.bytes().next()? {
            b'u' => (u16::from_str_radix(escape.get(1..5)?, 16).ok()?, 5),
            b'0'..=b'7' => {
                let octal = escape.bytes().take(3).take_while(|byte| matches!(byte, b'0'..=b'7'));
                let length = octal.count();
                (u16::from_str_radix(&escape[..length], 8).ok()?, length)
            }
            b'b' => (0x08, 1),
            b't' => (0x09, 1),
            b'n' => (0x0a, 1),
            b'f' => (0x0c, 1),
            b'r' => (0x0d, 1),
            byte @ (b'"' | b'\\') => (byte.into(), 1),
            _ => return None,
        };
        units.push(unit);
        rest = &escape[length..];
    }
    units.extend(rest.encode_utf16());
    Some(units)
}
