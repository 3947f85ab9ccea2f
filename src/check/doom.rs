//! Decides whether the state at the end of one run is doomed, by searching only from there.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashSet, HashSetExt};

use super::diagram;
use super::leap::Leaps;
use super::packed::{self, MAX_WORDS, Packed, with_width};
use super::space::{StateSpace, ThreadCode};
use crate::api::Error;
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::{Action, Halt, Memory, Precision, Step, Tally, members, set_of};
use crate::program::evidence::Shortfall;
use crate::program::{Automaton, Program};
use crate::sort;
use crate::spec::ThreadStatus;
use crate::trace::Doomed;

/// Reads that are still open may return several values. This bounds their combinations.
const MAX_STARTS: usize = 1 << 12;

/// The states that are visited one by one, before diagrams take over.
const FIRST_VISITS: u64 = 1 << 14;
/// The work of diagrams that takes as long as one visit.
const WORK_PER_VISIT: u64 = 16;

/// The checker's test for a doomed state. It builds its tables when it is first asked.
pub(crate) struct DoomTest {
    program: Arc<Program>,
    budget: Budget,
    space: Option<Result<StateSpace, Stop>>,
}

impl DoomTest {
    pub(crate) fn new(program: &Arc<Program>, memory: u64, clock: &Clock) -> Self {
        let mut program = Program::clone(program);
        program.observe(&[]);
        program.config.precision = Precision::deepest(program.config.model);
        Self { program: program.into(), budget: Budget::new(memory, clock.clone()), space: None }
    }

    /// Who is doomed in the state after `steps`, which the lock and its registers must allow.
    /// Each state that is visited comes off the `allowance`.
    pub(crate) fn who_is_doomed(&mut self, steps: &[Step], allowance: &mut u64) -> Doomed {
        self.ask(|space, budget| {
            with_width!(space.words, who_is_doomed(space, steps, budget, allowance))
        })
    }

    /// The same, however much may follow that state.
    pub(crate) fn who_is_surely_doomed(&mut self, steps: &[Step]) -> Doomed {
        self.ask(|space, budget| {
            match who_is_doomed_at_any_size(space, steps, budget, &mut { u64::MAX }) {
                Err(Cut::Size | Cut::Memory) => {
                    with_width!(space.words, who_is_doomed(space, steps, budget, &mut { u64::MAX }))
                }
                outcome => outcome,
            }
        })
    }

    fn ask(&mut self, test: impl FnOnce(&StateSpace, &Budget) -> Result<Doomed, Cut>) -> Doomed {
        let build = || {
            let automata = Automaton::extract_all(&self.program, &self.budget)?;
            // A table cannot follow an update of a safe register, and no answer would be used.
            if self.program.usage.should_stop() {
                return Err(Cut::Size.into());
            }
            Ok(StateSpace::new(&self.program, &automata, true, &self.budget)?)
        };
        match self.space.get_or_insert_with(build) {
            Ok(space) => test(space, &self.budget).unwrap_or(Doomed::Unknown),
            Err(_) => Doomed::Unknown,
        }
    }

    /// Fails if the checker has refused the lock.
    pub(crate) fn refusal(&self) -> Result<(), Error> {
        match &self.space {
            Some(Err(Stop::Refused(error))) => Err(error.clone()),
            _ => Ok(()),
        }
    }
}

pub(super) fn who_is_doomed<const W: usize>(
    space: &StateSpace,
    steps: &[Step],
    budget: &Budget,
    allowance: &mut u64,
) -> Result<Doomed, Cut> {
    let (starts, waiting) = states_after::<W>(space, steps).ok_or(Cut::Size)?;
    let mut probe = Probe { space, leaps: Leaps::new(space, &[], false), budget, allowance };
    let mut outcome = Ok(Doomed::Nobody);
    for victim in victims(space, &starts[0], waiting) {
        let is_way_out =
            |_, state: &Packed<W>| !space.status(state, victim).waits() || space.meets_bound(state);
        match probe.finds(&starts, victim, is_way_out) {
            Ok(true) => {}
            Ok(false) if space.is_lossy() => outcome = Err(Cut::Size),
            Ok(false) => return Ok(Doomed::Thread(victim)),
            Err(cut) => outcome = Err(cut),
        }
    }
    outcome
}

/// [`who_is_doomed`], with diagrams where a few states do not settle it. Their work comes off the `allowance`.
pub(super) fn who_is_doomed_at_any_size(
    space: &StateSpace,
    steps: &[Step],
    budget: &Budget,
    allowance: &mut u64,
) -> Result<Doomed, Cut> {
    let granted = FIRST_VISITS.min(*allowance / WORK_PER_VISIT);
    let mut left = granted;
    let outcome = with_width!(space.words, who_is_doomed(space, steps, budget, &mut left));
    *allowance -= (granted - left) * WORK_PER_VISIT;
    if outcome != Err(Cut::Size) || granted < FIRST_VISITS || space.lazy.is_some() {
        return outcome;
    }
    let (starts, waiting) = states_after::<MAX_WORDS>(space, steps).ok_or(Cut::Size)?;
    let victims = victims(space, &starts[0], waiting);
    let victim = diagram::first_doomed(space, &starts, &victims, budget, allowance)?;
    Ok(victim.map_or(Doomed::Nobody, Doomed::Thread))
}

/// The `waiting` threads, with those first that have stopped for good in `state`.
fn victims<const W: usize>(space: &StateSpace, state: &Packed<W>, waiting: u64) -> Vec<usize> {
    let mut victims: Vec<usize> = members(waiting & space.program.victims).collect();
    sort::by_key(&mut victims, |&victim| !space.status(state, victim).action.is_final());
    victims
}

