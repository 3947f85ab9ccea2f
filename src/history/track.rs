//! The history of one register.

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::datum::{Datum, brief};

/// The finish of an operation that is still open.
pub(super) const NEVER: u32 = u32::MAX;

/// One event of a thread.
pub(crate) enum Action {
    StartRead,
    FinishRead(Datum),
    StartWrite(Datum),
    /// Some logs repeat the value.
    FinishWrite(Option<Datum>),
}

#[derive(Clone, PartialEq)]
pub(super) enum Initial {
    Known(Datum),
    Unknown,
}

/// A read or a write. A position counts the events of its track, from 1.
#[derive(Clone, Copy)]
pub(super) struct Operation {
    pub(super) thread: u32,
    pub(super) writes: bool,
    /// An index into the track's values. Meaningless while a read is open.
    pub(super) value: u32,
    pub(super) start: u32,
    pub(super) finish: u32,
    pub(super) start_line: u32,
    pub(super) finish_line: u32,
}

impl Operation {
    pub(super) fn noun(&self) -> &'static str {
        noun(self.writes)
    }
}

fn noun(writes: bool) -> &'static str {
    if writes { "write" } else { "read" }
}

/// The start or the finish of an operation.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) position: u32,
    pub(super) starts: bool,
    pub(super) index: usize,
    pub(super) operation: Operation,
}

#[derive(Clone, Default)]
pub(super) struct Track {
    /// What the file says of the initial value.
    pub(super) initial: Option<Initial>,
    pub(super) values: IndexSet<Datum, RandomState>,
    labels: Vec<String>,
    /// In order of start.
    pub(super) operations: Vec<Operation>,
    /// The operation at each position.
    events: Vec<u32>,
    /// The open operation of each thread.
    pub(super) open: HashMap<u32, usize>,
}

impl Track {
    pub(super) fn describe(&mut self, initial: i64, labels: Vec<String>) {
        (self.initial, self.labels) = (Some(Initial::Known(Datum::Integer(initial))), labels);
    }

    /// Adds an event, or says what the thread does wrong and changes nothing.
    pub(super) fn add(&mut self, thread: u32, action: Action, line: u32) -> Result<(), String> {
        if self.end() >= NEVER - 1 {
            return Err(format!("adds to a history that is full, at {} events", self.end()));
        }
        let (starts, writes, value) = match action {
            Action::StartRead => (true, false, None),
            Action::FinishRead(value) => (false, false, Some(value)),
            Action::StartWrite(value) => (true, true, Some(value)),
            Action::FinishWrite(value) => (false, true, value),
        };
        let what = noun(writes);
        let Some(&index) = self.open.get(&thread) else {
            if !starts {
                return Err(format!("finishes a {what} that it has not started"));
            }
            let value = value.map_or(0, |value| self.intern(value));
            let index = self.start(thread, writes, value, line);
            self.open.insert(thread, index);
            return Ok(());
        };
        let open = self.operations[index];
        if starts || open.writes != writes {
            let verb = if starts { "starts" } else { "finishes" };
            let (other, line) = (open.noun(), open.start_line);
            return Err(format!("{verb} a {what} while its {other} of line {line} is open"));
        }
        match value {
            Some(value) if !writes => self.operations[index].value = self.intern(value),
            Some(value) if value != self.values[open.value as usize] => {
                let (new, old) = (brief(&value.to_string()), brief(&self.value(&open)));
                let line = open.start_line;
                return Err(format!(
                    "finishes a write of {new}, but line {line} starts one of {old}"
                ));
            }
            _ => {}
        }
        self.open.remove(&thread);
        self.finish(index, line);
        Ok(())
    }

    pub(super) fn intern(&mut self, value: Datum) -> u32 {
        self.values.insert_full(value).0 as u32
    }

    /// Returns the index of the new operation.
    pub(super) fn start(&mut self, thread: u32, writes: bool, value: u32, line: u32) -> usize {
        let index = self.operations.len();
        self.events.push(index as u32);
        self.operations.push(Operation {
            thread,
            writes,
            value,
            start: self.end(),
            finish: NEVER,
            start_line: line,
            finish_line: line,
        });
        index
    }

    pub(super) fn finish(&mut self, index: usize, line: u32) {
        self.events.push(index as u32);
        (self.operations[index].finish, self.operations[index].finish_line) = (self.end(), line);
    }

    /// The position of the last event.
    pub(super) fn end(&self) -> u32 {
        self.events.len() as u32
    }

    pub(super) fn at(&self, position: u32) -> Step {
        let index = self.events[position as usize - 1] as usize;
        let operation = self.operations[index];
        Step { position, starts: operation.start == position, index, operation }
    }

    /// The events up to `horizon`, but for the reads that have not finished by then.
    pub(super) fn steps(&self, horizon: u32) -> impl Iterator<Item = Step> {
        let steps = (1..horizon + 1).map(|position| self.at(position));
        steps.filter(move |step| step.operation.writes || step.operation.finish <= horizon)
    }

    /// The value of a write or of a finished read, as people know it.
    pub(super) fn value(&self, operation: &Operation) -> String {
        self.show(&self.values[operation.value as usize])
    }

    pub(super) fn show(&self, value: &Datum) -> String {
        match value {
            Datum::Integer(integer) => crate::names::label(&self.labels, *integer),
            Datum::Text(text) => text.to_string(),
        }
    }

    /// The index of a value, given as itself or by its label. One past the last if it never occurs.
    pub(super) fn index_of(&self, value: &Datum) -> u32 {
        let label = self.labels.iter().position(|label| Datum::Text(label[..].into()) == *value);
        let labelled = label.map(|position| Datum::Integer(position as i64));
        self.values.get_index_of(labelled.as_ref().unwrap_or(value)).unwrap_or(self.values.len())
            as u32
    }
}
