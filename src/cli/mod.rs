//! The command line, for our locks or yours.

// Each subcommand has a file with its flags and a `run`. A `run` that writes files makes sure
// that it can before it starts the work.

mod arguments;
mod bench;
mod check;
mod completions;
mod context;
mod export;
mod fences;
mod files;
mod history;
mod list;
#[cfg(feature = "loom")]
mod loom;
mod outcomes;
mod output;
mod progress;
mod provides;
mod replay;
mod report;
mod signals;
mod stress;
mod table;
mod weakest;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use indexmap::IndexSet;

use crate::algorithms;
use crate::api::Error;
use crate::experiment::AnyLock;
use context::{Context, Status};

const EXAMPLES: &str = "\
Examples:
  nonatomic stress peterson                     find a bug on real threads
  nonatomic check peterson --set turn=atomic    prove a lock
  nonatomic weakest peterson                    which registers must be atomic?
  nonatomic check ring --registers regular      check a protocol
  nonatomic check peterson --model tso          look for a missing fence
  nonatomic table                               many locks at once

Exit status: 2 for bad usage or input; else 1 for a violation; else 3 if a limit cut a search or a pass would be empty; else 0.";

/// Does this shared-memory code still work on memory that is weaker than it looks?
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, max_term_width = 100)]
enum Command {
    List(list::ListArgs),
    Stress(stress::StressArgs),
    Check(check::CheckArgs),
    #[cfg(feature = "loom")]
    Loom(loom::LoomArgs),
    Table(table::TableArgs),
    Weakest(weakest::WeakestArgs),
    Provides(provides::ProvidesArgs),
    Fences(fences::FencesArgs),
    Outcomes(outcomes::OutcomesArgs),
    Replay(replay::ReplayArgs),
    History(history::HistoryArgs),
    Bench(bench::BenchArgs),
    Report(report::ReportArgs),
    Export(export::ExportArgs),
    Completions(completions::CompletionsArgs),
}

/// Runs the command line on the built-in [`algorithms`], with this process's arguments.
pub fn main() -> ExitCode {
    run(Context {
        table: algorithms::paper_table(),
        all: algorithms::catalogue(),
        is_catalogue: true,
        ..Context::new(algorithms::everything())
    })
}

/// Runs the command line on `locks`, with this process's arguments. [`main!`](crate::main) is shorter.
pub fn main_with(locks: impl IntoIterator<Item = AnyLock>) -> ExitCode {
    run(Context::new(locks.into_iter().collect()))
}

/// Gives your program the whole command line, for your locks, protocols and constructions.
/// It returns the exit status.
///
/// # Examples
///
/// ```no_run
/// # use nonatomic::algorithms::{Dekker as MyOtherLock, Peterson as MyLock};
/// fn main() -> std::process::ExitCode {
///     nonatomic::main!(MyLock, MyOtherLock)
/// }
/// ```
#[macro_export]
macro_rules! main {
    ($($lock:ty),+ $(,)?) => {
        $crate::cli::main_with([$(<$lock as $crate::IntoAnyLock<_>>::any_lock()),+])
    };
}

fn run(context: Context) -> ExitCode {
    let command = Command::parse();
    signals::heed(&context.monitor.interrupt);
    match dispatch(command, &context) {
        Ok(status) => ExitCode::from(status as u8),
        Err(error) => {
            output::complain("error", &error);
            ExitCode::from(2)
        }
    }
}

fn dispatch(command: Command, context: &Context) -> Result<Status, Error> {
    let mut names: IndexSet<String> = IndexSet::new();
    for name in context.locks.iter().map(|lock| lock.info().name()) {
        if let Some(name) = names.replace(name) {
            return Err(Error::new(format!("two locks are named `{name}`"))
                .hint("give each its own name in `Info::new`"));
        }
    }
    match command {
        Command::List(args) => list::run(args, context),
        Command::Stress(args) => stress::run(args, context),
        Command::Check(args) => check::run(args, context),
        #[cfg(feature = "loom")]
        Command::Loom(args) => loom::run(args, context),
        Command::Table(args) => table::run(args, context),
        Command::Weakest(args) => weakest::run(args, context),
        Command::Provides(args) => provides::run(args, context),
        Command::Fences(args) => fences::run(args, context),
        Command::Outcomes(args) => outcomes::run(args, context),
        Command::Replay(args) => replay::run(args, context),
        Command::History(args) => history::run(args, context),
        Command::Bench(args) => bench::run(args, context),
        Command::Report(args) => report::run(args, context),
        Command::Export(args) => export::run(args, context),
        Command::Completions(args) => completions::run(args, Command::command(), context),
    }
}
