//! Stresses a lock on the machine's own registers.
//!
//! Each episode gives a fresh lock to a new crew, whose threads go through some rounds with sections of
//! random length. Only an overlap of sections, a panic or a halt can show, and none leaves a trace.

mod atomics;
pub(crate) mod closure;
pub(crate) mod driver;
pub(crate) mod litmus;
pub(crate) mod sections;

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use indexmap::{IndexMap, IndexSet};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::crew;
use crate::api::Error;
use crate::limits::{Clock, Stop};
use crate::memory::Tally;
use crate::names::grouped;
use crate::program::panics::Ending;
use crate::program::{Program, Sort};
use crate::refusals::Method;
use crate::results::{Effort, Finding, Outcome, Verdict};
use crate::settings::{Hardware, Settings};
use crate::spec::{Form, Property, Symptom};
use driver::OnHardware;
use sections::{Entrant, Runnable, SectionLog, Workload};

/// The entries of the first episode. Each of the next nine has twice as many, and so on round.
const SHORTEST: u64 = 64;
/// One critical section in so many yields, so that threads that share a core overlap too.
const YIELD_ONE_IN: u32 = 1024;

const RELAXED: &str = "native-relaxed drops all ordering, so this CPU's store buffers show. \
    That is outside the register models: it says nothing about a verdict of `check`.";
const NO_TRACE: &str = "The hardware leaves no trace. `check --registers atomic` finds one if \
    the algorithm itself is at fault.";

/// Runs episodes until there is a violation or a limit. `publish` is given the outcome after each.
pub(crate) fn run(
    program: &Program,
    hardware: Hardware,
    settings: &Settings,
    clock: &Clock,
    publish: &dyn Fn(Outcome),
) -> Result<Outcome, Error> {
    let threads = program.threads;
    let cores = settings.cores()?;
    let seed = settings.seed();
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut so_far =
        Episodes { effort: Effort { seed, groups: 1, ..Effort::default() }, ..Episodes::default() };
    if hardware == Hardware::NativeRelaxed {
        so_far.notes.insert(RELAXED.into());
    }
    if (1..threads).contains(&cores.len()) {
        so_far.notes.insert(crew::SHARED_CORES.into());
    }
    for episode in 0..settings.episodes.unwrap_or(u64::MAX) {
        // Postponing shows a missing fence, but leaves another thread less time between two stores.
        let lock =
            Arc::new(OnHardware::new(program, hardware)?.postponing_stores(episode % 2 == 1));
        let seed = seeds.random::<u64>();
        let for_members = lock.clone();
        let counts_rounds = !program.is_lock;
        let rounds = (SHORTEST << (episode % 10)).div_ceil(threads as u64);
        let job = move |entrant: &Entrant| {
            let rng = Xoshiro256PlusPlus::seed_from_u64(seed ^ entrant.member.id as u64).into();
            let workload = RandomSections {
                entrant,
                rng,
                rounds: rounds.into(),
                waiting: false.into(),
                counts_rounds,
            };
            (for_members.run(entrant, &workload), workload.waiting.get())
        };
        match sections::run(threads, &cores, clock, job, || true) {
            Ok(log) => so_far.add(log, &settings.watched(program)),
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(_)) => break,
        }
        for (thread, rounds) in lock.finished.iter().enumerate() {
            so_far.tally.count_rounds(thread, rounds.load(Relaxed));
        }
        clock.monitor.progress.store(so_far.tally.rounds, Relaxed);
        if so_far.violations.keys().any(|property| property.form() == Form::Never)
            || clock.cut().is_some()
            || program.usage.should_stop()
        {
            break;
        }
        publish(so_far.outcome(program, hardware, settings));
    }
    if !so_far.violations.is_empty() && hardware == Hardware::Native {
        so_far.notes.insert(NO_TRACE.into());
    }
    Ok(so_far.outcome(program, hardware, settings))
}

