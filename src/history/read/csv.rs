//! CSV: finds the header and the delimiter, and hands on the rows below.
//!
//! The `csv` crate cannot end a comment at its line while a quote in it is open, and copies each cell.

use super::columns::{Column, EVENTS, FORMS, Headings, INTERVALS};
use super::rows::{LogRow, RowReader};
use super::status;
use super::text::{LineCounter, LineError, first_line, is_remark, offset, trim};
use crate::history::recording::History;
use crate::names;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header must be among this many lines that are not empty.
const HEADER_WITHIN: usize = 100;
/// A line with more cells is no header. Spreadsheets stop at 16,384.
const MAX_COLUMNS: usize = 100_000;

pub(super) struct CsvHeader<'a> {
    /// The line, as a slice of the file.
    text: &'a str,
    delimiter: u8,
    headings: Headings,
}

impl<'a> CsvHeader<'a> {
    /// The first line that has all the columns of a form.
    pub(super) fn find(text: &'a str) -> Result<Self, LineError> {
        let lines = text.split(['\n', '\r']).filter(|line| !trim(line).is_empty());
        let mut best = None;
        let mut most = 0;
        let mut cells = Vec::new();
        for line in lines.take(HEADER_WITHIN) {
            for delimiter in DELIMITERS {
                if !line.as_bytes().contains(&delimiter)
                    || split(line, delimiter, &mut cells).is_err()
                {
                    continue;
                }
                let names: Vec<String> = cells.iter().copied().map(unquote).collect();
                let headings = Headings::new(names.iter().map(String::as_str));
                let known = headings.places.iter().flatten().count();
                let header = Self { text: line, delimiter, headings };
                if header.lacks(EVENTS).is_empty() || header.lacks(INTERVALS).is_empty() {
                    return Ok(header);
                }
                if known > most {
                    best = Some(header);
                    most = known;
                }
            }
        }
        let Some(header) = best else {
            return Err(LineError::new(1, "there is no header that names the columns").hint(FORMS));
        };
        let timed = header.headings.has(Column::Op) || header.headings.has(Column::Start);
        let missing = header.lacks(if timed { INTERVALS } else { EVENTS });
        let missing =
            names::list(missing.iter().map(|column| format!("`{}`", column.name())), "and");
        let line = LineCounter::new(text).of(header.text);
        Err(LineError::new(line, format!("the header lacks {missing}")).hint(FORMS))
    }

    fn lacks(&self, form: &[Column]) -> Vec<Column> {
        form.iter().copied().filter(|&column| !self.headings.has(column)).collect()
    }

    /// Whether a `line` that starts with the mark of a comment is one, and not a row.
    fn is_comment(&self, line: &str, word: Column) -> bool {
        let mut cells = Vec::new();
        let place = self.headings.places[word as usize].expect("the header has this column");
        line.starts_with("# ")
            || line.starts_with("// ")
            || split(line, self.delimiter, &mut cells).is_err()
            || cells.get(place).is_none_or(|cell| cell.is_empty())
    }
}

pub(super) fn read(text: &str, mut header: CsvHeader) -> Result<History, LineError> {
    let line = LineCounter::new(text).of(header.text);
    let events = header.lacks(EVENTS).is_empty();
    if events && header.lacks(INTERVALS).is_empty() {
        let error = LineError::new(line, "the header has the columns of both events and intervals");
        return Err(error.hint("rename `event` or `op`"));
    }
    if header.headings.has_spare()
        && let Some(name) = status::find_column(|visit| each_row(text, &header, visit).map(drop))?
    {
        header.headings.take_as_status(&name);
    }
    // Spreadsheets use semicolons where the comma is the decimal mark.
    let mut reader = RowReader::new(if header.delimiter == b';' { '.' } else { ',' });
    reader.check(&header.headings, line, events)?;
    for line in each_row(text, &header, |row| reader.add(row, events))? {
        reader
            .note(format!("a quote on line {line} takes in the lines below it, which may be rows"));
    }
    reader.finish()
}

/// Visits the rows below the header. Returns the lines on which a quote may hide other rows.
fn each_row(
    text: &str,
    header: &CsvHeader,
    mut visit: impl FnMut(&LogRow) -> Result<(), LineError>,
) -> Result<Vec<u32>, LineError> {
    let CsvHeader { delimiter, ref headings, .. } = *header;
    let events = header.lacks(EVENTS).is_empty();
    let mut lines = LineCounter::new(text);
    let mut long_quotes = Vec::new();
    let mut rest = &text[offset(text, header.text) + header.text.len()..];
    let mut cells = Vec::new();
    loop {
        rest = rest.trim_start_matches(['\r', '\n', ' ']);
        if rest.is_empty() {
            return Ok(long_quotes);
        }
        let line = lines.of(rest);
        if is_remark(rest) {
            let (comment, after) = first_line(rest);
            if header.is_comment(comment, if events { Column::Event } else { Column::Op }) {
                rest = after;
                continue;
            }
        }
        let (record, has_quotes) =
            split(rest, delimiter, &mut cells).map_err(|cause| LineError::new(line, cause))?;
        rest = &rest[record.len()..];
        let unquoted: Vec<String>;
        let borrowed: Vec<&str>;
        let cells = if has_quotes {
            let hides_rows =
                |cell: &&str| cell.contains(['\n', '\r']) && cell.contains(char::from(delimiter));
            if cells.iter().any(hides_rows) {
                long_quotes.push(line);
            }
            unquoted = cells.iter().copied().map(unquote).collect();
            borrowed = unquoted.iter().map(String::as_str).collect();
            &borrowed
        } else {
            lines.pass_within_line(record);
            &cells
        };
        // Files that were joined repeat their header.
        if cells.iter().all(|cell| cell.is_empty()) || headings.are(cells.iter().copied()) {
            continue;
        }
        let row = LogRow { line, cells, headings };
        refuse_ambiguous(record, &row)?;
        visit(&row)?;
    }
}

