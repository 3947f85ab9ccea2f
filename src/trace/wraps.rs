//! Says when a run takes a counter all the way round its domain.
//!
//! A 32-bit counter is checked with a domain of a few values, so it wraps far sooner than the real
//! one. Its owner should know that of a run. There are two signs of it:
//!
//! - **A sum wraps.** Calls of `fetch_add` take the register at least a whole domain away from what
//!   was last stored, and then some thread reads it. If the violation is about what can follow the
//!   run, it is enough that the sum is still there. A count that drops below 0 has not gone round.
//! - **A thread misses a lap.** The code wraps the register itself, as in `(x + 1) % N`. The index of
//!   a ring does that too, and is no wider in real life. So this counts only if a thread reads one
//!   value twice running in one round, with a whole lap in between. Besides, each write must add 1,
//!   the domain must have more than two values, and some line must write two different ones. That
//!   leaves out flags, and states that follow each other.
//!
//! A counter that moves in a cycle must wrap for the cycle to close, so nothing is said of it.

use super::{Event, Run};
use crate::api::{Bounds, Update};
use crate::memory::{Action, Effect, Mark, MemoryConfig, Oddity, Step};
use crate::spec::Form;

const ADVICE: &str = "with a wider counter, such a run takes a full wrap of that. \
                      Declare a wider domain to see whether it can fail sooner";

/// What a run does with one register.
struct Accesses<'a> {
    name: &'a str,
    domain: Bounds,
    /// The first is the initial value.
    writes: Vec<Write<'a>>,
    reads: Vec<Read>,
}

#[derive(Default)]
struct Write<'a> {
    /// The index of its first event.
    index: Option<usize>,
    thread: usize,
    source: Option<&'a str>,
    value: i64,
    /// What `fetch_add` has added since the last write of another sort, without wrapping.
    added: i128,
}

struct Read {
    thread: usize,
    round: usize,
    /// The position in `writes` of the write that it returns, unless it flickers.
    write: Option<usize>,
}

/// The sentences on the counters that `run` wraps. Each of its steps has an action and an event.
pub(super) fn explain(
    config: &MemoryConfig,
    run: &Run,
    actions: &[Action],
    events: &[Event],
) -> Vec<String> {
    let mut lines = Vec::new();
    for (register, declared) in config.registers().iter().enumerate() {
        if !config.has_kind(register) || !declared.labels.is_empty() {
            continue;
        }
        let accesses = Accesses::new(config, register, &run.steps, actions, events);
        if run.cycle_start.is_some_and(|start| accesses.is_written_from(start)) {
            continue;
        }
        let future_counts = run.property.form() != Form::Never;
        lines.extend(accesses.wrapped_sum(future_counts).or_else(|| accesses.missed_lap()));
    }
    if !lines.is_empty() {
        lines.push(ADVICE.into());
    }
    lines
}

impl<'a> Accesses<'a> {
    fn new(
        config: &'a MemoryConfig,
        register: usize,
        steps: &[Step],
        actions: &[Action],
        events: &'a [Event],
    ) -> Self {
        let declared = &config.cells[register];
        let mut accesses = Self {
            name: &declared.name,
            domain: declared.bounds,
            writes: vec![Write { value: declared.initial, ..Write::default() }],
            reads: Vec::new(),
        };
        let mut rounds = vec![0; config.threads];
        for (index, &Step { thread, effect }) in steps.iter().enumerate() {
            rounds[thread] += usize::from(effect == Effect::Mark(Mark::Begin));
            if effect.register() != Some(register) || config.is_background(effect) {
                continue;
            }
            let action = actions[index];
            let event = &events[index];
            if config.completes(effect) && !matches!(action, Action::Store(..)) {
                let write = accesses.write_read_by(event);
                accesses.reads.push(Read { thread, round: rounds[thread], write });
            }
            if effect.starts_operation()
                && let Some(value) = config.written(action, effect.value_read())
            {
                let added = accesses.added_after(action);
                let source = event.source.as_deref();
                accesses.writes.push(Write { index: Some(index), thread, source, value, added });
            }
        }
        accesses
    }

    fn size(&self) -> i128 {
        i128::from(self.domain.max) - i128::from(self.domain.min) + 1
    }

    fn last_write(&self) -> &Write<'a> {
        self.writes.last().expect("there is an initial value")
    }

    fn write_read_by(&self, read: &Event) -> Option<usize> {
        if read.oddity == Some(Oddity::Flicker) {
            return None;
        }
        let number = self.writes.binary_search_by_key(&read.store, |write| write.index).ok()?;
        (read.value == Some(self.writes[number].value)).then_some(number)
    }

    /// The `added` of the next write, which is made by `action`.
    fn added_after(&self, action: Action) -> i128 {
        match action {
            Action::Update(_, Update::Add(amount), _) if i128::from(amount).abs() < self.size() => {
                self.last_write().added + i128::from(amount)
            }
            _ => 0,
        }
    }

    fn is_written_from(&self, start: usize) -> bool {
        self.last_write().index.is_some_and(|index| index >= start)
    }

    fn wrapped_sum(&self, future_counts: bool) -> Option<String> {
        let has_wrapped = |write: &Write<'_>| write.added.abs() >= self.size();
        let mut seen: Vec<usize> = self.reads.iter().filter_map(|read| read.write).collect();
        if future_counts {
            seen.push(self.writes.len() - 1);
        }
        if !seen.iter().any(|&number| has_wrapped(&self.writes[number])) {
            return None;
        }
        let first = self.writes.iter().find(|write| has_wrapped(write))?;
        let at = first.source.map(|source| format!(" at {source}")).unwrap_or_default();
        Some(format!("in this run {}, by the `fetch_add`{at}", self.wraps()))
    }

    fn missed_lap(&self) -> Option<String> {
        if !self.is_counted_up() {
            return None;
        }
        for (number, first) in self.reads.iter().enumerate() {
            let thread = first.thread;
            let next = self.reads[number + 1..].iter().find(|read| read.thread == thread);
            if let Some(second) = next
                && second.round == first.round
                && let Some((earlier, later)) = first.write.zip(second.write)
                && earlier < later
                && self.writes[earlier].value == self.writes[later].value
            {
                let value = self.writes[later].value;
                let wraps = self.wraps();
                return Some(format!(
                    "thread {thread} reads {value} twice, and in between {wraps}"
                ));
            }
        }
        None
    }

    /// Whether the writes are those of a counter that the code wraps itself.
    fn is_counted_up(&self) -> bool {
        let successor = |value: i64| Update::Add(1).written(value, self.domain);
        let adds_one = |pair: &[Write<'_>]| successor(pair[0].value) == Some(pair[1].value);
        let is_computed = |write: &Write<'_>| {
            self.writes.iter().any(|other| {
                other.thread == write.thread
                    && other.source == write.source
                    && other.value != write.value
            })
        };
        self.size() > 2
            && self.writes.windows(2).all(adds_one)
            && self.writes.iter().any(is_computed)
    }

    fn wraps(&self) -> String {
        let Bounds { min, max } = self.domain;
        format!("{} wraps round its whole domain, {min} to {max}", self.name)
    }
}
