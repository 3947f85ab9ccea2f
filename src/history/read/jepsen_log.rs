//! Jepsen's text: lines like `3 :ok :cas [1 2]`, bare as in `history.txt`, or in its log.

use super::edn::first_term;
use super::jepsen::{JepsenReader, Term};
use super::text::{LineCounter, LineError, is_remark, is_space, trim};
use crate::history::recording::History;
use crate::names::grouped;

/// The loggers that print operations.
const LOGGERS: [&str; 2] = ["jepsen.util", "jepsen.print"];

/// What one of the [`LOGGERS`] says on this line.
fn message(line: &str) -> Option<&str> {
    let (_, message) = LOGGERS.iter().find_map(|logger| line.split_once(logger))?;
    let message = trim(message.strip_prefix(':').unwrap_or(message));
    Some(message.strip_prefix("- ").unwrap_or(message))
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start_matches(is_space);
    text.split_once(is_space).unwrap_or((text, ""))
}

/// Whether the text is meant as an operation, even if it is damaged or cut short.
fn is_operation(text: &str) -> bool {
    let (process, rest) = first_word(text);
    match first_word(rest).0 {
        ":invoke" | ":ok" | ":fail" | ":info" => {
            !is_remark(process) && !process.starts_with([';', '{'])
        }
        word => process.parse::<i64>().is_ok() && word.starts_with(':'),
    }
}

pub(super) fn is_log(text: &str) -> bool {
    text.split(['\n', '\r']).any(|line| is_operation(message(line).unwrap_or(line)))
}

pub(super) fn read(text: &str) -> Result<History, LineError> {
    let (mut lines, mut reader) = (LineCounter::new(text), JepsenReader::new("nil"));
    let all_lines = || text.split(['\n', '\r']).map(trim).filter(|line| !line.is_empty());
    // A log may end with an analysis that repeats operations, with no logger in front of them.
    let has_logger = all_lines().filter_map(message).any(is_operation);
    let (mut skipped, mut first_skipped) = (0, None);
    for whole in all_lines().filter(|line| !is_remark(line) && !line.starts_with(';')) {
        let line = lines.of(whole);
        let message = if has_logger { message(whole) } else { Some(whole) };
        let Some(operation) = message.filter(|it| is_operation(it)) else {
            skipped += 1;
            first_skipped.get_or_insert(line);
            continue;
        };
        let (process, rest) = first_word(operation);
        let (phase, rest) = first_word(rest);
        let (function, rest) = first_word(rest);
        let word =
            |word| -> Term { str::parse(word).map_or(Term::Text(word.into()), Term::Integer) };
        let mut fields =
            vec![("process", word(process)), ("type", word(phase)), ("f", word(function))];
        // The other lines may have any text for a value. An error may follow it.
        if matches!(phase, ":invoke" | ":ok") && process.parse::<i64>().is_ok() && !rest.is_empty()
        {
            fields.push(("value", first_term(trim(rest), line)?));
        }
        reader.add(line, fields)?;
    }
    let mut history = reader.finish()?;
    if let Some(line) = first_skipped {
        // The clients may be among those lines, so a nemesis alone shows nothing.
        history.has_nemesis = false;
        let count = grouped(skipped);
        history.notes.push(format!(
            "lines that are no operations were passed over: {count}, from line {line} on"
        ));
    }
    Ok(history)
}
