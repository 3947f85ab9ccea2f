//! Runs a program on the search of `nonatomic-sync`, which meets each execution of RC11 once.
//!
//! That search makes the choices, and each thread here only walks its automaton. It stops at its bounds, and
//! after an idle [lap](super::laps). So every run here is the start of a real one, and `SeqCst` is exact.
//!
//! | it finds | when |
//! |---|---|
//! | a panic | a thread comes to one |
//! | a race | an access to a data cell, or a section, begins and does not happen after one that it conflicts with |
//! | an overlap | a thread enters a section, and the end of another that clashes does not lead to that. Then the other can wait inside |
//! | a hang | a run ends in a [doomed](crate::trace::HangTest) state. One on the way stays doomed on the run that sees the latest writes |
//!
//! A ghost is a location on which every access is a read-modify-write, so that each sees the last. With
//! interrupts, the threads take turns on one [core](super::core), and a run ends where it breaks a rule of
//! [firings](super::firings).

mod actions;

use foldhash::HashSet;
use nonatomic_sync::MAX_THREADS;
use nonatomic_sync::executions::{Executions, Paused};

use super::context::{Bounds, Context, Depth, Ended, OtherBound};
use super::core::Hold;
use super::firings::Firings;
use super::laps::{Lap, Laps};
use super::log::{self, Done};
use crate::api::Role;
use crate::limits::{Cut, Stop};
use crate::memory::{Action, Mark, Memory, Order};
use crate::program::Program;
use crate::spec::{Property, Section, Symptom, ThreadStatus, may_move};
use crate::trace::{Run, Spin};

/// To begin and end a run is as much work as so many actions.
const WORK_OF_A_RUN: u64 = 8;
/// So many comparisons of [`Firings`] are as much work as one action.
const COMPARISONS_PER_ACTION: u64 = 8;
/// The memory that each action of the longest run takes, here and in the graph.
const BYTES_PER_ACTION: usize = 1024;

/// Whether the search takes the program, and looks for a violation of `property`.
pub(super) fn covers(program: &Program, property: Property) -> bool {
    let symptoms = [Symptom::Overlap, Symptom::Race, Symptom::Panic, Symptom::Doom];
    program.threads <= MAX_THREADS && symptoms.map(Symptom::property).contains(&property)
}

/// Searches every execution within the bounds, and shows the end of each to `visit`.
pub(in crate::check) fn search(
    context: &mut Context<'_>,
    properties: &[Property],
    bounds: Bounds,
    visit: &mut dyn FnMut(&Walk<'_, '_>) -> Result<(), Stop>,
) -> Result<Ended, Stop> {
    if context.program.threads > MAX_THREADS {
        return Err(Cut::Size.into());
    }
    let budget = context.budget;
    let mut lease = budget.lease(0)?;
    let mut longest = 0;
    let mut walk = Walk::new(context, properties, bounds);
    loop {
        budget.clock.check()?;
        match walk.play() {
            Ok(()) if !walk.is_new_execution() => {}
            Ok(()) => visit(&walk)?,
            Err(Halted::Violation(run)) => {
                walk.context.executions += 1;
                return Ok(Ended::Violation(run));
            }
            Err(Halted::Stop(stop)) => return Err(stop),
        }
        let length = walk.log.len();
        lease.grow(length.saturating_sub(longest) * BYTES_PER_ACTION)?;
        longest = longest.max(length);
        let for_firings = walk.firings.comparisons / COMPARISONS_PER_ACTION;
        let has_work_left = walk.context.spend(length as u64 + WORK_OF_A_RUN + for_firings);
        if !walk.executions.backtrack() {
            return Ok(walk.depth().map_or(Ended::Unfinished, Ended::Complete));
        }
        if !has_work_left {
            return Ok(Ended::Unfinished);
        }
    }
}

/// Why a run, and with it the search, ends early.
enum Halted {
    Violation(Run),
    Stop(Stop),
}

