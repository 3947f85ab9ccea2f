//! What the engines are told besides the program.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::api::Error;
use crate::limits::{Budget, Clock, Monitor};
use crate::machine;
use crate::names::named;
use crate::program::Program;
use crate::results::{Engine, Mode, Report};
use crate::spec::{Blocking, Property};

named! {
    /// A way in which the checker shrinks a search. None changes a verdict or a trace's length.
    "reduction" enum Reduction {
        /// Forget values that no read can see any more.
        DeadValues = "dead-values",
        /// Start each write as early, and finish it as late, as its thread can.
        WideWrites = "wide-writes",
        /// Take steps that no other thread can affect or observe along with their neighbours.
        LocalSteps = "local-steps",
    }
}

named! {
    /// The machine's own registers, in place of a simulated kind.
    "hardware ordering" enum Hardware {
        /// Atomics with the ordering that `native::Lock` ships with.
        Native = "native",
        /// Atomics with no ordering, so that the CPU's store buffer shows.
        NativeRelaxed = "native-relaxed",
    }
}

/// The cap that a search puts on counters, unless told another.
pub(crate) const COUNTER_CAP: u32 = 3;

/// One unit of a search that nobody asked for. Only code that sleeps runs out of the patience.
const UNIT_WORK: u64 = 1 << 17;
const UNIT_MEMORY: u64 = 24 << 20;
const UNIT_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Default)]
pub(crate) struct Settings {
    /// Empty for the engine's default.
    pub(crate) properties: Vec<Property>,
    /// Whether `all` was asked for, which stands for more than `properties` in some programs.
    pub(crate) all: bool,
    pub(crate) blocking: Blocking,
    pub(crate) time: Option<Duration>,
    /// A fixed amount of work, as [`Clock::with_work`] counts it.
    pub(crate) work: Option<u64>,
    pub(crate) max_memory: Option<u64>,
    pub(crate) jobs: Option<usize>,
    pub(crate) without: Vec<Reduction>,
    /// `None` lets the checker choose.
    pub(crate) engine: Option<Engine>,
    /// By default free, unless the model needs the other.
    pub(crate) mode: Option<Mode>,
    pub(crate) seed: Option<u64>,
    /// Stress ends after this many episodes, if not before.
    pub(crate) episodes: Option<u64>,
    pub(crate) cores: Option<Vec<usize>>,
    /// Whether the code is known to have no `debug_assert!`, as that of the catalogue is.
    pub(crate) has_no_debug_asserts: bool,
    pub(crate) monitor: Arc<Monitor>,
    /// Stress leaves its report so far here, several times a second.
    pub(crate) so_far: Arc<Mutex<Option<Report>>>,
}

impl Settings {
    /// Starts the clock, with `default` as the limit unless one was set.
    pub(crate) fn start(&self, default: Option<Duration>) -> Clock {
        Clock::start(self.time.or(default), self.monitor.clone()).with_work(self.work)
    }

    /// The settings for a search of `properties` that nobody asked for, after one that has taken
    /// `seconds`. It does a fixed amount of work, in `size` units of about a third of a second, so
    /// it gives the same answer on a busy machine. The limits that were set still hold.
    pub(crate) fn unasked(&self, properties: Vec<Property>, size: u32, seconds: f64) -> Self {
        let patience = UNIT_PATIENCE * size;
        let left = self.time.map(|limit| limit.saturating_sub(Duration::from_secs_f64(seconds)));
        let memory = UNIT_MEMORY * u64::from(size);
        Self {
            properties,
            all: false,
            time: Some(left.map_or(patience, |left| left.min(patience))),
            work: Some(UNIT_WORK * u64::from(size)),
            max_memory: Some(self.max_memory.map_or(memory, |limit| limit.min(memory))),
            jobs: Some(1),
            engine: None,
            ..self.clone()
        }
    }

    /// Whether `reach` is watched for interrupts alone, which must never wait. Other threads of a
    /// protocol may, for one that has halted. Naming a property turns this off, unless that only
    /// says what a construction provides.
    pub(crate) fn watches_interrupts(&self) -> bool {
        self.properties.iter().all(|property| property.promised().is_some())
    }

    /// The properties asked for, or else the usual ones. A protocol's sections show only once it has run.
    pub(crate) fn properties(&self, program: &Program) -> Vec<Property> {
        let mut properties = self.wanted(program);
        if self.properties.is_empty() || self.all {
            properties.retain(|property| !property.is_about_sections() || program.has_sections());
        }
        if self.properties.is_empty() {
            properties.retain(|&property| program.subject().undecidable(property).is_none());
        }
        properties
    }

    /// The properties whose violation is reported, whether or not they can be shown to hold.
    pub(crate) fn watched(&self, program: &Program) -> Vec<Property> {
        let mut properties = self.wanted(program);
        add_missing(&mut properties, program.subject().unasked(self.watches_interrupts()));
        properties
    }

    fn wanted(&self, program: &Program) -> Vec<Property> {
        let mut wanted = self.properties.clone();
        if wanted.is_empty() || self.all {
            add_missing(&mut wanted, program.subject().usual());
        }
        wanted
    }

    pub(crate) fn mode(&self, program: &Program) -> Mode {
        let usual = if program.config.model.is_weak() { Mode::Controlled } else { Mode::Free };
        self.mode.unwrap_or(usual)
    }

    pub(crate) fn budget(&self, clock: &Clock) -> Budget {
        Budget::new(self.memory(), clock.clone())
    }

    /// By default a random one that is short to type, and that any JSON reader holds exactly.
    pub(crate) fn seed(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random::<u32>().into())
    }

    /// The memory limit in bytes: by default most of what this process can still take.
    pub(crate) fn memory(&self) -> u64 {
        self.max_memory.unwrap_or_else(|| machine::free_memory() / 5 * 4)
    }

    /// How many cores to keep busy: by default all that the affinity and a cgroup's quota allow.
    pub(crate) fn jobs(&self) -> usize {
        self.jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The cores to pin threads to. Empty where the machine does not say. Call it before pinning.
    pub(crate) fn cores(&self) -> Result<Vec<usize>, Error> {
        let mut allowed = machine::cores();
        if let Some(chosen) = &self.cores {
            if let Some(core) = chosen.iter().find(|core| !allowed.contains(core)) {
                return Err(crate::names::unknown("usable core", &core.to_string(), allowed));
            }
            return Ok(chosen.iter().copied().take(self.jobs.unwrap_or(usize::MAX)).collect());
        }
        let jobs = self.jobs();
        if jobs < allowed.len() {
            // Start where the scheduler put us, or all jobs on a machine would share its first cores.
            let here = machine::current_core();
            let first = allowed.iter().position(|&core| Some(core) == here).unwrap_or(0);
            allowed.rotate_left(first);
            allowed.truncate(jobs);
        }
        Ok(allowed)
    }
}

fn add_missing(properties: &mut Vec<Property>, more: Vec<Property>) {
    for property in more {
        if !properties.contains(&property) {
            properties.push(property);
        }
    }
}
