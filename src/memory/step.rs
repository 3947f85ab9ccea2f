//! The steps by which memory carries an action out.

use super::{Action, Finish, Kind, Mark, Model};

/// What happens in one step. The first number is that of a register or semaphore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
// A tag of its own is quicker to read than one that is folded into a field. As a whole word, it
// also keeps copies aligned.
#[repr(u64)]
pub(crate) enum Effect {
    Mark(Mark),
    StartRead(usize),
    FinishRead(usize, i64),
    StartWrite(usize, i64),
    OrderWrite(usize),
    FinishWrite(usize, Finish),
    Acquire(usize),
    Release(usize),
    Update(usize, Change),
    Choose(i64),
    /// A read in one step. This and the rest are for weak memory only.
    Load(usize, i64, Position),
    /// A write in one step. Under `tso` it only gets as far as its thread's buffer.
    Store(usize, i64, Position),
    /// A store leaves its buffer for an atomic register. If it is from the pool, it also stays.
    Flush(usize, i64, Position),
    Fence,
}

/// What a read-modify-write did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Change {
    pub(crate) old: i64,
    pub(crate) new: i64,
    /// Whether it wrote `new`.
    pub(crate) writes: bool,
    pub(crate) position: Position,
}

/// Under `rust`, the write that an access reads or follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Position {
    /// How many writes to the register come after it.
    pub(crate) behind: u8,
    /// Whether the access falls among pooled writes. No real run has that.
    pub(crate) pooled: bool,
}

impl Change {
    pub(crate) fn new(old: i64, new: Option<i64>, position: Position) -> Self {
        Self { old, new: new.unwrap_or(0), writes: new.is_some(), position }
    }
}

/// The least that memory does for one thread. A trace file has an [`Event`](crate::Event) for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub(crate) thread: usize,
    pub(crate) effect: Effect,
}

/// Where a thread is, just before an effect. A scheduler stalls it at some more than at others.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StallPoint {
    Idle,
    InSection,
    BeforeRead,
    InRead,
    BeforeWrite,
    EarlyInWrite,
    LateInWrite,
}

impl Effect {
    /// The most steps of a write, in any kind.
    #[cfg(feature = "cli")]
    pub(crate) const MOST_WRITE_STEPS: usize = 3;

    /// The next step that the code can see, [blank](Self::blank), of an action that may be `open`.
    pub(crate) fn next(action: Action, open: bool) -> Option<Self> {
        Some(match action {
            Action::Mark(mark) => Self::Mark(mark),
            Action::Load(r, _) if open => Self::FinishRead(r, 0),
            Action::Load(r, _) => Self::StartRead(r),
            Action::Store(r, _, _) if open => Self::FinishWrite(r, Finish::default()),
            Action::Store(r, value, _) => Self::StartWrite(r, value),
            Action::Acquire(s) => Self::Acquire(s),
            Action::Release(s) => Self::Release(s),
            Action::Update(r, ..) => Self::Update(r, Change::default()),
            Action::Choose(..) => Self::Choose(0),
            Action::Fence(_) => Self::Fence,
            Action::Halt(_) | Action::Panic => return None,
        })
    }

    /// Has `take` make each [blank](Self::blank) step of `action` on a register of `kind`, under
    /// `sc`. Returns what the action returns.
    // Inlined, each call of `take` is compiled for the one step that it gets.
    #[inline(always)]
    pub(crate) fn carry_out(action: Action, kind: Kind, mut take: impl FnMut(Self) -> Self) -> i64 {
        let last = match action {
            Action::Load(r, _) => {
                take(Self::StartRead(r));
                take(Self::FinishRead(r, 0))
            }
            Action::Store(r, value, _) => {
                take(Self::StartWrite(r, value));
                if kind.orders_writes() {
                    take(Self::OrderWrite(r));
                }
                take(Self::FinishWrite(r, Finish::default()))
            }
            _ => take(Self::next(action, false).expect("a thread that has stopped takes no step")),
        };
        last.value_read()
    }

    /// [`next`](Self::next), where a read or write is one step.
    pub(crate) fn whole(action: Action) -> Option<Self> {
        match action {
            Action::Load(r, _) => Some(Self::Load(r, 0, Position::default())),
            Action::Store(r, value, _) => Some(Self::Store(r, value, Position::default())),
            _ => Self::next(action, false),
        }
    }

    /// The step as its thread's code sees it under any model, if it sees it: whole, with what it returns.
    pub(crate) fn seen(self, model: Model) -> Option<(Self, i64)> {
        let whole = match self {
            Self::FinishRead(r, _) => Self::Load(r, 0, Position::default()),
            Self::StartWrite(r, value) if !model.traits().has_buffers => {
                Self::Store(r, value, Position::default())
            }
            Self::StartRead(_) | Self::StartWrite(..) | Self::OrderWrite(_) => return None,
            Self::FinishWrite(..) | Self::Flush(..) => return None,
            other => other.blank(),
        };
        Some((whole, self.value_read()))
    }

