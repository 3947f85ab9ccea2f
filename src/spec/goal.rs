//! What a thread must be seen to do, for a pass to mean anything.

use super::{Phase, Section, ThreadStatus};
use crate::memory::{Action, Halt};

/// A point that some run must take a thread to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// It gets into a section of this sort.
    Section(Section),
    /// It ends a round, or halts after it has been served.
    RoundEnd,
    /// It finishes an operation of a construction. A halt does not count.
    Return,
}

impl Goal {
    /// Whether a thread meets it by moving `from` one place `to` another, in one step or in a leap.
    pub(crate) fn is_met(self, from: ThreadStatus, to: ThreadStatus) -> bool {
        match self {
            Self::Section(section) => to.section == section,
            Self::Return => to.phase == Phase::Idle,
            Self::RoundEnd => {
                let halts = !to.waits() && to.action == Action::Halt(Halt::Code);
                // A leap of a lock can go from `unlock` into the next round.
                let has_begun_anew = from.phase == Phase::Served && (to.waits() || to.is_inside());
                to.phase == Phase::Idle || halts || has_begun_anew
            }
        }
    }
}
