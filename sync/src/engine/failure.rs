//! Why a search has ended early, and the words for that.

use std::fmt::Write;

use super::clock::{Index, MAX_THREADS};
use super::run::{Run, State};
use super::{Source, timeline};

/// One side of a data race.
pub(crate) struct Touch {
    pub(crate) thread: usize,
    pub(crate) does: &'static str,
    pub(crate) source: Source,
}

pub(crate) enum Failure {
    /// `how` is like `at src/lib.rs:7: the message`.
    Panic {
        thread: usize,
        how: String,
    },
    Race([Touch; 2]),
    /// Some threads have not finished, and none can go on.
    Stuck,
    Leak {
        what: &'static str,
        source: Source,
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
}

pub(crate) fn place(source: Source) -> String {
    format!("{}:{}", source.file(), source.line())
}

impl Failure {
    /// Whether the run shows a fault of the code, and not one of the test.
    pub(crate) fn is_violation(&self) -> bool {
        matches!(self, Self::Panic { .. } | Self::Race(_) | Self::Stuck | Self::Leak { .. })
    }

    /// The cause, and for a violation the timeline of the `run` that has led to it.
    pub(crate) fn tell(&self, run: &Run) -> String {
        let cause = self.cause(run);
        if self.is_violation() { format!("{cause}\n\n{}", timeline::draw(run)) } else { cause }
    }

    fn cause(&self, run: &Run) -> String {
        match self {
            Self::Panic { thread, how } => format!("thread {thread} panics {how}"),
            Self::Race([first, second]) => format!(
                "a data race: thread {} {} at {}, and that does not happen before thread {} {} at {}",
                first.thread,
                first.does,
                place(first.source),
                second.thread,
                second.does,
                place(second.source)
            ),
            Self::Stuck => stuck(run),
            Self::Leak { what, source } => {
                format!("{what} leaked: it was made at {}", place(source))
            }
            Self::TooManyThreads { source } => format!(
                "too many threads: a run can have {MAX_THREADS}, and one more is spawned at {}",
                place(source)
            ),
            Self::TooManySteps { thread, steps, source } => format!(
                "too many steps: thread {thread} has taken {steps}, and is at {}\n  \
                 A loop that waits must read the same values while nothing happens. Give any other loop an end.",
                place(source)
            ),
            Self::TooManyValues { source } => {
                format!("too many atomics, cells and locks in one run, at {}", place(source))
            }
            Self::Kept { what, source } => format!(
                "the {what} that is used at {} is kept from an earlier run\n  \
                 The closure runs many times. Make the {what} inside it, or make it a `static` with a constant value.",
                place(source)
            ),
            Self::Departure { source } => format!(
                "the code does not repeat itself: with the same choices, it did something else at or before {}\n  \
                 Nothing may differ from run to run: no clock, random number, hash order, or state outside the closure.",
                place(source)
            ),
        }
    }
}

fn stuck(run: &Run) -> String {
    let spins = run.threads.iter().any(|thread| thread.state == State::Spinning);
    let mut text = String::from(if spins { "a spin that never ends:" } else { "a deadlock:" });
    for (number, thread) in run.threads.iter().enumerate() {
        let waits = match thread.state {
            State::Blocked { location, .. } => {
                format!("waits for {}", timeline::name(run, location))
            }
            State::Joining(other) => format!("waits for thread {other}"),
            State::Spinning => "spins".into(),
            _ => continue,
        };
        _ = write!(text, "\n  thread {number} {waits} at {}", place(thread.source));
    }
    text
}
