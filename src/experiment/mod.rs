//! The public front of the engines.

mod any_lock;
mod assertions;
mod hardware;
#[cfg(feature = "loom")]
mod loom;
#[cfg(feature = "cli")]
mod table;
mod weakest;

use std::sync::Arc;
use std::time::Duration;

pub use any_lock::AnyLock;

use crate::check::Doom;
use crate::settings::Settings;
use crate::system::System;
use crate::system::watchdog::{self, Stop};
use crate::trace::replay::replay;
use crate::{
    Algorithm, Blocking, Error, Finding, Kind, Mode, Property, Reduction, Report, Trace, Verdict,
    check, names, stress,
};

/// The cap that a search puts on counters, unless told another.
const COUNTER_CAP: u32 = 3;

/// The limits of a check that nobody asked for.
const QUICK: Duration = Duration::from_secs(1);
const QUICK_MEMORY: u64 = 10 << 20;

/// A question about a lock: set it up, then hand it to an engine.
///
/// The defaults are those of the command line: 2 threads, safe registers, `mutex` and `reach`.
/// An engine ignores the settings that are not for it. Every engine returns an [`Error`] for a
/// thread count, register name or setting that cannot work.
///
/// # Examples
///
/// ```
/// use nonatomic::algorithms::Peterson;
/// use nonatomic::{Experiment, Kind, Property, Verdict};
///
/// let report = Experiment::of::<Peterson>().registers(Kind::Regular).check()?;
/// assert_eq!(report.verdict(Property::Mutex), Verdict::Violated);
/// println!("{report}");
/// # Ok::<(), nonatomic::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "an experiment does nothing until an engine runs it"]
pub struct Experiment {
    pub(crate) lock: AnyLock,
    pub(crate) threads: Option<usize>,
    kind: Option<Kind>,
    sets: Vec<(String, Kind)>,
    counter_cap: Option<u32>,
    rounds: Option<u32>,
    pub(crate) settings: Settings,
}

impl Experiment {
    /// An experiment on the lock `A`.
    pub fn of<A: Algorithm>() -> Self {
        Self::new(AnyLock::of::<A>())
    }

    /// An experiment on a lock that is chosen at run time.
    pub fn new(lock: AnyLock) -> Self {
        let settings = Settings::default();
        Self {
            lock,
            threads: None,
            kind: None,
            sets: Vec::new(),
            counter_cap: None,
            rounds: None,
            settings,
        }
    }

    /// Sets the number of threads. A verdict covers this count and no other.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Sets the kind of every register that [`set`](Self::set) does not name.
    pub fn registers(mut self, kind: Kind) -> Self {
        self.kind = Some(kind);
        self
    }

    /// Sets the kind of one array (`"flag"`) or one register (`"flag[0]"`). Later calls win.
    pub fn set(mut self, name: &str, kind: Kind) -> Self {
        self.sets.push((name.into(), kind));
        self
    }

    /// Asks for a property, in place of the default ones. Call it again to ask for more.
    pub fn property(mut self, property: Property) -> Self {
        if !self.settings.properties.contains(&property) {
            self.settings.properties.push(property);
        }
        self
    }

    /// Asks for `mutex`, `reach`, `deadlock-freedom` and `starvation-freedom`.
    pub fn all_properties(self) -> Self {
        Property::ASKABLE.into_iter().fold(self, Self::property)
    }

    /// Sets what blocks, for the liveness properties. Any level but `None` needs atomic registers.
    pub fn blocking(mut self, blocking: Blocking) -> Self {
        self.settings.blocking = blocking;
        self
    }

    /// Sets the largest value that a search lets a counter take. The default is 3.
    pub fn counter_cap(mut self, cap: u32) -> Self {
        self.counter_cap = Some(cap);
        self
    }

    /// Bounds the rounds of each thread. The default is 1 for loom, and no bound for `check`.
    pub fn rounds(mut self, rounds: u32) -> Self {
        self.rounds = Some(rounds);
        self
    }

    /// Limits the time. The default is 10 s for stress, and no limit for a search.
    pub fn time(mut self, limit: Duration) -> Self {
        self.settings.time = Some(limit);
        self
    }

