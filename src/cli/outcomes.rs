//! `outcomes`: lists what each memory model lets a program report, beside what this CPU did.

use super::arguments::{CounterCap, LimitFlags, Subject};
use super::context::{Context, Status};
use super::output::JsonFlags;
use super::{arguments, progress};
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic outcomes sb
  nonatomic outcomes iriw --time 10s";

/// List what each memory model lets a program report, beside how often this CPU did it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("time", |arg| arg.help(
    "Take this long in all. The CPU gets what the searches leave [default: 1s on the CPU, and up to 60s for each search]"
)))]
pub(super) struct OutcomesArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    cap: CounterCap,
    #[command(flatten)]
    limits: LimitFlags,
    /// The cores to pin its threads to: 0,1 or 4-7 [default: all]
    #[arg(long, value_name = "LIST", value_parser = arguments::cores)]
    cores: Option<arguments::Cores>,
    #[command(flatten)]
    output: JsonFlags,
}

pub(super) fn run(args: OutcomesArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.cap.apply(experiment);
    experiment = args.limits.apply(experiment);
    experiment.settings.cores = args.cores;
    args.output.probe()?;
    let outcomes = progress::show(context, "states", || experiment.compare_outcomes())?;
    args.output.emit(&outcomes)?;
    Ok(Status::cut_if(outcomes.unfinished))
}
