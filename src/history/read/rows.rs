//! What the rows of a CSV file and the objects of a JSON file mean.
//!
//! A file holds either events or intervals, as its first row does. Events go into the history at
//! once, in the order of their rows. Intervals are kept to the end, and then put in order of time.

use foldhash::HashMap;
use indexmap::IndexSet;

use super::columns::{Column, FORMS, Headings};
use super::intervals::{self, OPEN, RowStatus, TimedOperation};
use super::numbers::{self, DigitGrouping, TimeForm, digits, without_unit};
use super::text::{LineError, look_up};
use super::transactions;
use crate::history::datum::{Datum, Decimal, brief, plain_digits};
use crate::history::recording::History;
use crate::history::track::{ANY, Initial, LoggedEvent, Verb};
use crate::history::unicode::composed;
use crate::names;
use crate::trace::EventKind;

/// What the `event` or `op` of a row says that it is.
#[derive(Clone, Copy)]
enum RowKind {
    Start(Verb),
    Finish(Verb),
    Interval(Verb),
    Initial,
}

const EVENT_WORDS: &[(&str, RowKind)] = &[
    ("start_read", RowKind::Start(Verb::Read)),
    ("finish_read", RowKind::Finish(Verb::Read)),
    ("start_write", RowKind::Start(Verb::Write)),
    ("finish_write", RowKind::Finish(Verb::Write)),
    ("start_cas", RowKind::Start(Verb::Cas)),
    ("finish_cas", RowKind::Finish(Verb::Cas)),
    ("initial", RowKind::Initial),
];
/// The events of a trace that read or write, but are no rows of a history.
const ACCESSES: [EventKind; 5] =
    [EventKind::Load, EventKind::Store, EventKind::Update, EventKind::Call, EventKind::Return];
const OP_WORDS: &[(&str, RowKind)] = &[
    ("read", RowKind::Interval(Verb::Read)),
    ("write", RowKind::Interval(Verb::Write)),
    ("r", RowKind::Interval(Verb::Read)),
    ("w", RowKind::Interval(Verb::Write)),
    ("cas", RowKind::Interval(Verb::Cas)),
    ("compare_and_swap", RowKind::Interval(Verb::Cas)),
    ("compare_exchange", RowKind::Interval(Verb::Cas)),
    ("initial", RowKind::Initial),
];
/// `error` is none of them: it does not say whether the operation happened.
pub(super) const STATUS_WORDS: &[(&str, RowStatus)] = &[
    ("ok", RowStatus::Ok),
    ("success", RowStatus::Ok),
    ("succeeded", RowStatus::Ok),
    ("fail", RowStatus::Fail),
    ("failed", RowStatus::Fail),
    ("failure", RowStatus::Fail),
    ("unknown", RowStatus::Unknown),
    ("info", RowStatus::Unknown),
    ("pending", RowStatus::Unknown),
    ("timeout", RowStatus::Unknown),
    ("timed_out", RowStatus::Unknown),
];
/// The ways in which programs write that there is nothing.
const BLANKS: &[&str] = &["\"\"", "-", "null", "none", "nil", "na", "n/a", "nan", "inf", "\\n"];

const ONE_AT_A_TIME: &str =
    "a thread has one operation open at a time, and rows are in order of time";
/// How many ignored columns are named in the note on them.
const IGNORED_SHOWN: usize = 8;
/// Each row may have a note of its own.
const MAX_NOTES: usize = 8;

#[inline(always)]
pub(super) fn is_blank(cell: &str) -> bool {
    match cell.as_bytes() {
        [] => true,
        [b'0'..=b'9', ..] => false,
        _ => BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell)),
    }
}

/// Cells are trimmed, and in the order of the headings. The last ones may be missing.
pub(super) struct LogRow<'a> {
    pub(super) line: u32,
    pub(super) cells: &'a [&'a str],
    pub(super) headings: &'a Headings,
}

