//! `check`: searches every state of one lock or protocol, and reports a verdict for each property.

use super::arguments::{Kinds, Properties, SearchFlags, Subject, one_of};
use super::context::{Context, Status};
use super::output::TraceFlags;
use super::progress;
use crate::api::Error;
use crate::results::Engine;

const EXAMPLES: &str = "\
Examples:
  nonatomic check peterson --set turn=atomic
  nonatomic check dekker --property all --save starvation.json
  nonatomic check aravind --threads 4 --registers regular --time 5m --max-memory 8G";

/// Search every state: prove a property, or show a counterexample
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct CheckArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    properties: Properties,
    /// Let each thread do only this many rounds [default: no bound]
    #[arg(long, value_name = "N")]
    rounds: Option<u32>,
    /// Keep the states one by one, or as decision diagrams [default: whichever suits the lock]
    #[arg(long, value_parser = one_of(Engine::ALL))]
    engine: Option<Engine>,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    output: TraceFlags,
}

pub(super) fn run(args: CheckArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.kinds.apply(experiment);
    experiment = args.properties.apply(experiment);
    experiment = args.search.apply(experiment);
    if let Some(rounds) = args.rounds {
        experiment = experiment.rounds(rounds);
    }
    experiment.settings.engine = args.engine;
    args.output.probe(&[])?;
    let report = progress::show(context, "states", || experiment.check())?;
    args.output.emit(&report, context)
}
