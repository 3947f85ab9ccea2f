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
const MAX_LAYOUTS: usize = 16;

/// Whether the text starts as an object or an array of them does, and not as a title in brackets.
pub(super) fn is_json(text: &str) -> bool {
    let mut marks = past_remarks(text).chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | ']')))
}

pub(super) fn read(text: &str) -> Result<History, LineError> {
    match JsonObjects::new(text).read()? {
        Some((_, first)) if first.has("op") || first.has("event") => rows(text),
        Some((_, first)) if first.has("type") && (first.has("f") || first.has("process")) => {
            jepsen(text)
        }
        Some((_, first)) if first.has("message") => log(text),
        _ => rows(text),
    }
}

/// One list of field names.
struct ObjectLayout {
    headings: Headings,
    /// Whether the headings were last checked as those of an event, or else of an interval.
    checked_as_event: Option<bool>,
}

/// The layouts that have been met.
#[derive(Default)]
struct ObjectLayouts {
    known: Vec<ObjectLayout>,
}

impl ObjectLayouts {
    fn of(&mut self, object: &JsonObject) -> &mut ObjectLayout {
        let found = self.known.iter().position(|layout| layout.headings.are(object.names()));
        let index = found.unwrap_or_else(|| {
            self.known.truncate(MAX_LAYOUTS - 1);
            let headings = Headings::new(object.names());
            self.known.push(ObjectLayout { headings, checked_as_event: None });
            self.known.len() - 1
        });
        &mut self.known[index]
    }
}

/// Visits each object as a row in which only strings are taken apart.
fn each_row(text: &str, visit: &mut RowVisitor) -> Result<(), LineError> {
    let mut objects = JsonObjects::new(text);
    let mut layouts = ObjectLayouts::default();
    let mut cells = Vec::new();
    while let Some((line, object)) = objects.read()? {
        cells.clear();
        for &(_, json) in &object.fields {
            let is_nested = json.starts_with(['[', '{']);
            cells.push(if is_nested {
                json.into()
            } else {
                plain_cell(json).unwrap_or(json.into())
            });
        }
        let cells: Vec<&str> = cells.iter().map(|cell| trim(cell)).collect();
        visit(&LogRow { line, cells: &cells, headings: &layouts.of(object).headings })?;
    }
    Ok(())
}

fn rows(text: &str) -> Result<History, LineError> {
    let mut objects = JsonObjects::new(text);
    let mut reader = RowReader::new(',');
    let mut values = JsonValues { text, unquoted: None, note: None };
    let mut layouts = ObjectLayouts::default();
    // The search for a status takes a pass of its own, so it waits for the first spare field.
    let mut has_searched = false;
    let mut status_name = None;
    let mut cells = Vec::new();
    while let Some((line, object)) = objects.read()? {
        let ObjectLayout { headings, checked_as_event } = layouts.of(object);
        if checked_as_event.is_none() && headings.has_spare() {
            if !has_searched {
                status_name = status::find_column(|visit| each_row(text, visit))?;
                has_searched = true;
            }
            if let Some(name) = &status_name {
                headings.take_as_status(name);
            }
        }
        cells.clear();
        for (place, (_, json)) in object.fields.iter().enumerate() {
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
        if *checked_as_event != Some(is_event) {
            *checked_as_event = Some(is_event);
            reader.check(headings, line, is_event)?;
        }
        reader.add(&row, is_event)?;
    }
    if values.unquoted.is_some_and(|unquoted| unquoted.spellings.is_empty()) {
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
    /// Found when first needed.
    unquoted: Option<UnquotedValues<'a>>,
    note: Option<String>,
}

/// The numbers and truth values of a file.
struct UnquotedValues<'a> {
    spellings: HashSet<&'a str>,
    values: HashSet<Datum>,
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
        if is_number(&cell) && self.unquoted().spellings.contains(&cell[..]) {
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
        value.to_string() != string
            || (is_number(string) && self.unquoted().values.contains(&value))
    }

    fn unquoted(&mut self) -> &UnquotedValues<'a> {
        self.unquoted.get_or_insert_with(|| numbers_and_truths(self.text))
    }
}

fn numbers_and_truths(text: &str) -> UnquotedValues<'_> {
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
            let (_, json) = object.fields[place];
            if is_number(json) || matches!(json, "true" | "false") {
                spellings.insert(json);
            }
        }
    }
    let value =
        |json: &&str| if is_number(json) { Datum::number(json) } else { Datum::parse(json) };
    let values = spellings.iter().map(value).collect();
    UnquotedValues { spellings, values }
}

fn jepsen(text: &str) -> Result<History, LineError> {
    let mut objects = JsonObjects::new(text);
    let mut reader =
        JepsenReader::new("null", |json, line| term(json).map_err(|error| invalid(line, &error)));
    while let Some((line, object)) = objects.read()? {
        reader.add(line, object.fields.iter().map(|(name, json)| (&name[..], *json)))?;
    }
    reader.finish()
}

/// A log with an object for each message, as Jepsen's `--logging-json` writes it.
fn log(text: &str) -> Result<History, LineError> {
    let mut objects = JsonObjects::new(text);
    let mut lines = Vec::new();
    while let Some((line, object)) = objects.read()? {
        let field = |wanted: &[&str]| {
            let found = object.fields.iter().find(|(name, _)| wanted.contains(&&name[..]));
            plain_cell(found.map_or("null", |&(_, json)| json))
                .map_err(|error| invalid(line, &error))
        };
        let logger = field(&["logger_name", "logger"])?;
        let message = field(&["message"])?;
        let (headline, _) = first_line(&message);
        lines.push((line, format!("{logger}: {headline}")));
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
