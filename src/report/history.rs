//! The judgement of a history as text: the verdicts, then each read that has no explanation.

use std::fmt;

use indexmap::{IndexMap, IndexSet};

use super::grid::grid;
use crate::history::{Judgement, Moment, RegisterJudgement, Unexplained, brief};
use crate::names::{grouped, list};
use crate::{Cut, EventKind, Kind};

/// With more threads than this in a timeline, they share one lane.
const MAX_LANES: usize = 6;
/// With more registers than this, the table has only the first of those that some kind fails.
const MAX_REGISTERS: usize = 20;

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} by {}", count(self.operations, "operation"), count(self.threads, "thread"))?;
        match &self.registers[..] {
            [] => writeln!(f, "\n")?,
            [RegisterJudgement { name, initial, .. }] => {
                let name = name.as_deref().map_or("one register".into(), brief);
                let initial = initial.as_deref().map_or("an unknown value".into(), brief);
                writeln!(f, " on {name}, starting at {initial}\n")?;
            }
            many => writeln!(f, " on {}\n", count(many.len(), "register"))?,
        }
        indent(f, &self.verdicts())?;
        if self.registers.len() > 1 {
            writeln!(f)?;
            indent(f, &self.by_register())?;
        }
        self.registers.iter().try_for_each(|register| explain(f, register))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "\nnote: {note}"))
    }
}

impl Judgement {
    fn verdicts(&self) -> String {
        let row = |(&kind, allowed): (&Kind, &Option<bool>)| {
            let verdict = match (allowed, self.unexplained(kind), self.cut) {
                (_, Some(read), _) => format!("✗ not allowed: the read on line {}", read.line),
                (Some(_), ..) => "✓ allowed".into(),
                (None, _, Some(Cut::Interrupt)) => "? unknown: interrupted".into(),
                (None, ..) => "? unknown: too many operations overlap at once".into(),
            };
            vec![kind.to_string(), verdict]
        };
        grid(&self.allowed.iter().map(row).collect::<Vec<Vec<String>>>(), |_| false)
    }

    fn by_register(&self) -> String {
        let few = self.registers.len() <= MAX_REGISTERS;
        let notable =
            |it: &&RegisterJudgement| few || it.allowed.values().any(|it| *it != Some(true));
        let row = |register: &RegisterJudgement| {
            let cell =
                |(kind, allowed): (&Kind, &Option<bool>)| match register.unexplained.get(kind) {
                    Some(read) => format!("✗ {}", read.line),
                    None => if allowed.is_some() { "✓" } else { "?" }.to_owned(),
                };
            let name = brief(register.name.as_deref().unwrap_or_default());
            let initial = register.initial.as_deref().map_or("?".into(), brief);
            let facts = [name, grouped(register.operations as u64), initial];
            facts.into_iter().chain(register.allowed.iter().map(cell)).collect()
        };
        let head = ["register", "operations", "initial"].into_iter();
        let head = head.chain(Kind::ALL.iter().map(|kind| kind.name())).map(String::from).collect();
        let shown = self.registers.iter().filter(notable).take(MAX_REGISTERS).map(row);
        let rows: Vec<Vec<String>> = [head].into_iter().chain(shown).collect();
        match (rows.len() - 1, self.registers.len() + 1 - rows.len()) {
            (0, _) => "Every kind allows each of them.\n".into(),
            (_, 0) => grid(&rows, |column| column == 1),
            (_, more) => {
                let more = count(more, "more register");
                grid(&rows, |column| column == 1) + &format!("({more} in the JSON)\n")
            }
        }
    }
}

/// Shows each unexplained read of the register once, with all the kinds that stop at it.
fn explain(f: &mut fmt::Formatter<'_>, register: &RegisterJudgement) -> fmt::Result {
    let mut reads: Vec<(&Unexplained, Vec<Kind>)> = Vec::new();
    for (&kind, read) in register.unexplained.iter().filter(|(_, read)| !read.timeline.is_empty()) {
        match reads.iter_mut().find(|(other, _)| *other == read) {
            Some((_, kinds)) => kinds.push(kind),
            None => reads.push((read, vec![kind])),
        }
    }
    for (read, kinds) in reads {
        let (kinds, line) = (list(kinds, "or"), read.line);
        let (thread, value) = (brief(&read.thread), brief(&read.value));
        let from = register.name.as_deref().map(|name| format!(" from {}", brief(name)));
        let from = from.unwrap_or_default();
        writeln!(f, "\nNot {kinds}: on line {line}, thread {thread} reads {value}{from}\n")?;
        indent(f, &timeline(&read.timeline))?;
        writeln!(f, "\n  {}", read.reason)?;
        if !read.first {
            writeln!(
                f,
                "  The search was cut, so an earlier read may have no explanation either."
            )?;
        }
    }
    Ok(())
}

/// A lane for each thread, with time running down.
fn timeline(moments: &[Moment]) -> String {
    let threads: IndexSet<&str> = moments.iter().map(|moment| &moment.thread[..]).collect();
    let mut open: IndexMap<&str, usize> = threads.iter().map(|&thread| (thread, 0)).collect();
    open.sort_by(|one, _, other, _| (one.len(), one).cmp(&(other.len(), other)));
    let shared = open.len() > MAX_LANES;
    let lanes = open.keys().map(|thread| format!("thread {:<6}", brief(thread)));
    let lanes: Vec<String> = if shared { vec!["thread".into()] } else { lanes.collect() };
    let mut rows = vec![[vec!["line".into()], lanes].concat()];
    let bar = |open: usize| if open > 0 { "│" } else { "" }.to_owned();
    let mut moments = moments.iter().peekable();
    while let Some(first) = moments.next() {
        if first.skipped > 0 {
            let lanes = open.values().filter(|_| !shared).map(|&open| bar(open));
            let note = format!("({} left out)", count(first.skipped, "event"));
            rows.push(["…".into()].into_iter().chain(lanes).chain([note]).collect());
        }
        let starts = |it: &Moment| matches!(it.event, EventKind::StartRead | EventKind::StartWrite);
        let alone = starts(first) && open[&first.thread[..]] == 0;
        let finish = moments.next_if(|next| {
            alone && next.thread == first.thread && next.skipped == 0 && !starts(next)
        });
        let last = finish.unwrap_or(first);
        let value = brief(first.value.as_deref().or(last.value.as_deref()).unwrap_or_default());
        let (text, opened) = match (first.event, finish) {
            (EventKind::StartRead, Some(_)) => (format!("read -> {value}"), 0),
            (_, Some(_)) => (format!("write {value}"), 0),
            (EventKind::StartRead, None) => ("┌ read".into(), 1),
            (EventKind::StartWrite, None) => (format!("┌ write {value}"), 1),
            (EventKind::FinishRead, None) => (format!("└ read -> {value}"), -1),
            (_, None) => ("└".into(), -1),
        };
        let cell = |(lane, open): (&&str, &usize)| match *lane == first.thread {
            true => text.clone(),
            false => bar(*open),
        };
        let lanes = match shared {
            true => vec![format!("{}: {text}", brief(&first.thread))],
            false => open.iter().map(cell).collect(),
        };
        let note = moments.peek().is_none().then(|| "✗ no explanation".to_owned());
        rows.push([last.line.to_string()].into_iter().chain(lanes).chain(note).collect());
        let open = &mut open[&first.thread[..]];
        *open = open.saturating_add_signed(opened);
    }
    grid(&rows, |column| column == 0)
}

fn indent(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    text.lines().try_for_each(|line| writeln!(f, "  {line}"))
}

fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number as u64), if number == 1 { "" } else { "s" })
}
