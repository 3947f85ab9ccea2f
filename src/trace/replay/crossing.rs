//! Fits a trace to a weak memory, or a trace of a weak memory to any.
//!
//! The code sees only its operations and what they return. When a store leaves its buffer, which of
//! two equal writes a load reads and where the fences are may all differ from the trace, so every
//! possibility is followed. The trace's own comes first.

use std::sync::Arc;

use foldhash::fast::FixedState;
use indexmap::IndexMap;

use super::answer::Refusal;
use crate::api::Error;
use crate::memory::{Action, Effect, Halt, MAX_MOVES, Memory, MemoryConfig, Model, Move, Step};
use crate::program::{Program, Runner, source};
use crate::sort;
use crate::spec::may_move;
use crate::trace::Trace;

/// The most states of the memory that are followed at once, and the most steps in all their runs.
const MAX_BRANCHES: usize = 1 << 12;
const MAX_EFFORT: usize = 1 << 26;

/// Steps, each with the index of the event that it is for.
pub(super) type IndexedSteps = Vec<(usize, Step)>;

/// The runs that agree with a trace, up to the first event that cannot happen.
pub(super) struct Crossing {
    pub(super) candidates: Vec<IndexedSteps>,
    pub(super) refusal: Option<Refusal>,
}

type Branches = IndexMap<Memory, IndexedSteps, FixedState>;

struct Crosser<'a> {
    config: &'a MemoryConfig,
    runners: Vec<Runner>,
    branches: Branches,
    effort: usize,
}

/// Returns `None` if there are too many possibilities.
pub(super) fn cross(program: &Arc<Program>, trace: &Trace) -> Result<Option<Crossing>, Error> {
    let Some(mut crossing) = cross_with(program, trace, LastFences::AtTheEnd)? else {
        return Ok(None);
    };
    if program.config.interrupts != 0 && crossing.refusal.is_none() {
        let Some(other) = cross_with(program, trace, LastFences::AtOnce)? else { return Ok(None) };
        if other.refusal.is_none() {
            crossing.candidates.extend(other.candidates);
        }
    }
    Ok(Some(crossing))
}

/// When a thread passes the fences after its last event. At the end, an interrupt may hold it up.
#[derive(PartialEq)]
enum LastFences {
    AtOnce,
    AtTheEnd,
}

fn cross_with(
    program: &Arc<Program>,
    trace: &Trace,
    last_fences: LastFences,
) -> Result<Option<Crossing>, Error> {
    let runners = Runner::all(program, false)?;
    let branches = Branches::from_iter([(Memory::new(&program.config), Vec::new())]);
    let mut crosser = Crosser { config: &program.config, runners, branches, effort: 0 };
    let mut refusal = None;
    for (index, event) in trace.events.iter().enumerate() {
        let followed = event.effect(&program.config).and_then(|effect| {
            crosser.follow(index, Step { thread: event.thread, effect }, trace.model)
        });
        if crosser.branches.len() > MAX_BRANCHES || crosser.effort > MAX_EFFORT {
            return Ok(None);
        }
        if let Err(why) = followed {
            refusal = Some(Refusal { event: index, why: format!("thread {} {why}", event.thread) });
            break;
        }
        let is_last = || trace.events[index + 1..].iter().all(|later| later.thread != event.thread);
        if last_fences == LastFences::AtOnce && is_last() {
            crosser.pass_fences(index, event.thread);
        }
    }
    let mut candidates: Vec<IndexedSteps> = crosser.branches.values().cloned().collect();
    // A thread may have one more fence to pass than it had, to get to where the trace ends.
    for thread in 0..program.threads {
        let is_free = may_move(&program.config, thread, |other| crosser.runners[other].status());
        if refusal.is_none() && is_free && crosser.pass_fences(trace.events.len(), thread) {
            candidates.extend(crosser.branches.values().cloned());
        }
    }
    Ok(Some(Crossing { candidates, refusal }))
}

