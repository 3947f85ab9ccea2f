//! `table`: decides a cell for each lock, thread count and kind.
//!
//! The cells are numbered row by row. Shard `K/N` does every `N`th one, from the `K`th on.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::arguments::{self, Properties, SearchFlags, Sets, StressFlags, one_of};
use super::context::{Context, Status};
use super::output::TraceFlags;
use super::progress;
use crate::api::Error;
use crate::experiment::{AnyLock, Experiment};
use crate::memory::Kind;
use crate::names;
use crate::results::{Document, Engine, Shard, Table};
use crate::spec::Blocking;

const EXAMPLES: &str = "\
Examples:
  nonatomic table
  nonatomic table --all --html all.html
  nonatomic table peterson dekker --property all --registers atomic --blocking writes
  nonatomic table --engine stress --time 2s
  nonatomic table --threads 4 --shard 2/8 --output shard-2.json

--time is for each cell.";

/// Decide many locks and kinds at once. By default, Table 1 of Spronck and Luttik (2023)
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct TableArgs {
    /// The locks [default: those of the paper's table]
    #[arg(value_name = "LOCK")]
    locks: Vec<String>,
    /// Every lock, kind and property, at 2 and 3 threads
    #[arg(long)]
    all: bool,
    /// The number of threads. Unless locks are named, a lock that cannot run on that many runs on
    /// as many as it can [default: 3, or 2 for two-thread locks]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The kinds, a column group each [default: safe,regular,atomic]
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = one_of(Kind::ALL))]
    registers: Vec<Kind>,
    #[command(flatten)]
    sets: Sets,
    #[command(flatten)]
    properties: Properties,
    /// How to fill the cells. `check` picks `explicit` or `diagram` for each. Stress
    /// spends 1s on each verdict, unless --time says otherwise
    #[arg(long, default_value = "check")]
    engine: TableEngine,
    #[command(flatten)]
    stress: StressFlags,
    /// Do only share K of N, counted from 1. `report` merges the shares
    #[arg(long, value_name = "K/N", value_parser = share)]
    shard: Option<(usize, usize)>,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    output: TraceFlags,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum TableEngine {
    Check,
    Explicit,
    Diagram,
    Stress,
}

fn share(text: &str) -> Result<(usize, usize), Error> {
    if let Some((index, count)) = text.split_once('/')
        && let Ok(index) = index.trim().parse()
        && let Ok(count) = count.trim().parse()
        && (1..=count).contains(&index)
    {
        return Ok((index, count));
    }
    Err(Error::new("write K/N with K from 1 to N, such as 2/8"))
}

pub(super) fn run(args: TableArgs, context: &Context) -> Result<Status, Error> {
    let rows = args.rows(context)?;
    let kinds = args.kinds();
    let mut cells = Vec::new();
    for &(lock, threads) in &rows {
        for &kind in &kinds {
            let cell = args.apply(context.experiment(lock).threads(threads).registers(kind));
            cell.program()?;
            cells.push(cell);
        }
    }
    args.output.probe(&[])?;

    let question = args.question(&rows, &kinds, &cells[0]);
    let shard =
        args.shard.map(|(index, count)| Shard { index, count, cells: cells.len(), question });
    let (index, count) = args.shard.unwrap_or((1, 1));
    let clock = cells[0].settings.start(None);
    let cells: Vec<Experiment> = cells.into_iter().skip(index - 1).step_by(count).collect();
    let done = AtomicUsize::new(0);
    let work = || match args.engine {
        TableEngine::Stress => Experiment::stress_all(&cells, &done),
        _ => Experiment::check_all(&cells, &done),
    };
    let rows = progress::show_with(context, work, |_| {
        format!("{} of {} cells", done.load(Relaxed), cells.len())
    })?;

    let unfinished = context.monitor.interrupt.load(Relaxed);
    let table = Document::Table(Table { shard, ..Table::new(rows, clock.seconds(), unfinished) });
    args.output.save(&table).and(args.output.output.emit(&table))
}

impl TableArgs {
    /// Each lock with each of its thread counts. There is at least one.
    fn rows(&self, context: &Context) -> Result<Vec<(AnyLock, usize)>, Error> {
        let locks = match &self.locks[..] {
            [] if self.all => context.all.clone(),
            [] => context.table.clone(),
            names => context.locks_named(names)?,
        };
        if let Some(threads) = self.threads {
            let none_fits = locks.iter().all(|lock| lock.info().accept(threads).is_err());
            if none_fits || !self.locks.is_empty() {
                locks.iter().try_for_each(|&lock| arguments::accept(lock, threads, context))?;
            }
        }
        let wanted = match self.threads {
            None if self.all => vec![2, 3],
            threads => vec![threads.unwrap_or(3)],
        };
        let mut rows = Vec::new();
        for lock in locks {
            let (fewest, most) = lock.info().thread_counts().into_inner();
            // A protocol's roles are written for its fewest threads.
            let most = if self.threads.is_none() && !lock.program(fewest)?.is_lock {
                fewest
            } else {
                most
            };
            let mut counts: Vec<usize> =
                wanted.iter().map(|&threads| threads.min(most).max(fewest)).collect();
            counts.dedup();
            rows.extend(counts.into_iter().map(|threads| (lock, threads)));
        }
        if rows.is_empty() { Err(Error::new("there are no locks")) } else { Ok(rows) }
    }

    fn kinds(&self) -> Vec<Kind> {
        let wanted = match &self.registers[..] {
            [] if self.search.blocking != Blocking::None
                || self.sets.model.model.is_some_and(|model| model.is_weak()) =>
            {
                &[Kind::Atomic]
            }
            [] if self.all => Kind::ALL,
            [] => &[Kind::Safe, Kind::Regular, Kind::Atomic],
            chosen => chosen,
        };
        Kind::ALL.iter().copied().filter(|kind| wanted.contains(kind)).collect()
    }

    fn apply(&self, mut cell: Experiment) -> Experiment {
        cell.settings.engine = match self.engine {
            TableEngine::Explicit => Some(Engine::Explicit),
            TableEngine::Diagram => Some(Engine::Diagram),
            TableEngine::Check | TableEngine::Stress => None,
        };
        cell = self.sets.apply(cell);
        cell = self.properties.apply(cell);
        cell = self.search.apply(cell);
        cell = self.stress.apply(cell);
        if self.all && self.properties.names.is_empty() { cell.all_properties() } else { cell }
    }

    /// Everything that decides what the cells are, and what a verdict in one means.
    fn question(&self, rows: &[(AnyLock, usize)], kinds: &[Kind], cell: &Experiment) -> String {
        let rows = rows.iter().map(|(lock, threads)| format!("{} {threads}", lock.info().name()));
        let sets = self.sets.sets.iter().map(|(name, kind)| format!("{name}={kind}"));
        let parts = [
            ("engine", format!("{:?}", self.engine).to_lowercase()),
            ("locks", names::list(rows, "and")),
            ("registers", names::list(kinds, "and")),
            ("model", names::list(self.sets.model.model.filter(|model| model.is_weak()), "and")),
            ("set", names::list(sets, "and")),
            ("properties", names::list(&cell.settings.properties, "and")),
            ("blocking", self.search.blocking.to_string()),
            ("counter cap", names::list(self.search.cap.counter_cap, "and")),
            ("version", env!("CARGO_PKG_VERSION").into()),
        ];
        let parts = parts.iter().filter(|(_, value)| !value.is_empty());
        parts.map(|(name, value)| format!("{name}: {value}")).collect::<Vec<String>>().join("; ")
    }
}
