//! `replay`

use std::path::PathBuf;
use std::time::Duration;

use super::arguments::{self, Kinds};
use super::output::TraceOutput;
use super::{Context, Status};
use crate::{Error, Trace};

const EXAMPLES: &str = "\
Examples:
  nonatomic replay peterson-mutex.json
  nonatomic replay peterson-mutex.json --set turn=atomic

Exit status: 1 if the violation is reproduced, 0 if it is not, 3 if that cannot be decided.";

/// Run a lock's real code along a saved trace, and check every event
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A trace file, or a JSON report that holds one; - for standard input
    trace: PathBuf,
    /// Run this lock, in place of the one that the trace names
    #[arg(long, value_name = "NAME")]
    lock: Option<String>,
    #[command(flatten)]
    kinds: Kinds,
    /// Give up the search that confirms a `reach` trace after this long
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    time: Option<Duration>,
    /// Give it up beyond this much memory [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = arguments::size)]
    max_memory: Option<u64>,
    #[command(flatten)]
    output: TraceOutput,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    args.output.probe(std::slice::from_ref(&args.trace))?;
    let path = args.trace.clone();
    let trace = context.interruptible(move || Trace::load(path))?;
    let mut experiment = args
        .kinds
        .apply(context.experiment(context.lock(args.lock.as_ref().unwrap_or(&trace.lock))?));
    (experiment.settings.time, experiment.settings.max_memory) = (args.time, args.max_memory);
    args.output.emit(&experiment.replay(&trace)?, context)
}