impl Crosser<'_> {
    fn follow(
        &mut self,
        index: usize,
        wish @ Step { thread, effect }: Step,
        model: Model,
    ) -> Result<(), String> {
        let Some((seen, value)) = effect.seen(model) else {
            self.prefer(index, wish);
            return Ok(());
        };
        if seen == Effect::Fence {
            if let Action::Fence(_) = self.runners[thread].action() {
                self.perform(index, wish, 0);
            }
            return Ok(());
        }
        self.pass_fences(index, thread);
        let runner = &self.runners[thread];
        let wished = effect.describe(self.config);
        let expected = Effect::whole(runner.action());
        if expected != Some(seen) {
            let at = source::at(runner.source());
            let actual = expected.map_or("has stopped".into(), |next| next.describe(self.config));
            return Err(format!(
                "{wished} in the trace, but the code leaves the trace{at}: it {actual}"
            ));
        }
        if self.perform(index, wish, value) {
            return Ok(());
        }
        let value = effect.cell().map_or(value.to_string(), |r| self.config.show(r, value));
        Err(format!("{wished} and gets {value}, which {} does not allow here", self.config.model))
    }

    /// Returns whether there were any.
    fn pass_fences(&mut self, index: usize, thread: usize) -> bool {
        let mut passed = 0;
        while matches!(self.runners[thread].action(), Action::Fence(_)) && passed < 64 {
            self.perform(index, Step { thread, effect: Effect::Fence }, 0);
            passed += 1;
        }
        passed > 0
    }

    /// Puts first the branches that take a background step as the trace has it.
    fn prefer(&mut self, index: usize, wish: Step) {
        let action = self.runners[wish.thread].action();
        let mut next = Branches::default();
        for (memory, run) in &self.branches {
            if self.config.is_background(wish.effect) && memory.allows(self.config, wish, action) {
                let (memory, run, _) =
                    after(self.config, memory, run, (index, Move::around(wish)), action);
                next.entry(memory).or_insert(run);
            }
        }
        for (memory, run) in std::mem::take(&mut self.branches) {
            next.entry(memory).or_insert(run);
        }
        self.branches = next;
    }

    /// Lets the thread finish its action with `value`, after any background steps. Returns whether it can.
    fn perform(&mut self, index: usize, wish @ Step { thread, .. }: Step, value: i64) -> bool {
        self.add_background_steps(index);
        let config = self.config;
        let action = self.runners[thread].action();
        let mut next = Branches::default();
        let mut todo: Vec<(Memory, IndexedSteps)> =
            self.branches.clone().into_iter().rev().collect();
        while let Some((memory, run)) = todo.pop()
            && next.len() <= MAX_BRANCHES
        {
            for made in fitting_moves(config, &memory, wish, action, value) {
                self.effort += run.len() + 64;
                let (memory, run, is_done) = after(config, &memory, &run, (index, made), action);
                if is_done {
                    next.entry(memory).or_insert(run);
                } else {
                    todo.push((memory, run));
                }
            }
        }
        if next.is_empty() {
            return false;
        }
        self.branches = next;
        self.runners[thread].step(value);
        true
    }

    fn add_background_steps(&mut self, index: usize) {
        let mut done = 0;
        while let Some((memory, run)) = self.branches.get_index(done)
            && done <= MAX_BRANCHES
        {
            let mut more = Vec::new();
            // A thread that has halted has nothing but background steps.
            let idle = Action::Halt(Halt::Code);
            for made in (0..self.config.threads)
                .flat_map(|thread| memory.moves(self.config, thread, idle).take(MAX_BRANCHES))
            {
                self.effort += run.len() + 64;
                more.push(after(self.config, memory, run, (index, made), idle));
            }
            for (memory, run, _) in more {
                self.branches.entry(memory).or_insert(run);
            }
            done += 1;
        }
    }
}

/// The moves towards finishing `action` with `value`. The one that the trace has as `wish` comes first.
fn fitting_moves(
    config: &MemoryConfig,
    memory: &Memory,
    wish: Step,
    action: Action,
    value: i64,
) -> Vec<Move> {
    let fits = |&Move { effect, .. }: &Move| {
        !config.is_background(effect) && (effect.leaves_open() || effect.value_read() == value)
    };
    let all = memory.moves(config, wish.thread, action).take(MAX_MOVES);
    let mut moves: Vec<Move> = all.filter(fits).take(MAX_BRANCHES).collect();
    let wished = Move::around(wish);
    if !moves.contains(&wished) && fits(&wished) && memory.allows(config, wish, action) {
        moves.push(wished);
    }
    sort::by_key(&mut moves, |&other| other != wished);
    moves
}

/// A branch after one move, and whether that completes the action.
fn after(
    config: &MemoryConfig,
    memory: &Memory,
    run: &IndexedSteps,
    (index, made): (usize, Move),
    action: Action,
) -> (Memory, IndexedSteps, bool) {
    let mut memory = memory.clone();
    let mut run = run.clone();
    let is_done = memory.make(config, made, action);
    memory.limit(config);
    run.extend(made.steps(config).map(|step| (index, step)));
    (memory, run, is_done)
}
