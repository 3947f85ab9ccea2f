//! `loom`: runs a few rounds of a lock under loom, in every interleaving.

use super::arguments::{CounterCap, Kinds, LimitFlags, Properties, Subject};
use super::context::{Context, Status};
use super::output::TraceFlags;
use super::progress;
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic loom peterson --registers regular
  nonatomic loom peterson --set turn=atomic --rounds 2
  nonatomic loom szymanski-bits --threads 3 --registers atomic --time 1m";

/// Run a lock under loom: every interleaving of a few rounds, on up to 4 threads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("names", |arg| arg.help("What to decide. Loom decides only what must never happen [default: mutex, or no-panic]")))]
pub(super) struct LoomArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    properties: Properties,
    /// Let each thread do this many rounds
    #[arg(long, value_name = "N", default_value_t = 1)]
    rounds: u32,
    #[command(flatten)]
    cap: CounterCap,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    output: TraceFlags,
}

pub(super) fn run(args: LoomArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.kinds.apply(experiment);
    experiment = args.properties.apply(experiment);
    experiment = experiment.rounds(args.rounds);
    experiment = args.cap.apply(experiment);
    experiment = args.limits.apply(experiment);
    args.output.probe(&[])?;
    let report = progress::show(context, "executions", || experiment.loom())?;
    args.output.emit(&report, context)
}
