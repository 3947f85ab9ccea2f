//! Arguments that several subcommands take.

use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::context::Context;
use crate::api::Error;
use crate::experiment::{AnyLock, Experiment};
use crate::memory::{Kind, Model};
use crate::names;
use crate::results::Mode;
use crate::settings::{Hardware, Reduction};
use crate::spec::{Blocking, Property};

/// The lock, and how many threads run it.
#[derive(clap::Args)]
pub(super) struct Subject {
    /// The name of a lock or protocol (see `list`)
    #[arg(value_name = "NAME")]
    lock: String,
    /// The number of threads [default: the fewest that it runs on]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

impl Subject {
    pub(super) fn experiment(&self, context: &Context) -> Result<Experiment, Error> {
        let lock = context.lock(&self.lock)?;
        let Some(threads) = self.threads else { return Ok(context.experiment(lock)) };
        accept(lock, threads, context)?;
        Ok(context.experiment(lock).threads(threads))
    }
}

/// Checks a thread count, and names the locks that would take it.
pub(super) fn accept(lock: AnyLock, threads: usize, context: &Context) -> Result<(), Error> {
    lock.info().accept(threads).map_err(|error| {
        let fitting = context.locks.iter().filter(|lock| lock.info().accept(threads).is_ok());
        let fitting: Vec<String> = fitting.take(5).map(|lock| lock.info().name()).collect();
        if fitting.is_empty() {
            return error;
        }
        let some = fitting.join(", ");
        let program = &context.program;
        error.hint(format!("locks for {threads} threads: {some}, … (see `{program} list`)"))
    })
}

/// What `--registers` can name.
#[derive(Clone, Copy)]
pub(super) enum RegisterChoice {
    Simulated(Kind),
    Hardware(Hardware),
}

pub(super) fn register_choice(text: &str) -> Result<RegisterChoice, Error> {
    if let Ok(kind) = text.parse() {
        return Ok(RegisterChoice::Simulated(kind));
    }
    if let Ok(hardware) = text.parse() {
        return Ok(RegisterChoice::Hardware(hardware));
    }
    let simulated = Kind::ALL.iter().map(|kind| kind.name());
    let native = Hardware::ALL.iter().map(|hardware| hardware.name());
    Err(names::unknown("register kind", text, simulated.chain(native)))
}

/// A parser for one of `all`, which `--help`, suggestions and shell completions know about.
pub(super) fn one_of<T: Copy + ToString + Send + Sync + 'static>(
    all: &'static [T],
) -> impl TypedValueParser<Value = T> {
    let find = |name: String| all.iter().copied().find(|value| value.to_string() == name);
    PossibleValuesParser::new(all.iter().map(T::to_string))
        .try_map(move |name| find(name).ok_or("no such value"))
}

/// The kinds of the registers.
#[derive(clap::Args)]
pub(super) struct Kinds {
    /// The kind of every register [default: safe, or atomic under tso and rust; for replay, as in the trace]
    #[arg(long, value_name = "KIND", value_parser = one_of(Kind::ALL))]
    registers: Option<Kind>,
    #[command(flatten)]
    sets: Sets,
}

impl Kinds {
    pub(super) fn apply(&self, experiment: Experiment) -> Experiment {
        match self.registers {
            Some(kind) => self.sets.apply(experiment.registers(kind)),
            None => self.sets.apply(experiment),
        }
    }
}

#[derive(clap::Args)]
pub(super) struct Sets {
    /// The kind of one array or register: turn=atomic, 'flag[0]=regular'. Repeatable
    #[arg(long = "set", value_name = "NAME=KIND", value_parser = assignment)]
    pub(super) sets: Vec<(String, Kind)>,
    #[command(flatten)]
    pub(super) model: ModelFlag,
}

#[derive(clap::Args)]
pub(super) struct ModelFlag {
    /// The memory model: sequential consistency, x86's store buffers, or Rust's orderings
    /// [default: sc; for replay, as in the trace]
    #[arg(long, value_name = "M", value_parser = one_of(Model::ALL))]
    pub(super) model: Option<Model>,
}

impl ModelFlag {
    pub(super) fn apply(&self, mut experiment: Experiment) -> Experiment {
        experiment.model = self.model;
        experiment
    }
}

impl Sets {
    pub(super) fn apply(&self, experiment: Experiment) -> Experiment {
        let mut experiment = self.model.apply(experiment);
        for (name, kind) in &self.sets {
            experiment = experiment.set(name, *kind);
        }
        experiment
    }
}

fn assignment(text: &str) -> Result<(String, Kind), Error> {
    let (name, kind) =
        text.rsplit_once('=').ok_or_else(|| Error::new("write NAME=KIND, such as turn=atomic"))?;
    Ok((name.trim().into(), kind.parse()?))
}

/// The properties to decide.
#[derive(clap::Args)]
pub(super) struct Properties {
    /// What to decide. Repeatable [default: for a lock mutex and reach, for a protocol no-panic and
    /// mutex; no-race with data cells or weak memory]
    #[arg(long = "property", value_name = "P", value_delimiter = ',',
          value_parser = PossibleValuesParser::new(Property::ALL.iter().map(|property| property.name()).chain(["all"])))]
    pub(super) names: Vec<String>,
}

