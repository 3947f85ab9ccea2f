//! The search, for a caller that runs the threads itself, as `nonatomic` does for locks and protocols.
//!
//! The caller's threads must end, and must do the same whenever they get the same values. So none of the
//! rules for loops apply, and a run needs no coroutines. It goes like this:
//!
//! 1. [`begin`](Executions::begin) a run, and add its locations and cells, always in the same order.
//! 2. Make the operations of the [`current`](Executions::current) thread, until one is [`Paused`] or the thread
//!    [ends](Executions::end_thread). A paused operation is made again when its thread next runs.
//! 3. [`switch`](Executions::switch) to the next thread, until there is none.
//! 4. [`backtrack`](Executions::backtrack), and begin again.
//!
//! Apart from the [repeats](Executions::is_repeat), that meets each execution of RC11 once.
#![allow(missing_docs, reason = "it is hidden")]

use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed};

use crate::engine::access::{Effect, Read, Sort};
use crate::engine::graph::Role;
use crate::engine::learnt::Learnt;
use crate::engine::path::Mode;
use crate::engine::run::{Pause, Run};
use crate::engine::steer::script::Rules;
use crate::engine::{MAX_STEPS, Settings, Source};

/// All operations have this one line.
static HERE: Source = Location::caller();

/// The operation has not happened, and another thread is to run.
pub struct Paused;

/// An access to a cell that races with an earlier one.
pub struct Race;

/// An event of the present run. Later ones are greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct EventNumber(u32);

/// The moment in a thread just after one of its events.
#[derive(Clone, Copy)]
pub struct Moment {
    thread: usize,
    event: u32,
}

pub struct Executions {
    run: Run,
    /// By thread, the first event that its postponed operation may read.
    since: Vec<u32>,
}

impl From<Pause> for Paused {
    fn from(_: Pause) -> Self {
        Self
    }
}

impl Executions {
    /// With a `bound`, a run has at most so many switches by choice, and so many accesses that miss a write.
    pub fn new(threads: usize, bound: Option<u32>) -> Self {
        let settings = Settings {
            bound,
            time: None,
            max_executions: None,
            max_work: None,
            max_steps: MAX_STEPS as _,
            cores: 1,
            random_runs: None,
            seed: 0,
            rules: Rules::default(),
            waits_to_explore: false,
        };
        let mut run = Run::new(settings, Learnt::default(), None);
        run.is_sure_to_end = true;
        if let Some(heap) = run.heap.take() {
            heap.arena.give_back();
        }
        Self { run, since: vec![0; threads] }
    }

    /// Starts the next run, with thread 0 as the current one.
    pub fn begin(&mut self) {
        self.run.failure = None;
        self.run.restart(0, HERE);
        self.since.fill(0);
        for _ in 1..self.since.len() {
            let started = self.run.start_thread(&mut None, HERE);
            assert!(started.is_ok(), "there are at most MAX_THREADS");
        }
    }

    /// Adds the next location, from number 0 up. No access to a ghost counts for happens-before or for `SeqCst`.
    pub fn add_location(&mut self, initial: u64, is_ghost: bool) {
        let role = if is_ghost { Role::Ghost } else { Role::Word };
        self.run.graph.has_ghosts |= is_ghost;
        self.run.graph.add_location(initial, role, (0, 0), HERE);
    }

    /// Adds the next cell of plain memory, from number 0 up.
    pub fn add_cell(&mut self) {
        self.run.add_cell(false, HERE);
    }

    #[inline]
    pub fn current(&self) -> usize {
        self.run.current
    }

    pub fn load(&mut self, location: usize, ordering: Ordering) -> Result<u64, Paused> {
        self.read(location, Sort::Load, [ordering; 2], &|_| Effect::Read)
    }

    /// A read-modify-write. `orderings` are for when it writes, and for when it does not.
    pub fn update(
        &mut self,
        location: usize,
        orderings: [Ordering; 2],
        written: &dyn Fn(u64) -> Option<u64>,
    ) -> Result<u64, Paused> {
        let effect = |old: u64| written(old).map_or(Effect::Read, Effect::Write);
        self.read(location, Sort::Update, orderings, &effect)
    }

