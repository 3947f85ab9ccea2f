//! What the bounded searches of one check share, and what each is told and tells.

use std::sync::Arc;

use crate::limits::{Budget, Stop};
use crate::names;
use crate::program::{OnDemand, Program};
use crate::spec::{Goal, Section, ThreadStatus};
use crate::trace::{HangTest, Run};

/// All that a thread can be asked to show.
const GOALS: [Goal; 4] = [
    Goal::Section(Section::Critical),
    Goal::Section(Section::Shared),
    Goal::RoundEnd,
    Goal::Return,
];
/// To visit a stored state is as much work as so many actions.
pub(super) const WORK_OF_A_STATE: u64 = 64;

/// What one search leaves out.
#[derive(Clone, Copy)]
pub(in crate::check) struct Bounds {
    /// The most rounds of each thread.
    pub(in crate::check) rounds: u32,
    /// How often each thread may go round a loop that [changes something](super::laps).
    pub(in crate::check) retries: u32,
    /// The most switches of threads by choice, and the most accesses that miss a write.
    pub(in crate::check) switches: Option<u32>,
}

/// What a complete search has covered.
#[derive(Clone, Copy)]
pub(in crate::check) struct Depth {
    /// Its place in the row of complete searches, from 1.
    pub(super) level: u32,
    pub(super) rounds: u32,
    /// Whether some thread would have begun another round, and the program allows that.
    pub(super) has_more_rounds: bool,
    /// The other bound that has left some run out, if one has.
    pub(super) also_cut_by: Option<OtherBound>,
}

#[derive(Clone, Copy)]
pub(super) enum OtherBound {
    Retries(u32),
    Writes(usize),
}

/// How one search has ended.
pub(in crate::check) enum Ended {
    Complete(Depth),
    Violation(Run),
    /// Its work has run out, or its bound on switches has left some run out.
    Unfinished,
}

pub(in crate::check) struct Context<'a> {
    pub(super) program: &'a Arc<Program>,
    pub(super) budget: &'a Budget,
    pub(super) code: OnDemand,
    pub(super) hangs: HangTest,
    /// In actions.
    pub(super) work_left: u64,
    pub(super) executions: u64,
    /// By thread, the [`GOALS`] that some run has taken it to.
    met: Vec<[bool; GOALS.len()]>,
}

impl Depth {
    /// `is_cut_by_rounds` says that some thread has used its rounds up.
    pub(super) fn new(program: &Program, bounds: Bounds, is_cut_by_rounds: bool) -> Self {
        let has_more_rounds = is_cut_by_rounds && program.rounds != Some(bounds.rounds);
        Self { level: bounds.retries, rounds: bounds.rounds, has_more_rounds, also_cut_by: None }
    }

    /// Whether the program has no run beyond it.
    pub(in crate::check) fn is_whole(self) -> bool {
        !self.has_more_rounds && self.also_cut_by.is_none()
    }

    /// The bounds in words, with those of the program.
    pub(in crate::check) fn describe(self, program: &Program) -> String {
        let mut bounds = vec![format!("{} a thread", names::count(self.rounds as usize, "round"))];
        bounds.extend(self.also_cut_by.map(|other| match other {
            OtherBound::Retries(most) => {
                format!("{} that can write", names::count(most as usize, "failed attempt"))
            }
            OtherBound::Writes(keep) => program.config.model.describe_bound(keep),
        }));
        bounds.extend(program.config.counter_cap.map(|cap| format!("counters up to {cap}")));
        names::list(bounds, "and")
    }
}

impl<'a> Context<'a> {
    /// With no limit on work.
    pub(in crate::check) fn new(
        program: &'a Arc<Program>,
        budget: &'a Budget,
        code: OnDemand,
        hangs: HangTest,
    ) -> Self {
        let met = vec![Default::default(); program.threads];
        Self { program, budget, code, hangs, work_left: u64::MAX, executions: 0, met }
    }

    /// Takes `work` off what is left. Returns whether there is any more.
    #[inline]
    pub(super) fn spend(&mut self, work: u64) -> bool {
        self.work_left = self.work_left.saturating_sub(work);
        self.work_left > 0
    }

    /// The thread's next node, if the action of `node` returns `value`. Notes the goals that this meets.
    #[inline]
    pub(super) fn advance(
        &mut self,
        thread: usize,
        node: usize,
        value: i64,
    ) -> Result<usize, Stop> {
        let next = self.code.after(thread, node, value)?;
        let from = self.status(thread, node);
        let to = self.status(thread, next);
        for (is_met, goal) in self.met[thread].iter_mut().zip(GOALS) {
            *is_met |= goal.is_met(from, to);
        }
        Ok(next)
    }

    #[inline]
    pub(super) fn status(&self, thread: usize, node: usize) -> ThreadStatus {
        self.code.node(thread, node).status
    }

    pub(super) fn has_met(&self, thread: usize, goal: Goal) -> bool {
        GOALS.into_iter().zip(self.met[thread]).any(|(known, is_met)| known == goal && is_met)
    }

    /// A thread that is doomed at these `nodes` with this settled memory. The test counts as work.
    pub(super) fn victim(
        &mut self,
        nodes: &[usize],
        memory: crate::memory::Memory,
    ) -> Result<Option<usize>, Stop> {
        let visits_before = self.hangs.visits;
        // Every test may go some way, or a true hang could be left unconfirmed when the work is nearly done.
        let allowed = (self.work_left / WORK_OF_A_STATE).max(1 << 12);
        self.hangs.most_visits = visits_before.saturating_add(allowed);
        let victim = self.hangs.victim(&mut self.code, nodes, memory);
        self.spend((1 + self.hangs.visits - visits_before) * WORK_OF_A_STATE);
        victim
    }
}