impl LogRow<'_> {
    pub(super) fn get(&self, column: Column) -> &str {
        let place = self.headings.places[column as usize];
        place.and_then(|place| self.cells.get(place)).unwrap_or(&"")
    }

    /// The cells under the headings that mean nothing, each with the name of its column.
    pub(super) fn spare_cells(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headings.spare_names().zip(self.cells).filter_map(|(name, &cell)| Some((name?, cell)))
    }

    fn error(&self, cause: impl Into<String>) -> LineError {
        LineError::new(self.line, cause)
    }

    #[inline(always)]
    fn need(&self, column: Column) -> Result<&str, LineError> {
        match self.get(column) {
            "" => Err(self.error(format!("`{}` is missing", column.name()))),
            cell => Ok(cell),
        }
    }

    #[inline(always)]
    fn is_blank(&self, column: Column) -> bool {
        is_blank(self.get(column))
    }

    /// The number in a cell of plain decimal digits, as nearly all are.
    #[inline(always)]
    fn decimal(&self, column: Column) -> Option<i64> {
        if self.headings.hex[column as usize] { None } else { digits(self.get(column)) }
    }

    /// The cell with a `0x`, if its heading says that it is hexadecimal and it has none.
    #[inline(always)]
    fn hex(&self, column: Column) -> Option<String> {
        if !self.headings.hex[column as usize] {
            return None;
        }
        let cell = self.get(column);
        let bare = !cell.is_empty() && cell.chars().all(|c| c.is_ascii_hexdigit());
        if bare { Some(format!("0x{cell}")) } else { None }
    }

    /// A value that a finish may repeat from its start.
    #[inline(always)]
    fn repeated(&self, column: Column) -> Option<Datum> {
        if self.is_blank(column) {
            return None;
        }
        Some(Datum::parse(self.hex(column).as_deref().unwrap_or(self.get(column))))
    }

    #[inline(always)]
    fn status(&self) -> Result<RowStatus, LineError> {
        match self.get(Column::Status) {
            "" => Ok(RowStatus::Ok),
            word if self.headings.stands_in(Column::Status) && is_blank(word) => Ok(RowStatus::Ok),
            word => look_up(word, STATUS_WORDS).ok_or_else(|| {
                self.error(format!("there is no status `{}`", brief(word))).hint(
                    "choose from: ok (it happened), fail (it did not), unknown (it may have, or may yet)",
                )
            }),
        }
    }
}

/// What every row of a file must have in common with its first.
#[derive(Clone, Copy)]
struct RowForm {
    line: u32,
    is_event: bool,
    names_register: bool,
}

/// Makes a history of rows.
pub(super) struct RowReader {
    history: History,
    /// By track.
    intervals: Vec<Vec<TimedOperation>>,
    /// The track of each register whose name is a number, by its decimal digits.
    addresses: HashMap<String, usize>,
    first_row: Option<RowForm>,
    first_time: Option<(TimeForm, u32)>,
    last_event_time: Option<(i128, TimeForm, u32)>,
    /// The first value that is text, and whether any is a number.
    text: Option<(String, u32)>,
    pub(super) has_numbers: bool,
    value_grouping: DigitGrouping,
    time_grouping: DigitGrouping,
    ignored: IndexSet<String>,
    notes: IndexSet<String>,
}

impl RowReader {
    /// `grouping` is the mark that may separate thousands in this file.
    pub(super) fn new(grouping: char) -> Self {
        Self {
            history: History::new(),
            intervals: Vec::new(),
            addresses: HashMap::default(),
            first_row: None,
            first_time: None,
            last_event_time: None,
            text: None,
            has_numbers: false,
            value_grouping: DigitGrouping::new(grouping),
            time_grouping: DigitGrouping::new(grouping),
            ignored: IndexSet::new(),
            notes: IndexSet::new(),
        }
    }

    /// Checks headings before their first row is added.
    pub(super) fn check(
        &mut self,
        headings: &Headings,
        line: u32,
        events: bool,
    ) -> Result<(), LineError> {
        let mut notes = Vec::new();
        for heading in headings.check(line, events, &mut notes)? {
            self.ignore(heading);
        }
        for note in notes {
            self.note(note);
        }
        Ok(())
    }

    pub(super) fn note(&mut self, note: String) {
        if self.notes.len() < MAX_NOTES {
            self.notes.insert(note);
        }
    }

    /// Notes a column that means nothing here, in case it was meant to.
    fn ignore(&mut self, heading: &str) {
        if !heading.is_empty() && self.ignored.len() < IGNORED_SHOWN {
            self.ignored.insert(format!("`{}`", brief(heading)));
        }
    }

    pub(super) fn add(&mut self, row: &LogRow, is_event: bool) -> Result<(), LineError> {
        let word = row.need(if is_event { Column::Event } else { Column::Op })?;
        let kind = look_up(word, if is_event { EVENT_WORDS } else { OP_WORDS });
        // The other events of a trace say nothing of registers.
        let is_other = |event: &EventKind| {
            !ACCESSES.contains(event) && look_up(word, &[(event.name(), ())]).is_some()
        };
        if kind.is_none() && is_event && EventKind::ALL.iter().any(is_other) {
            return Ok(());
        }
        self.check_form(row, is_event)?;
        let track = self.track(row)?;
        if let Some(RowKind::Start(verb) | RowKind::Finish(verb) | RowKind::Interval(verb)) = kind
            && verb != Verb::Cas
            && !row.is_blank(Column::Expected)
        {
            self.notes.insert("`expected` is used only where the operation is `cas`".into());
        }
        let event = match kind {
            Some(RowKind::Start(verb)) => self.start(row, track, verb)?,
            Some(RowKind::Finish(verb)) => self.end(row, track, verb)?,
            Some(RowKind::Interval(verb)) => return self.interval(row, track, verb),
            Some(RowKind::Initial) => return self.initial(row, track),
            None if is_event => {
                return Err(row.error(format!("there is no event `{}`", brief(word))).hint(
                    "choose from: start_read, finish_read, start_write, finish_write, start_cas, finish_cas, initial",
                ));
            }
            None => {
                let cause = format!("there is no op `{}`", brief(word));
                return Err(row.error(cause).hint("choose from: read, write, cas, initial"));
            }
        };
        self.check_order(row)?;
        let added = self.history.add(track, row.need(Column::Thread)?, event, row.line);
        added.map_err(|cause| row.error(cause).hint(ONE_AT_A_TIME))
    }