/// The first of the space's goals that no run meets.
pub(super) fn shortfall<const W: usize>(
    space: &StateSpace,
    budget: &Budget,
) -> Result<Option<Shortfall>, Cut> {
    let mut probe =
        Probe { space, leaps: Leaps::new(space, &[], false), budget, allowance: &mut { u64::MAX } };
    for (thread, goal) in space.goals() {
        // The thread's own need comes before that of another.
        let mut wanted: Option<(bool, i64)> = None;
        let is_there = |from: Option<ThreadStatus>, state: &Packed<W>| {
            for other in 0..space.threads.len() {
                if let Action::Halt(Halt::Cap(value)) = space.status(state, other).action {
                    let need = (other != thread, value);
                    wanted = Some(wanted.map_or(need, |least| least.min(need)));
                }
            }
            from.is_some_and(|from| goal.is_met(from, space.status(state, thread)))
        };
        if !probe.finds(&[packed::initial::<W>()], thread, is_there)? {
            let wanted = wanted.map(|(_, value)| value);
            return Ok(Some(Shortfall::Missed { thread, goal, wanted }));
        }
    }
    Ok(None)
}

/// A search for one run that takes one thread somewhere.
struct Probe<'a> {
    space: &'a StateSpace,
    leaps: Leaps<'a>,
    budget: &'a Budget,
    allowance: &'a mut u64,
}

impl Probe<'_> {
    /// Depth first, with the moves of `thread` before the others'. If `thread` made the last move,
    /// `is_goal` is also told where it stood before.
    fn finds<const W: usize>(
        &mut self,
        starts: &[Packed<W>],
        thread: usize,
        mut is_goal: impl FnMut(Option<ThreadStatus>, &Packed<W>) -> bool,
    ) -> Result<bool, Cut> {
        let mut seen: HashSet<Packed<W>> = HashSet::new();
        let mut stack: Vec<Packed<W>> = Vec::new();
        let mut successors = starts.to_vec();
        let mut lease = self.budget.lease(0)?;
        let threads = self.space.threads.len();
        let mut own_from = usize::MAX;
        let mut before: Option<ThreadStatus> = None;
        loop {
            for (position, next) in successors.drain(..).enumerate() {
                if is_goal(before.filter(|_| position >= own_from), &next) {
                    return Ok(true);
                }
                // A thread that has stopped for good stays where it is, whatever the others do.
                if !self.space.status(&next, thread).action.is_final() && seen.insert(next) {
                    stack.push(next);
                    *self.allowance = self.allowance.checked_sub(1).ok_or(Cut::Size)?;
                    if seen.len().is_multiple_of(1024) {
                        // The stack, and the set while it doubles.
                        lease.grow(1024 * 5 * size_of::<Packed<W>>())?;
                        self.space.check(self.budget)?;
                    }
                }
            }
            let Some(state) = stack.pop() else {
                return self.space.check(self.budget).map(|()| false);
            };
            before = Some(self.space.status(&state, thread));
            for offset in 1..=threads {
                own_from = successors.len();
                self.leaps.leap(&state, (thread + offset) % threads, &mut successors);
            }
        }
    }
}

/// The states that together have the future of the run's last, and who is waiting there.
fn states_after<const W: usize>(
    space: &StateSpace,
    steps: &[Step],
) -> Option<(Vec<Packed<W>>, u64)> {
    let config = &space.program.config;
    let mut observed = space.program.initial_memory();
    // Each thread's node, and how many steps its action has had.
    let mut positions: Vec<(usize, usize)> = vec![(0, 0); space.threads.len()];
    for &step @ Step { thread, effect } in steps {
        let (node, taken) = positions[thread];
        let action = space.threads[thread].nodes[node].status.action;
        observed.memory.apply(config, step, action, &mut Tally::default());
        positions[thread] = if config.completes(effect) {
            (space.threads[thread].nodes[node].after(effect.value_read())?, 0)
        } else {
            (node, taken + 1)
        };
    }
    let mut states = vec![packed::initial::<W>()];
    if let Some((lazy, field)) = &space.lazy {
        field.change(&mut states[0], 0, lazy.number(observed.clone())? as usize);
    }
    for (field, table) in space.fields.iter().zip(&space.tables) {
        field.change(&mut states[0], 0, table.number(observed.memory.registers()?)?);
    }
    for (thread, &(node, taken)) in positions.iter().enumerate() {
        let places = places_after(space, &observed.memory, thread, node, taken)?;
        if states.len() * places.len() > MAX_STARTS {
            return None;
        }
        for state in std::mem::take(&mut states) {
            for &place in &places {
                states.push(state);
                space.threads[thread].field.change(states.last_mut()?, 0, place);
            }
        }
    }
    let waits = |thread: usize| space.threads[thread].nodes[positions[thread].0].status.waits();
    Some((states, set_of(positions.len(), waits)))
}

/// The places at which a thread may be, if the action of its `node` has `taken` so many steps.
fn places_after(
    space: &StateSpace,
    memory: &Memory,
    thread: usize,
    node: usize,
    taken: usize,
) -> Option<BTreeSet<usize>> {
    let ThreadCode { nodes, first_places, .. } = &space.threads[thread];
    let action = nodes[node].status.action;
    let (stage, values) = match action.cell().and_then(|r| space.tables.get(r)) {
        Some(table) if taken > 0 => table.resume(memory.registers()?, thread, action, taken),
        _ => (Some(0), Vec::new()),
    };
    let done = values.into_iter().map(|value| Some(first_places[nodes[node].after(value)?]));
    done.chain(stage.map(|stage| Some(first_places[node] + stage))).collect()
}
