//! What the stand-in for loom needs besides. None of this is for other users.

use std::time::Duration;

pub use crate::builder::variable;
use crate::engine::{self, MAX_STEPS};
pub use crate::types::lazy::Lazy;
pub use crate::types::notify::Notify;
pub use crate::types::thread::spawn_unsendable;

/// Loom counts only branches, and each of its branches may be a few of our steps.
const STEPS_PER_BRANCH: usize = 8;
/// Loom's largest bound, which stands for none.
const NO_BOUND: usize = 255;

/// What loom's builder says.
pub struct Limits {
    pub preemption_bound: Option<usize>,
    pub max_branches: usize,
    pub max_permutations: Option<usize>,
    pub max_duration: Option<Duration>,
    pub expect_explicit_explore: bool,
}

/// As under loom, nothing is spurious or times out early, and a search that a limit cuts passes.
#[track_caller]
pub fn check(limits: Limits, test: impl Fn() + Send + Sync + 'static) {
    let mut builder = crate::Builder::new()
        .spurious(variable::<u8>("NONATOMIC_SPURIOUS").is_some_and(|it| it != 0));
    let settings = &mut builder.settings;
    settings.bound =
        limits.preemption_bound.filter(|&bound| bound < NO_BOUND).map(|bound| bound as u32);
    settings.max_steps = limits.max_branches.saturating_mul(STEPS_PER_BRANCH).min(MAX_STEPS) as _;
    settings.max_executions = limits.max_permutations.map(|most| most as u64);
    settings.time = limits.max_duration;
    settings.waits_to_explore = limits.expect_explicit_explore;
    if !settings.rules.is_spurious {
        settings.rules.early_time_outs = 0;
    }
    builder.run(test).conclude(true);
}

/// Turns the choices of this run on or off, from here on.
pub fn set_exploring(is_exploring: bool) {
    engine::with_run(|run| {
        run.is_exploring = is_exploring && !run.is_branch_skipped;
        run.remarks.has_skipped = true;
    });
}

/// Turns them off for the rest of this run.
pub fn skip_branch() {
    engine::with_run(|run| run.is_branch_skipped = true);
    set_exploring(false);
}
