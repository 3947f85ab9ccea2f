//! `loom`

use std::time::Duration;

use super::arguments::{self, Kinds, Properties, Subject};
use super::output::TraceOutput;
use super::{Context, Status, progress};
use crate::{Error, Experiment};

const EXAMPLES: &str = "\
Examples:
  nonatomic loom peterson --registers regular
  nonatomic loom peterson --set turn=atomic --rounds 2
  nonatomic loom szymanski-bits --threads 3 --registers atomic --time 1m";

/// Run a lock under loom: every interleaving of a few rounds, on up to 4 threads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("names", |arg| arg.help("What to decide. Loom decides only mutex [default: mutex]")))]
pub(super) struct Args {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    properties: Properties,
    /// Let each thread do this many rounds
    #[arg(long, value_name = "N", default_value_t = 1)]
    rounds: u32,
    /// The largest value of a counter, such as a bakery ticket [default: 3]
    #[arg(long, value_name = "C")]
    counter_cap: Option<u32>,
    /// Give up beyond this much memory: 500M, 4G [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = arguments::size)]
    max_memory: Option<u64>,
    /// Give up after this long: 500ms, 10s, 2h
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    time: Option<Duration>,
    #[command(flatten)]
    output: TraceOutput,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let experiment = args.properties.apply(args.kinds.apply(args.subject.experiment(context)?));
    let mut experiment =
        args.counter_cap.into_iter().fold(experiment.rounds(args.rounds), Experiment::counter_cap);
    (experiment.settings.time, experiment.settings.max_memory) = (args.time, args.max_memory);
    args.output.probe(&[])?;
    args.output.emit(&progress::show(context, "executions", || experiment.loom())?, context)
}
