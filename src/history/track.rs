//! The history of one register, which is called its track.
//!
//! A track is a sequence of events, each the start or the finish of an operation. An event's
//! position in it stands for its time. Values are numbered as they first occur, so that the judge
//! compares only numbers.

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::datum::{Datum, brief};

/// The finish of an operation that is still open.
pub(super) const NEVER: u32 = u32::MAX;
/// What an operation expects that is no compare-and-swap.
pub(super) const ANY: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    Read,
    Write,
    Cas,
}

impl Verb {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Cas => "compare-and-swap",
        }
    }
}

/// One event of a thread. An `Option` holds what some logs repeat from the start.
pub(crate) enum LoggedEvent {
    StartRead,
    FinishRead(Datum),
    StartWrite(Datum),
    FinishWrite(Option<Datum>),
    /// The expected value, and the new one.
    StartCas(Datum, Datum),
    FinishCas(Option<Datum>, Option<Datum>),
    /// The open operation did not happen.
    Fail(Option<Verb>),
    /// The thread goes on, and its operation stays open for ever.
    Abandon(Option<Verb>),
}

#[derive(Clone, PartialEq)]
pub(super) enum Initial {
    Known(Datum),
    Unknown,
}

/// A read, a write or a compare-and-swap. A position counts the events of its track, from 1.
#[derive(Clone, Copy)]
pub(super) struct TrackOperation {
    pub(super) thread: u32,
    /// False of a compare-and-swap that stores what it expects, which is judged as a read.
    pub(super) writes: bool,
    pub(super) failed: bool,
    /// An index into the track's values. Meaningless unless a read has returned.
    pub(super) value: u32,
    /// Another index, or [`ANY`].
    pub(super) expected: u32,
    pub(super) start: u32,
    pub(super) finish: u32,
    pub(super) start_line: u32,
    pub(super) finish_line: u32,
}

impl TrackOperation {
    /// An operation that is in no track yet.
    pub(super) fn new(thread: u32, verb: Verb, expected: u32, value: u32, line: u32) -> Self {
        Self {
            thread,
            writes: verb != Verb::Read && expected != value,
            failed: false,
            value,
            expected,
            start: 0,
            finish: NEVER,
            start_line: line,
            finish_line: line,
        }
    }

    pub(super) fn verb(&self) -> Verb {
        match (self.expected, self.writes) {
            (ANY, false) => Verb::Read,
            (ANY, true) => Verb::Write,
            _ => Verb::Cas,
        }
    }

    /// Whether it is a compare-and-swap that changes the value.
    pub(super) fn swaps(&self) -> bool {
        self.writes && self.expected != ANY
    }

    /// The value that it must have found in the register, if it has finished.
    pub(super) fn found(&self) -> Option<u32> {
        match self.verb() {
            _ if self.failed || self.finish == NEVER => None,
            Verb::Read => Some(self.value),
            Verb::Write => None,
            Verb::Cas => Some(self.expected),
        }
    }
}

/// The start or the finish of an operation.
#[derive(Clone, Copy)]
pub(super) struct TrackEvent {
    pub(super) position: u32,
    pub(super) starts: bool,
    pub(super) index: usize,
    pub(super) operation: TrackOperation,
}

#[derive(Clone, Default)]
pub(super) struct Track {
    /// What the file says of the initial value.
    pub(super) initial: Option<Initial>,
    pub(super) values: IndexSet<Datum, RandomState>,
    labels: Vec<String>,
    /// How the file first wrote each number that it did not write in decimal.
    pub(super) spellings: HashMap<Datum, Box<str>>,
    /// In order of start.
    pub(super) operations: Vec<TrackOperation>,
    /// The operation at each position.
    events: Vec<u32>,
    /// The latest operation of each thread, unless that was abandoned.
    pub(super) latest: HashMap<u32, usize>,
}

impl Track {
    /// A track whose values from 0 up have the names in `labels`.
    pub(super) fn labelled(initial: i64, labels: Vec<String>) -> Self {
        Self { initial: Some(Initial::Known(Datum::Integer(initial))), labels, ..Self::default() }
    }

