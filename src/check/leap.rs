//! Joins a thread's moves into leaps, so that the states in between are never stored.
//!
//! This is Lipton's reduction (1975). If a move can always be put off until its thread's next one,
//! or always be brought forward to its thread's last one, then every run can be rearranged so that
//! nothing comes between the two. A leap is any number of moves that can be put off, at most one
//! that is fixed, and any number that can be brought forward.
//!
//! *Local* moves can go either way: `noncrit`, a read of a register that no other thread writes,
//! and a read whose value makes no difference. `crit` can be put off, since staying inside only adds
//! violations. A leap always ends at the critical section, so no visit to it is missed.
//!
//! *Wide writes*: a write can be stretched both ways, as [`StepTable::widening`](crate::memory::StepTable::widening) tells.
//!
//! Leaps are real moves, and the rearranged run takes each thread to the same places. That settles
//! `mutex`, panics, and whether a thread can still get in from a given state. `reach` also needs
//! some doomed state to be among those stored, if there is any. Running every thread on to the end
//! of a leap keeps a doomed state doomed, and the rearranged run ends in that very state unless
//! widening made two writes overlap. So for `reach` only registers with one writer are widened.
//!
//! In a protocol a leap also ends between rounds, and before an access to plain memory. A call of a
//! construction can be put off and a return brought forward, since that only leaves the observer
//! fewer excuses. With interrupts nothing can be shifted, and under weak memory no access.
//!
//! Leaps keep neither the length of a run nor justness. Traces and liveness use single moves.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::packed::Packed;
use super::space::{Place, StateSpace, ThreadCode};
use crate::memory::{Action, Mark, Mover, Order};
use crate::program::Sort;
use crate::settings::Reduction;
use crate::spec::ThreadStatus;

/// A leap may end anywhere. This ends one that loops on local moves.
const MAX_STEPS: u8 = 32;

/// A [`StateSpace`] whose threads move by leaps.
pub(super) struct Leaps<'a> {
    space: &'a StateSpace,
    /// By thread and place.
    places: Vec<Vec<LeapPlace>>,
}

struct LeapPlace {
    place: Place,
    mover: Mover,
    /// Whether a leap ends when it gets here.
    is_end: bool,
}

impl<'a> Leaps<'a> {
    /// `keep_doom` is needed to decide `reach`.
    pub(super) fn new(space: &'a StateSpace, without: &[Reduction], keep_doom: bool) -> Self {
        let local =
            !without.contains(&Reduction::LocalSteps) && space.program.config.interrupts == 0;
        let is_weak = space.program.config.model.is_weak();
        let is_protocol = space.program.sort != Sort::Algorithm;
        let wide = !without.contains(&Reduction::WideWrites);
        let classify = |thread: usize, code: &ThreadCode, place: Place| {
            let action = place.status.action;
            let table = action.cell().and_then(|r| space.tables.get(r));
            let mover = match (action, table.zip(place.operation)) {
                (Action::Mark(Mark::Call(_)), _) if local && !is_weak => Mover::Later,
                (Action::Mark(Mark::Return(_)), _) if local && !is_weak => Mover::Earlier,
                _ if place.is_lazy() || action.order(true) == Some(Order::Data) => Mover::Fixed,
                (Action::Mark(Mark::Leave | Mark::LeaveShared), _) if local => Mover::Later,
                (Action::Mark(_) | Action::Choose(..), _) if local => Mover::Both,
                (Action::Load(..), Some((table, _))) if local => {
                    let targets = &code.targets[place.targets as usize..][..table.branches()];
                    if targets.iter().all(|&target| target == targets[0]) {
                        return (place.blind(), Mover::Both);
                    }
                    if table.is_own(thread) { Mover::Both } else { Mover::Fixed }
                }
                (_, Some((table, operation))) if wide && (table.is_own(thread) || !keep_doom) => {
                    table.widening(thread, operation)
                }
                _ => Mover::Fixed,
            };
            (place, mover)
        };
        let threads = space.threads.iter().enumerate();
        let places = threads.map(|(thread, code)| {
            let classified = code.places.iter().map(|&place| classify(thread, code, place));
            let ends = |status: ThreadStatus| {
                status.touches().next().is_some() || is_protocol && !status.waits()
            };
            classified
                .map(|(place, mover)| LeapPlace { place, mover, is_end: ends(place.status) })
                .collect()
        });
        Self { space, places: places.collect() }
    }

    /// Leaps that keep doom, and that pause before a round begins. So whenever every thread can
    /// finish its round, they lead to a state in which nobody waits.
    pub(super) fn pausing(space: &'a StateSpace, without: &[Reduction]) -> Self {
        let mut leaps = Self::new(space, without, true);
        for LeapPlace { place, mover, .. } in leaps.places.iter_mut().flatten() {
            if *mover == Mover::Both && place.status.action == Action::Mark(Mark::Begin) {
                *mover = Mover::Later;
            }
        }
        leaps
    }