    pub(super) fn finish(mut self) -> Result<History, LineError> {
        self.value_grouping.check()?;
        self.time_grouping.check()?;
        intervals::arrange(self.intervals, &mut self.history)?;
        let notes = &mut self.history.notes;
        if let Some((text, line)) = self.text
            && self.has_numbers
        {
            notes.push(format!(
                "`{text}` on line {line} is compared as text, among values that are numbers"
            ));
        }
        if !self.ignored.is_empty() {
            notes.push(format!("no use was made of {}", names::list(&self.ignored, "and")));
        }
        notes.extend(self.notes);
        Ok(self.history)
    }

    /// Refuses a row that is not of the form of the first.
    #[inline(always)]
    fn check_form(&mut self, row: &LogRow, is_event: bool) -> Result<(), LineError> {
        let names_register = !row.get(Column::Register).is_empty();
        let first =
            *self.first_row.get_or_insert(RowForm { line: row.line, is_event, names_register });
        let line = first.line;
        if first.is_event != is_event {
            let cause = format!("events and intervals are mixed: compare line {line}");
            return Err(row.error(cause).hint(FORMS));
        }
        if first.names_register != names_register {
            let cause = format!("only one of this row and line {line} names its `register`");
            return Err(row.error(cause).hint("name it in every row, or in none"));
        }
        Ok(())
    }

    /// The index of the row's track. `0x10`, `0x0010` and `16` are one address.
    #[inline(always)]
    fn track(&mut self, row: &LogRow) -> Result<usize, LineError> {
        if !row.headings.has(Column::Register) && !self.history.tracks.is_empty() {
            return Ok(0);
        }
        let hex = row.hex(Column::Register);
        let name = hex.as_deref().unwrap_or(row.get(Column::Register));
        if let Some(index) = self.history.find_track(name) {
            return Ok(index);
        }
        if name.starts_with(|c: char| c.is_ascii_digit()) {
            let digits = plain_digits(name).unwrap_or_else(|| composed(name).into());
            let index = *self.addresses.entry(digits).or_insert(self.history.tracks.len());
            if index < self.history.tracks.len() {
                return Ok(index);
            }
        }
        self.history.track(name).map_err(|cause| row.error(cause))
    }

    #[inline(always)]
    fn value(&mut self, row: &LogRow, column: Column, track: usize) -> Result<Datum, LineError> {
        if let Some(number) = row.decimal(column) {
            self.value_grouping.see_whole(number);
            self.has_numbers = true;
            return Ok(Datum::Integer(number));
        }
        self.spelled_value(row, column, track)
    }

    /// A value that is not plain digits.
    fn spelled_value(
        &mut self,
        row: &LogRow,
        column: Column,
        track: usize,
    ) -> Result<Datum, LineError> {
        let hex = row.hex(column);
        let cell = hex.as_deref().unwrap_or(row.need(column)?);
        if cell.starts_with('[') {
            transactions::check(cell, row.line)?;
        }
        self.value_grouping.see(cell, row.line);
        let value = Datum::parse(cell);
        if matches!(cell.as_bytes(), [b'0', b'A'..=b'z', ..]) && plain_digits(cell).is_some() {
            self.history.tracks[track]
                .spellings
                .entry(value.clone())
                .or_insert_with(|| cell.into());
            self.has_numbers = true;
        } else if matches!(value, Datum::Integer(_)) || Decimal::parse(cell).is_some() {
            self.has_numbers = true;
        } else if self.text.is_none() {
            self.text = Some((brief(cell), row.line));
        }
        Ok(value)
    }

    fn initial(&mut self, row: &LogRow, track: usize) -> Result<(), LineError> {
        let value = Initial::Known(self.value(row, Column::Value, track)?);
        if *self.history.tracks[track].initial.get_or_insert(value.clone()) != value {
            return Err(row.error("the register has another initial value already"));
        }
        Ok(())
    }

