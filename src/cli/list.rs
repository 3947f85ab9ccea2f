//! `list`: shows the locks, protocols and constructions that this program knows.

use std::fmt;

use serde::Serialize;

use super::context::{Context, Status};
use super::output::JsonFlags;
use crate::api::{Error, Info};
use crate::input;
use crate::program::{Program, Sort};
use crate::report::grid::grid;

/// Show the locks, protocols and constructions, with their sources, thread counts and registers
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  nonatomic list\n  nonatomic list --json")]
pub(super) struct ListArgs {
    #[command(flatten)]
    output: JsonFlags,
}

#[derive(Serialize)]
struct List {
    format: u32,
    command: &'static str,
    locks: Vec<ListedLock>,
    protocols: Vec<ListedLock>,
    constructions: Vec<ListedLock>,
}

#[derive(Serialize)]
struct ListedLock {
    name: String,
    source: &'static str,
    min_threads: usize,
    max_threads: usize,
    /// The names that `--set` takes, with `[]` after an array.
    registers: Vec<String>,
    /// How the lock is known to fail even on atomic registers.
    wrong: Option<&'static str>,
}

pub(super) fn run(args: ListArgs, context: &Context) -> Result<Status, Error> {
    let mut list = List {
        format: input::FORMAT,
        command: "list",
        locks: Vec::new(),
        protocols: Vec::new(),
        constructions: Vec::new(),
    };
    for lock in &context.locks {
        let program = lock.program(*lock.info().thread_counts().start())?;
        let group: &mut Vec<ListedLock> = match program.sort {
            _ if program.is_lock => &mut list.locks,
            Sort::Construction(_) => &mut list.constructions,
            _ => &mut list.protocols,
        };
        group.push(entry(lock.info(), &program));
    }
    args.output.emit(&list)?;
    Ok(Status::Done)
}

fn entry(info: Info, program: &Program) -> ListedLock {
    let (min_threads, max_threads) = info.thread_counts().into_inner();
    let mut registers = program.config.arrays();
    for array in &mut registers {
        if !program.config.cells.iter().any(|register| register.name == *array) {
            *array += "[]";
        }
    }
    ListedLock {
        name: info.name(),
        source: info.source,
        min_threads,
        max_threads,
        registers,
        wrong: info.flaw,
    }
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = Vec::new();
        let mut flaws = Vec::new();
        let groups = [
            ("lock", &self.locks),
            ("protocol", &self.protocols),
            ("construction", &self.constructions),
        ];
        for (title, group) in groups {
            if group.is_empty() {
                continue;
            }
            if !rows.is_empty() {
                rows.push(Vec::new());
            }
            rows.push([title, "threads", "registers", "source"].map(String::from).to_vec());
            for lock in group {
                let mut name = lock.name.clone();
                if let Some(flaw) = lock.wrong {
                    flaws.push(vec![format!("  {name}"), flaw.into()]);
                    name += " ✗";
                }
                let min = lock.min_threads;
                let max = lock.max_threads;
                let threads = if min == max { min.to_string() } else { format!("{min}-{max}") };
                rows.push(vec![name, threads, lock.registers.join(" "), lock.source.into()]);
            }
        }
        f.write_str(&grid(&rows, &|_| false))?;
        if !flaws.is_empty() {
            writeln!(f, "\n✗ known to be wrong even on atomic registers:")?;
        }
        f.write_str(&grid(&flaws, &|_| false))
    }
}
