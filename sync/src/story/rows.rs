//! The rows of a timeline: one for each step that is shown, and then those of the failure.

use std::collections::{BTreeSet, HashMap};

use super::cause::{line_of_free, wait};
use super::code::{Line, is_users};
use super::names::Names;
use super::select::{Shown, Step, select};
use super::{Row, Timeline, lane};
use crate::engine::Source;
use crate::engine::clock::MAX_THREADS;
use crate::engine::failure::{Failure, Touch};
use crate::engine::graph::{Event, Kind, NONE, acquires};
use crate::engine::record::{Act, Label, Stage, Subject};
use crate::engine::run::Run;
use crate::words::place;

struct Writer<'a, 'b> {
    run: &'a Run,
    names: &'a mut Names<'b>,
    rows: Vec<Row>,
    /// The row of each event that has one.
    row_of: HashMap<u32, usize>,
    subjects: BTreeSet<Subject>,
}

pub(super) fn timeline(run: &Run, failure: &Failure, names: &mut Names<'_>) -> Timeline {
    let shown = select(run, failure, names);
    let mut writer =
        Writer { run, names, rows: Vec::new(), row_of: HashMap::new(), subjects: BTreeSet::new() };
    for Shown { step, is_marked, omitted } in shown {
        let row = match step {
            Step::Event(number) => writer.event(number),
            Step::Aside(aside) => {
                writer.aside(aside.thread, aside.act, Some(aside.subject), aside.source)
            }
        };
        writer.rows.push(Row { races: is_marked, omitted, ..row });
    }
    writer.end(failure);
    let Writer { rows, subjects, names, .. } = writer;
    let made = |&subject: &Subject| {
        let source = names.made(subject).filter(|source| is_users(source.file()))?;
        Some((names.of(subject), place(source)))
    };
    let lanes = (0..run.threads.len()).map(|thread| lane(run, thread)).collect();
    Timeline { lanes, rows, locations: subjects.iter().filter_map(made).collect() }
}

impl Writer<'_, '_> {
    /// An operation of this crate's own gets the line that has made its subject.
    fn row(
        &mut self,
        thread: usize,
        kind: &'static str,
        subject: Option<Subject>,
        source: Option<Source>,
    ) -> Row {
        let made = subject.and_then(|subject| self.names.made(subject));
        let source = source
            .and_then(|own| [Some(own), made].into_iter().flatten().find(|it| is_users(it.file())));
        self.subjects.extend(subject);
        let line = source.map(Line::of);
        Row {
            thread,
            kind,
            text: String::new(),
            location: subject.map(|subject| self.names.of(subject)),
            code: line.as_ref().and_then(|line| self.names.code.text(line)),
            line,
            note: None,
            reads_from: None,
            started: None,
            synchronizes: false,
            races: false,
            omitted: 0,
        }
    }

    fn aside(&mut self, thread: usize, act: Act, subject: Option<Subject>, source: Source) -> Row {
        let (kind, verb) = match act {
            Act::Make => ("write", "make"),
            Act::Read => ("read", "read"),
            Act::Write => ("write", "write"),
            Act::Allocate => ("other", "allocate anew"),
            Act::Free => ("other", "free"),
            Act::Use => ("other", "use"),
        };
        // The allocator is not told a line.
        let source = Some(source).filter(|_| !matches!(act, Act::Allocate | Act::Free));
        let row = self.row(thread, kind, subject, source);
        Row { text: format!("{verb} {}", row.location.as_deref().unwrap_or("something")), ..row }
    }

    fn label(&self, number: u32) -> Option<&Label> {
        self.run.record.as_ref()?.labels.get(&number)
    }

    fn event(&mut self, number: u32) -> Row {
        let event = self.run.graph.event(number);
        self.row_of.insert(number, self.rows.len());
        if event.location != NONE {
            return self.access(number, event);
        }
        let other = event.written as usize;
        let text = match (self.label(number), event.kind) {
            (Some(Label::CompilerFence), _) => format!("compiler_fence {:?}", event.ordering),
            (Some(Label::Verb(verb)), _) => (*verb).into(),
            (_, Kind::Fence) => format!("fence {:?}", event.ordering),
            (_, Kind::Spawn) if self.run.threads[other].is_handler => {
                format!("install handler {other}")
            }
            (_, Kind::Spawn) => format!("spawn thread {other}"),
            (_, Kind::Join) if self.run.threads[other].is_handler => {
                format!("remove handler {other}")
            }
            (_, Kind::Join) => format!("join thread {other}"),
            (_, Kind::ArcDrop) => format!("drop the last Arc{}", self.arc(event.source)),
            (_, Kind::Interrupt) => "INTERRUPT".into(),
            (_, Kind::Return) => "return".into(),
            _ => "time out".into(),
        };
        let kind = if event.kind == Kind::Fence { "fence" } else { "other" };
        Row { text, ..self.row(event.thread.into(), kind, None, Some(event.source)) }
    }

    fn arc(&mut self, made: Source) -> String {
        self.names.code.binding(made).map(|name| format!(" of {name}")).unwrap_or_default()
    }

