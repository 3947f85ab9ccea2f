//! `history`: reads a recorded history, and says which kinds of register allow it.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::arguments::{duration, one_of};
use super::context::{Context, Status};
use super::output::OutputFlags;
use crate::api::Error;
use crate::history::{History, Judgement};
use crate::memory::Kind;
use crate::report::html;

const EXAMPLES: &str = "\
Input is a Jepsen history (EDN, JSON or log), a saved trace, or CSV or JSON Lines in one of two forms:
  thread,event,value          in order of time: start_read, finish_read, start_write, finish_write
  thread,op,value,start,end   read or write, in any order. Operations that touch in time overlap
Optional columns: `register` or `key` (a verdict for each), `status` (ok, fail or unknown, under
any heading), and `expected` (for the op cas, or the events start_cas and finish_cas).

Examples:
  nonatomic history log.csv
  nonatomic history log.jsonl --initial null --require atomic
  nonatomic history store/latest/history.edn --html history.html

Exit status: with --require, 1 if that kind forbids the history and 3 if it is undecided; without,
3 if any kind is undecided; else 0.";

/// Which kinds of register allow a recorded history?
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct HistoryArgs {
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
    /// Search for this long: 500ms, 10s, 2h [default: a fixed amount of work for each operation]
    #[arg(long, value_name = "T", value_parser = duration)]
    time: Option<Duration>,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn run(args: HistoryArgs, context: &Context) -> Result<Status, Error> {
    args.output.probe(None, std::slice::from_ref(&args.file))?;
    let interrupt = &context.monitor.interrupt;
    let path = args.file.clone();
    let loaded = context.interruptible(move || History::load(path));
    // Part of a file says nothing: the write that explains a read may be further down.
    let (history, judgement) = if interrupt.load(Relaxed) {
        (History::new(), Judgement::interrupted())
    } else {
        let history = match &args.initial {
            Some(value) => loaded?.initial(value),
            None if args.unknown_initial => loaded?.unknown_initial(),
            None => loaded?,
        };
        let judgement = history.judge_until(args.time, interrupt);
        (history, judgement)
    };
    let written = args.output.write_with(&judgement, || html::history::page(&history, &judgement));
    written.and(args.output.format.print(&judgement))?;
    let Some(required) = args.require else {
        return Ok(Status::cut_if(judgement.allowed.values().any(Option::is_none)));
    };
    Ok(match judgement.allows(required) {
        Some(true) => Status::Done,
        Some(false) => Status::Violation,
        None => Status::Cut,
    })
}
