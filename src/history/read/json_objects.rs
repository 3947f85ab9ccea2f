//! Splits JSON Lines, or an array of objects, into objects whose values are still text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::text::{LineCounter, LineError, MAX_DEPTH, is_remark, is_space, past_first_line};

/// A string that is borrowed where it has no escapes.
#[derive(serde::Deserialize)]
pub(super) struct JsonString<'a>(#[serde(borrow)] pub(super) Cow<'a, str>);

/// The fields of an object, with repeats, and with numbers as they are written.
pub(super) struct JsonObject<'a> {
    /// Each name, with the text of its value.
    pub(super) fields: Vec<(Cow<'a, str>, &'a str)>,
}

impl<'a> JsonObject<'a> {
    pub(super) fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.fields.iter().map(|(name, _)| &name[..])
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names().any(|own| own.trim_start_matches(':').eq_ignore_ascii_case(name))
    }

    /// Reads the usual object, which is on one line and has only plain values, and returns its
    /// length. It takes a third of the time of `serde_json`, which reads or refuses all others.
    fn read_flat(&mut self, text: &'a str) -> Option<usize> {
        let bytes = text.as_bytes();
        let past_space = |at: usize| at + usize::from(bytes.get(at) == Some(&b' '));
        let mut at = 0;
        let mut mark = b'{';
        self.fields.clear();
        while bytes.get(at) == Some(&mark) {
            let name = past_space(at + 1);
            let colon =
                past_plain_string(bytes, name).filter(|&at| bytes.get(at) == Some(&b':'))?;
            let value = past_space(colon + 1);
            at = past_plain_string(bytes, value).or_else(|| past_plain_word(bytes, value))?;
            self.fields.push((text[name + 1..colon - 1].into(), &text[value..at]));
            mark = b',';
        }
        if mark == b',' && bytes.get(at) == Some(&b'}') { Some(at + 1) } else { None }
    }
}

/// The end of a string with no escapes, if one starts `at` this place.
#[inline(always)]
fn past_plain_string(bytes: &[u8], at: usize) -> Option<usize> {
    let [b'"', rest @ ..] = &bytes[at..] else { return None };
    let length = rest.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
    if rest[length] == b'"' { Some(at + length + 2) } else { None }
}

/// The end of `null` or of a number with no sign or exponent, if one starts `at` this place.
fn past_plain_word(bytes: &[u8], at: usize) -> Option<usize> {
    let past_digits =
        |at: usize| at + bytes[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let end = match bytes[at..] {
        [b'n', b'u', b'l', b'l', ..] => return Some(at + 4),
        [b'0', ..] => at + 1,
        [b'1'..=b'9', ..] => past_digits(at),
        _ => return None,
    };
    Some(if let [b'.', b'0'..=b'9', ..] = bytes[end..] { past_digits(end + 1) } else { end })
}

impl<'de> Deserialize<'de> for JsonObject<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(JsonObject { fields: Vec::new() })
    }
}

impl<'de> Visitor<'de> for JsonObject<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((JsonString(name), json)) = map.next_entry::<JsonString, &RawValue>()? {
            self.fields.push((name, json.get()));
        }
        Ok(self)
    }
}

pub(super) fn past_remarks(text: &str) -> &str {
    let mut rest = text.trim_start_matches(is_space);
    while is_remark(rest) {
        rest = past_first_line(rest).trim_start_matches(is_space);
    }
    rest
}

/// The objects of a text, one after the other.
pub(super) struct JsonObjects<'a> {
    rest: &'a str,
    lines: LineCounter<'a>,
    /// The line of the `[` that is open.
    array: Option<u32>,
    object: JsonObject<'a>,
}

impl<'a> JsonObjects<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            lines: LineCounter::new(text),
            array: None,
            object: JsonObject { fields: Vec::new() },
        }
    }

    /// The next object and its line.
    pub(super) fn read(&mut self) -> Result<Option<(u32, &JsonObject<'a>)>, LineError> {
        let line = loop {
            self.rest = past_remarks(self.rest);
            let line = self.lines.of(self.rest);
            match (self.rest.as_bytes().first(), self.array) {
                (None, None) => return Ok(None),
                (None, Some(line)) => return Err(LineError::new(line, "the JSON is truncated")),
                (Some(b'['), None) => self.array = Some(line),
                (Some(b']'), Some(_)) => self.array = None,
                (Some(b','), Some(_)) => {}
                _ => break line,
            }
            self.rest = &self.rest[1..];
        };
        if let Some(length) = self.object.read_flat(self.rest) {
            self.lines.pass_within_line(&self.rest[..length]);
            self.rest = &self.rest[length..];
            return Ok(Some((line, &self.object)));
        }
        let mut stream = serde_json::Deserializer::from_str(self.rest).into_iter::<JsonObject>();
        let Some(object) = stream.next() else { return Ok(None) };
        self.object = object.map_err(|error| invalid(line, &error))?;
        if self.object.fields.iter().any(|(_, json)| is_too_deep(json)) {
            return Err(LineError::too_deep(line));
        }
        self.rest = &self.rest[stream.byte_offset()..];
        Ok(Some((line, &self.object)))
    }
}

fn is_too_deep(json: &str) -> bool {
    if json.len() <= 2 * MAX_DEPTH {
        return false;
    }
    let mut bytes = json.bytes();
    let mut depth = 0;
    let mut in_string = false;
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth -= 1,
            _ => {}
        }
        if depth > MAX_DEPTH {
            return true;
        }
    }
    false
}

/// The error for a piece of JSON that starts on `line`.
pub(super) fn invalid(line: u32, error: &serde_json::Error) -> LineError {
    if error.is_eof() {
        return LineError::new(line, "the JSON is truncated");
    }
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
    LineError::new(line + error.line().max(1) as u32 - 1, format!("bad JSON: {cause}"))
}
