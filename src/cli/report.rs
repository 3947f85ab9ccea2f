//! `report`: reads saved results, merges those that belong together, and shows them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::context::{Context, Status};
use super::files;
use super::output::{OutputFlags, complain};
use crate::api::Error;
use crate::report::html;
use crate::results::saved;
use crate::sort;

const EXAMPLES: &str = "\
Examples:
  nonatomic report run.json --html run.html
  nonatomic report peterson-mutex.json --svg timeline.svg
  nonatomic report shard-*.json --output table.json     merge the shards of a table
  nonatomic report seed-*.json                          merge the stress runs of one hunt
  nonatomic report runs --html tests.html               the results of `sync` tests in a folder

Exit status: 2 for a damaged file, or shards that are repeated or do not belong together; else 1 for \
a violation outside a table; else 3 if a shard is missing or a run was cut short; else 0.";

/// Show saved results as text, JSON or a web page, and merge those of many machines
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ReportArgs {
    /// Reports, tables, benchmarks, traces or test results; a folder for its .json files; - for standard input
    #[arg(value_name = "JSON", required = true)]
    files: Vec<PathBuf>,
    /// Also draw the first trace as a picture
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
}

pub(super) fn run(args: ReportArgs, context: &Context) -> Result<Status, Error> {
    let mut inputs = Vec::new();
    for path in args.files {
        if path != Path::new("-") && path.is_dir() {
            inputs.extend(json_files(&path)?);
        } else {
            inputs.push(path);
        }
    }
    args.output.probe(args.svg.as_deref(), &inputs)?;
    let (document, warnings) = context.interruptible(move || saved::open(&inputs))?;
    let mut drawn = Ok(());
    if let Some(path) = &args.svg {
        let hint = "--svg takes a trace, or a report or test result that has one";
        let no_trace = Error::new("there is no trace to draw").hint(hint);
        drawn = files::write(path, &html::picture(&document).ok_or(no_trace)?);
    }
    let emitted = args.output.emit(&document);
    for warning in &warnings {
        complain("warning", warning);
    }
    drawn.and(emitted)
}

/// The `.json` files in `folder`, by name.
fn json_files(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let name = folder.display();
    let failed = |error: io::Error| Error::new(format!("cannot read {name}: {error}"));
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(failed)? {
        let path = entry.map_err(failed)?.path();
        let is_json = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
        if is_json && path.is_file() {
            files.push(path);
        }
    }
    if files.is_empty() {
        return Err(Error::new(format!("the folder {name} has no .json file")));
    }
    sort::by(&mut files, PathBuf::cmp);
    Ok(files)
}
