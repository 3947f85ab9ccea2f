//! `weakest`: finds the weakest kinds of register with which a lock keeps its properties.

use super::arguments::{ModelFlag, Properties, SearchFlags, Subject};
use super::context::{Context, Status};
use super::output::OutputFlags;
use super::progress;
use crate::api::Error;
use crate::results::Document;

const EXAMPLES: &str = "\
Examples:
  nonatomic weakest peterson --property mutex
  nonatomic weakest four-slot
  nonatomic weakest dijkstra --threads 3 --property mutex,deadlock-freedom";

/// Find the weakest kind that each array can have: which variables must be atomic?
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct WeakestArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    model: ModelFlag,
    #[command(flatten)]
    properties: Properties,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn run(args: WeakestArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.model.apply(experiment);
    experiment = args.properties.apply(experiment);
    experiment = args.search.apply(experiment);
    args.output.probe(None, &[])?;
    let weakest = progress::show(context, "states", || experiment.weakest())?;
    args.output.emit(&Document::Weakest(weakest))
}
