//! `list`

use std::fmt;

use serde::Serialize;

use super::output::Format;
use super::{Context, Status};
use crate::report::grid::grid;
use crate::{AnyLock, Error, input};

/// Show the locks, with their sources, thread counts and registers
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  nonatomic list\n  nonatomic list --json")]
pub(super) struct Args {
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct List {
    format: u32,
    command: &'static str,
    locks: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    name: String,
    source: &'static str,
    min_threads: usize,
    max_threads: usize,
    /// The names that `--set` takes, with `[]` after an array.
    registers: Vec<String>,
    /// How the lock is known to fail even on atomic registers.
    wrong: Option<&'static str>,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let locks = context.locks.iter().map(entry).collect::<Result<_, _>>()?;
    args.format.print(&List { format: input::FORMAT, command: "list", locks })?;
    Ok(Status::Done)
}

fn entry(lock: &AnyLock) -> Result<Entry, Error> {
    let info = lock.info();
    let (min_threads, max_threads) = info.thread_counts().into_inner();
    let system = lock.system(min_threads)?;
    let single = |array: &String| system.registers.iter().any(|register| register.name == *array);
    let registers =
        system.arrays().into_iter().map(|array| if single(&array) { array } else { array + "[]" });
    let registers = registers.collect();
    Ok(Entry {
        name: info.name(),
        source: info.source,
        min_threads,
        max_threads,
        registers,
        wrong: info.flaw,
    })
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.locks.iter().map(|lock| {
            let threads = match (lock.min_threads, lock.max_threads) {
                (min, max) if min == max => min.to_string(),
                (min, max) => format!("{min}-{max}"),
            };
            let mark = if lock.wrong.is_some() { " ✗" } else { "" };
            vec![
                format!("{}{mark}", lock.name),
                threads,
                lock.registers.join(" "),
                lock.source.into(),
            ]
        });
        let head = ["lock", "threads", "registers", "source"].map(String::from).to_vec();
        f.write_str(&grid(&[head].into_iter().chain(rows).collect::<Vec<Vec<String>>>(), |_| {
            false
        }))?;
        let wrong = self
            .locks
            .iter()
            .filter_map(|lock| Some(vec![format!("  {}", lock.name), lock.wrong?.into()]));
        match grid(&wrong.collect::<Vec<Vec<String>>>(), |_| false) {
            none if none.is_empty() => Ok(()),
            wrong => write!(f, "\n✗ known to be wrong even on atomic registers:\n{wrong}"),
        }
    }
}
