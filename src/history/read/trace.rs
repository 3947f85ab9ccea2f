//! Our own traces, alone or in a report.

use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::json_objects::JsonObject;
use super::text::{LineCounter, LineError, trim};
use crate::api::Error;
use crate::history::datum::Datum;
use crate::history::recording::History;
use crate::history::track::{LoggedEvent, Track};
use crate::input;
use crate::trace::{EventKind, Trace};

/// Whether the text is a document of ours, whole or damaged, and not a record.
pub(super) fn is_trace(text: &str) -> bool {
    let Some(fields) = trim(text).strip_prefix('{') else { return false };
    match serde_json::Deserializer::from_str(trim(text)).into_iter::<JsonObject>().next() {
        Some(Ok(object)) => {
            let is_record = object.has("thread") || object.has("process");
            !is_record && (object.has("events") || object.has("command"))
        }
        _ => trim(fields).starts_with("\"format\""),
    }
}

/// Where the events of a trace, or of the first trace in a report, stand in the text.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct TraceOutline<'a> {
    #[serde(borrow)]
    events: Vec<&'a RawValue>,
    results: Vec<TraceOutline<'a>>,
    trace: Option<Box<TraceOutline<'a>>>,
    command: Option<IgnoredAny>,
}

pub(super) fn read(text: &str, name: &str) -> Result<History, Error> {
    let trace = Trace::from_value(input::parse_json(text, name)?, name)?;
    let mut outline: TraceOutline = serde_json::from_str(text)
        .map_err(|error| Error::new(format!("{name} is a damaged trace: {error}")))?;
    if outline.command.is_some() {
        outline = *outline.results.into_iter().find_map(|result| result.trace).unwrap_or_default();
    }
    let mut history = History::new();
    let mut lines = LineCounter::new(text);
    for register in trace.registers.keys() {
        let initial = trace.initial.get(register).copied().unwrap_or(0);
        let labels = trace.labels.get(register).cloned().unwrap_or_default();
        history.tracks.insert(register[..].into(), Track::labelled(initial, labels));
    }
    for (event, json) in trace.events.iter().zip(outline.events) {
        let value = event.value.map(Datum::Integer);
        let stored = event.stored.map(Datum::Integer);
        let read = |value: Datum| vec![LoggedEvent::StartRead, LoggedEvent::FinishRead(value)];
        let write =
            |value: Datum| vec![LoggedEvent::StartWrite(value), LoggedEvent::FinishWrite(None)];
        let logged = match (event.event, value) {
            // Under `tso` these are a store that leaves its buffer, and the code's write is over.
            (EventKind::StartWrite | EventKind::FinishWrite, _)
                if trace.model.traits().has_buffers =>
            {
                continue;
            }
            (EventKind::StartRead | EventKind::Call, None) => vec![LoggedEvent::StartRead],
            (EventKind::FinishRead | EventKind::Return, Some(value)) => {
                vec![LoggedEvent::FinishRead(value)]
            }
            (EventKind::StartWrite | EventKind::Call, Some(value)) => {
                vec![LoggedEvent::StartWrite(value)]
            }
            (EventKind::FinishWrite | EventKind::Return, _) => vec![LoggedEvent::FinishWrite(None)],
            (EventKind::StartRead, _) => vec![LoggedEvent::StartRead],
            (EventKind::Load, Some(value)) => read(value),
            (EventKind::Store, Some(value)) => write(value),
            (EventKind::Update, Some(value)) => {
                let mut logged = read(value);
                if let Some(stored) = stored {
                    logged.extend(write(stored));
                }
                logged
            }
            _ => continue,
        };
        // The calls of a construction are operations on one more register, which has its name.
        let register = event.register.clone().unwrap_or_else(|| format!("{}()", trace.lock));
        let line = lines.of(json.get());
        let failed = |cause| LineError::new(line, cause).in_file(name);
        let track = history.track(&register).map_err(failed)?;
        let thread = if event.register.is_some() {
            event.thread.to_string()
        } else {
            format!("{}()", event.thread)
        };
        for logged in logged {
            history.add(track, &thread, logged, line).map_err(failed)?;
        }
    }
    Ok(history)
}
