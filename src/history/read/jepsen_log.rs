//! Jepsen's text: lines like `3 :ok :cas [1 2]`, bare as in `history.txt`, or behind whatever a
//! logger puts in front of them.

use super::edn_values::first_term;
use super::jepsen::JepsenReader;
use super::text::{LineCounter, LineError, is_remark, is_space, offset, trim};
use crate::history::recording::History;
use crate::names::grouped;

/// The loggers that print operations.
const LOGGERS: [&str; 2] = ["jepsen.util", "jepsen.print"];
const TYPES: [&str; 4] = [":invoke", ":ok", ":fail", ":info"];
const NEMESIS: &str = ":nemesis";

/// What stands in front of an operation on its line.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LinePrefix {
    Nothing,
    /// One of the [`LOGGERS`], among other things.
    Logger,
    Other,
}

struct LogLine<'a> {
    line: u32,
    prefix: LinePrefix,
    operation: &'a str,
    /// Whether the line before is no operation.
    follows_text: bool,
}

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

fn is_integer(word: &str) -> bool {
    word.parse::<i64>().is_ok()
}

fn is_keyword(word: &str) -> bool {
    word.len() > 1 && word.starts_with(':')
}

/// Whether the text is meant as an operation, even if it is damaged or cut short.
fn is_operation(text: &str) -> bool {
    let (process, rest) = first_word(text);
    let (entry_type, _) = first_word(rest);
    if TYPES.contains(&entry_type) {
        return !is_remark(process) && !process.starts_with([';', '{']);
    }
    is_integer(process) && is_keyword(entry_type) && entry_type != NEMESIS
}

/// Whether `text` starts with the type and the function of an operation, even damaged or cut short.
fn follows_a_process(text: &str) -> bool {
    let (entry_type, rest) = first_word(text);
    if !is_keyword(entry_type) {
        return false;
    }
    let (function, _) = first_word(rest);
    match function {
        "" => TYPES.iter().any(|known| known.starts_with(entry_type)),
        ":read" | ":write" | ":cas" => true,
        _ => TYPES.contains(&entry_type) && function.starts_with(':'),
    }
}

/// The first operation anywhere in `text`. That is easier to find by chance, so the test is stricter.
fn inner_operation(text: &str) -> Option<&str> {
    let mut rest = text;
    let mut follows_key = false;
    while !rest.is_empty() {
        let (word, after) = first_word(rest);
        let process = word.rsplit([']', '|', '>']).next().unwrap_or(word);
        // A number after a keyword is a value in a map, such as those of the analysis.
        if !follows_key && (is_integer(process) || process == NEMESIS) && follows_a_process(after) {
            return Some(&text[offset(text, process)..]);
        }
        follows_key = is_keyword(word.trim_start_matches(['{', '[', '('])) && !word.ends_with(']');
        rest = after;
    }
    None
}

fn find_operation(line: &str) -> Option<(LinePrefix, &str)> {
    let is_bare = is_operation(line);
    let starts_with_integer = || {
        let (word, _) = first_word(line);
        is_integer(word)
    };
    if is_bare && starts_with_integer() {
        return Some((LinePrefix::Nothing, line));
    }
    if let Some(message) = message(line) {
        if let Some(operation) = inner_operation(message) {
            return Some((LinePrefix::Logger, operation));
        }
        if is_operation(message) {
            return Some((LinePrefix::Logger, message));
        }
    }
    match inner_operation(line) {
        Some(operation) if operation.len() < line.len() => Some((LinePrefix::Other, operation)),
        _ if is_bare => Some((LinePrefix::Nothing, line)),
        _ => None,
    }
}

fn lines_of(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.split(['\n', '\r']).map(trim);
    lines.filter(|line| !line.is_empty() && !is_remark(line) && !line.starts_with(';'))
}

pub(super) fn is_log(text: &str) -> bool {
    lines_of(text).any(|line| find_operation(line).is_some())
}

pub(super) fn read(text: &str) -> Result<History, LineError> {
    let mut counter = LineCounter::new(text);
    read_lines(lines_of(text).map(|line| (counter.of(line), line)))
}

/// Reads the `lines` of a log, each with its number.
pub(super) fn read_lines<'a>(
    lines: impl Iterator<Item = (u32, &'a str)>,
) -> Result<History, LineError> {
    let mut operations = Vec::new();
    let mut skipped = SkippedLines::default();
    let mut follows_text = false;
    for (line, text) in lines {
        let found = find_operation(text);
        match found {
            Some((prefix, operation)) => {
                operations.push(LogLine { line, prefix, operation, follows_text });
            }
            None => skipped.add(line),
        }
        follows_text = found.is_none();
    }
    drop_repeats(&mut operations, &mut skipped);
    let mut reader = JepsenReader::new("nil", first_term);
    for LogLine { line, operation, .. } in operations {
        let (process, rest) = first_word(operation);
        let (entry_type, rest) = first_word(rest);
        let (function, rest) = first_word(rest);
        // An error may follow the value.
        let fields =
            [("process", process), ("type", entry_type), ("f", function), ("value", trim(rest))];
        reader.add(line, fields.into_iter().filter(|(_, text)| !text.is_empty()))?;
    }
    let mut history = reader.finish()?;
    if let Some(line) = skipped.first {
        // The clients may be among those lines, so a nemesis alone shows nothing.
        history.has_nemesis = false;
        let count = grouped(skipped.count);
        history.notes.push(format!(
            "lines that are no operations were passed over: {count}, from line {line} on"
        ));
    }
    Ok(history)
}

/// Other loggers may quote an operation, and a log may end with an analysis that repeats some,
/// under a heading and with no prefix.
fn drop_repeats(operations: &mut Vec<LogLine>, skipped: &mut SkippedLines) {
    let has_logger = operations.iter().any(|logged| logged.prefix == LinePrefix::Logger);
    let mut analysis_line = u32::MAX;
    if let Some(last) = operations.iter().rposition(|logged| logged.prefix == LinePrefix::Other)
        && operations[..last].iter().all(|logged| logged.prefix == LinePrefix::Other)
        && let Some(next) = operations.get(last + 1)
        && next.follows_text
    {
        analysis_line = next.line;
    }
    operations.retain(|logged| {
        let counts = if has_logger {
            logged.prefix == LinePrefix::Logger
        } else {
            logged.line < analysis_line
        };
        if !counts {
            skipped.add(logged.line);
        }
        counts
    });
}

#[derive(Default)]
struct SkippedLines {
    count: u64,
    first: Option<u32>,
}

impl SkippedLines {
    fn add(&mut self, line: u32) {
        self.count += 1;
        self.first = Some(self.first.map_or(line, |first| first.min(line)));
    }
}
