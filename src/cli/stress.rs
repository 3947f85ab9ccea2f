//! `stress`

use std::time::{Duration, Instant};

use super::arguments::{self, Cores, Memory, Properties, Sets, Subject, one_of};
use super::output::{TraceOutput, complain};
use super::{Context, Status, progress};
use crate::names::grouped;
use crate::results::Document;
use crate::{Error, Mode};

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
pub(super) struct Args {
    #[command(flatten)]
    subject: Subject,
    /// The kind of every register: safe, weak, regular, write-order, atomic; or this machine's own:
    /// native, native-relaxed [default: safe]
    #[arg(long, value_name = "KIND", value_parser = arguments::memory)]
    registers: Option<Memory>,
    #[command(flatten)]
    sets: Sets,
    #[command(flatten)]
    properties: Properties,
    /// Who schedules: the machine, or a seeded scheduler that gives one trace per seed
    #[arg(long, default_value = "free", value_parser = one_of(Mode::ALL))]
    mode: Mode,
    /// Stop after this long: 500ms, 10s, 8h [default: 10s]
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    time: Option<Duration>,
    /// Stop after this many runs from the initial state
    #[arg(long, value_name = "N")]
    episodes: Option<u64>,
    /// The seed of every random choice [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The cores to pin threads to: 0,1 or 4-7. Spare ones run more copies [default: all]
    #[arg(long, value_name = "LIST", value_parser = arguments::cores)]
    cores: Option<Cores>,
    /// Use at most this many cores [default: all, within a cgroup's CPU quota]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    /// How often to write the report so far to the files named below
    #[arg(long, value_name = "T", default_value = "10s", value_parser = arguments::duration)]
    every: Duration,
    #[command(flatten)]
    output: TraceOutput,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    let mut experiment =
        args.properties.apply(args.sets.apply(args.subject.experiment(context)?)).mode(args.mode);
    let settings = &mut experiment.settings;
    (settings.time, settings.episodes, settings.seed) = (args.time, args.episodes, args.seed);
    settings.cores = args.cores.clone().map(|cores| cores.0);
    settings.jobs = args.jobs;
    args.output.probe(&[])?;
    let work = || match args.registers {
        None => experiment.stress(),
        Some(Memory::Simulated(kind)) => experiment.registers(kind).stress(),
        Some(Memory::Hardware(hardware)) => experiment.stress_on(hardware),
    };
    let (mut written, mut warned) = (Instant::now(), false);
    let report = progress::show_with(context, work, |entries| {
        let Some(report) = context.monitor.so_far.lock().clone() else { return String::new() };
        if written.elapsed() >= args.every {
            written = Instant::now();
            let document = Document::Report(report.clone().into());
            // A full disk must not end the hunt.
            if let Err(error) = args.output.save(&document).and(args.output.output.write(&document))
                && !std::mem::replace(&mut warned, true)
            {
                complain("warning", &error);
            }
        }
        let overlaps = report.effort.as_ref().map_or(0, |effort| effort.overlaps);
        let found = report
            .violation()
            .map_or("nothing found".into(), |it| format!("{} violated", it.property));
        format!("{} entries, {} overlaps, {found}", grouped(entries), grouped(overlaps))
    })?;
    args.output.emit(&report, context)
}