/// What the episodes so far have shown.
#[derive(Default)]
struct Episodes {
    effort: Effort,
    tally: Tally,
    /// How each property was first broken.
    violations: IndexMap<Property, String>,
    notes: IndexSet<String>,
}

impl Episodes {
    /// Each of the log's results says whether its thread was waiting when it stopped.
    fn add(&mut self, log: SectionLog<bool>, watched: &[Property]) {
        self.effort.episodes += 1;
        self.effort.entries += log.entries;
        self.effort.operations += log.operations;
        self.effort.pinned = log.pinned;
        let mut violate =
            |property: Property, how: String| _ = self.violations.entry(property).or_insert(how);
        if log.lost > 0 {
            let lost = grouped(log.lost);
            let entries = grouped(log.entries);
            violate(
                Symptom::Overlap.property(),
                format!("two threads were inside at once, and lost {lost} of {entries} updates"),
            );
        }
        if log.disturbed > 0 {
            violate(
                Symptom::Overlap.property(),
                format!("a critical section ended inside {} shared ones", grouped(log.disturbed)),
            );
        }
        for (thread, (ending, waiting)) in log.endings.into_iter().zip(log.results).enumerate() {
            let how = format!("thread {thread} {ending}");
            match ending {
                Ending::Cancelled => {}
                Ending::Panicked(_) => violate(Symptom::Panic.property(), how),
                Ending::Halted(..) if waiting && watched.contains(&Symptom::Doom.property()) => {
                    violate(Symptom::Doom.property(), how)
                }
                Ending::Halted(..) => {
                    _ = self.notes.insert(format!("An episode ended early: {how}."))
                }
            }
        }
        if log.stalled {
            self.notes.insert(format!(
                "An episode got STUCK: {}. Try `check --property all`.",
                sections::stall()
            ));
        }
    }

    fn outcome(&self, program: &Program, hardware: Hardware, settings: &Settings) -> Outcome {
        let entered = if self.effort.entries == 0 { 0 } else { self.tally.finished };
        let finished_rounds = if program.sort == Sort::Algorithm { 0 } else { self.tally.rounds };
        let mut findings = Vec::new();
        for property in settings.watched(program) {
            let obstacle = Method::Hardware(hardware).why_not(program, property);
            findings.push(match (self.violations.get(&property), obstacle) {
                (Some(how), _) => Finding::new(property, Verdict::Violated).because(how),
                (None, Some(reason)) => Finding::unknown(property, reason),
                (None, None) => {
                    Finding::not_found(property, program, &Tally { entered, ..self.tally })
                }
            });
        }
        let notes = self.notes.iter().cloned().collect();
        Outcome {
            findings,
            effort: Some(Effort { finished_rounds, ..self.effort.clone() }),
            notes,
            ..Outcome::default()
        }
    }
}

/// Sections of random length, so that the threads meet at every offset.
struct RandomSections<'a> {
    entrant: &'a Entrant,
    rng: RefCell<Xoshiro256PlusPlus>,
    rounds: Cell<u64>,
    waiting: Cell<bool>,
    /// Whether a round counts as progress, as it does for a protocol.
    counts_rounds: bool,
}

impl RandomSections<'_> {
    fn idle(&self, most: u32) {
        crew::idle(&mut self.rng.borrow_mut(), most);
    }
}

impl Workload for RandomSections<'_> {
    fn noncrit(&self) -> bool {
        self.idle(11);
        if self.counts_rounds {
            self.entrant.member.show_progress();
        }
        let rounds = self.rounds.replace(self.rounds.get().saturating_sub(1));
        self.waiting.set(rounds > 0 && !self.entrant.member.is_cancelled());
        self.waiting.get()
    }

    fn share(&self) {
        self.entrant.sharing(|| self.idle(8));
    }

    fn crit(&self) {
        self.waiting.set(false);
        self.entrant.guarded(|| {
            self.idle(8);
            if self.rng.borrow_mut().random_ratio(1, YIELD_ONE_IN) {
                std::thread::yield_now();
            }
        });
    }
}
