//! `weakest`

use super::arguments::{Properties, Search, Subject};
use super::output::Format;
use super::{Context, Status, progress};
use crate::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic weakest peterson --property mutex
  nonatomic weakest dijkstra --threads 3 --property mutex,deadlock-freedom";

/// Find the weakest kind that each array can have: which variables must be atomic?
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    properties: Properties,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let experiment = args.search.apply(args.properties.apply(args.subject.experiment(context)?));
    let weakest = progress::show(context, "states", || experiment.weakest())?;
    args.format.print(&weakest)?;
    Ok(Status::cut_if(weakest.unfinished))
}
