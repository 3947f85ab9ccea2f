//! Carries one action of a [`Walk`] out on the graph, and finds the races and overlaps that it makes.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use nonatomic_sync::executions::Paused;

use super::{Halted, Stay, Walk};
use crate::limits::Cut;
use crate::memory::{Action, Mark, Order};
use crate::spec::{Section, Symptom};

/// The most values of one choice.
const MAX_CHOICES: u32 = 1 << 16;

impl Walk<'_, '_> {
    /// What the action returns, unless its thread must wait.
    #[inline]
    pub(super) fn perform(
        &mut self,
        thread: usize,
        action: Action,
    ) -> Result<Result<i64, Paused>, Halted> {
        let config = &self.context.program.config;
        let written = |old: u64| config.written(action, old as i64).map(|new| new as u64);
        let executions = &mut self.executions;
        let found = match action {
            Action::Load(r, Order::Data) => return self.touch(r, None).map(Ok),
            Action::Store(r, value, Order::Data) => return self.touch(r, Some(value)).map(Ok),
            Action::Load(r, _) | Action::Store(r, ..) | Action::Update(r, ..)
                if action.is_ghostly() =>
            {
                executions.update(r, [Relaxed; 2], &|old| Some(written(old).unwrap_or(old)))
            }
            Action::Load(r, order) => executions.load(r, ordering(order)),
            Action::Store(r, value, order) => {
                executions.store(r, value as u64, ordering(order)).map(|()| 0)
            }
            Action::Update(r, _, orders) => executions.update(r, orders.map(ordering), &written),
            Action::Fence(order) => executions.fence(ordering(order)).map(|()| 0),
            Action::Acquire(s) => executions.acquire(s, Acquire),
            Action::Release(s) => executions.release(s, Release),
            Action::Choose(min, max) => {
                let most = u32::try_from(max - min).ok().filter(|&most| most < MAX_CHOICES);
                executions
                    .choose(most.ok_or(Cut::Size)?)
                    .map(|offset| min as u64 + u64::from(offset))
            }
            Action::Mark(mark) => {
                self.mark(thread, mark);
                Ok(0)
            }
            Action::Halt(_) | Action::Panic => {
                unreachable!("a thread that has stopped does nothing")
            }
        };
        let returns_a_value =
            matches!(action, Action::Load(..) | Action::Update(..) | Action::Choose(..));
        Ok(found.map(|value| if returns_a_value { value as i64 } else { 0 }))
    }

    /// Reads a data cell, or writes `value` to it.
    fn touch(&mut self, cell: usize, value: Option<i64>) -> Result<i64, Halted> {
        let Ok(access) = self.executions.open_cell(cell, value.is_some()) else {
            return Err(self.violation(Symptom::Race, None));
        };
        self.executions.close_cell(access);
        let Some(value) = value else { return Ok(self.data[cell]) };
        self.data[cell] = value;
        Ok(0)
    }

    fn mark(&mut self, thread: usize, mark: Mark) {
        let walker = &mut self.walkers[thread];
        match mark {
            Mark::Begin => {
                walker.rounds += 1;
                self.laps[thread].begin_round();
                return;
            }
            Mark::Leave => walker.critical = Stay::Left(self.log.len()),
            Mark::LeaveShared => walker.shared = Stay::Left(self.log.len()),
            Mark::Call(_) | Mark::Return(_) | Mark::Report(_) => return,
        }
        if let Some(access) = walker.guarded.take() {
            self.executions.close_cell(access);
        }
    }

    pub(super) fn enter(&mut self, thread: usize, section: Section) -> Result<(), Halted> {
        let is_critical = section == Section::Critical;
        if self.watches_overlaps {
            for other in (0..self.walkers.len()).filter(|&other| other != thread) {
                self.check_is_over(self.walkers[other].critical)?;
                if is_critical {
                    self.check_is_over(self.walkers[other].shared)?;
                }
            }
        }
        if self.watches_races {
            let Ok(access) = self.executions.open_cell(self.data.len(), is_critical) else {
                return Err(self.violation(Symptom::Race, None));
            };
            self.walkers[thread].guarded = Some(access);
        }
        let walker = &mut self.walkers[thread];
        let stay = if is_critical { &mut walker.critical } else { &mut walker.shared };
        *stay = Stay::Inside;
        Ok(())
    }

    /// Fails unless another thread's `stay` must have ended before the current thread gets where it is.
    fn check_is_over(&self, stay: Stay) -> Result<(), Halted> {
        let now = self.executions.now().event();
        match stay {
            Stay::None => Ok(()),
            Stay::Left(position) if self.executions.leads_to(self.log[position].moment, now) => {
                Ok(())
            }
            Stay::Left(position) => Err(self.violation(Symptom::Overlap, Some(position))),
            Stay::Inside => Err(self.violation(Symptom::Overlap, None)),
        }
    }
}

/// An access that states no ordering counts as relaxed.
fn ordering(order: Order) -> Ordering {
    order.stated().unwrap_or(Relaxed)
}
