//! The command line, for our locks or yours.

mod arguments;
mod bench;
mod check;
mod completions;
mod export;
mod files;
mod history;
mod list;
#[cfg(feature = "loom")]
mod loom;
mod output;
mod progress;
mod replay;
mod report;
mod signals;
mod stress;
mod table;
mod weakest;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::settings::Monitor;
use crate::{AnyLock, Error, Experiment, algorithms, names};

const EXAMPLES: &str = "\
Examples:
  nonatomic stress peterson                     find a bug on real threads
  nonatomic check peterson --set turn=atomic    prove a lock
  nonatomic weakest peterson                    which registers must be atomic?
  nonatomic table                               many locks at once

Exit status: 2 for bad usage or input; else 1 for a violation; else 3 if a limit cut a search; else 0.";

/// Does this lock still work when reads and writes are not atomic?
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, max_term_width = 100)]
enum Command {
    List(list::Args),
    Stress(stress::Args),
    Check(check::Args),
    #[cfg(feature = "loom")]
    Loom(loom::Args),
    Table(table::Args),
    Weakest(weakest::Args),
    Replay(replay::Args),
    History(history::Args),
    Bench(bench::Args),
    Report(report::Args),
    Export(export::Args),
    Completions(completions::Args),
}

/// The exit status of a command that did not fail.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Done = 0,
    Violation = 1,
    Cut = 3,
}

impl Status {
    fn cut_if(cut: bool) -> Self {
        if cut { Self::Cut } else { Self::Done }
    }
}

/// What every subcommand can draw on.
struct Context {
    /// The name under which the user calls this program.
    program: String,
    locks: Vec<AnyLock>,
    /// The locks of a plain `table`.
    table: Vec<AnyLock>,
    monitor: Arc<Monitor>,
}

impl Context {
    fn lock(&self, name: &str) -> Result<AnyLock, Error> {
        let found = self.locks.iter().find(|lock| lock.info().name() == name);
        found.copied().ok_or_else(|| {
            names::unknown("lock", name, self.locks.iter().map(|lock| lock.info().name()))
        })
    }

    /// An experiment that shows its progress and heeds Ctrl-C.
    fn experiment(&self, lock: AnyLock) -> Experiment {
        let mut experiment = Experiment::new(lock);
        experiment.settings.monitor = self.monitor.clone();
        experiment
    }

    /// Runs `read`, which may wait on a pipe for ever, but gives up on Ctrl-C.
    fn interruptible<T: Send + 'static>(
        &self,
        read: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (sender, receiver) = crossbeam::channel::bounded(1);
        std::thread::spawn(move || sender.send(read()));
        while !self.monitor.interrupt.load(Ordering::Relaxed) {
            match receiver.recv_timeout(Duration::from_millis(100)) {
                Err(error) if error.is_timeout() => {}
                outcome => return outcome.expect("reading does not panic"),
            }
        }
        Err(Error::new("interrupted before the input was read"))
    }
}

/// Runs the command line on the built-in [`algorithms`], with this process's arguments.
pub fn main() -> ExitCode {
    run(algorithms::catalogue(), algorithms::paper_table())
}

/// Runs the command line on `locks`, with this process's arguments. [`main!`](crate::main) is shorter.
pub fn main_with(locks: impl IntoIterator<Item = AnyLock>) -> ExitCode {
    let locks: Vec<AnyLock> = locks.into_iter().collect();
    run(locks.clone(), locks)
}

/// Gives your program the whole command line, for your locks. It returns the exit status.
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
        $crate::cli::main_with([$($crate::AnyLock::of::<$lock>()),+])
    };
}

fn run(locks: Vec<AnyLock>, table: Vec<AnyLock>) -> ExitCode {
    let called = std::env::args_os().next().map(std::path::PathBuf::from);
    let program = called.and_then(|path| Some(path.file_stem()?.to_str()?.to_owned()));
    let context = Context {
        program: program.unwrap_or("nonatomic".into()),
        locks,
        table,
        monitor: Arc::default(),
    };
    let command = Command::from_arg_matches(&Command::command().get_matches())
        .unwrap_or_else(|error| error.exit());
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
    let names: Vec<String> = context.locks.iter().map(|lock| lock.info().name()).collect();
    if let Some((_, name)) = names.iter().enumerate().find(|(k, name)| names[..*k].contains(name)) {
        return Err(Error::new(format!("two locks are named `{name}`"))
            .hint("give each its own name in `Info::new`"));
    }
    match command {
        Command::List(args) => list::run(args, context),
        Command::Stress(args) => stress::run(args, context),
        Command::Check(args) => check::run(args, context),
        #[cfg(feature = "loom")]
        Command::Loom(args) => loom::run(args, context),
        Command::Table(args) => table::run(args, context),
        Command::Weakest(args) => weakest::run(args, context),
        Command::Replay(args) => replay::run(args, context),
        Command::History(args) => history::run(args, context),
        Command::Bench(args) => bench::run(args, context),
        Command::Report(args) => report::run(args, context),
        Command::Export(args) => export::run(args, context),
        Command::Completions(args) => completions::run(args, context),
    }
}
