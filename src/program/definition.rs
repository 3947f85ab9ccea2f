//! A *program*: a lock or protocol, built for a number of threads, with the description of its memory.
//!
//! It has no state of a run. Every engine starts from one.

use std::cell::RefCell;
use std::sync::Arc;

use super::panics::Ending;
use super::simulated::{SimulatedThread, Surroundings};
use super::usage::Usage;
use super::{Driver, Edits, Local, Sort, panics, source};
use crate::api::{
    Algorithm, Construction, Declared, Error, Info, Layout, Protocol, Role, Source, Thread,
};
use crate::memory::{Action, Mark, MemoryConfig};
use crate::names;
use crate::spec::{ObservedMemory, Observer, Property, Subject};

/// Everything that an engine needs to run a lock or protocol.
#[derive(Clone)]
pub(crate) struct Program {
    code: Arc<dyn Code>,
    pub(crate) name: String,
    pub(crate) threads: usize,
    pub(crate) config: MemoryConfig,
    pub(crate) privates: Vec<Declared>,
    /// A thread halts after this many rounds.
    pub(crate) rounds: Option<u32>,
    pub(crate) sort: Sort,
    /// In a construction, the threads below this number write.
    writers: usize,
    /// Whether it is asked what locks are asked.
    pub(crate) is_lock: bool,
    pub(crate) usage: Arc<Usage>,
    /// The registers whose kinds were chosen by name.
    pub(crate) named: Vec<usize>,
    /// The registers whose last values end an outcome.
    pub(crate) reported: Vec<usize>,
    /// In their initial states.
    pub(crate) observers: Vec<Observer>,
    /// The threads whose waiting counts for `reach`, as a bit set.
    pub(crate) victims: u64,
    /// Whether a halt in `lock` gives up, which then does not break `reach`.
    pub(crate) may_give_up: bool,
    pub(crate) edits: Option<Edits>,
    /// Whether its fences are actions just as the source has them. If not, the model leaves out those
    /// that do nothing under it, and adds those that its compiler would.
    pub(crate) has_fences_as_written: bool,
    /// Whether nobody will use a pass. Then no audit need look for hidden state, since the real code
    /// confirms each violation.
    pub(crate) skips_audits: bool,
}

/// A user's code, with its type erased.
trait Code: Send + Sync {
    fn round(&self, t: &SimulatedThread<'_>);
}

struct Locking<A>(A);

impl<A: Algorithm> Code for Locking<A> {
    fn round(&self, t: &SimulatedThread<'_>) {
        self.0.lock(t);
        t.pass_critical_section();
        self.0.unlock(t);
    }
}

struct Repeating<P>(P);

impl<P: Protocol> Code for Repeating<P> {
    fn round(&self, t: &SimulatedThread<'_>) {
        self.0.round(t);
    }
}

struct Calling<C>(C);

impl<C: Construction> Code for Calling<C> {
    fn round(&self, t: &SimulatedThread<'_>) {
        if t.id() < C::WRITERS {
            let value = t.act(Action::Choose(0, C::VALUES as i64 - 1), None);
            t.act(Action::Mark(Mark::Call(Some(value))), None);
            self.0.write(t, value as usize);
            t.act(Action::Mark(Mark::Return(None)), None);
        } else {
            t.act(Action::Mark(Mark::Call(None)), None);
            let value = self.0.read(t);
            t.act(Action::Mark(Mark::Return(Some(value as i64))), None);
        }
    }
}

impl Program {
    /// The lock `A` on safe registers, with no bounds.
    pub(crate) fn of<A: Algorithm>(threads: usize) -> Result<Self, Error> {
        Self::new(A::INFO, Sort::Algorithm, threads, |layout| Arc::new(Locking(A::new(layout))))
    }

    pub(crate) fn protocol<P: Protocol>(threads: usize) -> Result<Self, Error> {
        Self::new(P::INFO, Sort::Protocol, threads, |layout| Arc::new(Repeating(P::new(layout))))
    }

    pub(crate) fn construction<C: Construction>(threads: usize) -> Result<Self, Error> {
        let sort = Sort::Construction(C::VALUES as i64);
        let program =
            Self::new(C::INFO, sort, threads, |layout| Arc::new(Calling(C::new(layout))))?;
        let fault = match (i64::try_from(C::VALUES), C::WRITERS) {
            (Ok(..2) | Err(_), _) => "`VALUES` must be at least 2, and fit an i64".into(),
            (_, 0) => "`WRITERS` must be at least 1".into(),
            (_, writers) if writers >= threads => {
                format!("with {writers} writers among {threads} threads, none would read")
            }
            (_, writers) => return Ok(Self { writers, ..program }),
        };
        Err(Error::new(format!("{}: {fault}", program.name)))
    }

