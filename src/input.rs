//! Reads a user's text file, however it was saved.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::api::Error;

/// Reads the file at `path`, or standard input for `-`, if it has at most `limit` bytes.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    let failed = |error: io::Error| Error::new(format!("cannot read {}: {error}", path.display()));
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(path).map_err(failed)?),
    };
    let mut bytes = Vec::new();
    source.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit {
        return Err(Error::new(format!("{} is larger than {} MB", path.display(), limit >> 20)));
    }
    Ok(decode(bytes))
}

/// The encoding of a text that starts with `bytes`, and the length of its byte-order mark.
fn sniff(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    })
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and anything else as Windows-1252.
///
/// The guess is harmless: what our formats give meaning to is ASCII, and names stay distinct.
fn decode(mut bytes: Vec<u8>) -> String {
    let (encoding, mark) = sniff(&bytes);
    bytes.drain(..mark);
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(&bytes).0.into_owned();
    }
    String::from_utf8(bytes).unwrap_or_else(|text| {
        WINDOWS_1252.decode_without_bom_handling(text.as_bytes()).0.into_owned()
    })
}

/// A version of the JSON. A document gets the first one whose reader understands all that is in it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Format {
    First = 1,
    Second = 2,
}

impl Format {
    pub(crate) const fn number(self) -> u32 {
        self as u32
    }
}

/// The version of the JSON that is written wherever it will do.
pub(crate) const FORMAT: u32 = Format::First.number();
/// The newest version that this release reads.
const NEWEST: u32 = Format::Second.number();

/// Reads a JSON document of ours, of a format that this release knows.
pub(crate) fn read_json(path: &Path) -> Result<serde_json::Value, Error> {
    parse_json(&read_text(path, 256 << 20)?, &path.display().to_string())
}

/// [`read_json`] for a `text` that errors call `name`.
pub(crate) fn parse_json(text: &str, name: &str) -> Result<serde_json::Value, Error> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    let json: serde_json::Value = serde_json::from_str(text).map_err(|error| {
        Error::new(if !error.is_eof() {
            format!("{name} is not valid JSON: {error}")
        } else if text.trim().is_empty() {
            format!("{name} is empty")
        } else {
            format!("{name} is truncated: {error}")
        })
    })?;
    check_format(&json, name)?;
    Ok(json)
}

pub(crate) fn check_format(json: &serde_json::Value, name: &str) -> Result<(), Error> {
    match json.get("format").and_then(serde_json::Value::as_u64) {
        Some(format) if format > NEWEST.into() => Err(Error::new(format!(
            "{name} has format {format}, and this release reads up to {NEWEST}"
        ))
        .hint("upgrade nonatomic to open it")),
        Some(1..) => Ok(()),
        _ => Err(Error::new(format!(
            "{name} has no `format` such as 1, so it is not as nonatomic wrote it"
        ))),
    }
}
