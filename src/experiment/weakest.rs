//! The weakest kinds.
impl crate::Experiment {
    /// The weakest kinds.
    pub fn weakest(&self) -> Result<crate::Weakest, crate::Error> {
        todo!()
    }
}
