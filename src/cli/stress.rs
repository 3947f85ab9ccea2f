//! `stress`: hunts for a violation by running a lock, and writes the report so far as it goes.

use std::time::{Duration, Instant};

use super::arguments::{self, Properties, RegisterChoice, Sets, StressFlags, Subject};
use super::context::{Context, Status};
use super::output::{TraceFlags, complain};
use super::progress;
use crate::api::Error;
use crate::names::grouped;

const EXAMPLES: &str = "\
Examples:
  nonatomic stress peterson
  nonatomic stress szymanski-bits --threads 3 --registers atomic --save run.json
  nonatomic stress peterson --mode controlled --seed 7
  nonatomic stress bakery --threads 8 --time 8h --output night.json
  nonatomic stress peterson --registers native-relaxed";

/// Run a lock on real, pinned threads, against registers that flicker
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct StressArgs {
    #[command(flatten)]
    subject: Subject,
    /// The kind of every register: safe, weak, regular, write-order, atomic; or this machine's own:
    /// native, native-relaxed [default: safe]
    #[arg(long, value_name = "KIND", value_parser = arguments::register_choice)]
    registers: Option<RegisterChoice>,
    #[command(flatten)]
    sets: Sets,
    #[command(flatten)]
    properties: Properties,
    #[command(flatten)]
    stress: StressFlags,
    /// Stop after this long: 500ms, 10s, 8h [default: 10s]
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    time: Option<Duration>,
    /// Stop after this many runs from the initial state
    #[arg(long, value_name = "N")]
    episodes: Option<u64>,
    /// Use at most this many cores [default: all, within a cgroup's CPU quota]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    /// How often to write the report so far to the files named below
    #[arg(long, value_name = "T", default_value = "10s", value_parser = arguments::duration)]
    every: Duration,
    #[command(flatten)]
    output: TraceFlags,
}

pub(super) fn run(args: StressArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment = args.sets.apply(experiment);
    experiment = args.properties.apply(experiment);
    experiment = args.stress.apply(experiment);
    let settings = &mut experiment.settings;
    settings.time = args.time;
    settings.episodes = args.episodes;
    settings.jobs = args.jobs;
    let so_far = settings.so_far.clone();
    args.output.probe(&[])?;
    let work = || match args.registers {
        None => experiment.stress(),
        Some(RegisterChoice::Simulated(kind)) => experiment.registers(kind).stress(),
        Some(RegisterChoice::Hardware(hardware)) => experiment.stress_on(hardware),
    };
    let mut written = Instant::now();
    let mut warned = false;
    let report = progress::show_with(context, work, |entries| {
        let Some(report) = so_far.lock().clone() else { return String::new() };
        if written.elapsed() >= args.every {
            written = Instant::now();
            // A full disk must not end the hunt.
            if let Err(error) = args.output.write_so_far(&report)
                && !warned
            {
                warned = true;
                complain("warning", &error);
            }
        }
        let overlaps = report.effort.as_ref().map_or(0, |effort| effort.overlaps);
        let found = match report.violation() {
            Some(finding) => format!("{} violated", finding.property),
            None => "nothing found".into(),
        };
        format!("{} entries, {} overlaps, {found}", grouped(entries), grouped(overlaps))
    })?;
    args.output.emit(&report, context)
}
