//! `bench`: measures each lock at each thread count and on each kind of register that is asked for.

use std::path::PathBuf;
use std::time::Duration;

use clap::value_parser;
use indexmap::{IndexMap, IndexSet};

use super::arguments::{self, Cores, RegisterChoice};
use super::context::{Context, Status};
use super::output::OutputFlags;
use super::{files, progress};
use crate::api::{Error, MAX_THREADS};
use crate::bench::{self, BenchPlan, Contender, Series};
use crate::experiment::AnyLock;
use crate::memory::Kind;
use crate::names;
use crate::results::Document;
use crate::settings::{Hardware, Settings};

const EXAMPLES: &str = "\
Examples:
  nonatomic bench
  nonatomic bench bakery filter --threads 1,2,4 --inside 200ns --outside 1us
  nonatomic bench peterson --rate 100000 --histograms latency.hlog
  nonatomic bench dekker-rw-safe --registers safe";

/// Measure latency, throughput and fairness, beside the usual mutexes
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct BenchArgs {
    /// The locks to measure [default: all that are not known to be wrong]
    #[arg(value_name = "LOCK")]
    locks: Vec<String>,
    /// The thread counts. 1 is a lock with nobody contending
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1,2",
          value_parser = value_parser!(u8).range(1..=MAX_THREADS as i64))]
    threads: Vec<u8>,
    /// The registers: native, native-relaxed, or a kind to simulate beside atomic. Repeatable
    #[arg(long, value_name = "KIND", value_delimiter = ',', default_value = "native",
          value_parser = arguments::register_choice)]
    registers: Vec<RegisterChoice>,
    /// How long to measure each row, over all its repeats
    #[arg(long, value_name = "T", default_value = "250ms", value_parser = arguments::duration)]
    time: Duration,
    /// The number of parts that this time is cut into. The locks take turns
    #[arg(long, value_name = "N", default_value = "5", value_parser = value_parser!(u32).range(1..=10_000))]
    repeats: u32,
    /// Busy time inside the critical section: 200ns, 5us
    #[arg(long, value_name = "T", default_value = "0ns", value_parser = arguments::duration)]
    inside: Duration,
    /// Busy time between two critical sections
    #[arg(long, value_name = "T", default_value = "0ns", value_parser = arguments::duration)]
    outside: Duration,
    /// Have each thread ask so many times a second, and count latency from when a request was due
    #[arg(long, value_name = "N", value_parser = rate)]
    rate: Option<f64>,
    /// The cores to pin threads to: 0,1 or 4-7 [default: all]
    #[arg(long, value_name = "LIST", value_parser = arguments::cores)]
    cores: Option<Cores>,
    /// Also write the histograms, as an HdrHistogram interval log
    #[arg(long, value_name = "FILE")]
    histograms: Option<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
}

fn rate(text: &str) -> Result<f64, Error> {
    let rate = text.replace([',', '_'], "").parse().ok();
    rate.filter(|rate| (1.0..=1e9).contains(rate))
        .ok_or_else(|| Error::new("write a number of requests a second, from 1 to 1e9"))
}

pub(super) fn run(args: BenchArgs, context: &Context) -> Result<Status, Error> {
    let BenchArgs { time, repeats, inside, outside, rate, .. } = args;
    let window = time / repeats;
    let round = inside.saturating_add(outside);
    if window <= round.max(Duration::from_micros(10)) {
        return Err(Error::new(format!("a repeat of {window:?} is too short to measure"))
            .hint("raise `--time`, or lower `--repeats`, `--inside` or `--outside`"));
    }
    let (mut series, skipped) = args.series(context)?;
    args.output.probe(args.histograms.as_deref(), &[])?;

    let plan = BenchPlan { time, repeats, inside, outside, rate };
    let cores = args.cores.clone();
    let monitor = context.monitor.clone();
    let settings = Settings { cores, monitor, ..Settings::default() };
    let unit = format!("of {} repeats", series.len() * repeats as usize);
    let mut bench = progress::show(context, &unit, || bench::run(&mut series, &plan, &settings))?;
    bench.notes.extend(skipped);

    let log = files::write_if_asked(&args.histograms, &|| bench::log(&series, time));
    log.and(args.output.emit(&Document::Bench(bench)))
}

/// The count to build `lock` for, if `threads` are to run it.
fn built_for(lock: AnyLock, threads: usize) -> usize {
    if threads == 1 { *lock.info().thread_counts().start() } else { threads }
}

impl BenchArgs {
    /// What to measure, and a note for each thread count at which a lock is left out.
    fn series(&self, context: &Context) -> Result<(Vec<Series>, Vec<String>), Error> {
        let counts: IndexSet<usize> = self.threads.iter().map(|&count| count.into()).collect();
        let locks = self.locks(context)?;
        let memories = self.memories();
        let fits =
            |lock: AnyLock, threads: usize| lock.info().accept(built_for(lock, threads)).is_ok();
        for &lock in &locks {
            if !self.locks.is_empty() && !counts.iter().any(|&threads| fits(lock, threads)) {
                arguments::accept(lock, counts[0], context)?;
            }
        }
        let mut series = Vec::new();
        let mut skipped = Vec::new();
        for threads in counts {
            let (fitting, unfit): (Vec<AnyLock>, Vec<AnyLock>) =
                locks.iter().partition(|&&lock| fits(lock, threads));
            for lock in fitting {
                for (name, &memory) in &memories {
                    let contender = contender(lock, built_for(lock, threads), memory)?;
                    let registers = Some(name.to_string());
                    series.push(Series::new(lock.info().name(), threads, registers, contender)?);
                }
            }
            series.extend(bench::baselines(threads)?);
            if !unfit.is_empty() {
                let unfit = names::list(unfit.iter().map(|lock| lock.info().name()), "and");
                skipped.push(format!("Not written for {threads} threads: {unfit}."));
            }
        }
        Ok((series, skipped))
    }

    fn locks(&self, context: &Context) -> Result<Vec<AnyLock>, Error> {
        if !self.locks.is_empty() {
            return context.locks_named(&self.locks);
        }
        let mut all = context.all.clone();
        all.retain(|lock| lock.shipped.is_some());
        let mut right = all.clone();
        right.retain(|lock| lock.info().flaw.is_none());
        Ok(if right.is_empty() { all } else { right })
    }

    /// The registers by name. Simulated atomic ones are the yardstick for every other kind.
    fn memories(&self) -> IndexMap<&'static str, RegisterChoice> {
        let mut choices = IndexMap::new();
        for &choice in &self.registers {
            match choice {
                RegisterChoice::Hardware(hardware) => {
                    choices.insert(hardware.name(), choice);
                }
                RegisterChoice::Simulated(kind) => {
                    choices.insert(kind.name(), choice);
                    choices.insert(Kind::Atomic.name(), RegisterChoice::Simulated(Kind::Atomic));
                }
            }
        }
        choices
    }
}

fn contender(lock: AnyLock, threads: usize, memory: RegisterChoice) -> Result<Contender, Error> {
    let Some(shipped) = lock.shipped else {
        return Err(Error::new(format!(
            "{} is a protocol, and `bench` measures locks",
            lock.info().name()
        ))
        .hint("`stress --registers native` runs it on real atomics"));
    };
    Ok(match memory {
        RegisterChoice::Hardware(Hardware::Native) => Contender::Shipped(shipped, threads),
        RegisterChoice::Hardware(other) => Contender::Watched(lock.program(threads)?, other),
        RegisterChoice::Simulated(kind) => {
            let mut program = lock.program(threads)?;
            program.config.fill_kinds(kind);
            Contender::Simulated(program)
        }
    })
}
