//! A trace as text: a lane for each thread, with time running down.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use super::grid;
use crate::memory::{Kind, Model};
use crate::trace::{Event, EventKind, PrivateUse, RacingAccess, SourceParts, Trace};

/// With more threads than this in a trace, they share one lane.
const MAX_LANES: usize = 6;
/// Marks the row of each access of a race.
const RACES: &str = "DATA RACE";

/// Prints the timeline, and the conclusion.
impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut threads: BTreeSet<usize> = self.events.iter().map(|event| event.thread).collect();
        threads.extend(self.racing().map(|access| access.thread));
        let places = self.events.iter().map(Event::place);
        let places = places.chain(self.racing().map(RacingAccess::place));
        let files: BTreeSet<&str> = places.flatten().map(|(path, _, _)| path).collect();
        let mut sheet =
            Sheet { lanes: threads.into_iter().collect(), open: BTreeSet::new(), rows: Vec::new() };
        sheet.head();
        let line = |place: Option<SourceParts<'_>>| match place {
            Some((path, _, line)) if files.len() == 1 && files.contains(path) => line.to_owned(),
            Some((_, file, line)) => format!("{file}:{line}"),
            None => String::new(),
        };
        let mut index = 0;
        while index < self.events.len() {
            if self.cycle_start == Some(index) {
                sheet.rows.push(Vec::new());
            }
            let count = self.together(index);
            sheet.add(self, index..index + count, &line);
            index += count;
        }
        for access in self.racing_next() {
            sheet.row(access.thread, line(access.place()), access.label(), RACES.into());
        }
        if !self.events.is_empty() {
            for (row, line) in
                sheet.rows.iter().zip(grid::lines(&sheet.rows, &|column| column == 0))
            {
                let rule = "──────── from here on, repeated for ever ────────";
                writeln!(f, "  {}", if row.is_empty() { rule } else { &line })?;
            }
            if files.len() == 1
                && let Some(file) = files.first()
            {
                writeln!(f, "  (lines of {file})")?;
            }
            writeln!(f)?;
        }
        self.conclusion.iter().try_for_each(|line| writeln!(f, "  {line}"))
    }
}

/// `slot <- 1` for a `set`, and `slot -> 1` for a `get`.
impl fmt::Display for PrivateUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.register, if self.writes { "<-" } else { "->" }, self.value)
    }
}

impl RacingAccess {
    /// A few words for an access that would come next.
    pub(super) fn label(&self) -> String {
        match &self.register {
            Some(name) => format!("about to {} {name}", self.verb()),
            None => "in its section".into(),
        }
    }
}

impl Trace {
    /// A few words for an event that is a whole step. The `arrows` are those of a write and a read.
    pub(super) fn label(&self, event: &Event, [writes, reads]: [&str; 2]) -> String {
        let name = event.register.as_deref().unwrap_or_default();
        let value = event.value.map(|value| self.show(name, value));
        let stored = event.stored.map(|stored| self.show(name, stored));
        let shown = value.clone().unwrap_or_default();
        match (event.event, stored) {
            (EventKind::Noncrit, _) => "lock()".into(),
            (EventKind::Crit, _) => "unlock()".into(),
            (EventKind::Round, _) => "round()".into(),
            (EventKind::Leave | EventKind::LeaveShared, _) => "leaves its section".into(),
            (EventKind::Update, Some(stored)) => {
                format!("{name} {reads} {shown} {writes} {stored}")
            }
            (EventKind::Update, None) => format!("{name} {reads} {shown} (fails)"),
            (EventKind::Call, _) if value.is_some() => format!("write({shown})"),
            (EventKind::Call, _) => "read()".into(),
            (EventKind::Return, _) => format!("returns {shown}").trim_end().into(),
            (EventKind::Load, _) => format!("{name} {reads} {shown}"),
            (EventKind::Store, _) => format!("{name} {writes} {shown}"),
            (EventKind::Flush, _) => format!("{name} {writes} {shown} leaves the buffer"),
            (kind, _) => format!("{kind} {name}{shown}").trim_end().into(),
        }
    }

