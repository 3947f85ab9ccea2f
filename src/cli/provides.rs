//! `provides`: finds the strongest kind of register that a construction gives.

use super::arguments::{Kinds, SearchFlags, Subject};
use super::context::{Context, Status};
use super::output::TraceFlags;
use super::progress;
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic provides on-change
  nonatomic provides four-slot --registers atomic --set data=safe
  nonatomic provides copies --threads 3 --registers atomic --save inversion.json

Exit status: 0 with any answer, 3 if it is unknown, 1 if the code can panic or race, or an interrupt can hang.";

/// Find the strongest kind of register that a construction gives
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ProvidesArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    output: TraceFlags,
}

pub(super) fn run(args: ProvidesArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.kinds.apply(experiment);
    experiment = args.search.apply(experiment);
    args.output.probe(&[])?;
    let report = progress::show(context, "states", || experiment.provides())?;
    args.output.emit(&report, context)
}
