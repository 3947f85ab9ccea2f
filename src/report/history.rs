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
        let rows: Vec<Vec<String>> = self.allowed.keys().map(row).collect();
        indent(f, &grid(&rows, &|_| false))?;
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
        let is_notable = |register: &&RegisterJudgement| {
            few || register.allowed.values().any(|allowed| *allowed != Some(true))
        };
        let shown: Vec<&RegisterJudgement> =
            self.registers.iter().filter(is_notable).take(MAX_REGISTERS).collect();
        if shown.is_empty() {
            return "Every kind allows each of them.\n".into();
        }
        let mut head = ["register", "operations", "initial"].map(String::from).to_vec();
        head.extend(Kind::ALL.iter().map(|kind| kind.name().to_owned()));
        let mut rows = vec![head];
        rows.extend(shown.iter().map(|register| register.table_row()));
        let mut text = grid(&rows, &|column| column == 1);
        let left_out = self.registers.len() - shown.len();
        if left_out > 0 {
            text += &format!("({} in the JSON)\n", count(left_out, "more register"));
        }
        text
    }
}

impl RegisterJudgement {
    /// Its name, size and initial value, and then a cell for each kind.
    fn table_row(&self) -> Vec<String> {
        let name = brief(self.name.as_deref().unwrap_or_default());
        let initial = self.initial.as_deref().map_or("?".into(), brief);
        let mut cells = vec![name, grouped(self.operations as u64), initial];
        for (kind, allowed) in &self.allowed {
            cells.push(match self.unexplained.get(kind) {
                Some(read) => format!("✗ {}", read.line),
                None if allowed.is_some() => "✓".into(),
                None => "?".into(),
            });
        }
        cells
    }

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
    // For each thread, how many of its operations are open.
    let mut open: IndexMap<&str, usize> = threads.iter().map(|&thread| (thread, 0)).collect();
    open.sort_by(|one, _, other, _| (one.len(), one).cmp(&(other.len(), other)));
    let shared = open.len() > MAX_LANES;
    let mut head = vec!["line".to_owned()];
    if shared {
        head.push("thread".into());
    } else {
        head.extend(open.keys().map(|thread| format!("thread {:<6}", brief(thread))));
    }
    let mut rows = vec![head];
    let bar = |open: usize| if open > 0 { "│" } else { "" }.to_owned();
    let mut moments = moments.iter().peekable();
    while let Some(first) = moments.next() {
        if first.skipped > 0 {
            let mut row = vec!["…".to_owned()];
            if !shared {
                row.extend(open.values().map(|&open| bar(open)));
            }
            row.push(format!("({} left out)", count(first.skipped, "event")));
            rows.push(row);
        }
        let starts =
            |moment: &Moment| matches!(moment.event, EventKind::StartRead | EventKind::StartWrite);
        let alone = starts(first) && open[&first.thread[..]] == 0;
        let finish = moments.next_if(|next| {
            alone && next.thread == first.thread && next.skipped == 0 && !starts(next)
        });
        let (text, opened) = describe(first, finish);
        let mut row = vec![finish.unwrap_or(first).line.to_string()];
        if shared {
            row.push(format!("{}: {text}", brief(&first.thread)));
        } else {
            for (&lane, &open) in &open {
                row.push(if lane == first.thread { text.clone() } else { bar(open) });
            }
        }
        if moments.peek().is_none() {
            row.push("✗ no explanation".into());
        }
        rows.push(row);
        let open = &mut open[&first.thread[..]];
        *open = open.saturating_add_signed(opened);
    }
    grid(&rows, &|column| column == 0)
}

/// The text for an event, with its `finish` if that shares the row, and by how much the row changes
/// the number of operations that the thread has open.
fn describe(first: &Moment, finish: Option<&Moment>) -> (String, isize) {
    let last = finish.unwrap_or(first);
    let value = brief(first.value.as_deref().or(last.value.as_deref()).unwrap_or_default());
    let write = match &first.expected {
        Some(expected) => format!("cas {} to {value}", brief(expected)),
        None => format!("write {value}"),
    };
    match (first.event, finish) {
        (EventKind::StartRead, Some(_)) => (format!("read -> {value}"), 0),
        (_, Some(_)) => (write, 0),
        (EventKind::StartRead, None) => ("┌ read".into(), 1),
        (EventKind::StartWrite, None) => (format!("┌ {write}"), 1),
        (EventKind::FinishRead, None) => (format!("└ read -> {value}"), -1),
        (_, None) => ("└".into(), -1),
    }
}

fn indent(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    text.lines().try_for_each(|line| writeln!(f, "  {line}"))
}