    fn access(&mut self, number: u32, event: &Event) -> Row {
        let kind = match event.kind {
            Kind::Load => "load",
            Kind::Store => "store",
            _ => "update",
        };
        let mut row = self.row(
            event.thread.into(),
            kind,
            Some(Subject::Location(event.location)),
            Some(event.source),
        );
        let name = row.location.clone().unwrap_or_default();
        let [read, written] =
            [event.read, event.written].map(|bits| self.names.value(event.location, bits));
        let ordering = event.ordering;
        row.note = self.oddity(number, event);
        row.text = match (self.label(number), event.kind) {
            (Some(Label::Register { stage, text, note }), _) => {
                return self.register(row, *stage, text, note);
            }
            (Some(Label::Failed), _) => format!("{name} -> {read} (fails) {ordering:?}"),
            (Some(Label::Attempt(verb)), _) => format!("{verb} {name} (fails)"),
            (Some(Label::Verb(verb)), _) => format!("{verb} {name}"),
            (_, Kind::Load) => format!("{name} -> {read} {ordering:?}"),
            (_, Kind::Store) => format!("{name} <- {written} {ordering:?}"),
            _ => format!("{name} -> {read} <- {written} {ordering:?}"),
        };
        if event.reads() {
            row.reads_from = self.row_of.get(&self.run.graph.write_read_by(event).event).copied();
            row.synchronizes = self.synchronizes(number, event);
        }
        row
    }

    fn register(&self, mut row: Row, stage: Stage, text: &str, note: &str) -> Row {
        let is_open = |position: &usize| {
            let start = &self.rows[*position];
            let is_finished = self.rows[*position..].iter().any(|it| it.started == Some(*position));
            start.kind == "start"
                && start.thread == row.thread
                && start.location == row.location
                && !is_finished
        };
        let started = (0..self.rows.len()).rfind(is_open).filter(|_| stage == Stage::Finish);
        row.started = started;
        row.kind = match stage {
            Stage::Start => "start",
            Stage::Finish => "finish",
            Stage::Whole => "load",
        };
        row.text = format!("{} {text}", row.location.as_deref().unwrap_or_default());
        row.note = (!note.is_empty()).then(|| note.into());
        row
    }

    /// Whether the read, or a later fence of its thread, acquires something that another thread has released.
    fn synchronizes(&self, number: u32, read: &Event) -> bool {
        let graph = &self.run.graph;
        let thread = usize::from(read.thread);
        let write = graph.write_read_by(read);
        let is_released =
            (0..MAX_THREADS).any(|other| other != thread && write.released[other] > 0);
        let mut later = graph.events_of(thread).take_while(|it| it.0 > number);
        let is_acquired = acquires(read.ordering)
            || later.any(|(_, it)| it.kind == Kind::Fence && acquires(it.ordering));
        graph.event(write.event).thread != read.thread && is_released && is_acquired
    }

    /// Says so if the event has missed a write that was there, or has gone before one.
    fn oddity(&self, number: u32, event: &Event) -> Option<String> {
        let location = self.run.graph.location(event.location);
        let later = &location.writes[event.position as usize + 1..];
        let missed = later.iter().rfind(|write| write.event < number)?;
        let writer = lane(self.run, self.run.graph.event(missed.event).thread.into());
        let missed = self.names.value(event.location, missed.value);
        Some(match event.kind {
            _ if !location.role.is_atomic() => format!("stale: it misses a step of {writer}"),
            Kind::Load => format!("stale: {writer} has written {missed}"),
            _ => format!("goes before the {missed} of {writer}"),
        })
    }

    fn end(&mut self, failure: &Failure) {
        match failure {
            Failure::Race([_, second]) => self.add_second(second, ["DATA RACE"; 2]),
            Failure::UseAfterFree { free, touch } => {
                self.add_second(touch, ["FREED", "USE AFTER FREE"]);
                self.set_line(self.first_marked(), line_of_free(free));
            }
            Failure::DoubleFree { first, second } => {
                let subject = Some(Subject::Block(second.block));
                let source = self.run.graph.event(second.after).source;
                let touch = Touch {
                    thread: second.thread,
                    act: Act::Free,
                    subject,
                    is_open: false,
                    source,
                };
                self.add_second(&touch, ["FREED", "FREED AGAIN"]);
                self.set_line(self.first_marked(), first.as_ref().and_then(line_of_free));
                self.set_line(self.rows.len() - 1, line_of_free(second));
            }
            Failure::Stuck => (0..self.run.threads.len()).for_each(|thread| self.add_wait(thread)),
            Failure::Panic { thread, how } => {
                let row = self.row(*thread, "panic", None, None);
                self.rows.push(Row { text: "PANIC".into(), ..row });
                let at = how.strip_prefix("at ").and_then(|rest| rest.split(": ").next());
                self.set_line(
                    self.rows.len() - 1,
                    at.filter(|at| is_users(at)).and_then(Line::parse),
                );
            }
            Failure::Crash { thread, .. } => {
                let row = self.row(*thread, "panic", None, None);
                self.rows.push(Row { text: "CRASH".into(), ..row });
            }
            _ => {}
        }
    }

    /// Adds the second of two marked rows, and gives both their notes.
    fn add_second(&mut self, touch: &Touch, notes: [&str; 2]) {
        if let Some(first) = self.rows.iter_mut().find(|row| row.races) {
            first.note = Some(notes[0].into());
        }
        let row = self.aside(touch.thread, touch.act, touch.subject, touch.source);
        self.rows.push(Row { races: true, note: Some(notes[1].into()), ..row });
    }

    fn first_marked(&self) -> usize {
        self.rows.iter().position(|row| row.races).expect("one has been added")
    }

    fn set_line(&mut self, row: usize, line: Option<Line>) {
        if let Some(line) = line {
            self.rows[row].code = self.names.code.text(&line);
            self.rows[row].line = Some(line);
        }
    }

    fn add_wait(&mut self, thread: usize) {
        if let Some(text) = wait(self.run, thread, self.names) {
            let row = self.row(thread, "wait", None, Some(self.run.threads[thread].source));
            self.rows.push(Row { text, note: Some("STUCK".into()), ..row });
        }
    }
}
