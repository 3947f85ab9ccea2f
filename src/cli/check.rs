//! `check`

use super::arguments::{Kinds, Properties, Search, Subject};
use super::output::TraceOutput;
use super::{Context, Status, progress};
use crate::{Error, Experiment};

const EXAMPLES: &str = "\
Examples:
  nonatomic check peterson --set turn=atomic
  nonatomic check dekker --property all --save starvation.json
  nonatomic check aravind --threads 4 --registers regular --time 5m --max-memory 8G";

/// Search every state: prove a property, or show a shortest counterexample
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    properties: Properties,
    /// Let each thread do only this many rounds [default: no bound]
    #[arg(long, value_name = "N")]
    rounds: Option<u32>,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    output: TraceOutput,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let experiment = args
        .search
        .apply(args.properties.apply(args.kinds.apply(args.subject.experiment(context)?)));
    let experiment = args.rounds.into_iter().fold(experiment, Experiment::rounds);
    args.output.probe(&[])?;
    args.output.emit(&progress::show(context, "states", || experiment.check())?, context)
}