    /// Waits until the location is 0, and makes it 1.
    pub fn acquire(&mut self, location: usize, ordering: Ordering) -> Result<u64, Paused> {
        let effect = |old: u64| if old == 0 { Effect::Write(1) } else { Effect::Wait };
        self.read(location, Sort::Update, [ordering, Relaxed], &effect)
    }

    /// Makes a location 0 that the current thread has acquired.
    pub fn release(&mut self, location: usize, ordering: Ordering) -> Result<u64, Paused> {
        self.read(location, Sort::Exclusive, [ordering, Relaxed], &|_| Effect::Write(0))
    }

    fn read(
        &mut self,
        location: usize,
        sort: Sort,
        orderings: [Ordering; 2],
        effect: &dyn Fn(u64) -> Effect,
    ) -> Result<u64, Paused> {
        let since = &mut self.since[self.run.current];
        let read = Read { sort, orderings, effect, can_time_out: false, source: HERE };
        let found = self.run.read(location as u32, &read, since)?;
        *since = 0;
        Ok(found.value)
    }

    pub fn store(&mut self, location: usize, value: u64, ordering: Ordering) -> Result<(), Paused> {
        Ok(self.run.store(location as u32, value, ordering, HERE)?)
    }

    pub fn fence(&mut self, ordering: Ordering) -> Result<(), Paused> {
        Ok(self.run.fence(ordering, HERE)?)
    }

    /// Any number up to `most`. The search tries each.
    pub fn choose(&mut self, most: u32) -> Result<u32, Paused> {
        self.run.begin_step(most, HERE)?;
        Ok(self.run.choose_option(most.saturating_add(1)))
    }

    /// Begins an access to a cell, and returns its number.
    pub fn open_cell(&mut self, cell: usize, writes: bool) -> Result<u32, Race> {
        self.run.open_cell(cell as u32, writes, HERE).map_err(|_| Race)
    }

    pub fn close_cell(&mut self, access: u32) {
        self.run.close_cell(access);
    }

    pub fn end_thread(&mut self) {
        self.run.finish();
    }

    /// Makes the next thread the current one. Returns false if the run is over, or has become a repeat.
    pub fn switch(&mut self) -> bool {
        self.run.schedule().is_some() && !self.is_repeat()
    }

    /// Whether another run has all that this one has.
    pub fn is_repeat(&self) -> bool {
        self.run.path.mode == Mode::Draining
    }

    /// Moves on to the next run. Returns false if there is none.
    pub fn backtrack(&mut self) -> bool {
        assert!(self.run.departure.is_none(), "the threads do the same with the same values");
        self.run.graph.drop_kept();
        self.run.path.backtrack()
    }

    /// Whether the bound has left some run out.
    pub fn is_cut_by_bound(&self) -> bool {
        self.run.path.is_cut_by_bound
    }

    /// The value of the location's last write in modification order.
    pub fn latest(&self, location: usize) -> u64 {
        self.run.graph.latest(location as u32).value
    }

    /// Where the current thread is.
    #[inline]
    pub fn now(&self) -> Moment {
        Moment { thread: self.run.current, event: self.run.graph.lasts[self.run.current] }
    }

    /// Whether program order and reads-from lead from what a thread does after `earlier` to `event`.
    pub fn leads_to(&self, earlier: Moment, event: EventNumber) -> bool {
        let graph = &self.run.graph;
        graph.event(event.0).causes[earlier.thread]
            > graph.event(earlier.event).causes[earlier.thread]
    }

    /// Where an access lies among those to its location. A read comes just after the write that it reads.
    /// Only the order of two such numbers lasts, since a later write can go in anywhere.
    pub fn coherence_rank(&self, access: EventNumber) -> usize {
        let event = self.run.graph.event(access.0);
        2 * event.position as usize + usize::from(!event.writes())
    }

    /// The writes that were made before the access `event`, and come after it in modification order.
    pub fn missed_by(&self, event: EventNumber) -> impl Iterator<Item = EventNumber> {
        let access = self.run.graph.event(event.0);
        let later =
            &self.run.graph.location(access.location).writes[access.position as usize + 1..];
        later.iter().map(|write| EventNumber(write.event)).filter(move |&write| write < event)
    }
}

impl Moment {
    /// The event that it comes just after.
    pub fn event(self) -> EventNumber {
        EventNumber(self.event)
    }
}
