//! `export`: prints a lock as a model for another checker.

use super::arguments::{CounterCap, Kinds, LimitFlags, Subject};
use super::context::{Context, Status};
use super::output;
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic export dijkstra --threads 3 --to promela > dijkstra.pml
  spin -run -O2 -DSAFETY -E -m10000000 dijkstra.pml";

/// Print the mutex question as a model for another checker
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ExportArgs {
    #[command(flatten)]
    subject: Subject,
    /// The language of the model
    #[arg(long, value_name = "LANGUAGE", default_value = "promela")]
    to: Language,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    cap: CounterCap,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Clone, clap::ValueEnum)]
enum Language {
    Promela,
}

pub(super) fn run(args: ExportArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.kinds.apply(experiment);
    experiment = args.cap.apply(experiment);
    experiment = args.limits.apply(experiment);
    let model = match args.to {
        Language::Promela => experiment.promela()?,
    };
    output::print(&model)?;
    Ok(Status::Done)
}
