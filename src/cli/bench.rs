//! `bench`

use super::{Context, Status};
use crate::Error;

#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: Args, _: &Context) -> Result<Status, Error> {
    todo!()
}