impl From<Stop> for Halted {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl From<Cut> for Halted {
    fn from(cut: Cut) -> Self {
        Self::Stop(cut.into())
    }
}

/// A thread's last stay in one sort of section.
#[derive(Clone, Copy, Default)]
enum Stay {
    #[default]
    None,
    Inside,
    /// By the action at this position in the log.
    Left(usize),
}

/// One thread, in the present run.
#[derive(Clone, Copy, Default)]
struct Walker {
    rounds: u32,
    retries: u32,
    critical: Stay,
    shared: Stay,
    /// The access to what the sections guard that it has open.
    guarded: Option<u32>,
    core: Hold,
    /// Whether it does no more in this run.
    has_stopped: bool,
}

/// One search, in its present run.
pub(in crate::check) struct Walk<'w, 'a> {
    context: &'w mut Context<'a>,
    bounds: Bounds,
    watches_overlaps: bool,
    watches_races: bool,
    watches_hangs: bool,
    executions: Executions,
    /// By thread, as are the next three.
    nodes: Vec<usize>,
    walkers: Vec<Walker>,
    laps: Vec<Laps>,
    spins: Vec<Spin>,
    /// By cell, what it holds if it is plain memory.
    data: Vec<i64>,
    log: Vec<Done>,
    firings: Firings,
    /// The ends of runs that are not doomed: the nodes, and then the latest values.
    cleared: HashSet<Vec<i64>>,
    is_cut_by_rounds: bool,
    is_cut_by_retries: bool,
}

impl<'w, 'a> Walk<'w, 'a> {
    fn new(context: &'w mut Context<'a>, properties: &[Property], bounds: Bounds) -> Self {
        let threads = context.program.threads;
        let watches = |symptom: Symptom| properties.contains(&symptom.property());
        let firings = Firings::new(context.program.config.cells.len());
        Self {
            context,
            firings,
            bounds,
            watches_overlaps: watches(Symptom::Overlap),
            watches_races: watches(Symptom::Race),
            watches_hangs: watches(Symptom::Doom),
            executions: Executions::new(threads, bounds.switches),
            nodes: vec![0; threads],
            walkers: vec![Walker::default(); threads],
            laps: (0..threads).map(|_| Laps::default()).collect(),
            spins: vec![Spin::default(); threads],
            data: Vec::new(),
            log: Vec::new(),
            cleared: HashSet::default(),
            is_cut_by_rounds: false,
            is_cut_by_retries: false,
        }
    }

    pub(in crate::check) fn status(&self, thread: usize) -> ThreadStatus {
        self.context.status(thread, self.nodes[thread])
    }

    /// The last write of the cell.
    pub(in crate::check) fn latest(&self, cell: usize) -> i64 {
        if self.context.program.config.cells[cell].role == Role::Data {
            self.data[cell]
        } else {
            self.executions.latest(cell) as i64
        }
    }

    /// The values that the thread has reported.
    pub(in crate::check) fn reports(&self, thread: usize) -> impl Iterator<Item = i64> {
        self.log.iter().filter_map(move |done| match done.action {
            Action::Mark(Mark::Report(value)) if done.thread == thread => Some(value),
            _ => None,
        })
    }

    /// Whether the bound on rounds or that on retries has stopped a thread, in any run so far.
    pub(in crate::check) fn is_cut(&self) -> bool {
        self.is_cut_by_rounds || self.is_cut_by_retries
    }

    /// What the search has covered, once it has no more runs.
    fn depth(&self) -> Option<Depth> {
        if self.executions.is_cut_by_bound() {
            return None;
        }
        let mut depth = Depth::new(self.context.program, self.bounds, self.is_cut_by_rounds);
        if self.is_cut_by_retries {
            depth.also_cut_by = Some(OtherBound::Retries(self.bounds.retries));
        }
        Some(depth)
    }

    /// Makes the next run.
    fn play(&mut self) -> Result<(), Halted> {
        self.begin();
        loop {
            self.take_turn(self.executions.current())?;
            if !self.executions.switch() {
                break;
            }
        }
        if !self.is_new_execution() {
            return Ok(());
        }
        if self.watches_hangs {
            self.look_for_hang()?;
        }
        self.context.executions += 1;
        Ok(())
    }

    fn is_new_execution(&self) -> bool {
        !self.executions.is_repeat() && !self.firings.is_impossible
    }

    fn begin(&mut self) {
        let cells = &self.context.program.config.cells;
        self.executions.begin();
        self.data.clear();
        for cell in cells {
            self.executions.add_location(cell.initial as u64, cell.role == Role::Ghost);
            self.executions.add_cell();
            self.data.push(cell.initial);
        }
        // One more cell stands for what the sections guard, and one more location for the core.
        self.executions.add_cell();
        if self.context.program.config.interrupts != 0 {
            self.executions.add_location(0, true);
        }
        self.nodes.fill(0);
        self.walkers.fill(Walker::default());
        self.laps.iter_mut().for_each(Laps::begin_run);
        self.spins.fill(Spin::default());
        self.log.clear();
        self.firings.begin_run();
    }

    /// Runs the thread until it must let another run, or stops for good.
    fn take_turn(&mut self, thread: usize) -> Result<(), Halted> {
        while !self.walkers[thread].has_stopped {
            let Ok(goes_on) = self.take_step(thread)? else { return Ok(()) };
            self.walkers[thread].has_stopped = !goes_on;
        }
        let config = &self.context.program.config;
        // A handler that stops in a round holds all others up.
        let keeps_core =
            self.status(thread).is_firing(config, thread) && !self.firings.is_impossible;
        if keeps_core || self.walkers[thread].core.give_up(&mut self.executions, config).is_ok() {
            self.executions.end_thread();
        }
        Ok(())
    }

