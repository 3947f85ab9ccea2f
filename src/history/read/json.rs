//! JSON Lines, an array of the same records, and our own traces.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::rows::{Builder, Cells, Column, FORMS, Row};
use super::{Fault, Lines, is_remark, trim};
use crate::history::{Action, Datum, History};
use crate::{Error, EventKind, Trace, input};

/// Whether the text starts as an object or an array of them does, and not as a title in brackets.
pub(super) fn is_json(text: &str) -> bool {
    let mut marks = past_remarks(text).chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | ']')))
}

fn past_remarks(text: &str) -> &str {
    let mut rest = trim(text);
    while is_remark(rest) {
        rest = trim(rest.trim_start_matches(|c| c != '\n' && c != '\r'));
    }
    rest
}

/// Whether the text is a document of ours, whole or damaged, and not a record.
pub(super) fn is_trace(text: &str) -> bool {
    let first = serde_json::Deserializer::from_str(trim(text)).into_iter::<Record>().next();
    match first {
        Some(Ok(Record(fields))) => {
            let has = |name: &str| fields.iter().any(|(key, _)| key.0 == name);
            !has("thread") && (has("events") || has("command"))
        }
        _ => trim(trim(text).trim_start_matches('{')).starts_with("\"format\""),
    }
}

/// A string that is borrowed where it has no escapes.
#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// The fields of an object, with repeats, and with numbers as they are written.
struct Record<'a>(Vec<(Text<'a>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Record<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Record(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Record<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(field) = map.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

pub(super) fn records(text: &str) -> Result<History, Fault> {
    let (mut lines, mut builder) = (Lines::new(text), Builder::new(','));
    let mut rest = past_remarks(text);
    while !rest.is_empty() {
        let line = lines.of(rest);
        let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
        let Some(json) = stream.next() else { break };
        let json = json.map_err(|error| invalid(line, &error))?.get();
        if json.starts_with('[') {
            let items: Vec<&RawValue> =
                serde_json::from_str(json).map_err(|e| invalid(line, &e))?;
            items
                .iter()
                .try_for_each(|item| add(item.get(), lines.of(item.get()), &mut builder))?;
        } else {
            add(json, line, &mut builder)?;
        }
        rest = past_remarks(&rest[stream.byte_offset()..]);
    }
    builder.finish()
}

/// The fault for an `error` in a piece of JSON that starts on `line`.
fn invalid(line: u32, error: &serde_json::Error) -> Fault {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
    match error.is_eof() {
        true => Fault::new(line, "the JSON is truncated"),
        false => Fault::new(line + error.line().max(1) as u32 - 1, format!("bad JSON: {cause}")),
    }
}

fn add(json: &str, line: u32, builder: &mut Builder) -> Result<(), Fault> {
    let Record(fields) = serde_json::from_str(json).map_err(|error| invalid(line, &error))?;
    let mut cells: Cells<Option<Cow<str>>> = Cells::default();
    for (Text(key), json) in fields {
        let Some(column) = Column::named(&key) else {
            builder.ignore(&key);
            continue;
        };
        let cell = cell(json.get(), column).map_err(|error| invalid(line, &error))?;
        if cells[column as usize].replace(cell).is_some() && column != Column::Time {
            return Err(Fault::new(line, format!("two fields are named `{}`", column.name())));
        }
    }
    let row = Row { line, cells: cells.each_ref().map(|cell| trim(cell.as_deref().unwrap_or(""))) };
    let has = |column: Column| !row.cells[column as usize].is_empty();
    match (has(Column::Event), has(Column::Op)) {
        (false, false) => Err(Fault::new(line, "there is neither `event` nor `op`").hint(FORMS)),
        (true, true) if has(Column::Start) => {
            Err(Fault::new(line, "the record has the fields of both an event and an interval")
                .hint("rename `event` or `op`"))
        }
        (is_event, _) => builder.add(&row, is_event),
    }
}

/// The text of a field. As a value, `null` is one like any other: stores return it for no value.
fn cell(json: &str, column: Column) -> serde_json::Result<Cow<'_, str>> {
    Ok(match json.as_bytes() {
        b"null" if column != Column::Value => "".into(),
        [b'"', ..] => serde_json::from_str::<Text>(json)?.0,
        [b'{' | b'[', ..] => {
            let mut value: serde_json::Value = serde_json::from_str(json)?;
            value.sort_all_objects();
            value.to_string().into()
        }
        _ => json.into(),
    })
}

/// Where the events of a trace, or of the first trace in a report, stand in the text.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Outline<'a> {
    #[serde(borrow)]
    events: Vec<&'a RawValue>,
    results: Vec<Outline<'a>>,
    trace: Option<Box<Outline<'a>>>,
    command: Option<IgnoredAny>,
}

pub(super) fn trace(text: &str, name: &str) -> Result<History, Error> {
    let trace = Trace::from_value(input::parse_json(text, name)?, name)?;
    let mut outline: Outline = serde_json::from_str(text)
        .map_err(|error| Error::new(format!("{name} is a damaged trace: {error}")))?;
    if outline.command.is_some() {
        outline = *outline.results.into_iter().find_map(|result| result.trace).unwrap_or_default();
    }
    let (mut history, mut lines) = (History::new(), Lines::new(text));
    for register in trace.registers.keys() {
        let initial = trace.initial.get(register).copied().unwrap_or(0);
        history
            .track(register)
            .describe(initial, trace.labels.get(register).cloned().unwrap_or_default());
    }
    for (event, json) in trace.events.iter().zip(outline.events) {
        let action = match (event.event, event.value.map(Datum::Integer)) {
            (EventKind::StartRead, _) => Action::StartRead,
            (EventKind::FinishRead, Some(value)) => Action::FinishRead(value),
            (EventKind::StartWrite, Some(value)) => Action::StartWrite(value),
            (EventKind::FinishWrite, _) => Action::FinishWrite(None),
            _ => continue,
        };
        let (line, register) = (lines.of(json.get()), event.register.as_deref().unwrap_or(""));
        let added = history.add(register, &event.thread.to_string(), action, line);
        added.map_err(|cause| Fault::new(line, cause).in_file(name))?;
    }
    Ok(history)
}
