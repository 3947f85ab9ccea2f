//! An event in the compact form that engines use.

use rand::Rng;

use crate::register::{Finish, Intervals, Oddities, Tally};
use crate::system::{Action, System};

/// What a thread does in one event. The first number is that of a register or semaphore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum What {
    Noncrit,
    Crit,
    StartRead(usize),
    FinishRead(usize, i64),
    StartWrite(usize, i64),
    OrderWrite(usize),
    FinishWrite(usize, Finish),
    Acquire(usize),
    Release(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub(crate) thread: usize,
    pub(crate) what: What,
}

impl What {
    /// The next visible event, [blank](Self::blank), of a thread at `action` that may be `open` in it.
    pub(super) fn next(action: Action, open: bool) -> Option<Self> {
        Some(match action {
            Action::Noncrit => Self::Noncrit,
            Action::Crit => Self::Crit,
            Action::Read(r) if open => Self::FinishRead(r, 0),
            Action::Read(r) => Self::StartRead(r),
            Action::Write(r, _) if open => Self::FinishWrite(r, Finish::default()),
            Action::Write(r, value) => Self::StartWrite(r, value),
            Action::Acquire(s) => Self::Acquire(s),
            Action::Release(s) => Self::Release(s),
            Action::Halt(_) | Action::Panic => return None,
        })
    }

    /// Whether the thread is inside an operation afterwards.
    pub(crate) fn leaves_open(self) -> bool {
        self.starts_operation() || matches!(self, Self::OrderWrite(_))
    }

    /// What the event returns to the lock's code: 0 unless it finishes a read.
    pub(crate) fn value_read(self) -> i64 {
        if let Self::FinishRead(_, value) = self { value } else { 0 }
    }

    pub(crate) fn register(self) -> Option<usize> {
        match self {
            Self::StartRead(register)
            | Self::FinishRead(register, _)
            | Self::StartWrite(register, _)
            | Self::OrderWrite(register)
            | Self::FinishWrite(register, _) => Some(register),
            Self::Noncrit | Self::Crit | Self::Acquire(_) | Self::Release(_) => None,
        }
    }

    /// Whether it counts towards the length of a trace.
    pub(crate) fn starts_operation(self) -> bool {
        matches!(self, Self::StartRead(_) | Self::StartWrite(..))
    }

    /// Carries out a step on its [register](Self::register), and counts it.
    pub(crate) fn apply(
        self,
        thread: usize,
        register: &mut Intervals,
        tally: &mut Tally,
    ) -> Oddities {
        let mut oddities = Oddities::default();
        match self {
            Self::StartRead(_) => register.start_read(thread),
            Self::FinishRead(_, value) => {
                oddities = register.finish_read(thread, value);
                tally.count_read(oddities);
            }
            Self::StartWrite(_, value) => tally.count_write(register.start_write(thread, value)),
            Self::OrderWrite(_) => register.order_write(thread),
            Self::FinishWrite(_, finish) => {
                register.finish_write(thread, finish);
                tally.garbage += u64::from(finish.stored.is_some());
            }
            Self::Noncrit | Self::Crit | Self::Acquire(_) | Self::Release(_) => {}
        }
        oddities
    }

    /// The same, with a random choice wherever its register has one.
    pub(crate) fn draw(
        self,
        thread: usize,
        register: &Intervals,
        system: &System,
        rng: &mut impl Rng,
    ) -> Self {
        let domain = |r: usize| system.flicker_domain(r, register);
        match self {
            Self::FinishRead(r, _) => {
                Self::FinishRead(r, register.draw_read(thread, domain(r), rng))
            }
            Self::FinishWrite(r, _) => {
                Self::FinishWrite(r, register.draw_finish(thread, domain(r), rng))
            }
            other => other,
        }
    }

    /// The same, less what the register chose.
    pub(super) fn blank(self) -> Self {
        match self {
            Self::FinishRead(register, _) => Self::FinishRead(register, 0),
            Self::FinishWrite(register, _) => Self::FinishWrite(register, Finish::default()),
            other => other,
        }
    }

    /// A phrase that can follow "thread 0".
    pub(super) fn describe(self, system: &System) -> String {
        let name = |register: usize| &system.registers[register].name;
        match self {
            Self::Noncrit => "starts a round".into(),
            Self::Crit => "leaves the critical section".into(),
            Self::StartRead(r) => format!("reads {}", name(r)),
            Self::FinishRead(r, _) => format!("finishes reading {}", name(r)),
            Self::StartWrite(r, value) => {
                format!("writes {} to {}", system.show(r, value), name(r))
            }
            Self::OrderWrite(r) => format!("has its write to {} take effect", name(r)),
            Self::FinishWrite(r, _) => format!("finishes writing {}", name(r)),
            Self::Acquire(s) => format!("acquires {}", system.semaphores[s]),
            Self::Release(s) => format!("releases {}", system.semaphores[s]),
        }
    }
}
