//! Why a run has ended early.

use super::Source;
use super::clock::Index;
use super::heap::Free;
use super::record::{Act, Subject};

/// One side of a data race, or a use of what is freed.
#[derive(Clone, Copy)]
pub(crate) struct Touch {
    pub(crate) thread: usize,
    pub(crate) act: Act,
    /// `None` if it cannot be told any more.
    pub(crate) subject: Option<Subject>,
    /// Whether a pointer still keeps it going.
    pub(crate) is_open: bool,
    pub(crate) source: Source,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Crash {
    Abort,
    #[cfg_attr(not(unix), expect(dead_code, reason = "only a signal tells of it"))]
    BadAddress,
}

pub(crate) enum Failure {
    /// `how` is like `at src/lib.rs:7: the message`.
    Panic {
        thread: usize,
        how: String,
    },
    Crash {
        thread: usize,
        crash: Crash,
    },
    Race([Touch; 2]),
    /// Some threads have not finished, and none can go on.
    Stuck,
    Leak {
        what: &'static str,
        source: Source,
    },
    UseAfterFree {
        free: Free,
        touch: Touch,
    },
    DoubleFree {
        first: Option<Free>,
        second: Free,
    },
    TooManyThreads {
        source: Source,
    },
    TooManySteps {
        thread: usize,
        steps: Index,
        source: Source,
    },
    TooManyValues {
        source: Source,
    },
    /// A value of an earlier run is used.
    Kept {
        what: &'static str,
        source: Source,
    },
    /// A replay has gone another way.
    Departure {
        source: Source,
    },
    /// There are both a handler and another thread.
    SeveralCores {
        source: Source,
    },
}

impl Failure {
    /// Whether the run shows a fault of the code, and not one of the test.
    pub(crate) fn is_violation(&self) -> bool {
        self.sort().is_some()
    }

    /// What two runs have in common that break the code in the same way. `None` if it is no violation.
    pub(crate) fn sort(&self) -> Option<String> {
        Some(match self {
            Self::Panic { how, .. } => format!("panic {}", how.split(": ").next().unwrap_or(how)),
            Self::Crash { .. } => "crash".into(),
            Self::Race([one, other]) => {
                format!("race {} {}", one.source.min(other.source), one.source.max(other.source))
            }
            Self::Stuck => "stuck".into(),
            Self::Leak { source, .. } => format!("leak {source}"),
            Self::UseAfterFree { touch, .. } => format!("use {}", touch.source),
            Self::DoubleFree { .. } => "double free".into(),
            _ => return None,
        })
    }
}