    /// Does the thread's next action, unless it must wait. Returns whether it goes on after that.
    #[inline]
    fn take_step(&mut self, thread: usize) -> Result<Result<bool, Paused>, Halted> {
        if !self.may_go_on(thread)? {
            return Ok(Ok(false));
        }
        let before = self.status(thread);
        let config = &self.context.program.config;
        if config.interrupts != 0 {
            let core = &mut self.walkers[thread].core;
            if let Err(paused) = core.prepare(&mut self.executions, config, before) {
                return Ok(Err(paused));
            }
            // A handler that finds the mask taken stops. In another run it comes later.
            if self.firings.is_impossible || !may_move(config, thread, |other| self.status(other)) {
                return Ok(Ok(false));
            }
        }
        let value = match self.perform(thread, before.action)? {
            Ok(value) => value,
            Err(paused) => return Ok(Err(paused)),
        };
        if config.interrupts != 0 && !self.keeps_firings_whole(thread, before) {
            return Ok(Ok(false));
        }
        self.log.push(Done { thread, action: before.action, value, moment: self.executions.now() });
        if config.is_change(before.action, value) {
            self.laps[thread].note_change();
        }
        self.nodes[thread] = self.context.advance(thread, self.nodes[thread], value)?;
        self.spins[thread].note(config, thread, before, value, self.nodes[thread]);
        let section = self.status(thread).section;
        let has_left = matches!(before.action, Action::Mark(Mark::Leave | Mark::LeaveShared));
        if section != Section::Outside && (has_left || !before.is_inside()) {
            self.enter(thread, section)?;
        }
        Ok(Ok(self.may_lap(thread)))
    }

    /// Notes, in code with interrupts, the action that the thread has done at `status`.
    fn keeps_firings_whole(&mut self, thread: usize, status: ThreadStatus) -> bool {
        let config = &self.context.program.config;
        let walker = &mut self.walkers[thread];
        walker.core = Hold::Used;
        let is_atomic = status.action.order(true).is_some_and(Order::is_atomic);
        if let Some(cell) = status.action.cell().filter(|_| is_atomic) {
            let firing = status.is_firing(config, thread).then_some((thread, walker.rounds));
            self.firings.may_be_reordered |= firing.is_none() && status.action.may_be_reordered();
            self.firings.note(&self.executions, cell, firing);
        }
        !self.firings.is_impossible
    }

    /// Whether the thread has a next action within the bound on rounds.
    fn may_go_on(&mut self, thread: usize) -> Result<bool, Halted> {
        Ok(match self.status(thread).action {
            Action::Panic => return Err(self.violation(Symptom::Panic, None)),
            Action::Halt(_) => false,
            Action::Mark(Mark::Begin) if self.walkers[thread].rounds == self.bounds.rounds => {
                self.is_cut_by_rounds = true;
                false
            }
            _ => true,
        })
    }

    /// Whether the thread goes on from the node that it has just come to.
    fn may_lap(&mut self, thread: usize) -> bool {
        let is_firing = self.status(thread).is_firing(&self.context.program.config, thread);
        match self.laps[thread].arrive(self.nodes[thread], is_firing) {
            Lap::Idle => is_firing && self.spins[thread].is_in_second_lap(),
            Lap::Retry => {
                self.walkers[thread].retries += 1;
                let is_within_bound = self.walkers[thread].retries <= self.bounds.retries;
                self.is_cut_by_retries |= !is_within_bound;
                is_within_bound
            }
            Lap::None => true,
        }
    }

    fn look_for_hang(&mut self) -> Result<(), Halted> {
        if self.context.hangs.waiting(&self.context.code, &self.nodes).next().is_none() {
            return Ok(());
        }
        let context = &self.context;
        if let Some(victim) = context.hangs.spinning(&context.code, &self.nodes, &self.spins) {
            return Err(self.hang_of(victim));
        }
        let nodes = self.nodes.iter().map(|&node| node as i64);
        let end: Vec<i64> =
            nodes.chain((0..self.data.len()).map(|cell| self.latest(cell))).collect();
        if self.cleared.contains(&end) {
            return Ok(());
        }
        let memory = Memory::holding(&self.context.program.config, &end[self.nodes.len()..]);
        if let Some(victim) = self.context.victim(&self.nodes, memory)? {
            return Err(self.hang_of(victim));
        }
        // The test keeps a state for each of these, and pays for both.
        self.cleared.insert(end);
        Ok(())
    }

    fn hang_of(&self, victim: usize) -> Halted {
        match self.run(Symptom::Doom, None) {
            Ok(run) => Halted::Violation(Run { victim: Some(victim), ..run }),
            Err(cut) => cut.into(),
        }
    }

    fn violation(&self, symptom: Symptom, held: Option<usize>) -> Halted {
        self.run(symptom, held).map_or_else(Halted::from, Halted::Violation)
    }

    /// The run so far. See [`log::steps`] for `held`.
    fn run(&self, symptom: Symptom, held: Option<usize>) -> Result<Run, Cut> {
        let steps = log::steps(&self.context.program.config, &self.executions, &self.log, held)?;
        Ok(Run::new(symptom.property(), steps))
    }
}