    /// How many events from `index` on share a row: a whole operation, if nothing comes between.
    fn together(&self, index: usize) -> usize {
        let end = self.cycle_start.filter(|&start| start > index).unwrap_or(self.events.len());
        let own = self.events[index..end]
            .iter()
            .take(3)
            .take_while(|event| event.thread == self.events[index].thread);
        match own.map(|event| event.event).collect::<Vec<EventKind>>()[..] {
            [EventKind::StartWrite, EventKind::OrderWrite, EventKind::FinishWrite] => 3,
            [EventKind::StartWrite | EventKind::OrderWrite, EventKind::FinishWrite, ..]
            | [EventKind::StartRead, EventKind::FinishRead, ..] => 2,
            _ => 1,
        }
    }
}

/// Rows of cells: the line, the lanes, the note. An empty row marks the start of a cycle.
struct Sheet {
    lanes: Vec<usize>,
    open: BTreeSet<usize>,
    rows: Vec<Vec<String>>,
}

impl Sheet {
    fn head(&mut self) {
        let mut row = vec!["line".to_owned()];
        if self.lanes.len() > MAX_LANES {
            row.push("thread".into());
        } else {
            row.extend(self.lanes.iter().map(|thread| format!("thread {thread:<12}")));
        }
        self.rows.push(row);
    }

    fn add(
        &mut self,
        trace: &Trace,
        indices: Range<usize>,
        line: &dyn Fn(Option<SourceParts<'_>>) -> String,
    ) {
        let events = &trace.events[indices.clone()];
        let first = &events[0];
        let last = &events[events.len() - 1];
        let thread = first.thread;
        let name = first.register.as_deref().unwrap_or_default();
        let value =
            first.value.or(last.value).map(|value| trace.show(name, value)).unwrap_or_default();
        let mut notes: Vec<&str> =
            events.iter().filter_map(|event| event.note.as_deref()).collect();
        if trace.racing_access(indices.start).is_some() {
            notes.insert(0, RACES);
        }
        let whole = events.len() > 1;
        let mut text = match first.event {
            EventKind::StartRead if whole => format!("{name} -> {value}"),
            EventKind::StartRead => format!("┌ read {name}"),
            EventKind::FinishRead => format!("└ {name} -> {value}"),
            EventKind::StartWrite if whole => format!("{name} <- {value}"),
            EventKind::StartWrite => format!("┌ {name} <- {value}"),
            // A lone regular write looks the same before and after its order point.
            EventKind::OrderWrite
                if !whole
                    && notes.is_empty()
                    && trace.registers.get(name) != Some(&Kind::Atomic) =>
            {
                return;
            }
            EventKind::OrderWrite if !whole => "├ takes effect".into(),
            EventKind::OrderWrite | EventKind::FinishWrite => "└".into(),
            _ => trace.label(first, ["<-", "->"]),
        };
        let goes_on = matches!(
            first.event,
            EventKind::FinishRead | EventKind::OrderWrite | EventKind::FinishWrite
        );
        if let Some(ordering) = &first.ordering
            && !goes_on
        {
            text += &format!(" {ordering}");
        }
        if first.event == EventKind::StartWrite && trace.model == Model::Tso {
            text += " leaves the buffer";
        }
        self.row(thread, line(first.place()), text, notes.join("; "));
        match last.event {
            EventKind::StartRead | EventKind::StartWrite | EventKind::OrderWrite => {
                self.open.insert(thread);
            }
            EventKind::FinishRead | EventKind::FinishWrite => {
                self.open.remove(&thread);
            }
            _ => {}
        }
        for used in &last.private {
            self.row(thread, line(used.place()), used.to_string(), "private".into());
        }
        if last.enters {
            let text = if last.shared { "IN SHARED SECTION" } else { "IN CRITICAL SECTION" };
            let racing = trace.racing_section(indices.end - 1);
            let note = if racing.is_some() { RACES } else { "" };
            self.row(thread, line(racing.and_then(RacingAccess::place)), text.into(), note.into());
        }
    }

    fn row(&mut self, thread: usize, line: String, text: String, note: String) {
        let mut row = vec![line];
        if self.lanes.len() > MAX_LANES {
            row.push(format!("{thread:>2}: {text}"));
        } else {
            for lane in &self.lanes {
                if *lane == thread {
                    row.push(text.clone());
                } else if self.open.contains(lane) {
                    row.push("│".into());
                } else {
                    row.push(String::new());
                }
            }
        }
        row.push(note);
        self.rows.push(row);
    }
}
