//! The steps by which memory carries an action out.

use super::{Action, Bank, Finish, Kind, Mark};

/// What happens in one event. The first number is that of a register or semaphore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    Mark(Mark),
    StartRead(usize),
    FinishRead(usize, i64),
    StartWrite(usize, i64),
    OrderWrite(usize),
    FinishWrite(usize, Finish),
    Acquire(usize),
    Release(usize),
}

/// An event in the compact form that engines use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub(crate) thread: usize,
    pub(crate) effect: Effect,
}

/// Where a thread is, just before an effect. A scheduler stalls it at some more than at others.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    Idle,
    InSection,
    BeforeRead,
    InRead,
    BeforeWrite,
    EarlyInWrite,
    LateInWrite,
}

impl Effect {
    /// The next event that the code can see, [blank](Self::blank), of an action that may be `open`.
    pub(crate) fn next(action: Action, open: bool) -> Option<Self> {
        Some(match action {
            Action::Mark(mark) => Self::Mark(mark),
            Action::Load(r) if open => Self::FinishRead(r, 0),
            Action::Load(r) => Self::StartRead(r),
            Action::Store(r, _) if open => Self::FinishWrite(r, Finish::default()),
            Action::Store(r, value) => Self::StartWrite(r, value),
            Action::Acquire(s) => Self::Acquire(s),
            Action::Release(s) => Self::Release(s),
            Action::Halt(_) | Action::Panic => return None,
        })
    }

    /// The event that follows in the same operation on a register of `kind`, [blank](Self::blank).
    #[inline]
    pub(crate) fn successor(self, kind: Kind) -> Option<Self> {
        match self {
            Self::StartRead(r) => Some(Self::FinishRead(r, 0)),
            Self::StartWrite(r, _) if kind.orders_writes() => Some(Self::OrderWrite(r)),
            Self::StartWrite(r, _) | Self::OrderWrite(r) => {
                Some(Self::FinishWrite(r, Finish::default()))
            }
            _ => None,
        }
    }

    /// The same, less what the register chose.
    pub(crate) fn blank(self) -> Self {
        match self {
            Self::FinishRead(register, _) => Self::FinishRead(register, 0),
            Self::FinishWrite(register, _) => Self::FinishWrite(register, Finish::default()),
            other => other,
        }
    }

    /// Whether it counts towards the length of a trace.
    pub(crate) fn starts_operation(self) -> bool {
        matches!(self, Self::StartRead(_) | Self::StartWrite(..))
    }

    /// Whether only the register knows of it, and not the code.
    pub(crate) fn is_hidden(self) -> bool {
        matches!(self, Self::OrderWrite(_))
    }

    /// Whether the thread is inside an operation afterwards.
    pub(crate) fn leaves_open(self) -> bool {
        self.starts_operation() || self.is_hidden()
    }

    /// Whether it is part of a read.
    pub(crate) fn reads(self) -> bool {
        matches!(self, Self::StartRead(_) | Self::FinishRead(..))
    }

    /// What the event returns to the lock's code: 0 unless it finishes a read.
    pub(crate) fn value_read(self) -> i64 {
        if let Self::FinishRead(_, value) = self { value } else { 0 }
    }

    /// The register or semaphore.
    pub(crate) fn cell(self) -> Option<usize> {
        match self {
            Self::StartRead(r) | Self::FinishRead(r, _) => Some(r),
            Self::StartWrite(r, _) | Self::OrderWrite(r) | Self::FinishWrite(r, _) => Some(r),
            Self::Acquire(s) | Self::Release(s) => Some(s),
            Self::Mark(_) => None,
        }
    }

    pub(crate) fn register(self) -> Option<usize> {
        if matches!(self, Self::Acquire(_) | Self::Release(_)) { None } else { self.cell() }
    }

    pub(crate) fn moment(self) -> Moment {
        match self {
            Self::Mark(Mark::Begin) => Moment::Idle,
            Self::Mark(Mark::Leave) => Moment::InSection,
            Self::StartRead(_) | Self::Acquire(_) => Moment::BeforeRead,
            Self::FinishRead(..) => Moment::InRead,
            Self::StartWrite(..) | Self::Release(_) => Moment::BeforeWrite,
            Self::OrderWrite(_) => Moment::EarlyInWrite,
            Self::FinishWrite(..) => Moment::LateInWrite,
        }
    }

    /// A phrase that can follow "thread 0".
    pub(crate) fn describe(self, bank: &Bank) -> String {
        let name = self.cell().map_or("", |cell| bank.name(cell));
        match self {
            Self::Mark(Mark::Begin) => "starts a round".into(),
            Self::Mark(Mark::Leave) => "leaves the critical section".into(),
            Self::StartRead(_) => format!("reads {name}"),
            Self::FinishRead(..) => format!("finishes reading {name}"),
            Self::StartWrite(r, value) => format!("writes {} to {name}", bank.show(r, value)),
            Self::OrderWrite(_) => format!("has its write to {name} take effect"),
            Self::FinishWrite(..) => format!("finishes writing {name}"),
            Self::Acquire(_) => format!("acquires {name}"),
            Self::Release(_) => format!("releases {name}"),
        }
    }
}

impl Moment {
    pub(crate) fn is_in_write(self) -> bool {
        matches!(self, Self::EarlyInWrite | Self::LateInWrite)
    }
}

impl Step {
    /// Whether it matters which of the two steps comes first.
    pub(crate) fn conflicts_with(self, other: Self) -> bool {
        let (own, theirs) = (self.effect, other.effect);
        let same_cell = own.cell().is_some() && own.cell() == theirs.cell();
        self.thread != other.thread && same_cell && !(own.reads() && theirs.reads())
    }
}
