//! Which write each read of a trace returns, under `sc`, where reads and writes last.
//!
//! A register keeps values and not writes, so several writes may explain a read. It can return any
//! that has started by its finish, unless another write lies wholly between the two. Of those with
//! its value, it gets the last to take effect. A safe register that flickers returns no write.

use std::collections::HashMap;

use super::{Event, EventKind, Trace};
use crate::memory::{Kind, Oddity};

/// A write, by the indices of its events.
#[derive(Clone, Copy)]
struct PastWrite {
    /// `None` for the initial value.
    start: Option<usize>,
    /// One past the event with which it takes effect.
    effect: Option<usize>,
    /// One past its last event.
    end: Option<usize>,
    value: Option<i64>,
}

/// One register or semaphore, part of the way through the trace.
struct RegisterHistory {
    writes: Vec<PastWrite>,
    /// Those of `writes` that a read can return if it starts now.
    readable: Vec<usize>,
    /// By thread, those that its open read can return.
    reading: HashMap<usize, Vec<usize>>,
    /// By thread, its open write.
    writing: HashMap<usize, usize>,
}

/// Sets the `store` of each read.
pub(super) fn explain(trace: &mut Trace) {
    let mut registers: HashMap<String, RegisterHistory> = HashMap::new();
    for (index, event) in trace.events.iter_mut().enumerate() {
        let Some(name) = &event.register else { continue };
        let initial = trace.initial.get(name).copied();
        let register =
            registers.entry(name.clone()).or_insert_with(|| RegisterHistory::new(initial));
        let store = register.follow(index, event);
        let is_safe = trace.registers.get(name) == Some(&Kind::Safe);
        if !(is_safe && event.oddity == Some(Oddity::Flicker)) {
            event.store = store;
        }
    }
}

impl RegisterHistory {
    fn new(value: Option<i64>) -> Self {
        Self {
            writes: vec![PastWrite { start: None, effect: Some(0), end: Some(0), value }],
            readable: vec![0],
            reading: HashMap::new(),
            writing: HashMap::new(),
        }
    }

    /// Returns the first event of the write that `event` reads.
    fn follow(&mut self, index: usize, event: &Event) -> Option<usize> {
        let thread = event.thread;
        match event.event {
            EventKind::StartRead => _ = self.reading.insert(thread, self.readable.clone()),
            EventKind::FinishRead => {
                let candidates = self.reading.remove(&thread)?;
                return self.latest(&candidates, event.value);
            }
            EventKind::StartWrite => self.start(thread, index, event.value),
            EventKind::OrderWrite => {
                self.writes[*self.writing.get(&thread)?].effect = Some(index + 1)
            }
            EventKind::FinishWrite => self.finish(thread, index, event.stored),
            EventKind::Acquire => return self.latest(&self.readable, None),
            EventKind::Update | EventKind::Release => {
                let store = event.value.and_then(|_| self.latest(&self.readable, event.value));
                if event.stored.is_some() || event.event == EventKind::Release {
                    self.start(thread, index, event.stored);
                    self.finish(thread, index, None);
                }
                return store;
            }
            _ => {}
        }
        None
    }

    fn start(&mut self, thread: usize, index: usize, value: Option<i64>) {
        let number = self.writes.len();
        self.writes.push(PastWrite { start: Some(index), effect: None, end: None, value });
        self.writing.insert(thread, number);
        self.readable.push(number);
        self.reading.values_mut().for_each(|candidates| candidates.push(number));
    }

    fn finish(&mut self, thread: usize, index: usize, garbage: Option<i64>) {
        let Some(number) = self.writing.remove(&thread) else { return };
        let write = &mut self.writes[number];
        write.effect.get_or_insert(index + 1);
        write.end = Some(index + 1);
        write.value = garbage.or(write.value);
        let start = write.start.unwrap_or_default();
        self.readable.retain(|&other| self.writes[other].end.is_none_or(|end| end > start));
    }

    fn latest(&self, candidates: &[usize], value: Option<i64>) -> Option<usize> {
        let writes = candidates.iter().map(|&number| self.writes[number]);
        writes.filter(|write| write.value == value).max_by_key(|write| write.effect)?.start
    }
}