    /// Limits the memory of a search. The default is four fifths of what is free.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.settings.max_memory = Some(bytes);
        self
    }

    /// Sets how many cores `check` uses. The default is all. No result depends on it.
    pub fn jobs(mut self, jobs: usize) -> Self {
        self.settings.jobs = Some(jobs);
        self
    }

    /// Switches one of the checker's reductions off.
    pub fn without(mut self, reduction: Reduction) -> Self {
        self.settings.without.push(reduction);
        self
    }

    /// Sets who schedules the threads under stress.
    pub fn mode(mut self, mode: Mode) -> Self {
        self.settings.mode = mode;
        self
    }

    /// Seeds stress. The default is a random seed, which the report gives.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = Some(seed);
        self
    }

    /// Ends stress after this many runs from the initial state, for tests that must not be timed.
    /// There is then no default limit on time.
    pub fn episodes(mut self, episodes: u64) -> Self {
        self.settings.episodes = Some(episodes);
        self
    }

    /// Chooses the cores that stress pins its threads to. The default is all that it may use.
    pub fn cores(mut self, cores: impl IntoIterator<Item = usize>) -> Self {
        self.settings.cores = Some(cores.into_iter().collect());
        self
    }

    /// Searches every state. A counterexample is a shortest one.
    ///
    /// # Errors
    ///
    /// If the lock loops over reads outside `wait_until` or `retry`, or is seen to keep hidden state.
    pub fn check(&self) -> Result<Report, Error> {
        let report = self.watch("check", self.bounded_system()?, check::run)?;
        Ok(self.compare_with_atomic(report))
    }

    /// Runs the lock against flickering registers. It can find a violation, never rule one out.
    ///
    /// It ends when each property asked for is violated, or when time is up. If none was asked for,
    /// it hunts for `mutex`, and watches `reach` on the way.
    pub fn stress(&self) -> Result<Report, Error> {
        let report = stress::run(&Arc::new(self.system()?), &self.settings)?;
        Ok(self.compare_with_atomic(report))
    }

    /// Runs the lock's code along `trace`. The verdict is `Violated` if the violation is reproduced.
    ///
    /// Threads, cap and kinds are the trace's, unless [`registers`](Self::registers) or
    /// [`set`](Self::set) changes the kinds. The lock need not be the one that the trace names.
    pub fn replay(&self, trace: &Trace) -> Result<Report, Error> {
        trace.validate().map_err(|cause| Error::new(format!("the trace is damaged: {cause}")))?;
        let mut system = self.lock.system(trace.threads)?;
        let usual = trace.registers.values().next().copied().unwrap_or_default();
        for (kind, register) in system.kinds.iter_mut().zip(&system.registers) {
            *kind = trace.registers.get(&register.name).copied().unwrap_or(usual);
        }
        self.assign_kinds(&mut system)?;
        system.counter_cap = trace.counter_cap.filter(|_| system.has_counters());
        let (mut experiment, trace) = (self.clone(), trace.clone());
        experiment.settings.properties = vec![trace.property];
        experiment.watch("replay", system, move |system, settings| {
            let clock = settings.start(None);
            let mut doom = Doom::new(system, settings.memory(), &clock);
            let mut report = Report::new("replay", system);
            report
                .results
                .push(replay(system, &trace, &mut |steps| doom.fate(steps, &mut { u64::MAX }))?);
            doom.refusal()?;
            (report.blocking, report.seconds) = (trace.blocking, clock.seconds());
            Ok(report)
        })
    }

    /// A Promela model of the lock's `mutex` question, for a second opinion from SPIN.
    pub fn promela(&self) -> Result<String, Error> {
        let (system, settings) = (Arc::new(self.bounded_system()?), self.settings.clone());
        watchdog::run(&self.settings.start(None), move || check::promela(&system, &settings))
            .map_err(|stop| match stop {
                Stop::Refused(error) => error,
                Stop::Cut(_) => Error::new("stopped before the model was made"),
            })
    }

    /// Runs `engine` under the watchdog.
    fn watch(
        &self,
        command: &str,
        system: System,
        engine: impl FnOnce(&Arc<System>, &Settings) -> Result<Report, Error> + Send + 'static,
    ) -> Result<Report, Error> {
        let (system, settings) = (Arc::new(system), self.settings.clone());
        let (mut report, clock) = (Report::new(command, &system), settings.start(None));
        let properties = settings.properties(&system);
        match watchdog::run(&clock, move || engine(&system, &settings)) {
            Ok(report) => Ok(report),
            Err(Stop::Refused(error)) => Err(error),
            Err(Stop::Cut(cut)) => {
                let cut =
                    |property| Finding::cut(property, cut, "while the lock's own code was running");
                report.results = properties.into_iter().map(cut).collect();
                report.seconds = clock.seconds();
                Ok(report)
            }
        }
    }

    /// A violation on the default registers may be the registers' fault alone, so this says whether
    /// it is, if that is quick to learn.
    fn compare_with_atomic(&self, mut report: Report) -> Report {
        let violated = report.results.iter().filter(|it| it.verdict == Verdict::Violated);
        let violated: Vec<Property> = violated.map(|finding| finding.property).collect();
        if self.kind.is_some() || !self.sets.is_empty() || violated.is_empty() {
            return report;
        }
        let spent = Duration::from_secs_f64(report.seconds);
        let left = self.settings.time.map_or(QUICK, |limit| limit.saturating_sub(spent).min(QUICK));
        let mut quick = self.clone().registers(Kind::Atomic).time(left).max_memory(QUICK_MEMORY);
        quick.settings.properties =
            violated.iter().copied().filter(|&it| it != Property::NoPanic).collect();
        let verdict = |report: &Report, property: Property| match report.finding(property) {
            Some(finding) => finding.verdict,
            None if report.is_cut() => Verdict::Unknown,
            None => Verdict::Holds,
        };
        let atomic = quick.check().ok();
        let those = |wanted: &[Verdict]| -> Vec<Property> {
            let fits = |&property: &Property| {
                atomic.as_ref().is_some_and(|it| wanted.contains(&verdict(it, property)))
            };
            violated.iter().copied().filter(fits).collect()
        };
        let mut note =
            "The registers here are safe, the default: they flicker while being written."
                .to_owned();
        for (verdict, words) in [
            (Verdict::Holds, "holds"),
            (Verdict::HoldsWithinBound, "holds within a bound"),
            (Verdict::Violated, "is violated too"),
        ] {
            for property in those(&[verdict]) {
                note +=
                    &format!("\nOn atomic registers (`--registers atomic`), {property} {words}.");
            }
        }
        if those(&[Verdict::Violated]).len() < violated.len() {
            note +=
                &format!("\n`weakest {}` finds the registers that must be stronger.", report.lock);
        }
        report.notes.extend(note.lines().map(String::from));
        report
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or(*self.lock.info().thread_counts().start())
    }

    /// The system with counters and rounds unbounded. Checks the settings too.
    pub(crate) fn system(&self) -> Result<System, Error> {
        let mut system = self.lock.system(self.thread_count())?;
        self.assign_kinds(&mut system)?;
        let settings = &self.settings;
        let zero = [
            ("jobs", settings.jobs == Some(0)),
            ("rounds", self.rounds == Some(0)),
            ("episodes", settings.episodes == Some(0)),
            ("the counter cap", self.counter_cap == Some(0)),
            ("the number of cores", settings.cores.as_ref().is_some_and(Vec::is_empty)),
        ];
        if let Some((what, _)) = zero.iter().find(|(_, is_zero)| *is_zero) {
            return Err(Error::new(format!("{what} must be at least 1")));
        }
        if settings.properties.contains(&Property::NoPanic) {
            return Err(Error::new(
                "no-panic is always watched for, and cannot be asked for alone",
            ));
        }
        match system.kinds.iter().position(|&kind| kind != Kind::Atomic) {
            Some(r) if settings.blocking != Blocking::None => {
                let (level, name, kind) =
                    (settings.blocking, &system.registers[r].name, system.kinds[r]);
                Err(Error::new(format!(
                    "blocking `{level}` needs every register atomic, but {name} is {kind}"
                ))
                .hint("use `--registers atomic`, or leave `--blocking` out"))
            }
            _ => Ok(system),
        }
    }

    /// The system as a search sees it.
    pub(crate) fn bounded_system(&self) -> Result<System, Error> {
        let mut system = self.system()?;
        system.counter_cap =
            system.has_counters().then(|| self.counter_cap.unwrap_or(COUNTER_CAP).into());
        system.rounds = self.rounds;
        Ok(system)
    }

    fn assign_kinds(&self, system: &mut System) -> Result<(), Error> {
        if let Some(kind) = self.kind {
            system.kinds.fill(kind);
        }
        for (name, kind) in &self.sets {
            let named = |&r: &usize| {
                [&system.registers[r].name, &system.registers[r].array].contains(&name)
            };
            let named: Vec<usize> = (0..system.registers.len()).filter(named).collect();
            if named.is_empty() {
                let single = system
                    .registers
                    .iter()
                    .filter(|r| r.name != r.array)
                    .take(16)
                    .map(|r| r.name.clone());
                let known = system.arrays().into_iter().chain(single);
                return Err(names::unknown(
                    &format!("register in {} named", system.name),
                    name,
                    known,
                ));
            }
            named.into_iter().for_each(|r| system.kinds[r] = *kind);
        }
        Ok(())
    }
}
