//! Stress.
use crate::{Error, Report, settings::Settings, system::System};
use std::sync::Arc;
pub(crate) fn run(_: &Arc<System>, _: &Settings) -> Result<Report, Error> {
    todo!()
}
/// A seed that is short to type, and that any JSON reader holds exactly.
pub(crate) fn random_seed() -> u64 {
    rand::random::<u32>().into()
}
