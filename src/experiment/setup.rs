//! A question about a lock, and its settings.

use std::fmt;
use std::time::Duration;

use super::AnyLock;
use crate::api::{Algorithm, Construction, Error, Protocol};
use crate::memory::{Kind, Memory, Model};
use crate::names;
use crate::program::Program;
use crate::results::{Engine, Mode};
use crate::settings::{COUNTER_CAP, Reduction, Settings};
use crate::spec::{Blocking, Property};

/// A question about a lock or protocol: set it up, then hand it to an engine.
///
/// The defaults are those of the command line: the fewest threads, safe registers and sequential
/// consistency. A lock is asked for `mutex` and `reach`. A protocol is asked for `no-panic`, and for
/// `mutex` if it has sections. Data cells and weak memory add `no-race`.
///
/// An engine ignores the settings that are not for it, and its report names them. Every engine returns an [`Error`] for a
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
    pub(super) kind: Option<Kind>,
    pub(crate) model: Option<Model>,
    pub(super) sets: Vec<(String, Kind)>,
    pub(super) counter_cap: Option<u32>,
    pub(super) rounds: Option<u32>,
    /// See [`Program::may_give_up`].
    pub(super) may_give_up: bool,
    pub(crate) settings: Settings,
}

/// Shows the question and its settings. `None` stands for a default.
impl fmt::Debug for Experiment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings = &self.settings;
        f.debug_struct("Experiment")
            .field("lock", &self.lock)
            .field("threads", &self.threads)
            .field("registers", &self.kind)
            .field("sets", &self.sets)
            .field("model", &self.model)
            .field("properties", &settings.properties)
            .field("blocking", &settings.blocking)
            .field("counter_cap", &self.counter_cap)
            .field("rounds", &self.rounds)
            .field("time", &settings.time)
            .field("max_memory", &settings.max_memory)
            .field("jobs", &settings.jobs)
            .field("engine", &settings.engine)
            .field("without", &settings.without)
            .field("mode", &settings.mode)
            .field("seed", &settings.seed)
            .field("episodes", &settings.episodes)
            .field("cores", &settings.cores)
            .finish()
    }
}

impl Experiment {
    /// An experiment on the lock `A`.
    pub fn of<A: Algorithm>() -> Self {
        Self::new(AnyLock::of::<A>())
    }

    /// An experiment on the protocol `P`.
    pub fn protocol<P: Protocol>() -> Self {
        Self::new(AnyLock::protocol::<P>())
    }

    /// An experiment on the construction `C`.
    pub fn construction<C: Construction>() -> Self {
        Self::new(AnyLock::construction::<C>())
    }

    /// An experiment on a lock or protocol that is chosen at run time.
    pub fn new(lock: AnyLock) -> Self {
        let settings = Settings::default();
        Self {
            lock,
            threads: None,
            kind: None,
            model: None,
            sets: Vec::new(),
            counter_cap: None,
            rounds: None,
            may_give_up: false,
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

    /// Sets the memory model. Under `tso` and `rust`, registers are atomic by default.
    pub fn model(mut self, model: Model) -> Self {
        self.model = Some(model);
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

    /// Asks for `mutex`, `reach`, `deadlock-freedom` and `starvation-freedom`, and for `no-panic` and
    /// `no-race` where they are asked by default.
    pub fn all_properties(mut self) -> Self {
        self.settings.all = true;
        Property::OF_LOCKS.into_iter().fold(self, Self::property)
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

    /// Sets how many cores `check` and stress use. The default is all. No verdict of `check` depends on it.
    pub fn jobs(mut self, jobs: usize) -> Self {
        self.settings.jobs = Some(jobs);
        self
    }

    /// Sets the engine of `check`. By default it picks one itself, the same on every run.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.settings.engine = Some(engine);
        self
    }

    /// Switches one of the checker's reductions off.
    pub fn without(mut self, reduction: Reduction) -> Self {
        self.settings.without.push(reduction);
        self
    }

    /// Sets who schedules the threads under stress. By default the machine does, unless the model
    /// is `tso` or `rust`.
    pub fn mode(mut self, mode: Mode) -> Self {
        self.settings.mode = Some(mode);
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

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or(*self.lock.info().thread_counts().start())
    }

    /// The program with counters and rounds unbounded. Checks the settings too.
    pub(crate) fn program(&self) -> Result<Program, Error> {
        let mut program = self.lock.program(self.thread_count())?;
        program.config.model = self.model.unwrap_or_default();
        program.config.fill_kinds(program.config.model.traits().usual_kind);
        self.assign_kinds(&mut program)?;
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
        match program.config.kinds.iter().position(|&kind| kind != Kind::Atomic) {
            Some(r) if settings.blocking != Blocking::None => {
                let level = settings.blocking;
                let name = program.config.name(r);
                let kind = program.config.kinds[r];
                Err(Error::new(format!(
                    "blocking `{level}` needs every register atomic, but {name} is {kind}"
                ))
                .hint("use `--registers atomic`, or leave `--blocking` out"))
            }
            _ => Ok(program),
        }
    }

    /// The program as a search sees it.
    pub(crate) fn bounded_program(&self) -> Result<Program, Error> {
        let mut program = self.program()?;
        program.config.counter_cap =
            program.config.has_counters().then(|| self.counter_cap.unwrap_or(COUNTER_CAP).into());
        program.rounds = self.rounds;
        program.may_give_up = self.may_give_up;
        Ok(program)
    }

    pub(super) fn assign_kinds(&self, program: &mut Program) -> Result<(), Error> {
        if let Some(kind) = self.kind {
            program.config.fill_kinds(kind);
        }
        for (name, kind) in &self.sets {
            let registers = program.config.registers();
            let is_named = |&r: &usize| registers[r].name == *name || registers[r].array == *name;
            let named: Vec<usize> = (0..registers.len()).filter(is_named).collect();
            if named.is_empty() {
                let single =
                    registers.iter().filter(|r| r.name != r.array).take(16).map(|r| r.name.clone());
                let known = program.config.arrays().into_iter().chain(single);
                return Err(names::unknown(
                    &format!("register in {} named", program.name),
                    name,
                    known,
                ));
            }
            if *kind != Kind::Atomic && named.iter().any(|&r| !program.config.has_kind(r)) {
                return Err(Error::new(format!(
                    "{name} cannot be {kind}: it is a ghost or plain memory, and has no kind"
                )));
            }
            named.iter().for_each(|&r| program.config.kinds[r] = *kind);
            program.named.extend(named);
        }
        Memory::admit(&program.config)
    }
}