    #[inline(always)]
    fn start(&mut self, row: &LogRow, track: usize, verb: Verb) -> Result<LoggedEvent, LineError> {
        if row.status()? == RowStatus::Fail {
            let error = row.error("an operation fails at its start");
            return Err(error.hint("give the status on the row that finishes it, and none here"));
        }
        Ok(match verb {
            Verb::Read => LoggedEvent::StartRead,
            Verb::Write => LoggedEvent::StartWrite(self.value(row, Column::Value, track)?),
            Verb::Cas => LoggedEvent::StartCas(
                self.value(row, Column::Expected, track)?,
                self.value(row, Column::Value, track)?,
            ),
        })
    }

    #[inline(always)]
    fn end(&mut self, row: &LogRow, track: usize, verb: Verb) -> Result<LoggedEvent, LineError> {
        Ok(match (row.status()?, verb) {
            (RowStatus::Fail, _) => LoggedEvent::Fail(Some(verb)),
            (RowStatus::Unknown, _) => LoggedEvent::Abandon(Some(verb)),
            (_, Verb::Read) => LoggedEvent::FinishRead(self.value(row, Column::Value, track)?),
            (_, Verb::Write) => LoggedEvent::FinishWrite(row.repeated(Column::Value)),
            (_, Verb::Cas) => {
                LoggedEvent::FinishCas(row.repeated(Column::Expected), row.repeated(Column::Value))
            }
        })
    }

    /// Checks that the `time` of events, if they have one, does not go backwards.
    #[inline(always)]
    fn check_order(&mut self, row: &LogRow) -> Result<(), LineError> {
        if !row.get(Column::Time).is_empty()
            && let Some((time, form)) = numbers::time(row.get(Column::Time), None)
            && let Some((last, last_form, line)) =
                self.last_event_time.replace((time, form, row.line))
            && form == last_form
            && time < last
        {
            let error = row.error(format!("the time is earlier than that of line {line}"));
            return Err(error
                .hint("events count in the order of their rows: sort them, or rename the column"));
        }
        Ok(())
    }

    #[inline(always)]
    fn time(&mut self, row: &LogRow, column: Column) -> Result<i128, LineError> {
        let unit = row.headings.time_units[usize::from(column == Column::End)];
        if let Some(number) = row.decimal(column)
            && let Some((time, form)) = numbers::whole_time(number, unit)
            && self.first_time.is_some_and(|(first, _)| first == form)
        {
            self.time_grouping.see_whole(number);
            return Ok(time);
        }
        self.spelled_time(row, column, unit)
    }

    /// The first time, or one that is not plain digits.
    fn spelled_time(
        &mut self,
        row: &LogRow,
        column: Column,
        unit: Option<i128>,
    ) -> Result<i128, LineError> {
        let hex = row.hex(column);
        let cell = hex.as_deref().unwrap_or(row.need(column)?);
        let name = column.name();
        let Some((time, form)) = numbers::time(cell, unit) else {
            return Err(row.error(format!("`{name}` is `{}`, not a time", brief(cell))).hint(
                "a time is a number below 1e20 with no thousands separators, or like 2024-03-01T12:00:00.25Z",
            ));
        };
        if matches!(form, TimeForm::Number | TimeForm::WithUnit) {
            self.time_grouping.see(without_unit(cell), row.line);
        }
        let (first, line) = *self.first_time.get_or_insert((form, row.line));
        if form != first {
            let form = form.noun();
            let first = first.noun();
            let cause =
                format!("`{name}` is {form}, and cannot be compared with {first} on line {line}");
            return Err(row.error(cause).hint("write all times in one way"));
        }
        Ok(time)
    }

    fn interval(&mut self, row: &LogRow, track: usize, verb: Verb) -> Result<(), LineError> {
        let start = self.time(row, Column::Start)?;
        let status = row.status()?;
        let mut end = if row.is_blank(Column::End) { OPEN } else { self.time(row, Column::End)? };
        match status {
            RowStatus::Unknown => end = OPEN,
            RowStatus::Fail if end == OPEN => end = start,
            RowStatus::Ok if end == OPEN && !row.is_blank(Column::Status) => {
                let error = row.error("the operation succeeded, but has no `end`");
                return Err(error.hint("give its end, or the status `unknown`"));
            }
            _ => {}
        }
        let mut intern = |column| {
            let value = self.value(row, column, track)?;
            Ok(self.history.tracks[track].intern(value))
        };
        let expected = if verb == Verb::Cas { intern(Column::Expected)? } else { ANY };
        let has_value = verb != Verb::Read || (end != OPEN && status == RowStatus::Ok);
        let value = if has_value { intern(Column::Value)? } else { 0 };
        let thread = self.history.thread(row.need(Column::Thread)?);
        if track >= self.intervals.len() {
            self.intervals.resize_with(track + 1, Vec::new);
        }
        self.intervals[track].push(TimedOperation {
            start,
            end,
            thread,
            expected,
            value,
            line: row.line,
            verb,
            status,
        });
        Ok(())
    }
}