    /// Adds an event, or says what the thread does wrong and changes nothing.
    #[inline(always)]
    pub(super) fn add(&mut self, thread: u32, event: LoggedEvent, line: u32) -> Result<(), String> {
        if self.end() >= NEVER - 1 {
            return Err(format!("adds to a history that is full, at {} events", self.end()));
        }
        let index = match event {
            LoggedEvent::StartRead => return self.begin(thread, Verb::Read, None, None, line),
            LoggedEvent::StartWrite(value) => {
                return self.begin(thread, Verb::Write, None, Some(value), line);
            }
            LoggedEvent::StartCas(expected, value) => {
                return self.begin(thread, Verb::Cas, Some(expected), Some(value), line);
            }
            LoggedEvent::FinishRead(value) => {
                let index = self.open_operation(thread, Some(Verb::Read))?;
                self.operations[index].value = self.intern(value);
                index
            }
            LoggedEvent::FinishWrite(value) => {
                let index = self.open_operation(thread, Some(Verb::Write))?;
                self.check_repeated(index, self.operations[index].value, value)?;
                index
            }
            LoggedEvent::FinishCas(expected, value) => {
                let index = self.open_operation(thread, Some(Verb::Cas))?;
                self.check_repeated(index, self.operations[index].expected, expected)?;
                self.check_repeated(index, self.operations[index].value, value)?;
                index
            }
            LoggedEvent::Fail(verb) => {
                let index = self.open_operation(thread, verb)?;
                self.operations[index].failed = true;
                index
            }
            LoggedEvent::Abandon(verb) => {
                self.open_operation(thread, verb)?;
                self.latest.remove(&thread);
                return Ok(());
            }
        };
        self.finish(index, line);
        Ok(())
    }

    #[inline(always)]
    fn begin(
        &mut self,
        thread: u32,
        verb: Verb,
        expected: Option<Datum>,
        value: Option<Datum>,
        line: u32,
    ) -> Result<(), String> {
        let latest = self.latest.entry(thread).or_insert(self.operations.len());
        if self.operations.get(*latest).is_some_and(|last| last.finish == NEVER) {
            let index = *latest;
            return Err(format!("starts a {} {}", verb.noun(), self.while_open(index)));
        }
        *latest = self.operations.len();
        let expected = expected.map_or(ANY, |expected| self.intern(expected));
        let value = value.map_or(0, |value| self.intern(value));
        self.start(TrackOperation::new(thread, verb, expected, value, line));
        Ok(())
    }

    /// The index of the operation that the thread is about to end.
    #[inline(always)]
    fn open_operation(&self, thread: u32, verb: Option<Verb>) -> Result<usize, String> {
        let latest = self.latest.get(&thread);
        match (latest.filter(|&&index| self.operations[index].finish == NEVER), verb) {
            (None, None) => Err("has no operation open".into()),
            (None, Some(verb)) => {
                Err(format!("finishes a {} that it has not started", verb.noun()))
            }
            (Some(&index), Some(verb)) if verb != self.operations[index].verb() => {
                Err(format!("finishes a {} {}", verb.noun(), self.while_open(index)))
            }
            (Some(&index), _) => Ok(index),
        }
    }

    fn while_open(&self, index: usize) -> String {
        let open = &self.operations[index];
        format!("while its {} of line {} is open", open.verb().noun(), open.start_line)
    }

    /// Checks that a value which a finish repeats is the one at the start.
    fn check_repeated(&self, index: usize, old: u32, new: Option<Datum>) -> Result<(), String> {
        match new {
            Some(new) if new != self.values[old as usize] => {
                let new = brief(&self.show(&new));
                let old = brief(&self.value(old));
                let open = &self.operations[index];
                let noun = open.verb().noun();
                let line = open.start_line;
                Err(format!("finishes a {noun} of {new}, but line {line} starts one of {old}"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn intern(&mut self, value: Datum) -> u32 {
        let (index, _) = self.values.insert_full(value);
        index as u32
    }

    /// Returns the index of the new operation.
    #[inline]
    pub(super) fn start(&mut self, operation: TrackOperation) -> usize {
        let index = self.operations.len();
        self.events.push(index as u32);
        self.operations.push(TrackOperation { start: self.end(), finish: NEVER, ..operation });
        index
    }

    pub(super) fn finish(&mut self, index: usize, line: u32) {
        self.events.push(index as u32);
        self.operations[index].finish = self.end();
        self.operations[index].finish_line = line;
    }

    /// The position of the last event.
    pub(super) fn end(&self) -> u32 {
        self.events.len() as u32
    }

    pub(super) fn at(&self, position: u32) -> TrackEvent {
        let index = self.events[position as usize - 1] as usize;
        let operation = self.operations[index];
        TrackEvent { position, starts: operation.start == position, index, operation }
    }

    /// The value with this index, as people know it.
    pub(super) fn value(&self, index: u32) -> String {
        self.show(&self.values[index as usize])
    }

    /// What a compare-and-swap expects, as people know it.
    pub(super) fn expected(&self, operation: &TrackOperation) -> Option<String> {
        if operation.expected == ANY { None } else { Some(self.value(operation.expected)) }
    }

    pub(super) fn show(&self, value: &Datum) -> String {
        match (self.spellings.get(value), value) {
            (Some(text), _) | (None, Datum::Text(text)) => text.to_string(),
            (None, Datum::Integer(integer)) => crate::names::label(&self.labels, *integer),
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
