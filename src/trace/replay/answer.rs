//! What a replay comes to.

use crate::spec::Form;
use crate::trace::run::Oracle;
use crate::trace::{Doomed, Run, Simulator, Trace};

/// What became of a trace. Each has the part of it that could happen.
pub(crate) enum Replayed {
    Reproduced(Trace),
    /// The event with this index cannot happen, for this reason.
    Refused(Trace, usize, String),
    /// Every event can happen, but for this reason they are no violation.
    Harmless(Trace, String),
    TooBig(Option<Trace>, String),
}

/// The first event of a trace that cannot happen.
#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) event: usize,
    pub(super) why: String,
}

impl Replayed {
    pub(super) fn too_big(why: impl Into<String>) -> Self {
        Self::TooBig(None, why.into())
    }

    /// Whether `run`, at whose end `simulator` is, breaks its property. `shown` is its trace so far.
    pub(super) fn judge(
        simulator: &mut Simulator,
        mut run: Run,
        mut shown: Trace,
        oracle: Oracle<'_>,
    ) -> Self {
        if run.property.form() == Form::CanAlways {
            match oracle(&run.steps) {
                Doomed::Thread(victim) => run.victim = Some(victim),
                Doomed::Nobody => {}
                Doomed::Unknown => {
                    let why =
                        "the lock is too big to search from the state in which the trace ends";
                    return Self::TooBig(Some(shown), why.into());
                }
            }
        }
        match run.conclude(simulator, &mut shown) {
            Ok(()) => Self::Reproduced(shown),
            Err(why) => Self::Harmless(shown, why),
        }
    }
}