    /// Adds the state after each of the thread's leaps to `out`.
    #[inline(always)]
    pub(super) fn leap<const W: usize>(
        &self,
        state: &Packed<W>,
        thread: usize,
        out: &mut Vec<Packed<W>>,
    ) {
        if self.space.lazy.is_none() {
            self.go_on::<W, false>(*state, thread, 0, [false; 2], out);
        } else if self.space.may_move(state, thread) {
            self.go_on::<W, true>(*state, thread, 0, [false; 2], out);
        }
    }

    /// The register or semaphore that others can change and that the thread's next leap looks at.
    /// With `keep_doom` there is at most one, and no choice comes before it.
    pub(super) fn shared_cell<const W: usize>(
        &self,
        state: &Packed<W>,
        thread: usize,
    ) -> Option<usize> {
        let space = self.space;
        let mut state = *state;
        let code = &space.threads[thread];
        for _ in 0..MAX_STEPS {
            let here = code.field.get(&state);
            let place = &self.places[thread][here].place;
            let cell = self.cell_at(place);
            if cell.is_some_and(|r| !space.tables[r].is_own(thread)) {
                return cell;
            }
            let now = place.field.get(&state);
            let [entry] = space.row(place, now) else { break };
            place.field.change(&mut state, now, entry.state as usize);
            let next = code.targets[(place.targets + entry.branch) as usize];
            code.field.change(&mut state, here, next as usize);
        }
        None
    }

    /// At least the registers and semaphores that a leap from place number `start` may look at.
    pub(super) fn cells(&self, thread: usize, start: usize) -> BTreeSet<usize> {
        let mut cells = BTreeSet::new();
        let mut seen = BTreeSet::new();
        let mut stack = vec![(start, false, 0)];
        while let Some((here, fixed, steps)) = stack.pop() {
            let stop @ LeapPlace { place, mover, .. } = &self.places[thread][here];
            if ends(stop, steps, fixed) || !seen.insert((here, fixed)) {
                continue;
            }
            cells.extend(self.cell_at(place));
            let fixed = fixed || matches!(mover, Mover::Earlier | Mover::Fixed);
            stack.extend(self.space.threads[thread].targets_of(here).map(|next| (next, fixed, 1)));
        }
        cells
    }

    /// The register or semaphore that the move looks at. A blind one looks at none.
    fn cell_at(&self, place: &Place) -> Option<usize> {
        place.status.action.cell().filter(|&cell| place.field == self.space.fields[cell])
    }

    /// `fixed` says that the leap has had a move that cannot be put off, and `has_chosen` that it has
    /// had one with several outcomes.
    fn go_on<const W: usize, const IS_LAZY: bool>(
        &self,
        mut state: Packed<W>,
        thread: usize,
        mut steps: u8,
        [mut fixed, mut has_chosen]: [bool; 2],
        out: &mut Vec<Packed<W>>,
    ) {
        let code = &self.space.threads[thread];
        let places = &self.places[thread];
        let mut here = code.field.get(&state);
        loop {
            let stop @ LeapPlace { place, mover, .. } = &places[here];
            let now = place.field.get(&state);
            let row = if ends(stop, steps, fixed) {
                Cow::default()
            } else {
                self.space.any_row::<IS_LAZY>(thread, place, now)
            };
            // One choice a leap, or their outcomes would multiply.
            let outcomes = row.split_last().filter(|_| !has_chosen || row.len() == 1);
            let Some((last, others)) = outcomes else {
                if steps > 0 {
                    out.push(state);
                }
                return;
            };
            has_chosen |= !others.is_empty();
            fixed |= matches!(mover, Mover::Earlier | Mover::Fixed) || has_chosen;
            steps += 1;
            for entry in others {
                let mut next = state;
                place.field.change(&mut next, now, entry.state as usize);
                code.field.change(
                    &mut next,
                    here,
                    code.targets[(place.targets + entry.branch) as usize] as usize,
                );
                self.go_on::<W, IS_LAZY>(next, thread, steps, [fixed, has_chosen], out);
            }
            let target = code.targets[(place.targets + last.branch) as usize] as usize;
            place.field.change(&mut state, now, last.state as usize);
            code.field.change(&mut state, here, target);
            here = target;
        }
    }
}

/// Whether a leap that has taken `steps` ends at a place, before its move.
#[inline(always)]
fn ends(LeapPlace { mover, is_end, .. }: &LeapPlace, steps: u8, fixed: bool) -> bool {
    steps == MAX_STEPS
        || fixed && matches!(mover, Mover::Later | Mover::Fixed)
        || steps > 0 && *is_end
}
