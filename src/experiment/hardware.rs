//! Experiments on the machine's own registers.

use crate::{Error, Experiment, Hardware, Report};

impl Experiment {
    /// Stresses the shipped code on this machine's own registers.
    pub fn stress_on(&self, _: Hardware) -> Result<Report, Error> {
        todo!()
    }
}
