//! `fences`

use super::arguments::{CounterCap, Kinds, LimitFlags, Properties, Subject};
use super::context::{Context, Status};
use super::output::Format;
use super::progress;
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  nonatomic fences peterson --model tso
  nonatomic fences dekker
  nonatomic fences seqlock-fenced

Exit status: 0 with any answer, also that no fences help; 3 if a limit ended the search.";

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
    cap: CounterCap,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: FencesArgs, context: &Context) -> Result<Status, Error> {
    let experiment = args.properties.apply(args.kinds.apply(args.subject.experiment(context)?));
    let experiment = args.limits.apply(args.cap.apply(experiment));
    let fences = progress::show(context, "states", || experiment.fences())?;
    args.format.print(&fences)?;
    Ok(Status::cut_if(fences.unfinished))
}