    fn new(
        info: Info,
        sort: Sort,
        threads: usize,
        new: fn(&mut Layout) -> Arc<dyn Code>,
    ) -> Result<Self, Error> {
        let name = info.name();
        let mut layout = Layout::numbered(threads, 0, 1);
        let code = panics::without_panic(&name, || layout.build(info, new))??;
        Ok(Self {
            code,
            name,
            threads,
            config: MemoryConfig::new(&layout),
            usage: Arc::new(Usage::new(layout.registers.len())),
            privates: layout.privates,
            rounds: None,
            sort,
            writers: 0,
            is_lock: sort == Sort::Algorithm || info.is_lock,
            named: Vec::new(),
            reported: layout.reported,
            observers: Vec::new(),
            victims: u64::MAX,
            may_give_up: false,
            edits: None,
            has_fences_as_written: false,
            skips_audits: false,
        })
    }

    /// Runs the code of thread `id` from its initial state, round after round, until it ends.
    /// `local` is up to date, and not borrowed, whenever `driver` is called.
    pub(crate) fn run(&self, id: usize, driver: &dyn Driver, local: &RefCell<Local>) -> Ending {
        local.borrow_mut().restart(&self.privates);
        let Self { config, privates, usage, sort, edits, .. } = self;
        let t = SimulatedThread::new(
            Surroundings {
                config,
                privates,
                usage,
                sort: *sort,
                may_give_up: self.may_give_up,
                edits: edits.as_ref(),
                has_fences_as_written: self.has_fences_as_written,
            },
            id,
            driver,
            local,
        );
        let rounds = || loop {
            if let Err(ending) = t.begin_round(self.rounds) {
                return ending;
            }
            self.code.round(&t);
            t.end_round();
            local.borrow_mut().finished += 1;
        };
        panics::catch(rounds).unwrap_or_else(|ending| ending)
    }

    pub(crate) fn edited(&self, edits: Edits) -> Self {
        Self { edits: Some(edits), ..self.clone() }
    }

    /// A copy on which the code can run without a trace in this one's [`Usage`].
    pub(super) fn with_own_usage(&self) -> Arc<Self> {
        Arc::new(Self { usage: Arc::new(Usage::new(self.config.kinds.len())), ..self.clone() })
    }

    pub(crate) fn initial_memory(&self) -> ObservedMemory {
        ObservedMemory::new(&self.config, &self.observers)
    }

    /// Gives it the observers of these properties, and no others.
    pub(crate) fn observe(&mut self, properties: &[Property]) {
        if let Sort::Construction(values) = self.sort {
            self.observers =
                properties.iter().filter_map(|&property| Observer::new(property, values)).collect();
        }
    }

    pub(crate) fn is_construction(&self) -> bool {
        matches!(self.sort, Sort::Construction(_))
    }

    /// What the thread of a construction does: `write` or `read`.
    pub(crate) fn operation_of(&self, thread: usize) -> &'static str {
        if thread < self.writers { "write" } else { "read" }
    }

    /// Whether it is a lock, or has been seen to enter a section.
    pub(crate) fn has_sections(&self) -> bool {
        self.is_lock || self.usage.sections.get()
    }

    /// Whether stress must see threads get into their sections, and not only finish a round, to
    /// say anything of `property`.
    pub(crate) fn counts_entries(&self, property: Property) -> bool {
        property.is_about_sections() || self.is_lock
    }

    /// What the choice of its properties depends on.
    pub(crate) fn subject(&self) -> Subject<'_> {
        Subject {
            config: &self.config,
            is_lock: self.is_lock,
            is_construction: self.is_construction(),
            has_bound_on_rounds: self.rounds.is_some(),
        }
    }

    pub(crate) fn has_ghosts(&self) -> bool {
        self.config.cells.iter().any(|cell| cell.role == Role::Ghost)
    }

    /// The bounds in words. Empty if there are none.
    pub(crate) fn bounds(&self) -> String {
        let rounds = self
            .rounds
            .map(|rounds| format!("{} a thread", names::count(rounds as usize, "round")));
        let cap = self.config.counter_cap.map(|cap| format!("counters up to {cap}"));
        names::list(rounds.into_iter().chain(cap), "and")
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.config.counter_cap.is_some() || self.rounds.is_some()
    }

    /// The refusal of a lock whose key grows without end around `at`.
    pub(super) fn bare_loop(&self, at: Option<Source>) -> Error {
        let name = &self.name;
        let at = source::at(at);
        Error::new(format!("{name} has a bare loop over registers{at}, which a search cannot follow")).hint(
            "write it as `t.wait_until(|| …)` or `t.retry(|| …)`, so that a failed attempt leaves nothing behind",
        )
    }

    /// The refusal of a lock that has left its automaton around `line`.
    #[cold]
    pub(crate) fn hidden_state_near(&self, line: Option<Source>) -> Error {
        let near = line.map(|line| format!(" at or after {}", source::place(line)));
        let near = near.unwrap_or_default();
        self.hidden_state(&format!("what it does{near} depends on more than it reads and returns"))
    }

    /// The refusal of a lock that did something else the second time, as `evidence` tells.
    pub(crate) fn hidden_state(&self, evidence: &str) -> Error {
        Error::new(format!("{} keeps hidden state: {evidence}", self.name)).hint(
            "a lock may depend only on what it reads through `t`: no Cell, atomic, clock or random number.\n\
             Return what a loop finds from `t.retry(|| …)`, and keep counts in a `layout.private(…)` register",
        )
    }
}
