//! `replay`: runs a lock's code along a saved trace, to see whether its violation still happens.

use std::path::PathBuf;

use super::arguments::{Kinds, LimitFlags};
use super::context::{Context, Status};
use super::output::TraceFlags;
use crate::api::Error;
use crate::trace::Trace;

const EXAMPLES: &str = "\
Examples:
  nonatomic replay peterson-mutex.json
  nonatomic replay peterson-mutex.json --set turn=atomic

--time and --max-memory limit the search that confirms a `reach` trace.

Exit status: 1 if the violation is reproduced, 0 if it is not, 3 if that cannot be decided.";

/// Run a lock's real code along a saved trace, and check every event
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ReplayArgs {
    /// A trace file, or a JSON report that holds one; - for standard input
    trace: PathBuf,
    /// Run this lock, in place of the one that the trace names
    #[arg(long, value_name = "NAME")]
    lock: Option<String>,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    output: TraceFlags,
}

pub(super) fn run(args: ReplayArgs, context: &Context) -> Result<Status, Error> {
    args.output.probe(std::slice::from_ref(&args.trace))?;
    let trace = context.interruptible(move || Trace::load(args.trace))?;
    let lock = context.lock(args.lock.as_ref().unwrap_or(&trace.lock))?;
    let mut experiment = context.experiment(lock);
    experiment = args.kinds.apply(experiment);
    experiment = args.limits.apply(experiment);
    args.output.emit(&experiment.replay(&trace)?, context)
}
