//! What the rows of a CSV file and the records of a JSON file mean.

use indexmap::IndexSet;

use super::intervals::{self, Interval};
use super::numbers::{self, Marks};
use super::{Fault, trim};
use crate::EventKind;
use crate::history::datum::{Datum, Decimal, brief};
use crate::history::track::Initial;
use crate::history::{Action, History};
use crate::names::{self, grouped};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Thread,
    Event,
    Op,
    Value,
    Start,
    End,
    Register,
    Time,
}

/// By [`Column`].
pub(super) type Cells<T> = [T; 8];

const COLUMNS: [(&str, Column); 9] = [
    ("thread", Column::Thread),
    ("event", Column::Event),
    ("op", Column::Op),
    ("value", Column::Value),
    ("start", Column::Start),
    ("end", Column::End),
    ("register", Column::Register),
    ("time", Column::Time),
    ("timestamp", Column::Time),
];

/// The other events of a trace are passed over.
const OPERATION_EVENTS: [EventKind; 4] =
    [EventKind::StartRead, EventKind::FinishRead, EventKind::StartWrite, EventKind::FinishWrite];

pub(super) const FORMS: &str =
    "events need `thread,event,value`, and intervals `thread,op,value,start,end`";
const ONE_AT_A_TIME: &str =
    "a thread has one operation open at a time, and rows are in order of time";
/// Each register takes up to 4 kB with its verdicts, however short its rows are.
const MAX_REGISTERS: usize = 1_000_000;
/// How many ignored columns are named in the note on them.
const IGNORED_SHOWN: usize = 8;

impl Column {
    /// The column with this heading, which may end in a unit: `Start (ns)`.
    pub(super) fn named(heading: &str) -> Option<Self> {
        let name = trim(heading.split(['(', '[']).next()?.trim_start_matches('#'));
        COLUMNS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|it| it.1)
    }

    pub(super) fn name(self) -> &'static str {
        COLUMNS[self as usize].0
    }
}

/// Cells are trimmed, and empty where the row has none.
pub(super) struct Row<'a> {
    pub(super) line: u32,
    pub(super) cells: Cells<&'a str>,
}

impl Row<'_> {
    fn get(&self, column: Column) -> &str {
        self.cells[column as usize]
    }

    fn need(&self, column: Column) -> Result<&str, Fault> {
        match self.get(column) {
            "" => Err(Fault::new(self.line, format!("`{}` is missing", column.name()))),
            cell => Ok(cell),
        }
    }

    /// The cell, unless it is one of the ways in which programs write that there is nothing.
    fn optional(&self, column: Column) -> Option<&str> {
        let blanks = ["", "-", "null", "none", "nil", "na", "n/a", "nan", "inf", "\\n"];
        Some(self.get(column)).filter(|cell| !blanks.iter().any(|it| it.eq_ignore_ascii_case(cell)))
    }

    fn time(&self, column: Column) -> Result<i128, Fault> {
        let cell = self.need(column)?;
        numbers::time(cell).ok_or_else(|| {
            Fault::new(self.line, format!("`{}` is `{}`, not a time", column.name(), brief(cell)))
                .hint("a time is a number below 1e20 with no thousands separators, or like 2024-03-01T12:00:00.25Z")
        })
    }
}

/// Makes a history of rows.
pub(super) struct Builder {
    history: History,
    /// By track.
    intervals: Vec<Vec<Interval>>,
    /// The line of the first row, whether it is an event, and whether it names a register.
    first: Option<(u32, bool, bool)>,
    last_time: Option<(i128, u32)>,
    /// The first value that is text, and whether any is a number.
    text: Option<(String, u32)>,
    numbers: bool,
    value_marks: Marks,
    time_marks: Marks,
    ignored: IndexSet<String>,
}

impl Builder {
    /// `grouping` is the mark that may separate thousands in this file.
    pub(super) fn new(grouping: char) -> Self {
        Self {
            history: History::new(),
            intervals: Vec::new(),
            first: None,
            last_time: None,
            text: None,
            numbers: false,
            value_marks: Marks::new(grouping),
            time_marks: Marks::new(grouping),
            ignored: IndexSet::new(),
        }
    }

    /// Notes a column that means nothing here, in case it was meant to.
    pub(super) fn ignore(&mut self, heading: &str) {
        if !heading.is_empty() && self.ignored.len() < IGNORED_SHOWN {
            self.ignored.insert(format!("`{}`", brief(heading)));
        }
    }

