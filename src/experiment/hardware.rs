//! Experiments on the machine's own registers.

use super::Experiment;
use super::ignored::{BOUNDS, OF_CHECKER, Setting};
use super::inquiry::Inquiry;
use crate::api::Error;
use crate::memory::Kind;
use crate::refusals::Method;
use crate::results::Report;
use crate::settings::Hardware;
use crate::stress::hardware;

impl Experiment {
    /// Stresses the code that [`native::Lock`](crate::native::Lock) ships, on this machine's own registers.
    ///
    /// It hunts for `mutex`, and watches for panics and halts on the way. A violation has no trace,
    /// and the seed fixes only the pauses. The lock need not be [`Proven`](crate::native::Proven).
    ///
    /// # Errors
    ///
    /// If a register was given a kind, if the mode is controlled, if neither `mutex` nor `no-panic` is among the
    /// properties, or if the lock loops without touching a register.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::algorithms::Peterson;
    /// use nonatomic::{Experiment, Hardware, Property, Verdict};
    ///
    /// let report = Experiment::of::<Peterson>().episodes(2).stress_on(Hardware::Native)?;
    /// assert_eq!(report.verdict(Property::Mutex), Verdict::NotFound);
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    pub fn stress_on(&self, hardware: Hardware) -> Result<Report, Error> {
        let settings = &self.settings;
        if self.kind.is_some() || !self.sets.is_empty() {
            return Err(Error::new(format!("{hardware} registers cannot be given a kind"))
                .hint("leave `--set` out, or simulate them all with `--registers atomic`"));
        }
        let mut program = self.program()?;
        Method::Hardware(hardware).admit(&program, settings)?;
        program.config.fill_kinds(Kind::Atomic);
        let mut inquiry = Inquiry::new("stress", program, settings);
        inquiry.hardware = Some(hardware);
        inquiry.skips_reach = true;
        let mut report = inquiry.run_stress(|program, settings, clock, publish| {
            hardware::run(program, hardware, settings, clock, publish)
        })?;
        report.notes.extend(self.note_on_ignored(&[BOUNDS, OF_CHECKER, &[Setting::MaxMemory]]));
        Ok(report)
    }
}
