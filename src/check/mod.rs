//! The checker.
use crate::{
    Error, Property, Report,
    settings::{Clock, Settings},
    system::System,
    trace::{Fate, Step},
};
use std::sync::Arc;
pub(crate) fn run(_: &Arc<System>, _: &Settings) -> Result<Report, Error> {
    todo!()
}
pub(crate) fn promela(_: &Arc<System>, _: &Settings) -> Result<String, Error> {
    todo!()
}
pub(crate) fn properties(_: &System, _: &Settings) -> Vec<Property> {
    todo!()
}
pub(crate) struct Doom;
impl Doom {
    pub(crate) fn new(_: &Arc<System>, _: u64, _: &Clock) -> Self {
        Self
    }
    pub(crate) fn fate(&mut self, _: &[Step]) -> Fate {
        Fate::Unknown
    }
    pub(crate) fn into_error(self) -> Result<(), Error> {
        Ok(())
    }
}
