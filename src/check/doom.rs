//! Decides whether the state at the end of one run is doomed, by searching only from there.

use std::sync::Arc;

use foldhash::{HashSet, HashSetExt};

use super::budget::Budget;
use super::leap::Leaps;
use super::model::Model;
use super::packed::{self, Packed, with_width};
use super::{Stop, automaton};
use crate::register::{Intervals, Kind, Tally, members};
use crate::settings::Clock;
use crate::system::{Action, Halt, Section, System};
use crate::trace::{Fate, Step, What};
use crate::{Cut, Error};

/// Reads that are still open may return several values. This bounds their combinations.
const MAX_STARTS: usize = 1 << 12;

/// The checker's test for a doomed state. It builds its tables when it is first asked.
pub(crate) struct Doom {
    system: Arc<System>,
    budget: Budget,
    model: Option<Result<Model, Stop>>,
}

/// Where a run has left one thread.
#[derive(Clone, Copy, Default)]
struct Position {
    node: usize,
    /// The events of the node's action that have happened.
    stage: usize,
}

impl Doom {
    pub(crate) fn new(system: &Arc<System>, memory: u64, clock: &Clock) -> Self {
        Self { system: system.clone(), budget: Budget::new(memory, clock.clone()), model: None }
    }

    /// The fate of the state after `steps`, which the lock and its registers must allow.
    /// Each state that is visited comes off the `allowance`.
    pub(crate) fn fate(&mut self, steps: &[Step], allowance: &mut u64) -> Fate {
        let Ok(model) =
            self.model.get_or_insert_with(|| Model::new(&self.system, true, &self.budget))
        else {
            return Fate::Unknown;
        };
        with_width!(model.words, fate(model, steps, &self.budget, allowance))
            .unwrap_or(Fate::Unknown)
    }

    /// Fails if the checker has refused the lock.
    pub(crate) fn refusal(&self) -> Result<(), Error> {
        match &self.model {
            Some(Err(Stop::Refused(error))) => Err(error.clone()),
            _ => Ok(()),
        }
    }
}

pub(super) fn fate<const W: usize>(
    model: &Model,
    steps: &[Step],
    budget: &Budget,
    allowance: &mut u64,
) -> Result<Fate, Cut> {
    let (starts, waiting) = states_after::<W>(model, steps).ok_or(Cut::Size)?;
    let leaps = Leaps::new(model, &[], false);
    let mut outcome = Ok(Fate::Open);
    let mut victims: Vec<usize> = members(waiting).collect();
    victims.sort_by_key(|&victim| !has_stopped(model, &starts[0], victim));
    for victim in victims {
        let is_way_out = |state: &Packed<W>| {
            model.place(state, victim).section == Section::Critical
                || model.met_bound(state).is_some()
        };
        match can_enter(model, &leaps, &starts, victim, budget, allowance, is_way_out) {
            Ok(true) => {}
            Ok(false) => return Ok(Fate::Doomed(victim)),
            Err(cut) => outcome = Err(cut),
        }
    }
    outcome
}

/// A thread that gets in in no run, with the least value above the cap that any thread would write.
pub(super) fn kept_out<const W: usize>(
    model: &Model,
    budget: &Budget,
) -> Result<Option<(usize, Option<i64>)>, Cut> {
    let leaps = Leaps::new(model, &[], false);
    for thread in 0..model.programs.len() {
        // The thread's own need comes before that of another.
        let mut wanted: Option<(bool, i64)> = None;
        let is_inside = |state: &Packed<W>| {
            for other in 0..model.programs.len() {
                if let Action::Halt(Halt::Cap(value)) = model.place(state, other).action {
                    let need = (other != thread, value);
                    wanted = Some(wanted.map_or(need, |least| least.min(need)));
                }
            }
            model.place(state, thread).section == Section::Critical
        };
        let start = [packed::initial::<W>()];
        if !can_enter(model, &leaps, &start, thread, budget, &mut { u64::MAX }, is_inside)? {
            return Ok(Some((thread, wanted.map(|(_, value)| value))));
        }
    }
    Ok(None)
}

fn has_stopped<const W: usize>(model: &Model, state: &Packed<W>, thread: usize) -> bool {
    matches!(model.place(state, thread).action, Action::Halt(_) | Action::Panic)
}

