//! `table`

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::arguments::{self, Cores, Properties, Search, Sets, one_of};
use super::output::TraceOutput;
use super::{Context, Status, progress};
use crate::results::{Document, Shard, Table};
use crate::{AnyLock, Blocking, Error, Experiment, Kind, Mode, names};

const EXAMPLES: &str = "\
Examples:
  nonatomic table
  nonatomic table --all --html all.html
  nonatomic table peterson dekker --property all --registers atomic --blocking writes
  nonatomic table --engine stress --time 2s
  nonatomic table --threads 4 --shard 2/8 --output shard-2.json";

/// Decide many locks and kinds at once. By default, Table 1 of Spronck and Luttik (2023)
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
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
    /// How to fill the cells. Stress spends 1s on each verdict, unless --time says otherwise
    #[arg(long, default_value = "check")]
    engine: Engine,
    /// Who schedules under stress
    #[arg(long, default_value = "free", value_parser = one_of(Mode::ALL))]
    mode: Mode,
    /// The seed for stress [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The cores that stress pins its threads to: 0,1 or 4-7 [default: all]
    #[arg(long, value_name = "LIST", value_parser = arguments::cores)]
    cores: Option<Cores>,
    /// Do only share K of N, counted from 1. `report` merges the shares
    #[arg(long, value_name = "K/N", value_parser = share)]
    shard: Option<(usize, usize)>,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    output: TraceOutput,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Engine {
    Check,
    Stress,
}

fn share(text: &str) -> Result<(usize, usize), Error> {
    let numbers = text
        .split_once('/')
        .and_then(|(k, n)| Some((k.trim().parse().ok()?, n.trim().parse().ok()?)));
    numbers
        .filter(|(k, n)| (1..=*n).contains(k))
        .ok_or_else(|| Error::new("write K/N with K from 1 to N, such as 2/8"))
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let (rows, kinds) = (args.rows(context)?, args.kinds());
    let cells = rows
        .iter()
        .flat_map(|&(lock, threads)| kinds.iter().map(move |&kind| (lock, threads, kind)));
    let cells: Vec<Experiment> = cells
        .map(|(lock, threads, kind)| args.cell(context.experiment(lock), threads, kind))
        .collect();
    cells.iter().try_for_each(|cell| cell.system().map(drop))?;
    args.output.probe(&[])?;

    let question = args.question(&rows, &kinds, &cells[0]);
    let shard =
        args.shard.map(|(index, count)| Shard { index, count, cells: cells.len(), question });
    let (index, count) = args.shard.unwrap_or((1, 1));
    let clock = cells[0].settings.start(None);
    let cells: Vec<Experiment> = cells.into_iter().skip(index - 1).step_by(count).collect();
    let done = AtomicUsize::new(0);
    let work = || match args.engine {
        Engine::Check => Experiment::check_all(&cells, &done),
        Engine::Stress => Experiment::stress_all(&cells, &done),
    };
    let rows = progress::show_with(context, work, |_| {
        format!("{} of {} cells", done.load(Relaxed), cells.len())
    })?;

    let unfinished = context.monitor.interrupt.load(Relaxed);
    let table = Document::Table(Table { shard, ..Table::new(rows, clock.seconds(), unfinished) });
    args.output.save(&table).and(args.output.output.emit(&table))
}

impl Args {
    /// Each lock with each of its thread counts. There is at least one.
    fn rows(&self, context: &Context) -> Result<Vec<(AnyLock, usize)>, Error> {
        let named: indexmap::IndexSet<&String> = self.locks.iter().collect();
        let locks: Vec<AnyLock> = match named.len() {
            0 if self.all => context.locks.clone(),
            0 => context.table.clone(),
            _ => named.iter().map(|name| context.lock(name)).collect::<Result<_, _>>()?,
        };
        if let Some(threads) = self.threads {
            let mut outcomes = locks.iter().map(|&lock| arguments::accept(lock, threads, context));
            if !named.is_empty() || !outcomes.clone().any(|outcome| outcome.is_ok()) {
                outcomes.try_for_each(|outcome| outcome)?;
            }
        }
        let wanted = self
            .threads
            .map_or(if self.all { vec![2, 3] } else { vec![3] }, |threads| vec![threads]);
        let mut rows = Vec::new();
        for lock in locks {
            let (fewest, most) = lock.info().thread_counts().into_inner();
            let mut counts: Vec<usize> =
                wanted.iter().map(|&threads| threads.min(most).max(fewest)).collect();
            counts.dedup();
            rows.extend(counts.into_iter().map(|threads| (lock, threads)));
        }
        if rows.is_empty() { Err(Error::new("there are no locks")) } else { Ok(rows) }
    }

    fn kinds(&self) -> Vec<Kind> {
        let wanted = match &self.registers[..] {
            [] if self.search.blocking != Blocking::None => &[Kind::Atomic],
            [] if self.all => Kind::ALL,
            [] => &[Kind::Safe, Kind::Regular, Kind::Atomic],
            chosen => chosen,
        };
        Kind::ALL.iter().copied().filter(|kind| wanted.contains(kind)).collect()
    }

    fn cell(&self, experiment: Experiment, threads: usize, kind: Kind) -> Experiment {
        let experiment = experiment.threads(threads).registers(kind).mode(self.mode);
        let mut cell = self.search.apply(self.properties.apply(self.sets.apply(experiment)));
        cell.settings.seed = self.seed;
        cell.settings.cores = self.cores.clone().map(|cores| cores.0);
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
            ("set", names::list(sets, "and")),
            ("properties", names::list(&cell.settings.properties, "and")),
            ("blocking", self.search.blocking.to_string()),
            ("counter cap", names::list(self.search.counter_cap, "and")),
            ("version", env!("CARGO_PKG_VERSION").into()),
        ];
        let parts = parts
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| format!("{name}: {value}"));
        parts.collect::<Vec<String>>().join("; ")
    }
}
