//! `outcomes`

use std::time::Duration;

use super::arguments::Subject;
use super::context::{Context, Status};
use super::output::Format;
use super::{arguments, progress};
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic outcomes sb
  nonatomic outcomes iriw --time 10s";

/// List what each memory model lets a program report, beside how often this CPU did it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct OutcomesArgs {
    #[command(flatten)]
    subject: Subject,
    /// Run it on the CPU for this long
    #[arg(long, value_name = "T", default_value = "1s", value_parser = arguments::duration)]
    time: Duration,
    /// The cores to pin its threads to: 0,1 or 4-7 [default: all]
    #[arg(long, value_name = "LIST", value_parser = arguments::cores)]
    cores: Option<arguments::Cores>,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: OutcomesArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment.settings.cores = args.cores;
    let outcomes = progress::show(context, "states", || experiment.compare_outcomes(args.time))?;
    args.format.print(&outcomes)?;
    Ok(Status::cut_if(outcomes.unfinished))
}
