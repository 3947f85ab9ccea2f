//! `history`

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use super::arguments::one_of;
use super::output::Format;
use super::{Context, Status};
use crate::history::{History, Judgement};
use crate::{Error, Kind};

const EXAMPLES: &str = "\
Input is CSV or JSON Lines, in one of two forms, or a saved trace:
  thread,event,value          in order of time: start_read, finish_read, start_write, finish_write
  thread,op,value,start,end   read or write, in any order. Operations that touch in time overlap
An optional `register` column gives a verdict for each register.

Examples:
  nonatomic history log.csv
  nonatomic history log.jsonl --initial null --require atomic

Exit status: with --require, 1 if that kind forbids the history and 3 if it is undecided; without,
3 if any kind is undecided; else 0.";

/// Which kinds of register allow a recorded history?
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The history; - for standard input
    file: PathBuf,
    /// The value at which every register starts [default: what the file says, or else 0]
    #[arg(long, value_name = "V", allow_negative_numbers = true)]
    initial: Option<String>,
    /// Let each register start at any one value
    #[arg(long, conflicts_with = "initial")]
    unknown_initial: bool,
    /// Exit with 1 unless this kind allows the history
    #[arg(long, value_name = "KIND", value_parser = one_of(Kind::ALL))]
    require: Option<Kind>,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let (interrupt, path) = (&context.monitor.interrupt, args.file.clone());
    let judgement = match (context.interruptible(move || History::load(path)), &args.initial) {
        // Part of a file says nothing: the write that explains a read may be further down.
        _ if interrupt.load(Relaxed) => Judgement::interrupted(),
        (history, Some(value)) => history?.initial(value).judge_until(interrupt),
        (history, None) if args.unknown_initial => {
            history?.unknown_initial().judge_until(interrupt)
        }
        (history, None) => history?.judge_until(interrupt),
    };
    args.format.print(&judgement)?;
    Ok(match args.require.map(|kind| judgement.allows(kind)) {
        Some(Some(false)) => Status::Violation,
        Some(allowed) => Status::cut_if(allowed.is_none()),
        None => Status::cut_if(judgement.allowed.values().any(Option::is_none)),
    })
}
