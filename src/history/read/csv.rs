//! CSV: finds the header and the delimiter, and hands on the rows below.

use csv::{Reader, ReaderBuilder, StringRecord};

use super::rows::{Builder, Cells, Column, FORMS, Row};
use super::{Fault, Lines, is_remark, trim};
use crate::history::History;
use crate::names;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header must be among this many lines that are not empty.
const HEADER_WITHIN: usize = 100;

const EVENTS: &[Column] = &[Column::Thread, Column::Event, Column::Value];
const INTERVALS: &[Column] =
    &[Column::Thread, Column::Op, Column::Value, Column::Start, Column::End];

struct Header<'a> {
    /// The line, as a slice of the file.
    text: &'a str,
    delimiter: u8,
    headings: StringRecord,
    places: Cells<Option<usize>>,
}

impl<'a> Header<'a> {
    fn parse(text: &'a str, delimiter: u8) -> Self {
        let record = reader(text, delimiter).into_records().next();
        let headings: StringRecord = record.into_iter().flatten().next().unwrap_or_default();
        let headings: StringRecord = headings.iter().map(clean).collect();
        let mut places = Cells::default();
        for (place, heading) in headings.iter().enumerate() {
            if let Some(column) = Column::named(heading) {
                places[column as usize] = Some(place);
            }
        }
        Self { text, delimiter, headings, places }
    }

    fn lacks(&self, form: &[Column]) -> Vec<String> {
        let missing = form.iter().filter(|&&column| self.places[column as usize].is_none());
        missing.map(|column| format!("`{}`", column.name())).collect()
    }

    /// The first line that has all the columns of a form.
    fn find(text: &'a str) -> Result<Self, Fault> {
        let lines = text.split(['\n', '\r']).filter(|line| !trim(line).is_empty());
        let (mut best, mut most) = (None, 0);
        for line in lines.take(HEADER_WITHIN) {
            for header in DELIMITERS.map(|delimiter| Self::parse(line, delimiter)) {
                if header.lacks(EVENTS).is_empty() || header.lacks(INTERVALS).is_empty() {
                    return Ok(header);
                }
                let known = header.places.iter().flatten().count();
                if known > most {
                    (best, most) = (Some(header), known);
                }
            }
        }
        let Some(header) = best else {
            return Err(Fault::new(1, "there is no header that names the columns").hint(FORMS));
        };
        let timed =
            [Column::Op, Column::Start].iter().any(|&it| header.places[it as usize].is_some());
        let missing = names::list(header.lacks(if timed { INTERVALS } else { EVENTS }), "and");
        Err(Fault::new(Lines::new(text).of(header.text), format!("the header lacks {missing}"))
            .hint(FORMS))
    }

    /// Whether the rows are events. Tells `builder` of the columns that mean nothing.
    fn check(&self, line: u32, builder: &mut Builder) -> Result<bool, Fault> {
        let events = self.lacks(EVENTS).is_empty();
        if events && self.lacks(INTERVALS).is_empty() {
            return Err(Fault::new(
                line,
                "the header has the columns of both events and intervals",
            )
            .hint("rename `event` or `op`"));
        }
        let used = if events { EVENTS } else { INTERVALS };
        for (place, heading) in self.headings.iter().enumerate() {
            match Column::named(heading).filter(|it| used.contains(it) || *it == Column::Register) {
                Some(column) if self.places[column as usize] != Some(place) => {
                    return Err(Fault::new(
                        line,
                        format!("two columns are named `{}`", column.name()),
                    ));
                }
                Some(_) => {}
                None => builder.ignore(heading),
            }
        }
        Ok(events)
    }
}

pub(super) fn read(text: &str) -> Result<History, Fault> {
    let header = Header::find(text)?;
    let mut lines = Lines::new(text);
    // Spreadsheets use semicolons where the comma is the decimal mark.
    let mut builder = Builder::new(if header.delimiter == b';' { '.' } else { ',' });
    let events = header.check(lines.of(header.text), &mut builder)?;
    let body = &text[lines.offset + header.text.len()..];
    let (mut reader, mut record) = (reader(body, header.delimiter), StringRecord::new());
    let mut start = 0;
    while reader.read_record(&mut record).expect("it is text, in memory, and of any shape") {
        let end = reader.position().byte() as usize;
        let raw = body[std::mem::replace(&mut start, end)..end].trim_start_matches(['\r', '\n']);
        let line = lines.of(raw);
        if end == body.len()
            && trim(raw).contains(['\r', '\n'])
            && raw.matches('"').count() % 2 == 1
        {
            return Err(Fault::new(line, "a quote is never closed, so it swallows the rows below"));
        }
        let cells =
            header.places.map(|place| place.and_then(|it| record.get(it)).map_or("", clean));
        let is_blank = |cell: &str| clean(cell).is_empty();
        let word = cells[if events { Column::Event } else { Column::Op } as usize];
        let is_comment = raw.starts_with("# ") || (is_remark(raw) && word.is_empty());
        // Files that were joined repeat their header.
        let is_header = || record.iter().map(clean).eq(&header.headings);
        if record.iter().all(is_blank) || is_comment || is_header() {
            continue;
        }
        if raw.starts_with('#') && header.places.contains(&Some(0)) {
            return Err(Fault::new(
                line,
                "the row starts with `#`, so it may be data or a comment",
            )
            .hint("put a space after the `#` of a comment, or quotes round a name"));
        }
        if !record.iter().skip(header.headings.len()).all(is_blank) {
            let (cells, columns) = (record.len(), header.headings.len());
            return Err(Fault::new(
                line,
                format!("the row has {cells} cells, and the header {columns}"),
            )
            .hint("put quotes round a cell that holds the delimiter, such as a decimal comma"));
        }
        builder.add(&Row { line, cells }, events)?;
    }
    builder.finish()
}

fn reader(text: &str, delimiter: u8) -> Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes())
}

/// A cell without spaces, and without the quotes that a space before them hid from the parser.
fn clean(cell: &str) -> &str {
    let trimmed = trim(cell);
    let quoted = trimmed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| !cell.starts_with('"')).map_or(trimmed, trim)
}
