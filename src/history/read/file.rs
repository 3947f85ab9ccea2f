//! Tells the form of a file from its content, and has it read.
//!
//! The forms are tried in this order: a trace of ours, EDN, JSON, CSV, and a log of Jepsen's.

use std::path::Path;

use foldhash::HashMap;

use super::text::{LineError, MAX_DEPTH, trim, without_colour};
use super::{csv, edn, jepsen_log, json, trace};
use crate::api::Error;
use crate::history::datum::{Datum, brief};
use crate::history::recording::History;
use crate::history::unicode::{composed, folded};
use crate::{input, machine};

/// The most that a file may hold, so that lines and events can be counted in a `u32`.
const MAX_BYTES: u64 = 2 << 30;
/// Reading and judging take up to about this many bytes of memory for each byte of a file.
const EXPANSION: u64 = 8;

impl History {
    /// Reads CSV or JSON Lines of events or of intervals, a trace, or a Jepsen history as EDN, JSON
    /// or log. `-` is standard input.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, holds no operation, or is ambiguous or impossible. The message
    /// has the line and the cause.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = input::read_text(path, MAX_BYTES.min(machine::free_memory() / EXPANSION))?;
        match path.to_str() {
            Some("-") => read(&text, "standard input"),
            _ => read(&text, &path.display().to_string()),
        }
    }

    /// [`load`](Self::load), from the text of the file.
    ///
    /// # Errors
    ///
    /// As for `load`.
    pub fn parse(text: &str) -> Result<Self, Error> {
        if text.len() as u64 > MAX_BYTES {
            return Err(Error::new(format!("the text is larger than {} MB", MAX_BYTES >> 20)));
        }
        read(text, "the text")
    }
}

/// Reads a `text` that errors call `name`.
fn read(text: &str, name: &str) -> Result<History, Error> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if trim(text).is_empty() {
        return Err(Error::new(format!("{name} is empty")));
    }
    let mut history = if trace::is_trace(text) {
        trace::read(text, name)?
    } else {
        read_log(text).map_err(|error| error.in_file(name))?
    };
    // A recorder that wrote nothing must not pass a check. Jepsen's nemesis shows that it ran.
    if history.operations() == 0 && !history.has_nemesis {
        return Err(Error::new(format!("{name} has no reads or writes")));
    }
    history.notes.extend(twins("registers", history.tracks.keys()));
    history.notes.extend(twins("threads", history.threads.iter()));
    history.notes.extend(respelled_value(&history));
    Ok(history)
}

fn read_log(text: &str) -> Result<History, LineError> {
    let brackets = text.chars().filter(|c| !c.is_whitespace()).take_while(|c| "[({".contains(*c));
    if brackets.count() > MAX_DEPTH {
        return Err(LineError::too_deep(1));
    }
    let plain = without_colour(text);
    if edn::is_edn(&plain) {
        return edn::read(&plain);
    }
    if json::is_json(text) {
        return json::read(text);
    }
    let no_header = match csv::CsvHeader::find(text) {
        Ok(header) => return csv::read(text, header),
        Err(error) => error,
    };
    if jepsen_log::is_log(&plain) { jepsen_log::read(&plain) } else { Err(no_header) }
}

/// A note on two names that look alike, as when they differ in letter case alone.
fn twins<'a>(what: &str, names: impl Iterator<Item = &'a Box<str>>) -> Option<String> {
    let mut seen = HashMap::default();
    for name in names {
        if let Some(twin) = seen.insert(folded(name), name) {
            return Some(format!(
                "`{}` and `{}` are taken as different {what}",
                brief(twin),
                brief(name)
            ));
        }
    }
    None
}

/// A note on a value that a register has in two normal forms. They stay two values, since a store
/// that gives back other bytes than it was given is at fault.
fn respelled_value(history: &History) -> Option<String> {
    for track in history.tracks.values() {
        for value in &track.values {
            let Datum::Text(text) = value else { continue };
            let normal = composed(text);
            if *normal != **text && track.values.contains(&Datum::Text(normal.into())) {
                let text = brief(text);
                return Some(format!(
                    "`{text}` has two spellings in Unicode, which are taken as different values"
                ));
            }
        }
    }
    None
}