impl Properties {
    pub(super) fn apply(&self, mut experiment: Experiment) -> Experiment {
        for name in &self.names {
            experiment = match name.parse() {
                Ok(property) => experiment.property(property),
                // The parser of the flag lets only one other name through, which is `all`.
                Err(_) => experiment.all_properties(),
            };
        }
        experiment
    }
}

#[derive(clap::Args)]
pub(super) struct CounterCap {
    /// The largest value of a counter, such as a bakery ticket [default: 3]
    #[arg(long, value_name = "C")]
    pub(super) counter_cap: Option<u32>,
}

impl CounterCap {
    pub(super) fn apply(&self, experiment: Experiment) -> Experiment {
        let Some(cap) = self.counter_cap else { return experiment };
        experiment.counter_cap(cap)
    }
}

/// When a search gives up.
#[derive(clap::Args)]
pub(super) struct LimitFlags {
    /// Give up beyond this much memory: 500M, 4G [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,
    /// Give up after this long: 500ms, 10s, 2h
    #[arg(long, value_name = "T", value_parser = duration)]
    time: Option<Duration>,
}

impl LimitFlags {
    pub(super) fn apply(&self, mut experiment: Experiment) -> Experiment {
        experiment.settings.time = self.time;
        experiment.settings.max_memory = self.max_memory;
        experiment
    }
}

/// The settings of an exhaustive search.
#[derive(clap::Args)]
pub(super) struct SearchFlags {
    /// Which operations block others, for the liveness properties. Needs atomic registers
    #[arg(long, value_name = "B", default_value = "none", value_parser = one_of(Blocking::ALL))]
    pub(super) blocking: Blocking,
    #[command(flatten)]
    pub(super) cap: CounterCap,
    /// The cores to use [default: all]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    limits: LimitFlags,
    /// Switch a reduction off. Repeatable
    #[arg(long, value_name = "R", value_delimiter = ',',
          value_parser = PossibleValuesParser::new(Reduction::ALL.iter().map(|reduction| reduction.name()).chain(["all"])))]
    without: Vec<String>,
}

impl SearchFlags {
    pub(super) fn apply(&self, mut experiment: Experiment) -> Experiment {
        for &reduction in Reduction::ALL {
            if self.without.iter().any(|name| name == "all" || name == reduction.name()) {
                experiment = experiment.without(reduction);
            }
        }
        experiment.settings.jobs = self.jobs;
        experiment = experiment.blocking(self.blocking);
        experiment = self.cap.apply(experiment);
        self.limits.apply(experiment)
    }
}

/// The settings of stress, by itself or in a table.
#[derive(clap::Args)]
pub(super) struct StressFlags {
    /// Who schedules under stress: the machine, or a seeded scheduler that gives one trace per seed
    /// [default: free, or controlled under tso and rust]
    #[arg(long, value_parser = one_of(Mode::ALL))]
    mode: Option<Mode>,
    /// The seed of every random choice of stress [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The cores that stress pins threads to: 0,1 or 4-7. Spare ones run more copies [default: all]
    #[arg(long, value_name = "LIST", value_parser = cores)]
    cores: Option<Cores>,
}

impl StressFlags {
    pub(super) fn apply(&self, mut experiment: Experiment) -> Experiment {
        experiment.settings.seed = self.seed;
        experiment.settings.cores = self.cores.clone();
        experiment.settings.mode = self.mode;
        experiment
    }
}

/// `500ms`, `1.5s`, `8h`, or a bare number of seconds.
pub(super) fn duration(text: &str) -> Result<Duration, Error> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds
        .or_else(|| humantime::parse_duration(text).ok())
        .ok_or_else(|| Error::new("write a time such as 500ms, 10s, 5m or 8h"))
}

/// `4G`, `512MiB`, `1.5gb`, or a bare number of bytes. A `K` is 1,024.
fn size(text: &str) -> Result<u64, Error> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim_end_matches('b').trim_end_matches('i');
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * (1_u64 << (10 * power)) as f64) as u64)
        }
        _ => Err(Error::new("write a size such as 500M or 4G")),
    }
}

/// Core numbers, such as `0,2-5`. Clap would take a plain `Vec` for a flag that is repeated.
pub(super) type Cores = Vec<usize>;

pub(super) fn cores(text: &str) -> Result<Cores, Error> {
    let mut cores: indexmap::IndexSet<usize> = indexmap::IndexSet::new();
    for part in text.split(',') {
        let (low, high) = part.split_once('-').unwrap_or((part, part));
        match (low.trim().parse::<u16>(), high.trim().parse::<u16>()) {
            (Ok(low), Ok(high)) if low <= high => cores.extend((low..=high).map(usize::from)),
            _ => return Err(Error::new("write core numbers such as 0,1 or 4-7")),
        }
    }
    Ok(cores.into_iter().collect())
}
