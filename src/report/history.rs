//! The judgement of a history as text: the verdicts, then each read that has no explanation.

use std::fmt;

use indexmap::{IndexMap, IndexSet};

use super::grid::grid;
use crate::history::{Judgement, Moment, RegisterJudgement, Unexplained, brief};
use crate::limits::Cut;
use crate::memory::Kind;
use crate::names::{count, grouped, list};
use crate::trace::EventKind;

/// With more threads than this in a timeline, they share one lane.
const MAX_LANES: usize = 6;
/// With more registers than this, the table has only the first of those that some kind fails.
const MAX_REGISTERS: usize = 20;

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.summary())?;
        // A note may change what the verdicts are worth, so it comes first.
        for note in &self.notes {
            writeln!(f, "note: {note}")?;
        }
        if !self.notes.is_empty() {
            writeln!(f)?;
        }
        let row = |kind: &Kind| vec![kind.to_string(), self.verdict(*kind)];
        indent(f, &grid(&self.allowed.keys().map(row).collect::<Vec<Vec<String>>>(), &|_| false))?;
        if self.registers.len() > 1 {
            writeln!(f)?;
            indent(f, &self.by_register())?;
        }
        self.registers.iter().try_for_each(|register| explain(f, register))
    }
}

impl Judgement {
    /// How many operations there are, and on what.
    pub(super) fn summary(&self) -> String {
        let registers = match &self.registers[..] {
            [] => String::new(),
            [RegisterJudgement { name, initial, .. }] => {
                let name = name.as_deref().map_or("one register".into(), brief);
                let initial = initial.as_deref().map_or("an unknown value".into(), brief);
                format!(" on {name}, starting at {initial}")
            }
            many => format!(" on {}", count(many.len(), "register")),
        };
        format!(
            "{} by {}{registers}",
            count(self.operations, "operation"),
            count(self.threads, "thread")
        )
    }

    pub(super) fn verdict(&self, kind: Kind) -> String {
        match (self.allows(kind), self.unexplained(kind), self.cut) {
            (_, Some(read), _) => {
                let noun = if read.stores.is_some() { "compare-and-swap" } else { "read" };
                format!("✗ not allowed: the {noun} on line {}", read.line)
            }
            (Some(_), ..) => "✓ allowed".into(),
            (None, _, Some(Cut::Interrupt)) => "? unknown: interrupted".into(),
            (None, _, Some(Cut::Time)) => "? unknown: out of time (`--time` gives it more)".into(),
            (None, ..) if self.out_of_budget => {
                "? unknown: out of budget (`--time` gives it more)".into()
            }
            (None, ..) => {
                "? unknown: too many operations overlap at once (`--time` would not help)".into()
            }
        }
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
            (_, 0) => grid(&rows, &|column| column == 1),
            (_, more) => {
                let more = count(more, "more register");
                grid(&rows, &|column| column == 1) + &format!("({more} in the JSON)\n")
            }
        }
    }
}

impl RegisterJudgement {
    /// Each unexplained read once, with a headline that names all the kinds that stop at it.
    pub(super) fn headlines(&self) -> Vec<(&Unexplained, String)> {
        let mut reads: Vec<(&Unexplained, Vec<Kind>)> = Vec::new();
        for (&kind, read) in &self.unexplained {
            match reads.iter_mut().find(|(other, _)| *other == read) {
                Some((_, kinds)) => kinds.push(kind),
                None => reads.push((read, vec![kind])),
            }
        }
        let mut headlines = Vec::new();
        for (read, kinds) in reads {
            let kinds = list(kinds, "or");
            let line = read.line;
            let thread = brief(&read.thread);
            let value = brief(&read.value);
            let (deed, preposition) = match &read.stores {
                Some(new) => (format!("swaps {value} for {}", brief(new)), "in"),
                None => (format!("reads {value}"), "from"),
            };
            let place = self.name.as_deref().map(|name| format!(" {preposition} {}", brief(name)));
            let place = place.unwrap_or_default();
            headlines.push((
                read,
                format!("Not {kinds}: on line {line}, thread {thread} {deed}{place}"),
            ));
        }
        headlines
    }
}

fn explain(f: &mut fmt::Formatter<'_>, register: &RegisterJudgement) -> fmt::Result {
    for (read, headline) in register.headlines() {
        if read.timeline.is_empty() {
            continue;
        }
        writeln!(f, "\n{headline}\n")?;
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
        let write = match &first.expected {
            Some(expected) => format!("cas {} to {value}", brief(expected)),
            None => format!("write {value}"),
        };
        let (text, opened) = match (first.event, finish) {
            (EventKind::StartRead, Some(_)) => (format!("read -> {value}"), 0),
            (_, Some(_)) => (write, 0),
            (EventKind::StartRead, None) => ("┌ read".into(), 1),
            (EventKind::StartWrite, None) => (format!("┌ {write}"), 1),
            (EventKind::FinishRead, None) => (format!("└ read -> {value}"), -1),
            (_, None) => ("└".into(), -1),
        };
        let cell = |(lane, open): (&&str, &usize)| {
            if *lane == first.thread { text.clone() } else { bar(*open) }
        };
        let lanes = if shared {
            vec![format!("{}: {text}", brief(&first.thread))]
        } else {
            open.iter().map(cell).collect()
        };
        let note = moments.peek().is_none().then(|| "✗ no explanation".to_owned());
        rows.push([last.line.to_string()].into_iter().chain(lanes).chain(note).collect());
        let open = &mut open[&first.thread[..]];
        *open = open.saturating_add_signed(opened);
    }
    grid(&rows, &|column| column == 0)
}

fn indent(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    text.lines().try_for_each(|line| writeln!(f, "  {line}"))
}
