//! A thread's local state, as far as it can be known from outside its code.
//!
//! The code is a function of the values that it reads. So its state is what it has done since its
//! section began, with two collapses: a failed attempt leaves nothing behind but the value that it
//! carries to the next, and a finished loop or scan leaves only its answer.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::source::place;
use crate::api::{Answer, Carrier, Declared, Error, Scope, Source};
use crate::memory::{Action, MemoryConfig};
use crate::spec::{Phase, Section, ThreadStatus};

/// Two moments of one thread with equal keys have the same future.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(super) phase: Phase,
    pub(super) section: Section,
    pub(super) is_masking: bool,
    /// In a construction, whether this operation has used shared memory.
    pub(super) has_accessed: bool,
    /// Counted only where rounds are bounded.
    pub(super) round: u32,
    pub(super) privates: Vec<i64>,
    pub(super) spurious_failures: SpuriousFailures,
    parts: Vec<KeyPart>,
}

/// Whether a thread's weak compare-and-swaps can fail spuriously. Its first one settles that.
///
/// On some CPUs they never do. If they always could, a wait that only a spurious failure ends would
/// keep `reach`, and then hang when it ships.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) enum SpuriousFailures {
    #[default]
    Unsettled,
    Possible,
    Never,
}

impl Key {
    /// Roughly the memory that a copy takes.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.parts[..]) + size_of_val(&self.privates[..])
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum KeyPart {
    Open,
    /// An operation, with its value if it was a read.
    Did(i64),
    /// The two commonest answers, `()` and `bool`, need no allocation.
    Truth(bool),
    Answer(Arc<dyn AnyAnswer>),
}

trait AnyAnswer: Any + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, hasher: &mut dyn Hasher);
}

impl<T: Answer> AnyAnswer for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
    fn hash_into(&self, mut hasher: &mut dyn Hasher) {
        self.hash(&mut hasher);
    }
}

impl PartialEq for dyn AnyAnswer {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other)
    }
}

impl Eq for dyn AnyAnswer {}

impl Hash for dyn AnyAnswer {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.hash_into(hasher);
    }
}

/// A use of a private register, for the timeline.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PrivateAccess {
    pub(crate) private: usize,
    pub(crate) value: i64,
    pub(crate) writes: bool,
    pub(crate) at: Source,
}

/// The most uses of private registers that are shown between two shared operations.
const MAX_SHOWN: usize = 8;
/// The most values that one loop may carry. A register with more fits no automaton, if a loop carries
/// what it reads there.
const MAX_CARRIED: usize = 2048;

/// What is known of one running thread.
#[derive(Default)]
pub(crate) struct Local {
    /// Without this, the key has only the section, the round and the private registers.
    keyed: bool,
    pub(super) key: Key,
    /// How many attempts have failed, and the loop in which the last one did.
    pub(crate) failures: u64,
    pub(crate) last_loop: Option<Source>,
    /// A loop whose value has changed more than [`MAX_CARRIED`] times in this part of the round.
    endless_carrier: Option<Source>,
    /// The rounds that it has finished. A protocol's halt finishes one too.
    pub(crate) finished: u64,
    /// The latest uses of private registers since the last action.
    pub(crate) accesses: Vec<PrivateAccess>,
    /// What a timeline must say of the last action, which memory cannot know.
    pub(crate) remark: Option<&'static str>,
}

impl Local {
    /// Keeping the key up to date costs time, so it happens only if `keyed`.
    pub(crate) fn new(keyed: bool) -> Self {
        Self { keyed, ..Self::default() }
    }

    pub(crate) fn key(&self) -> &Key {
        &self.key
    }

    /// Where the thread stands if its next action is `action`.
    pub(crate) fn status(&self, action: Action) -> ThreadStatus {
        let Key { phase, section, is_masking, .. } = self.key;
        ThreadStatus { action, phase, section, is_masking }
    }

    pub(crate) fn phase(&self) -> Phase {
        self.key.phase
    }

    /// Whether the key has grown as it only does in a loop that is not a `wait_until` or `retry`.
    pub(super) fn is_overgrown(&self, config: &MemoryConfig) -> bool {
        self.key.parts.len() > 256 + 8 * config.threads + 4 * config.kinds.len()
    }

    /// Fails if a loop carries ever new values, so that the keys of the code `name` have no end.
    pub(super) fn refuse_endless_carrier(&self, name: &str) -> Result<(), Error> {
        let Some(at) = self.endless_carrier else { return Ok(()) };
        let at = place(at);
        let cause = format!(
            "{name} carries more than {MAX_CARRIED} values round the loop at {at}, which a search cannot follow"
        );
        Err(Error::new(cause)
            .hint("let a count of attempts stop growing, as in `(tries + 1).min(8)`"))
    }

    pub(super) fn restart(&mut self, privates: &[Declared]) {
        self.key.privates.clear();
        self.key.privates.extend(privates.iter().map(|private| private.initial));
        self.key.round = 0;
        self.key.is_masking = false;
        self.key.spurious_failures = SpuriousFailures::Unsettled;
        self.failures = 0;
        self.last_loop = None;
        self.finished = 0;
    }

    /// Moves on to a part of the round that knows nothing of the part before.
    pub(super) fn begin(&mut self, phase: Phase, section: Section) {
        self.key.phase = phase;
        self.key.section = section;
        self.key.has_accessed = false;
        self.key.parts.clear();
        self.endless_carrier = None;
    }

    pub(super) fn did(&mut self, value: i64) {
        self.push(|| KeyPart::Did(value));
    }

    pub(super) fn get(&mut self, private: usize, at: Source) -> i64 {
        let value = self.key.privates[private];
        self.did(value);
        self.show(PrivateAccess { private, value, writes: false, at });
        value
    }

    /// Returns whether the value has changed.
    pub(super) fn set(&mut self, private: usize, value: i64, at: Source) -> bool {
        self.show(PrivateAccess { private, value, writes: true, at });
        std::mem::replace(&mut self.key.privates[private], value) != value
    }

    fn show(&mut self, access: PrivateAccess) {
        if !self.keyed || self.accesses.last() == Some(&access) {
            return;
        }
        if self.accesses.len() == MAX_SHOWN {
            self.accesses.remove(0);
        }
        self.accesses.push(access);
    }

    pub(super) fn open(&mut self) -> Scope {
        let scope = Scope(self.key.parts.len());
        self.push(|| KeyPart::Open);
        scope
    }

    pub(super) fn again(&mut self, scope: Scope, at: Source) {
        self.key.parts.truncate(scope.0 + 1);
        self.failures += 1;
        self.last_loop = Some(at);
    }

    /// After [`again`](Self::again), gives the key the value with which the next attempt starts.
    pub(super) fn carry<C: Answer>(&mut self, carrier: &Carrier<C>) {
        self.keep(Scope(carrier.scope.0 + 1), &carrier.value);
        if carrier.changes > MAX_CARRIED {
            self.endless_carrier = self.last_loop;
        }
    }

    pub(super) fn keep<T: Answer>(&mut self, scope: Scope, answer: &T) {
        self.key.parts.truncate(scope.0);
        let any: &dyn Any = answer;
        self.push(|| match any.downcast_ref::<bool>() {
            Some(&truth) => KeyPart::Truth(truth),
            None if any.is::<()>() => KeyPart::Truth(true),
            None => KeyPart::Answer(Arc::new(answer.clone())),
        });
    }

    fn push(&mut self, part: impl FnOnce() -> KeyPart) {
        if self.keyed {
            self.key.parts.push(part());
        }
    }
}
