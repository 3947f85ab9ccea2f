//! JSON Lines, or an array of the same objects: our rows, or Jepsen's entries or log.

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::HashSet;
use serde_json::value::RawValue;

use super::columns::{Column, FORMS, Headings};
use super::jepsen::{JepsenReader, Term};
use super::jepsen_log;
use super::json_objects::{JsonObject, JsonObjects, JsonString, invalid, past_remarks};
use super::rows::{LogRow, RowReader};
use super::status::{self, RowVisitor};
use super::text::{LineError, first_line, trim};
use crate::history::datum::{Datum, brief};
use crate::history::recording::History;

/// This many lists of field names are remembered, so that each is checked once.
const MAX_SHAPES: usize = 16;

/// Whether the text starts as an object or an array of them does, and not as a title in brackets.
pub(super) fn is_json(text: &str) -> bool {
    let mut marks = past_remarks(text).chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | ']')))
}

pub(super) fn read(text: &str) -> Result<History, LineError> {
    match JsonObjects::new(text).read()? {
        Some((_, it)) if it.has("op") || it.has("event") => rows(text),
        Some((_, it)) if it.has("type") && (it.has("f") || it.has("process")) => jepsen(text),
        Some((_, it)) if it.has("message") => log(text),
        _ => rows(text),
    }
}

/// The lists of field names that have been met. Each has its headings, and whether they have been
/// checked as those of an event or of an interval.
#[derive(Default)]
struct Shapes(Vec<(Headings, Option<bool>)>);

impl Shapes {
    fn of(&mut self, object: &JsonObject) -> &mut (Headings, Option<bool>) {
        let known = self.0.iter().position(|(headings, _)| headings.are(object.names()));
        let index = known.unwrap_or_else(|| {
            self.0.truncate(MAX_SHAPES - 1);
            self.0.push((Headings::new(object.names()), None));
            self.0.len() - 1
        });
        &mut self.0[index]
    }
}

/// Visits each object as a row in which only strings are taken apart.
fn each_row(text: &str, visit: &mut RowVisitor) -> Result<(), LineError> {
    let mut objects = JsonObjects::new(text);
    let mut shapes = Shapes::default();
    let mut cells = Vec::new();
    while let Some((line, object)) = objects.read()? {
        cells.clear();
        for &(_, json) in &object.0 {
            let is_nested = json.starts_with(['[', '{']);
            cells.push(if is_nested {
                json.into()
            } else {
                plain_cell(json).unwrap_or(json.into())
            });
        }
        let cells: Vec<&str> = cells.iter().map(|cell| trim(cell)).collect();
        visit(&LogRow { line, cells: &cells, headings: &shapes.of(object).0 })?;
    }
    Ok(())
}

fn rows(text: &str) -> Result<History, LineError> {
    let mut objects = JsonObjects::new(text);
    let mut reader = RowReader::new(',');
    let mut values = JsonValues { text, others: None, note: None };
    let mut shapes = Shapes::default();
    // The search for a status takes a pass of its own, so it waits for the first spare field.
    let mut has_searched = false;
    let mut status_name = None;
    let mut cells = Vec::new();
    while let Some((line, object)) = objects.read()? {
        let (headings, checked) = shapes.of(object);
        if checked.is_none() && headings.has_spare() {
            if !has_searched {
                status_name = status::find_column(|visit| each_row(text, visit))?;
                has_searched = true;
            }
            if let Some(name) = &status_name {
                headings.take_as_status(name);
            }
        }
        cells.clear();
        for (place, (_, json)) in object.0.iter().enumerate() {
            let cell = match headings.column(place) {
                Some(Column::Value | Column::Expected) => values.cell(json, line),
                Some(_) => plain_cell(json),
                None => Ok("".into()),
            };
            cells.push(cell.map_err(|error| invalid(line, &error))?);
        }
        let cells: Vec<&str> = cells.iter().map(|cell| trim(cell)).collect();
        let row = LogRow { line, cells: &cells, headings };
        let has = |column| !row.get(column).is_empty();
        let is_event = has(Column::Event);
        if !is_event && !has(Column::Op) {
            return Err(LineError::new(line, "there is neither `event` nor `op`").hint(FORMS));
        }
        if is_event && has(Column::Op) && has(Column::Start) {
            let cause = "the record has the fields of both an event and an interval";
            return Err(LineError::new(line, cause).hint("rename `event` or `op`"));
        }
        if checked.replace(is_event) != Some(is_event) {
            reader.check(headings, line, is_event)?;
        }
        reader.add(&row, is_event)?;
    }
    if values.others.is_some_and(|(spellings, _)| spellings.is_empty()) {
        reader.has_numbers = false;
    }
    if let Some(note) = values.note {
        reader.note(note);
    }
    reader.finish()
}

/// The text of a field whose type does not matter. `null` is nothing.
#[inline(always)]
fn plain_cell(json: &str) -> serde_json::Result<Cow<'_, str>> {
    Ok(match json.as_bytes() {
        b"null" => "".into(),
        [b'"', inner @ .., b'"'] if inner.iter().all(|&byte| byte != b'\\') => {
            json[1..json.len() - 1].into()
        }
        [b'"', ..] => serde_json::from_str::<JsonString>(json)?.0,
        [b'{' | b'[', ..] => {
            // This refuses a value that is nested too deeply to be taken apart.
            serde_json::from_str::<serde_json::Value>(json)?;
            in_one_spelling(json)?.into()
        }
        _ => json.into(),
    })
}