/// Depth first, with the victim's own moves before the others'.
fn can_enter<const W: usize>(
    model: &Model,
    leaps: &Leaps<'_>,
    starts: &[Packed<W>],
    victim: usize,
    budget: &Budget,
    allowance: &mut u64,
    mut is_goal: impl FnMut(&Packed<W>) -> bool,
) -> Result<bool, Cut> {
    let (mut seen, mut stack): (HashSet<Packed<W>>, Vec<Packed<W>>) = (HashSet::new(), Vec::new());
    let (mut successors, mut lease) = (starts.to_vec(), budget.lease(0)?);
    loop {
        for next in successors.drain(..) {
            if is_goal(&next) {
                return Ok(true);
            }
            // A victim that has stopped for good stays out whatever the others do.
            if !has_stopped(model, &next, victim) && seen.insert(next) {
                stack.push(next);
                *allowance = allowance.checked_sub(1).ok_or(Cut::Size)?;
                if seen.len().is_multiple_of(1024) {
                    // The stack, and the set while it doubles.
                    lease.grow(1024 * 5 * size_of::<Packed<W>>())?;
                    budget.clock.check()?;
                }
            }
        }
        let Some(state) = stack.pop() else { return Ok(false) };
        let threads = model.programs.len();
        (1..=threads)
            .for_each(|offset| leaps.leap(&state, (victim + offset) % threads, &mut successors));
    }
}

/// The model's states that together have the future of the run's last, and who is waiting there.
fn states_after<const W: usize>(model: &Model, steps: &[Step]) -> Option<(Vec<Packed<W>>, u64)> {
    let system = &model.system;
    let mut registers: Vec<Intervals> =
        (0..system.registers.len()).map(|r| system.intervals(r)).collect();
    let mut positions: Vec<Position> = vec![Position::default(); system.threads];
    let mut state = packed::initial::<W>();
    let after = |thread: usize, node: usize, value: i64| {
        let node = &model.programs[thread].nodes[node];
        node.next.get((value - automaton::outcomes(system, node.action)?.min) as usize).copied()
    };
    for &Step { thread, what } in steps {
        what.register()
            .into_iter()
            .for_each(|r| _ = what.apply(thread, &mut registers[r], &mut Tally::default()));
        if let What::Acquire(s) | What::Release(s) = what {
            model.fields[registers.len() + s].change(&mut state, 0, 1);
        }
        let Position { node, stage } = positions[thread];
        positions[thread] = match what.leaves_open() {
            true => Position { node, stage: stage + 1 },
            false => Position { node: after(thread, node, what.value_read())?, stage: 0 },
        };
    }
    for (r, register) in registers.iter().enumerate() {
        model.fields[r].change(&mut state, 0, model.tables[r].number(register.state())?);
    }
    let (mut states, mut waiting) = (vec![state], 0);
    for (thread, &Position { node, stage }) in positions.iter().enumerate() {
        let program = &model.programs[thread];
        let (first, then) = (program.first_places[node], |value: i64| {
            Some(program.first_places[after(thread, node, value)?])
        });
        waiting |= u64::from(program.nodes[node].section == Section::Entry) << thread;
        let mut places: Vec<usize> = match program.nodes[node].action {
            // An open read has happened with a value that it has seen, or is still to happen.
            Action::Read(r) if stage > 0 => {
                let seen = registers[r]
                    .returnable(thread)
                    .map_or_else(|| system.domain(r).values().collect(), <[i64]>::to_vec);
                seen.into_iter().map(then).chain([Some(first)]).collect::<Option<_>>()?
            }
            Action::Write(r, _) if system.kinds[r] == Kind::Atomic => {
                vec![if stage == 2 { then(0)? } else { first }]
            }
            _ => vec![first + stage],
        };
        places.sort_unstable();
        places.dedup();
        if states.len() * places.len() > MAX_STARTS {
            return None;
        }
        let put = |mut state: Packed<W>, place: usize| {
            program.field.change(&mut state, 0, place);
            state
        };
        states = states
            .iter()
            .flat_map(|&state| places.iter().map(move |&place| put(state, place)))
            .collect();
    }
    Some((states, waiting))
}
