//! `fences`: finds the fewest fences that make code right under a memory model.

use super::arguments::{Kinds, Properties, SearchFlags, Subject};
use super::context::{Context, Status};
use super::output::OutputFlags;
use super::progress;
use crate::api::Error;
use crate::results::Document;

const EXAMPLES: &str = "\
Examples:
  nonatomic fences peterson --model tso
  nonatomic fences dekker
  nonatomic fences seqlock-fenced

Exit status: 0 with any answer, also that no fences help; 3 if it is unknown.";

/// Find the fewest fences that make code right, and the orderings that could be weaker
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("model", |arg| arg.help("The memory model [default: rust]")))]
pub(super) struct FencesArgs {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    kinds: Kinds,
    #[command(flatten)]
    properties: Properties,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn run(args: FencesArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.kinds.apply(experiment);
    experiment = args.properties.apply(experiment);
    experiment = args.search.apply(experiment);
    args.output.probe(None, &[])?;
    let fences = progress::show(context, "states", || experiment.fences())?;
    args.output.emit(&Document::Fences(fences))
}
