//! Experiments under loom.

use super::Experiment;
use super::assertions::{assert_passes, print_what_is_left_out};
use super::ignored::{OF_CHECKER, OF_STRESS, Setting};
use super::inquiry::Inquiry;
use crate::api::Error;
use crate::results::Report;

/// Whether a `[patch]` has replaced loom, which takes far fewer threads.
const IS_STAND_IN: bool = loom::MAX_THREADS == nonatomic_sync::MAX_THREADS;
const NO_SECOND_OPINION: &str = "A patch has replaced loom with nonatomic's stand-in, so `check` has run: this is no second opinion.";

impl Experiment {
    /// Runs the lock's code on loom's threads, through every interleaving and every value that a
    /// register may return, for one round a thread or as many as [`rounds`](Self::rounds) says.
    ///
    /// It decides what must never happen, such as `mutex`, and only under `sc`. A counterexample need not be a shortest one.
    ///
    /// # Errors
    ///
    /// If there are more than 4 threads, or for the reasons of [`check`](Self::check).
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::algorithms::Peterson;
    /// use nonatomic::{Experiment, Kind, Property, Verdict};
    ///
    /// let report = Experiment::of::<Peterson>().set("turn", Kind::Atomic).rounds(2).loom()?;
    /// assert_eq!(report.verdict(Property::Mutex), Verdict::HoldsWithinBound);
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    pub fn loom(&self) -> Result<Report, Error> {
        let mut program = self.bounded_program()?;
        program.rounds.get_or_insert(1);
        let mut inquiry = Inquiry::new("loom", program, &self.settings);
        inquiry.skips_reach = true;
        inquiry.inspect_ghosts()?;
        // The engine relies on the order in which the real loom tries threads.
        let engine = if IS_STAND_IN { crate::check::run } else { crate::loom::run };
        let mut report = self.compare_with_atomic(inquiry.run_search(engine)?);
        report.notes.extend(self.note_on_ignored(&[OF_CHECKER, &[Setting::Jobs], OF_STRESS]));
        report.notes.extend(IS_STAND_IN.then(|| NO_SECOND_OPINION.to_owned()));
        Ok(report)
    }

    /// Runs [`loom`](Self::loom) in a test. It needs no `--cfg loom`.
    ///
    /// # Panics
    ///
    /// As [`assert_check`](Self::assert_check) does.
    ///
    /// # Examples
    ///
    /// ```
    /// nonatomic::Experiment::of::<nonatomic::algorithms::Dekker>().assert_loom();
    /// ```
    #[track_caller]
    pub fn assert_loom(&self) {
        print_what_is_left_out(&assert_passes(self.loom()));
    }
}