    pub(super) fn add(&mut self, row: &Row, is_event: bool) -> Result<(), Fault> {
        let named = !row.get(Column::Register).is_empty();
        let (line, events, names) = *self.first.get_or_insert((row.line, is_event, named));
        if events != is_event {
            let cause = format!("events and intervals are mixed: compare line {line}");
            return Err(Fault::new(row.line, cause).hint(FORMS));
        }
        let word = row.need(if is_event { Column::Event } else { Column::Op })?;
        let events = || EventKind::ALL.iter().copied().filter(|_| is_event);
        let exact = events().find(|event| word == event.name());
        let event = exact.or_else(|| events().find(|event| spells(word, event.name())));
        if event.is_some_and(|event| !OPERATION_EVENTS.contains(&event)) {
            // Such a row does not say whether the file names its registers.
            self.first.take_if(|_| line == row.line);
            return Ok(());
        }
        if names != named {
            let cause = format!("only one of this row and line {line} names its `register`");
            return Err(Fault::new(row.line, cause).hint("name it in every row, or in none"));
        }
        let tracks = &self.history.tracks;
        if tracks.len() == MAX_REGISTERS && !tracks.contains_key(row.get(Column::Register)) {
            let cause = format!("there are more than {} registers", grouped(MAX_REGISTERS as u64));
            return Err(Fault::new(row.line, cause).hint("split the file by register"));
        }
        match event {
            Some(event) => self.event(row, event),
            None if spells(word, "initial") => self.initial(row),
            None if is_event => {
                Err(Fault::new(row.line, format!("there is no event `{}`", brief(word))).hint(
                    "choose from: start_read, finish_read, start_write, finish_write, initial",
                ))
            }
            _ if spells(word, "read") || spells(word, "r") => self.interval(row, false),
            _ if spells(word, "write") || spells(word, "w") => self.interval(row, true),
            _ => Err(Fault::new(row.line, format!("there is no op `{}`", brief(word)))
                .hint("choose from: read, write, initial")),
        }
    }

    pub(super) fn finish(mut self) -> Result<History, Fault> {
        self.value_marks.check()?;
        self.time_marks.check()?;
        intervals::arrange(self.intervals, &mut self.history)?;
        if let Some((text, line)) = self.text.filter(|_| self.numbers) {
            let note = format!(
                "`{text}` on line {line} is compared as text, among values that are numbers"
            );
            self.history.notes.push(note);
        }
        if !self.ignored.is_empty() {
            let columns = names::list(&self.ignored, "and");
            self.history.notes.push(format!("no use was made of {columns}"));
        }
        Ok(self.history)
    }

    fn value(&mut self, row: &Row) -> Result<Datum, Fault> {
        let cell = row.need(Column::Value)?;
        self.value_marks.see(cell, row.line);
        let value = Datum::parse(cell);
        if matches!(value, Datum::Integer(_)) || Decimal::parse(cell).is_some() {
            self.numbers = true;
        } else if self.text.is_none() {
            self.text = Some((brief(cell), row.line));
        }
        Ok(value)
    }

    fn initial(&mut self, row: &Row) -> Result<(), Fault> {
        let value = Initial::Known(self.value(row)?);
        let track = self.history.track(row.get(Column::Register));
        match *track.initial.get_or_insert(value.clone()) == value {
            true => Ok(()),
            false => Err(Fault::new(row.line, "the register has another initial value already")),
        }
    }

    fn event(&mut self, row: &Row, event: EventKind) -> Result<(), Fault> {
        if let Some(time) = numbers::time(row.get(Column::Time))
            && let Some((last, line)) = self.last_time.replace((time, row.line))
            && time < last
        {
            return Err(Fault::new(
                row.line,
                format!("the time is earlier than that of line {line}"),
            )
            .hint("events count in the order of their rows: sort them, or rename the column"));
        }
        let action = match event {
            EventKind::StartRead => Action::StartRead,
            EventKind::FinishRead => Action::FinishRead(self.value(row)?),
            EventKind::StartWrite => Action::StartWrite(self.value(row)?),
            _ => Action::FinishWrite(row.optional(Column::Value).map(Datum::parse)),
        };
        let added = self.history.add(
            row.get(Column::Register),
            row.need(Column::Thread)?,
            action,
            row.line,
        );
        added.map_err(|cause| Fault::new(row.line, cause).hint(ONE_AT_A_TIME))
    }

    fn interval(&mut self, row: &Row, writes: bool) -> Result<(), Fault> {
        let (start, line) = (row.time(Column::Start)?, row.line);
        let end = row.optional(Column::End).map(|_| row.time(Column::End)).transpose()?;
        self.time_marks.see(row.get(Column::Start), line);
        self.time_marks.see(row.get(Column::End), line);
        let value = (writes || end.is_some()).then(|| self.value(row)).transpose()?;
        let thread = self.history.thread(row.need(Column::Thread)?);
        let register = row.get(Column::Register);
        let track = self.history.track(register);
        let value = value.map_or(0, |value| track.intern(value));
        let end = end.unwrap_or(intervals::OPEN);
        self.intervals.resize_with(self.history.tracks.len(), Vec::new);
        let index = self.history.tracks.get_index_of(register).expect("it was just added");
        self.intervals[index].push(Interval { start, end, thread, value, line, writes });
        Ok(())
    }
}

/// Whether `word` is `name`, in any letter case and with any or no separator between its parts.
fn spells(word: &str, name: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        let joins = |c: &char| c.is_whitespace() || matches!(c, '_' | '-');
        text.chars().filter(move |c| !joins(c)).map(|c| c.to_ascii_lowercase())
    }
    letters(word).eq(letters(name))
}
