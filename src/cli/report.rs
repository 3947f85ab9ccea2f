//! `report`

use std::path::PathBuf;

use super::context::{Context, Status};
use super::files;
use super::output::{OutputFlags, complain};
use crate::api::Error;
use crate::report::html;
use crate::results::saved;

const EXAMPLES: &str = "\
Examples:
  nonatomic report run.json --html run.html
  nonatomic report peterson-mutex.json --svg timeline.svg
  nonatomic report shard-*.json --output table.json     merge the shards of a table
  nonatomic report seed-*.json                          merge the stress runs of one hunt

Exit status: 2 for a damaged file, or shards that are repeated or do not belong together; else 1 for \
a violation outside a table; else 3 if a shard is missing or a run was cut short; else 0.";

/// Show saved results as text, JSON or a web page, and merge those of many machines
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ReportArgs {
    /// Reports, tables, benchmarks or traces; - for standard input
    #[arg(value_name = "JSON", required = true)]
    files: Vec<PathBuf>,
    /// Also draw the first trace as a picture
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn run(args: ReportArgs, context: &Context) -> Result<Status, Error> {
    args.output.probe(args.svg.as_deref(), &args.files)?;
    let (document, warnings) = context.interruptible(move || saved::open(&args.files))?;
    let mut drawn = Ok(());
    if let Some(path) = &args.svg {
        let hint = "--svg takes a trace, or a report that has one";
        let no_trace = Error::new("there is no trace to draw").hint(hint);
        drawn = files::write(path, &html::picture(&document).ok_or(no_trace)?);
    }
    let emitted = args.output.emit(&document);
    warnings.iter().for_each(|warning| complain("warning", warning));
    drawn.and(emitted)
}
