//! Joins a thread's steps into leaps, so that the states in between are never stored.
//!
//! This is Lipton's reduction (1975). If a step can always be put off until its thread's next one,
//! or always be brought forward to its thread's last one, then every run can be rearranged so that
//! nothing comes between the two. A leap is any number of steps that can be put off, at most one
//! that is fixed, and any number that can be brought forward.
//!
//! *Local steps* can go either way: `noncrit`, a read of a register that no other thread writes,
//! and a read whose value makes no difference. `crit` can be put off, since staying inside only adds
//! violations. A leap always ends at the critical section, so no visit to it is missed.
//!
//! *Wide writes*: a write can be stretched both ways, as [`StepTable::widening`](crate::memory::StepTable::widening) tells.
//!
//! Leaps are real steps, and the rearranged run takes each thread to the same places. That settles
//! `mutex`, panics, and whether a thread can still get in from a given state. `reach` also needs
//! some doomed state to be among those stored, if there is any. Running every thread on to the end
//! of a leap keeps a doomed state doomed, and the rearranged run ends in that very state unless
//! widening made two writes overlap. So for `reach` only registers with one writer are widened.
//!
//! Leaps keep neither the length of a run nor justness. Traces and liveness use single steps.

use super::packed::Packed;
use super::space::{Place, Program, Space};
use crate::memory::{Action, Mark, Mover};
use crate::settings::Reduction;

/// A leap may end anywhere. This ends one that loops on local steps.
const MAX_STEPS: u8 = 32;

/// A [`Space`] whose threads move by leaps.
pub(super) struct Leaps<'a> {
    space: &'a Space,
    /// By thread and place.
    places: Vec<Vec<(Place, Mover)>>,
}

impl<'a> Leaps<'a> {
    /// `keep_doom` is needed to decide `reach`.
    pub(super) fn new(space: &'a Space, without: &[Reduction], keep_doom: bool) -> Self {
        let local = !without.contains(&Reduction::LocalSteps);
        let wide = !without.contains(&Reduction::WideWrites);
        let classify = |thread: usize, program: &Program, place: Place| {
            let action = place.standing.action;
            let table = action.cell().map(|r| &space.tables[r]);
            let mover = match (action, table.zip(place.operation)) {
                (Action::Mark(Mark::Begin), _) if local => Mover::Both,
                (Action::Mark(Mark::Leave), _) if local => Mover::Later,
                (Action::Load(r), Some((table, _))) if local => {
                    let count = space.system.bank.domain(r).values().count();
                    let targets = &program.targets[place.targets as usize..][..count];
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
        let programs = space.programs.iter().enumerate();
        let places = programs.map(|(thread, program)| {
            program.places.iter().map(|&place| classify(thread, program, place)).collect()
        });
        Self { space, places: places.collect() }
    }

    /// Adds the state after each of the thread's leaps to `out`.
    #[inline(always)]
    pub(super) fn leap<const W: usize>(
        &self,
        state: &Packed<W>,
        thread: usize,
        out: &mut Vec<Packed<W>>,
    ) {
        self.go_on(*state, thread, 0, false, out);
    }

    /// `fixed` says that the leap has had a step that cannot be put off.
    fn go_on<const W: usize>(
        &self,
        mut state: Packed<W>,
        thread: usize,
        mut steps: u8,
        mut fixed: bool,
        out: &mut Vec<Packed<W>>,
    ) {
        let (program, places) = (&self.space.programs[thread], &self.places[thread]);
        let mut here = program.field.get(&state);
        loop {
            let (place, mover) = &places[here];

            let ends = steps == MAX_STEPS
                || fixed && matches!(mover, Mover::Later | Mover::Fixed)
                || steps > 0 && place.standing.is_inside();
            let now = place.field.get(&state);
            let row = if ends { &[] } else { self.space.row(place, now) };
            let Some((last, others)) = row.split_last() else {
                if steps > 0 {
                    out.push(state);
                }
                return;
            };
            // One choice a leap, or their outcomes would multiply.
            fixed |= matches!(mover, Mover::Earlier | Mover::Fixed) || !others.is_empty();
            steps += 1;
            for entry in others {
                let mut next = state;
                place.field.change(&mut next, now, entry.state as usize);
                program.field.change(
                    &mut next,
                    here,
                    program.targets[(place.targets + entry.branch) as usize] as usize,
                );
                self.go_on(next, thread, steps, fixed, out);
            }
            let target = program.targets[(place.targets + last.branch) as usize] as usize;
            place.field.change(&mut state, now, last.state as usize);
            program.field.change(&mut state, here, target);
            here = target;
        }
    }
}
