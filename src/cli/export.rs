//! `export`

use super::arguments::{Kinds, Subject};
use super::{Context, Status, output};
use crate::{Error, Experiment};

const EXAMPLES: &str = "\
Examples:
  nonatomic export dijkstra --threads 3 --to promela > dijkstra.pml
  spin -run -O2 -DSAFETY -E -m10000000 dijkstra.pml";

/// Print the mutex question as a model for another checker
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    subject: Subject,
    /// The language of the model
    #[arg(long, value_name = "LANGUAGE", default_value = "promela")]
    to: Language,
    #[command(flatten)]
    kinds: Kinds,
    /// The largest value of a counter [default: 3]
    #[arg(long, value_name = "C")]
    counter_cap: Option<u32>,
}

#[derive(Clone, clap::ValueEnum)]
enum Language {
    Promela,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let experiment = args.kinds.apply(args.subject.experiment(context)?);
    let experiment = args.counter_cap.into_iter().fold(experiment, Experiment::counter_cap);
    output::print(&match args.to {
        Language::Promela => experiment.promela()?,
    })?;
    Ok(Status::Done)
}
