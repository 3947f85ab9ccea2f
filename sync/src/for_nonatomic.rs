//! What the crate `nonatomic` needs besides: for stress, for its registers, and what both crates use.
//! None of this is for other users.
#![allow(missing_docs, reason = "it is hidden")]

use std::panic::Location;
use std::sync::atomic::Ordering::AcqRel;
use std::time::Duration;

pub use crate::builder::variable;
use crate::engine::access::{Effect, Sort};
#[cfg(unix)]
pub use crate::engine::crashes::catch_other_crashes;
use crate::engine::graph::Role;
pub use crate::engine::is_searching;
pub use crate::engine::panics::{add_hook, message_of};
use crate::engine::record::Label;
pub use crate::engine::record::Stage;
use crate::engine::{Source, operate, with_run};
use crate::outcome::{Outcome, Verdict};
pub use crate::stressed::{Harness, Stressed, is_real};
use crate::types::word::{Owner, Step, Word};
pub use crate::words::{columns, counted, grouped};

static REGISTER: Owner = Owner { name: "register", role: Role::Register };

/// Puts the steps of a register in one order, in a search. Each happens after the last, as under a mutex.
pub struct Steps(Word);

impl Steps {
    #[track_caller]
    #[expect(clippy::new_without_default, reason = "it needs the line of its caller")]
    pub const fn new() -> Self {
        Self(Word::new())
    }

    /// Waits for the turn of a step. No other thread runs from then until the caller's next operation.
    pub fn take(&self, is_of_write: bool, source: Source) {
        let step = Step::new(&REGISTER, "use", Sort::Update, AcqRel, source);
        self.0.apply(step, |steps| Effect::Write(steps + u64::from(is_of_write)));
    }

    /// A choice of the step that has just been taken: any number up to `most`.
    pub fn choose(most: u64, source: Source) -> u64 {
        operate(|run| run.choose_in_lap(most, source))
    }

    /// Gives that step its row in a timeline. `words` has what follows the register's name, and a note.
    pub fn tell(stage: Stage, words: impl FnOnce() -> [String; 2]) {
        let label = || {
            let [text, note] = words();
            Label::Register { stage, text, note }
        };
        with_run(|run| run.label(label));
    }
}

/// What some runs on real threads have shown.
pub struct StressResult {
    pub verdict: Verdict,
    pub runs: u64,
    pub seed: u64,
    pub time: Duration,
    pub reason: String,
    pub notes: Vec<String>,
}

/// Makes the outcome, and saves it if `NONATOMIC_OUTPUT` is set.
#[track_caller]
pub fn outcome_of_stress(result: StressResult) -> Outcome {
    let StressResult { verdict, runs, seed, time, reason, notes } = result;
    let begun = Outcome::begin("stress", Location::caller());
    let mut outcome =
        Outcome { verdict, executions: runs, seed: Some(seed), time, reason, notes, ..begun };
    outcome.save_to(crate::builder::path_variable("NONATOMIC_OUTPUT").as_deref());
    outcome
}

/// Prints the outcome, and panics unless it passes.
#[track_caller]
pub fn conclude(outcome: Outcome) {
    outcome.conclude(false);
}
