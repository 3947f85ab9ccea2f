//! Stresses a lock on the machine's own registers.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::crew::{self, Order, Shift, Stop, Worker, Workload};
use super::erased::{Builder, Watch};
use crate::names::grouped;
use crate::settings::Settings;
use crate::{Cut, Effort, Error, Finding, Hardware, Property, Report, Verdict};

const DEFAULT_TIME: Duration = Duration::from_secs(10);
/// The entries of the first episode. Each of the next nine has twice as many, and so on round.
const SHORTEST: u64 = 64;
/// One critical section in so many yields, so that threads that share a core overlap too.
const YIELD_ONE_IN: u32 = 1024;

const RELAXED: &str = "native-relaxed drops all ordering, so this CPU's store buffers show. \
    That is outside the register models: it says nothing about a verdict of `check`.";
const NO_TRACE: &str = "The hardware leaves no trace. `check --registers atomic` finds one if \
    the algorithm itself is at fault.";

/// Runs episodes until there is a violation or a limit, and fills in `report`.
pub(crate) fn run(
    builder: Builder,
    hardware: Hardware,
    settings: &Settings,
    mut report: Report,
) -> Result<Report, Error> {
    let (threads, cores) = (report.threads, settings.cores()?);
    let clock = settings.start(settings.episodes.is_none().then_some(DEFAULT_TIME));
    let seed = settings.seed.unwrap_or_else(|| rand::random::<u32>().into());
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    report.begin(hardware, settings, &cores);
    report.effort = Some(Effort { seed, groups: 1, ..Effort::default() });
    for episode in 0..settings.episodes.unwrap_or(u64::MAX) {
        let lock = builder.build(threads, Watch::Closely(hardware))?;
        let rounds = (SHORTEST << (episode % 10)).div_ceil(threads as u64);
        let seed: u64 = seeds.random();
        let job = move |worker: &Worker, _| {
            let rng = Xoshiro256PlusPlus::seed_from_u64(seed ^ worker.id as u64).into();
            let workload = Jitter { worker, rng, rounds: rounds.into(), waiting: false.into() };
            (lock.run(worker, &workload), workload.waiting.get())
        };
        let poll = || if clock.cut().is_some() { Order::Cancel } else { Order::Progress };
        let shift = crew::run(threads, &cores, job, poll)?;
        clock.monitor.progress.fetch_add(shift.entries, Relaxed);
        report.add_episode(shift, settings);
        report.seconds = clock.seconds();
        let is_violated = |property| report.verdict(property) == Verdict::Violated;
        if is_violated(Property::Mutex) || is_violated(Property::NoPanic) {
            break;
        }
        if let Some(cut) = clock.cut() {
            report.unfinished = cut == Cut::Interrupt;
            break;
        }
        *clock.monitor.so_far.lock() = Some(Report { unfinished: true, ..report.clone() });
    }
    if report.effort.as_ref().is_some_and(|effort| effort.entries == 0) {
        report.results[0] = Finding::not_found(0);
    }
    if report.violation().is_some() && hardware == Hardware::Native {
        report.notes.push(NO_TRACE.into());
    }
    Ok(report)
}

impl Report {
    fn begin(&mut self, hardware: Hardware, settings: &Settings, cores: &[usize]) {
        self.registers.clear();
        self.hardware = Some(hardware.to_string());
        self.results.push(Finding::new(Property::Mutex, Verdict::NotFound));
        for &property in settings.properties.iter().filter(|&&it| it != Property::Mutex) {
            let unknown = Finding::new(property, Verdict::Unknown);
            self.results.push(unknown.because("the hardware cannot show this; use `check`"));
        }
        if hardware == Hardware::NativeRelaxed {
            self.notes.push(RELAXED.into());
        }
        if (1..self.threads).contains(&cores.len()) {
            self.notes.push("Threads outnumber cores, so those that share one take turns.".into());
        }
    }

    /// Each of the shift's results says whether its thread was waiting when it stopped.
    fn add_episode(&mut self, shift: Shift<bool>, settings: &Settings) {
        let effort = self.effort.get_or_insert_default();
        effort.episodes += 1;
        effort.entries += shift.entries;
        effort.operations += shift.operations;
        effort.pinned = shift.pinned;
        if shift.lost > 0 {
            let (lost, entries) = (grouped(shift.lost), grouped(shift.entries));
            let how =
                format!("two threads were inside at once, and lost {lost} of {entries} updates");
            self.violate(Property::Mutex, how);
        }
        let watches_reach =
            settings.properties.is_empty() || settings.properties.contains(&Property::Reach);
        for (stop, waiting) in shift.stops.into_iter().zip(shift.results) {
            match stop {
                Stop::Done | Stop::Cancelled => {}
                Stop::Panicked(how) => self.violate(Property::NoPanic, how),
                Stop::Halted(how) if waiting && watches_reach => self.violate(Property::Reach, how),
                Stop::Halted(how) => self.remark(format!("An episode ended early: {how}.")),
            }
        }
        if shift.stalled {
            let stall = crew::stall();
            self.remark(format!("An episode got STUCK: {stall}. Try `check --property all`."));
        }
    }

    fn violate(&mut self, property: Property, how: String) {
        if self.verdict(property) != Verdict::Violated {
            self.results.retain(|finding| finding.property != property);
            self.results.push(Finding::new(property, Verdict::Violated).because(how));
            self.results.sort_by_key(|finding| finding.property as u8);
        }
    }

    fn remark(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

/// Sections of random length, so that the threads meet at every offset.
struct Jitter<'a> {
    worker: &'a Worker,
    rng: RefCell<Xoshiro256PlusPlus>,
    rounds: Cell<u64>,
    waiting: Cell<bool>,
}

impl Jitter<'_> {
    /// Idles for up to `2^most` turns of a loop, short and long stays being equally likely.
    fn idle(&self, most: u32) {
        let mut rng = self.rng.borrow_mut();
        let scale = rng.random_range(0..=most);
        (0..rng.random_range(0..1_u32 << scale)).for_each(|turn| _ = black_box(turn));
    }
}

impl Workload for Jitter<'_> {
    fn noncrit(&self) -> bool {
        self.idle(11);
        let rounds = self.rounds.replace(self.rounds.get().saturating_sub(1));
        self.waiting.set(rounds > 0 && !self.worker.is_cancelled());
        self.waiting.get()
    }

    fn crit(&self) {
        self.waiting.set(false);
        self.worker.guarded(|| {
            self.idle(8);
            if self.rng.borrow_mut().random_ratio(1, YIELD_ONE_IN) {
                std::thread::yield_now();
            }
        });
    }
}