    /// The same, less what the register chose.
    pub(crate) fn blank(self) -> Self {
        match self {
            Self::FinishRead(register, _) => Self::FinishRead(register, 0),
            Self::FinishWrite(register, _) => Self::FinishWrite(register, Finish::default()),
            Self::Update(register, _) => Self::Update(register, Change::default()),
            Self::Choose(_) => Self::Choose(0),
            Self::Load(register, ..) => Self::Load(register, 0, Position::default()),
            Self::Store(register, value, _) => Self::Store(register, value, Position::default()),
            other => other,
        }
    }

    /// Whether it counts towards the length of a trace.
    pub(crate) fn starts_operation(self) -> bool {
        matches!(
            self,
            Self::StartRead(_)
                | Self::StartWrite(..)
                | Self::Update(..)
                | Self::Load(..)
                | Self::Store(..)
        )
    }

    /// Whether only the register knows of it, and not the code.
    pub(crate) fn is_hidden(self) -> bool {
        matches!(self, Self::OrderWrite(_))
    }

    /// Whether it is a hidden step of the operation whose next visible one is `next`.
    pub(crate) fn is_hidden_before(self, next: Self) -> bool {
        matches!((self, next), (Self::OrderWrite(r), Self::FinishWrite(same, _)) if r == same)
    }

    /// Whether it is a step of a write, and not the first.
    pub(crate) fn continues_write(self) -> bool {
        self.stall_point().is_in_write()
    }

    pub(crate) fn leaves_section(self) -> bool {
        matches!(self, Self::Mark(Mark::Leave | Mark::LeaveShared))
    }

    /// Whether the thread is inside an operation afterwards.
    pub(crate) fn leaves_open(self) -> bool {
        matches!(self, Self::StartRead(_) | Self::StartWrite(..) | Self::OrderWrite(_))
    }

    /// Whether it is part of a read.
    pub(crate) fn reads(self) -> bool {
        matches!(self, Self::StartRead(_) | Self::FinishRead(..) | Self::Load(..))
    }

    /// What the step returns to the lock's code: 0 unless it reads or chooses.
    pub(crate) fn value_read(self) -> i64 {
        match self {
            Self::FinishRead(_, value) | Self::Load(_, value, _) | Self::Choose(value) => value,
            Self::Update(_, change) => change.old,
            _ => 0,
        }
    }

    pub(crate) fn position(self) -> Position {
        match self {
            Self::Load(.., position) | Self::Store(.., position) => position,
            Self::Update(_, change) => change.position,
            _ => Position::default(),
        }
    }

    /// Whether it is a whole operation that writes.
    pub(crate) fn writes(self) -> bool {
        match self {
            Self::Update(_, change) => change.writes,
            _ => matches!(self, Self::Store(..) | Self::Acquire(_) | Self::Release(_)),
        }
    }

    /// The register or semaphore.
    pub(crate) fn cell(self) -> Option<usize> {
        match self {
            Self::StartRead(r) | Self::FinishRead(r, _) => Some(r),
            Self::StartWrite(r, _) | Self::OrderWrite(r) | Self::FinishWrite(r, _) => Some(r),
            Self::Acquire(s) | Self::Release(s) => Some(s),
            Self::Update(r, _) | Self::Load(r, ..) | Self::Store(r, ..) | Self::Flush(r, ..) => {
                Some(r)
            }
            Self::Mark(_) | Self::Choose(_) | Self::Fence => None,
        }
    }

    pub(crate) fn register(self) -> Option<usize> {
        if matches!(self, Self::Acquire(_) | Self::Release(_)) { None } else { self.cell() }
    }

    pub(crate) fn stall_point(self) -> StallPoint {
        match self {
            Self::Mark(Mark::Begin) => StallPoint::Idle,
            Self::Mark(Mark::Leave | Mark::LeaveShared) => StallPoint::InSection,
            Self::Mark(_) | Self::Choose(_) | Self::Load(..) | Self::Fence => {
                StallPoint::BeforeRead
            }
            Self::Update(..) | Self::Store(..) | Self::Flush(..) => StallPoint::BeforeWrite,
            Self::StartRead(_) | Self::Acquire(_) => StallPoint::BeforeRead,
            Self::FinishRead(..) => StallPoint::InRead,
            Self::StartWrite(..) | Self::Release(_) => StallPoint::BeforeWrite,
            Self::OrderWrite(_) => StallPoint::EarlyInWrite,
            Self::FinishWrite(..) => StallPoint::LateInWrite,
        }
    }
}

impl StallPoint {
    pub(crate) fn is_in_write(self) -> bool {
        matches!(self, Self::EarlyInWrite | Self::LateInWrite)
    }
}

impl Step {
    /// See [`Effect::blank`].
    pub(crate) fn blank(self) -> Self {
        Self { effect: self.effect.blank(), ..self }
    }

    /// Whether it matters which of the two steps comes first.
    pub(crate) fn conflicts_with(self, other: Self) -> bool {
        let own = self.effect;
        let theirs = other.effect;
        let same_cell = own.cell().is_some() && own.cell() == theirs.cell();
        let is_timed =
            |effect: Effect| matches!(effect, Effect::Mark(Mark::Call(_) | Mark::Return(_)));
        let are_timed = is_timed(own) && is_timed(theirs) || own == Effect::Fence && theirs == own;
        self.thread != other.thread && (are_timed || same_cell && !(own.reads() && theirs.reads()))
    }
}
