//! Puts the events of a failing run in an order that is easier to follow.
//!
//! A search lets a thread run as far as it can, so many a read is stale only because it runs late. Here an
//! event *may* run once its causes have. A write *should* also wait for the writes that are before it in the
//! modification order, and for their reads. A thread goes on for as long as it should. Only when no thread
//! should, one goes on that may, and that makes a stale read. What the failure does not need is left out.

use crate::engine::clock::{Clock, Index};
use crate::engine::failure::Failure;
use crate::engine::graph::{Event, Graph, Kind, NONE};
use crate::engine::run::Run;
use crate::engine::steer::script::{Deviation, Move, Script};

/// The accesses of one location that are to run.
#[derive(Clone, Default)]
struct Accesses {
    /// In modification order, each write before its reads. The first `done` have all run.
    in_order: Vec<u32>,
    done: usize,
    /// The positions of the writes that have run, upward.
    written: Vec<u32>,
}

struct Order<'a> {
    graph: &'a Graph,
    /// For each thread, the events that are still to run, the last first.
    left: Vec<Vec<u32>>,
    done: Clock,
    locations: Vec<Accesses>,
    current: usize,
    deviations: Vec<Deviation>,
}

/// Some scripts that may make the same failure as `run`, which has followed `script`.
pub(super) fn reorderings(run: &Run, script: &Script) -> Vec<Vec<Deviation>> {
    let all: Vec<usize> = (0..run.threads.len()).collect();
    if run.threads.iter().any(|thread| thread.is_handler) {
        return Vec::new();
    }
    let involved = match run.failure {
        Some(Failure::Panic { thread, .. } | Failure::Crash { thread, .. }) => vec![thread],
        Some(Failure::Race([first, second])) => vec![first.thread, second.thread],
        Some(Failure::UseAfterFree { ref free, touch }) => vec![touch.thread, free.thread],
        _ => all.clone(),
    };
    let mut scripts = Vec::new();
    for needed in [&involved, &all] {
        for prefers_early in [true, false] {
            let mut order = Order::new(run, needed);
            order.run_all(prefers_early, script);
            involved.iter().for_each(|&thread| order.switch_to(thread));
            order.deviations.extend(
                script.deviations.iter().filter(|it| matches!(it.what, Move::Choose { .. })),
            );
            scripts.push(order.deviations);
        }
    }
    scripts.dedup();
    scripts
}

impl<'a> Order<'a> {
    /// For the events that lead to the last ones of the threads `needed`.
    fn new(run: &'a Run, needed: &[usize]) -> Self {
        let graph = &run.graph;
        let mut causes = Clock::EMPTY;
        needed.iter().for_each(|&thread| causes.join(&graph.last(thread).causes));
        let mut left = vec![Vec::new(); run.threads.len()];
        let mut locations = vec![Accesses::default(); graph.locations.len()];
        for (number, event) in graph.events.iter().enumerate().skip(1).rev() {
            // Nothing can stop a thread between its last operation and its end.
            let ends_at_once =
                event.kind == Kind::End && event.index - 1 <= causes[event.thread.into()];
            if event.is_in(&causes) || ends_at_once {
                left[usize::from(event.thread)].push(number as u32);
                if let Some(accesses) = locations.get_mut(event.location as usize) {
                    accesses.in_order.push(number as u32);
                }
            }
        }
        for accesses in &mut locations {
            accesses
                .in_order
                .sort_by_key(|&it| (graph.event(it).position, !graph.event(it).writes()));
        }
        Self { graph, left, done: Clock::EMPTY, locations, current: 0, deviations: Vec::new() }
    }

    /// The thread's next event, if it may run.
    fn next_of(&self, thread: usize) -> Option<u32> {
        let number = *self.left[thread].last()?;
        let causes = &self.graph.event(number).causes;
        let has_run = |other: usize| other == thread || causes[other] <= self.done[other];
        (0..self.left.len()).all(has_run).then_some(number)
    }

    fn should_run(&self, number: u32) -> bool {
        let event = self.graph.event(number);
        if !event.writes() {
            return true;
        }
        let accesses = &self.locations[event.location as usize];
        accesses.in_order[accesses.done] == number
    }

    fn run_all(&mut self, prefers_early: bool, script: &Script) {
        let is_spurious = |it: &&Deviation| matches!(it.what, Move::Spurious(_));
        let spurious: Vec<(usize, Index)> =
            script.deviations.iter().filter(is_spurious).map(|it| (it.thread, it.index)).collect();
        while let Some(number) = self.pick(prefers_early) {
            let event = self.graph.event(number);
            let thread = usize::from(event.thread);
            if thread == self.current {
                // It may have paused at a hint.
                self.deviate(Move::Next(thread));
            }
            self.switch_to(thread);
            let behind = self.run_event(event);
            if spurious.contains(&(thread, event.index)) {
                self.deviate(Move::Spurious(behind));
            } else if behind > 0 {
                self.deviate(Move::Behind(behind));
            }
            self.done[thread] = event.index;
            self.left[thread].pop();
            if let Some(Accesses { in_order, done, .. }) =
                self.locations.get_mut(event.location as usize)
            {
                let has_run = |&it: &u32| self.graph.event(it).is_in(&self.done);
                *done += in_order[*done..].iter().take_while(|it| has_run(it)).count();
            }
        }
    }

    fn pick(&self, prefers_early: bool) -> Option<u32> {
        if let Some(own) = self.next_of(self.current).filter(|&it| self.should_run(it)) {
            return Some(own);
        }
        let may = (0..self.left.len()).filter_map(|thread| self.next_of(thread));
        let should = may.clone().filter(|&it| self.should_run(it));
        if prefers_early { should.min().or(may.min()) } else { should.max().or(may.max()) }
    }

    /// Returns how many writes that have run it misses.
    fn run_event(&mut self, event: &Event) -> u32 {
        if event.location == NONE {
            return 0;
        }
        let written = &mut self.locations[event.location as usize].written;
        let place = written.partition_point(|&position| position <= event.position);
        let behind = written.len() - place;
        if event.writes() {
            written.insert(place, event.position);
        }
        behind as u32
    }

    fn deviate(&mut self, what: Move) {
        let index = self.done[self.current] + 1;
        self.deviations.push(Deviation { thread: self.current, index, what });
    }

    fn switch_to(&mut self, thread: usize) {
        if thread != self.current {
            self.deviate(Move::Preempt(thread));
            self.current = thread;
        }
    }
}