/// Without spaces, with fields in order, and with numbers that have not passed through a float.
fn in_one_spelling(json: &str) -> serde_json::Result<String> {
    let mut parts = Vec::new();
    Ok(match json.as_bytes() {
        [b'[', ..] => {
            for item in serde_json::from_str::<Vec<&RawValue>>(json)? {
                parts.push(in_one_spelling(item.get())?);
            }
            format!("[{}]", parts.join(","))
        }
        [b'{', ..] => {
            for (name, value) in serde_json::from_str::<BTreeMap<String, &RawValue>>(json)? {
                parts.push(format!("{}:{}", Datum::quoted(&name), in_one_spelling(value.get())?));
            }
            format!("{{{}}}", parts.join(","))
        }
        [b'"', ..] => Datum::quoted(&plain_cell(json)?).to_string(),
        _ if is_number(json) => Datum::number(json).to_string(),
        _ => json.into(),
    })
}

fn is_number(json: &str) -> bool {
    matches!(json.as_bytes(), [b'-' | b'0'..=b'9', ..])
}

/// Turns values into cells, which have no types, so that different values stay different.
struct JsonValues<'a> {
    text: &'a str,
    /// The numbers and truth values of the file, as written and as values. Found when first needed.
    others: Option<(HashSet<&'a str>, HashSet<Datum>)>,
    note: Option<String>,
}

impl<'a> JsonValues<'a> {
    /// `null` is a value like any other: stores return it for no value.
    fn cell(&mut self, json: &'a str, line: u32) -> serde_json::Result<Cow<'a, str>> {
        if is_number(json) && json.contains(['e', 'E']) {
            return Ok(Datum::number(json).to_string().into());
        }
        if !json.starts_with(['"', '[', '{']) {
            return Ok(json.into());
        }
        let cell = plain_cell(json)?;
        if !json.starts_with('"') {
            return Ok(cell);
        }
        if is_number(&cell) && self.others().0.contains(&cell[..]) {
            self.note.get_or_insert_with(|| {
                let string = brief(&cell);
                format!("the string \"{string}\" on line {line} is taken as the number {string}, which the file has too")
            });
            return Ok(Datum::number(&cell).to_string().into());
        }
        Ok(if self.needs_quotes(&cell) { Datum::quoted(&cell).to_string().into() } else { cell })
    }

    /// Whether a string, as a cell, would equal another value.
    fn needs_quotes(&mut self, string: &str) -> bool {
        if matches!(string, "" | "null")
            || trim(string) != string
            || string.starts_with(['"', '[', '{'])
        {
            return true;
        }
        let value = Datum::parse(string);
        value.to_string() != string || (is_number(string) && self.others().1.contains(&value))
    }

    fn others(&mut self) -> &(HashSet<&'a str>, HashSet<Datum>) {
        self.others.get_or_insert_with(|| numbers_and_truths(self.text))
    }
}

fn numbers_and_truths(text: &str) -> (HashSet<&str>, HashSet<Datum>) {
    let mut objects = JsonObjects::new(text);
    let mut spellings = HashSet::default();
    let mut headings = Headings::new([].into_iter());
    // The main pass reports what is wrong with the text.
    while let Ok(Some((_, object))) = objects.read() {
        if !headings.are(object.names()) {
            headings = Headings::new(object.names());
        }
        for column in [Column::Value, Column::Expected] {
            let Some(place) = headings.places[column as usize] else { continue };
            let json = object.0[place].1;
            if is_number(json) || matches!(json, "true" | "false") {
                spellings.insert(json);
            }
        }
    }
    let value =
        |json: &&str| if is_number(json) { Datum::number(json) } else { Datum::parse(json) };
    let values = spellings.iter().map(value).collect();
    (spellings, values)
}

fn jepsen(text: &str) -> Result<History, LineError> {
    let mut objects = JsonObjects::new(text);
    let mut reader =
        JepsenReader::new("null", |json, line| term(json).map_err(|error| invalid(line, &error)));
    while let Some((line, object)) = objects.read()? {
        reader.add(line, object.0.iter().map(|(name, json)| (&name[..], *json)))?;
    }
    reader.finish()
}

/// A log with an object for each message, as Jepsen's `--logging-json` writes it.
fn log(text: &str) -> Result<History, LineError> {
    let mut objects = JsonObjects::new(text);
    let mut lines = Vec::new();
    while let Some((line, object)) = objects.read()? {
        let field = |wanted: &[&str]| {
            let found = object.0.iter().find(|(name, _)| wanted.contains(&&name[..]));
            plain_cell(found.map_or("null", |it| it.1)).map_err(|error| invalid(line, &error))
        };
        let logger = field(&["logger_name", "logger"])?;
        let message = field(&["message"])?;
        lines.push((line, format!("{logger}: {}", first_line(&message).0)));
    }
    jepsen_log::read_lines(lines.iter().map(|(line, text)| (*line, &text[..])))
}

fn term(json: &str) -> serde_json::Result<Term<'_>> {
    if json.starts_with('[')
        && let [first, second] = serde_json::from_str::<Vec<&RawValue>>(json)?[..]
    {
        return Ok(Term::Pair(Box::new([term(first.get())?, term(second.get())?])));
    }
    Ok(match json.as_bytes() {
        [b'"', ..] if json.contains('\\') => Datum::quoted(&plain_cell(json)?).into(),
        [b'[' | b'{', ..] => Term::Text(plain_cell(json)?),
        _ if is_number(json) => Datum::number(json).into(),
        _ => Term::Text(json.into()),
    })
}
