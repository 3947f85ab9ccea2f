//! Arguments that several subcommands take.

use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::Context;
use crate::{AnyLock, Blocking, Error, Experiment, Hardware, Kind, Property, Reduction, names};

/// The lock, and how many threads run it.
#[derive(clap::Args)]
pub(super) struct Subject {
    /// The lock's name (see `list`)
    lock: String,
    /// The number of threads [default: 2]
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
        match fitting.join(", ") {
            none if none.is_empty() => error,
            some => error.hint(format!(
                "locks for {threads} threads: {some}, … (see `{} list`)",
                context.program
            )),
        }
    })
}

/// What `--registers` can name.
#[derive(Clone, Copy)]
pub(super) enum Memory {
    Simulated(Kind),
    Hardware(Hardware),
}

pub(super) fn memory(text: &str) -> Result<Memory, Error> {
    let known =
        Kind::ALL.iter().map(|kind| kind.name()).chain(Hardware::ALL.iter().map(|it| it.name()));
    (text.parse().map(Memory::Simulated).or_else(|_| text.parse().map(Memory::Hardware)))
        .map_err(|_: Error| names::unknown("register kind", text, known))
}

/// A parser for one of `all`, which `--help`, suggestions and shell completions know about.
pub(super) fn one_of<T: Copy + ToString + Send + Sync + 'static>(
    all: &'static [T],
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(all.iter().map(|it| PossibleValue::new(it.to_string())));
    names.try_map(|name| {
        all.iter().copied().find(|it| it.to_string() == name).ok_or("no such value")
    })
}

/// The kinds of the registers.
#[derive(clap::Args)]
pub(super) struct Kinds {
    /// The kind of every register [default: safe; for replay, as in the trace]
    #[arg(long, value_name = "KIND", value_parser = one_of(Kind::ALL))]
    registers: Option<Kind>,
    #[command(flatten)]
    sets: Sets,
}

impl Kinds {
    pub(super) fn apply(&self, experiment: Experiment) -> Experiment {
        self.sets.apply(self.registers.into_iter().fold(experiment, Experiment::registers))
    }
}

#[derive(clap::Args)]
pub(super) struct Sets {
    /// The kind of one array or register: turn=atomic, 'flag[0]=regular'. Repeatable
    #[arg(long = "set", value_name = "NAME=KIND", value_parser = assignment)]
    pub(super) sets: Vec<(String, Kind)>,
}

impl Sets {
    pub(super) fn apply(&self, experiment: Experiment) -> Experiment {
        self.sets.iter().fold(experiment, |experiment, (name, kind)| experiment.set(name, *kind))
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
    /// What to decide. Repeatable [default: mutex, and reach where it applies]
    #[arg(long = "property", value_name = "P", value_delimiter = ',',
          value_parser = PossibleValuesParser::new(Property::ASKABLE.map(Property::name).into_iter().chain(["all"])))]
    pub(super) names: Vec<String>,
}

impl Properties {
    pub(super) fn apply(&self, experiment: Experiment) -> Experiment {
        self.names.iter().fold(experiment, |experiment, name| match name.parse() {
            Ok(property) => experiment.property(property),
            Err(_) => experiment.all_properties(),
        })
    }
}

/// The settings of an exhaustive search.
#[derive(clap::Args)]
pub(super) struct Search {
    /// Which operations block others, for the liveness properties. Needs atomic registers
    #[arg(long, value_name = "B", default_value = "none", value_parser = one_of(Blocking::ALL))]
    pub(super) blocking: Blocking,
    /// The largest value of a counter, such as a bakery ticket [default: 3]
    #[arg(long, value_name = "C")]
    pub(super) counter_cap: Option<u32>,
    /// The cores to use [default: all]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    /// Give up beyond this much memory: 500M, 4G [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,
    /// Give up after this long: 500ms, 10s, 2h. In a table, this is for each cell
    #[arg(long, value_name = "T", value_parser = duration)]
    time: Option<Duration>,
    /// Switch a reduction off. Repeatable
    #[arg(long, value_name = "R", value_delimiter = ',',
          value_parser = PossibleValuesParser::new(Reduction::ALL.iter().map(|it| it.name()).chain(["all"])))]
    without: Vec<String>,
}

impl Search {
    pub(super) fn apply(&self, mut experiment: Experiment) -> Experiment {
        let off =
            |it: &&Reduction| self.without.iter().any(|name| name == "all" || name == it.name());
        experiment.settings.without = Reduction::ALL.iter().filter(off).copied().collect();
        (experiment.settings.jobs, experiment.settings.time) = (self.jobs, self.time);
        experiment.settings.max_memory = self.max_memory;
        self.counter_cap
            .into_iter()
            .fold(experiment.blocking(self.blocking), Experiment::counter_cap)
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
pub(super) fn size(text: &str) -> Result<u64, Error> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|&known| known == unit.trim_end_matches('b').trim_end_matches('i'));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * (1_u64 << (10 * power)) as f64) as u64)
        }
        _ => Err(Error::new("write a size such as 500M or 4G")),
    }
}

/// Core numbers, such as `0,2-5`.
#[derive(Clone)]
pub(super) struct Cores(pub(super) Vec<usize>);

pub(super) fn cores(text: &str) -> Result<Cores, Error> {
    let mut cores: indexmap::IndexSet<usize> = indexmap::IndexSet::new();
    for part in text.split(',') {
        let (low, high) = part.split_once('-').unwrap_or((part, part));
        match (low.trim().parse::<u16>(), high.trim().parse::<u16>()) {
            (Ok(low), Ok(high)) if low <= high => cores.extend((low..=high).map(usize::from)),
            _ => return Err(Error::new("write core numbers such as 0,1 or 4-7")),
        }
    }
    Ok(Cores(cores.into_iter().collect()))
}
