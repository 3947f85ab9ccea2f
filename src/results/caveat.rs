//! What a pass leaves out.

use crate::memory::Model;
use crate::names::named;

named! {
    /// A question that the code invites, and that a pass has not asked.
    "caveat" enum Caveat {
        /// The code states orderings, and was taken as sequentially consistent.
        Orderings = "orderings",
        /// The code has relaxed loads, and the model leaves out load buffering.
        LoadBuffering = "load-buffering",
        /// The code waits, and `reach` was not decided.
        Hang = "hang",
        /// The code waits, and no liveness property was asked for.
        Starvation = "starvation",
        /// The code is a construction, and was not asked what it provides.
        Provides = "provides",
        /// The code has two interrupt handlers, and neither was let interrupt the other.
        NestedInterrupts = "nested-interrupts",
        /// The build has debug assertions off.
        DebugAssertions = "debug-assertions",
    }
}

impl Caveat {
    /// What was left out of a pass under `model`, and how to ask for it.
    pub(crate) fn sentence(self, model: Model) -> &'static str {
        match self {
            Self::Orderings => {
                "Its orderings were not examined: `--model rust` does that, and `--model tso` for x86."
            }
            Self::LoadBuffering => {
                "It has relaxed loads, and this model leaves out load buffering: a relaxed load that takes effect after a later relaxed store."
            }
            Self::Hang if !model.is_weak() => {
                "It did not ask whether a thread can hang: `check --property reach` does, and `--property all` whether one can starve."
            }
            Self::Hang => {
                "It did not ask whether a thread can hang: `check --property reach` does."
            }
            Self::Starvation if model.is_weak() => {
                "It did not ask whether a thread can wait for ever: `check --property all` does, but only under sc."
            }
            Self::Starvation => {
                "It did not ask whether a thread can wait for ever: `--property all` does."
            }
            Self::Provides => "This says nothing of the register that it gives: `provides` does.",
            Self::NestedInterrupts => {
                "Its interrupt handlers are taken never to nest: give them all one priority."
            }
            Self::DebugAssertions => {
                "In this build debug assertions are off, so no `debug_assert!` was checked: set `debug-assertions = true` in its Cargo profile."
            }
        }
    }
}