/// Refuses a `row` that may be a comment, or whose cells may have slipped. `record` is its text.
#[inline(always)]
fn refuse_ambiguous(record: &str, row: &LogRow) -> Result<(), LineError> {
    let LogRow { line, cells, headings } = *row;
    if record.starts_with('#') && headings.places.contains(&Some(0)) {
        let error = LineError::new(line, "the row starts with `#`, so it may be data or a comment");
        return Err(error.hint("put a space after the `#` of a comment, or quotes round a name"));
    }
    if cells.iter().skip(headings.len()).any(|cell| !cell.is_empty()) {
        let cause = format!("the row has {} cells, and the header {}", cells.len(), headings.len());
        return Err(LineError::new(line, cause)
            .hint("put quotes round a cell that holds the delimiter, such as a decimal comma"));
    }
    Ok(())
}

/// Puts the trimmed cells of the first record of `text` into `cells`. Returns that record, and
/// whether a cell is left for [`unquote`]: one with a doubled quote, or with several lines.
#[inline(always)]
fn split<'a>(
    text: &'a str,
    delimiter: u8,
    cells: &mut Vec<&'a str>,
) -> Result<(&'a str, bool), &'static str> {
    let mut rest = text;
    let mut has_quotes = false;
    cells.clear();
    while cells.len() < MAX_COLUMNS {
        rest = rest.strip_prefix(' ').unwrap_or(rest);
        let (mut cell, mut after) = rest.split_at(plain_length(rest.as_bytes(), delimiter));
        if after.bytes().next().is_some_and(|byte| !ends_cell(byte, delimiter)) {
            (cell, after) = first_cell(rest, delimiter)
                .ok_or("a quote is never closed, so it swallows the rows below")?;
            has_quotes |= cell.starts_with('"');
        }
        cells.push(cell);
        if after.bytes().next() != Some(delimiter) {
            return Ok((&text[..text.len() - after.len()], has_quotes));
        }
        rest = &after[1..];
    }
    Err("the row has too many cells")
}

fn ends_cell(byte: u8, delimiter: u8) -> bool {
    byte == delimiter || byte == b'\n' || byte == b'\r'
}

/// The bytes before a delimiter, a quote, a space, a control or a character that is not ASCII.
/// It looks at eight at a time, and so stops short near the end of the text.
#[inline(always)]
fn plain_length(bytes: &[u8], delimiter: u8) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let mut length = 0;
    while let Some(&eight) = bytes[length..].first_chunk() {
        // A byte gets its top bit from a subtraction that borrows. The lowest such byte is right.
        let word = u64::from_le_bytes(eight);
        let delimiters = (word ^ (ONES * u64::from(delimiter))).wrapping_sub(ONES);
        let up_to_quote = word.wrapping_sub(ONES * u64::from(b'"' + 1));
        match (word | delimiters | up_to_quote) & (ONES << 7) {
            0 => length += 8,
            found => return length + found.trailing_zeros() as usize / 8,
        }
    }
    length
}

/// The first cell of `text`, and what follows it. `None` if it opens a quote that is never closed.
fn first_cell(text: &str, delimiter: u8) -> Option<(&str, &str)> {
    let end =
        |at: usize| at + text[at..].bytes().take_while(|&byte| !ends_cell(byte, delimiter)).count();
    let mut start = 0;
    if !text.starts_with('"') {
        let (cell, after) = text.split_at(end(0));
        if !trim(cell).starts_with('"') {
            return Some((trim(cell), after));
        }
        start = offset(text, trim(cell));
    }
    let length = quoted_length(&text[start..])?;
    let (cell, after) = text.split_at(end(start + length));
    let cell = trim(cell);
    let inner = &cell[1..length - 1];
    let is_simple = cell.len() == length && !inner.bytes().any(|byte| ends_cell(byte, b'"'));
    Some((if is_simple { trim(inner) } else { cell }, after))
}

/// The length of the quotes that `text` starts with, and of what is in them.
fn quoted_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut length = 0;
    // A doubled quote closes one stretch and opens the next.
    while bytes.get(length) == Some(&b'"') {
        length += 2 + bytes[length + 1..].iter().position(|&byte| byte == b'"')?;
    }
    Some(length)
}

fn unquote(cell: &str) -> String {
    match quoted_length(cell) {
        None | Some(0) => cell.into(),
        Some(end) => trim(&(cell[1..end - 1].replace("\"\"", "\"") + &cell[end..])).into(),
    }
}
