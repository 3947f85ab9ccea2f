//! One run of the test: its threads, and the steps that they take.

use std::collections::VecDeque;

use super::arcs::ArcState;
use super::clock::Index;
use super::failure::Failure;
use super::graph::{Graph, Kind, NONE, Origin};
use super::heap::{Heap, Use};
use super::interrupts::Interrupts;
use super::learnt::Learnt;
use super::orderings::Orderings;
use super::path::{Chosen, Mode, Path, Price};
use super::plain::Plain;
use super::record::Record;
use super::remarks::Remarks;
use super::seq_cst::Reached;
use super::spin::{Spinning, WINDOW};
use super::steer::Pilot;
use super::steer::idle::Idleness;
use super::storage::Storage;
use super::{MAX_RANDOM_STEPS, Settings, Source};

/// The operation cannot go on now. Its thread pauses, and then tries it again.
pub(crate) struct Pause;

/// What a thread waits for. `since` is the number of events when it began to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum State {
    Ready,
    /// It lets the others go first.
    Yielded,
    Preempted {
        by: usize,
    },
    /// For a write that lets its operation happen.
    Blocked {
        location: u32,
        since: u32,
        can_time_out: bool,
    },
    /// For a write that it could read, by choice.
    Postponed {
        location: u32,
        since: u32,
    },
    /// To be the last holder of this `Arc`.
    PostponedAtArc(u32),
    /// Until the block that it is about to use is freed.
    PostponedAtBlock,
    /// For a change in what its loop reads.
    Spinning,
    Joining(usize),
    JoiningAll,
    /// A handler, for its next firing.
    Dormant,
    Finished,
}

pub(crate) struct Thread {
    pub(crate) state: State,
    /// Where it waits, and for what if that is a word, such as `lock`.
    pub(crate) source: Source,
    pub(crate) verb: &'static str,
    pub(crate) spinning: Spinning,
    /// What `thread::current` gives. Thread 0 gets it when it first asks.
    pub(crate) handle: Option<crate::thread::Thread>,
    /// Whether the wait that it is in has timed out.
    pub(crate) has_timed_out: bool,
    pub(crate) is_handler: bool,
    /// The index of its next event at its last choice, and how many choices it had made at that index.
    pub(super) choices: (Index, u32),
    /// Its last use of the heap.
    pub(super) using: Option<Use>,
}

pub(crate) struct Run {
    /// No other run in the process has it.
    pub(crate) id: u64,
    /// How many its worker has begun.
    pub(super) runs: u64,
    pub(crate) settings: Settings,
    pub(crate) graph: Graph,
    pub(crate) path: Path,
    pub(crate) reached: Reached,
    pub(crate) current: usize,
    pub(crate) threads: Vec<Thread>,
    /// The code of the threads that have been spawned, and have no coroutine yet.
    pub(crate) unstarted: VecDeque<Box<dyn FnOnce()>>,
    /// The number of events at the last switch of threads.
    pub(super) switched_at: u32,
    /// Whether, since then, another thread has been seen that could run.
    pub(super) has_company: bool,
    /// Whether operations need more than the plainest treatment: there is a pilot, a record, a heap or a
    /// handler, or a loop needs a closer look.
    pub(crate) needs_care: bool,
    /// The hash of each lap so far, with its thread.
    pub(crate) laps: Vec<(usize, u64)>,
    /// How many more steps the tail can take. 0 outside it.
    pub(crate) tail_left: u32,
    pub(crate) plain: Vec<Plain>,
    pub(crate) arcs: Vec<ArcState>,
    pub(crate) storage: Storage,
    pub(crate) interrupts: Interrupts,
    pub(crate) idleness: Idleness,
    /// How many more operations may fail or wake for no reason, and how many waits time out early.
    pub(crate) spurious_left: u8,
    pub(crate) time_outs_left: u8,
    /// Whether the test lets choices be made here.
    pub(crate) is_exploring: bool,
    pub(crate) is_branch_skipped: bool,
    /// The step at which the run did something else than the one that it replays.
    pub(crate) departure: Option<(u32, Source)>,
    pub(crate) failure: Option<Failure>,
    /// A panic that a scope holds until its threads have ended. It is the cause of whatever fails before.
    pub(crate) held_panic: Option<Failure>,
    /// The thread that has paused while it unwinds. The OS thread counts as panicking meanwhile.
    pub(crate) unwinding: Option<usize>,
    /// How many waits have timed out because nothing else could happen.
    pub(super) standstills: u32,
    /// Whether it has shown something that changes what the paths mean.
    pub(crate) is_outdated: bool,
    /// The rest is set before the run, or outlasts it.
    /// Whether its caller ends each loop, so that the length of a run needs no watch.
    pub(crate) is_sure_to_end: bool,
    pub(crate) pilot: Option<Pilot>,
    pub(crate) record: Option<Box<Record>>,
    pub(crate) orderings: Option<Orderings>,
    pub(crate) heap: Option<Heap>,
    pub(crate) learnt: Learnt,
    pub(crate) remarks: Remarks,
}

impl State {
    pub(super) fn is_postponed(self) -> bool {
        matches!(self, Self::Postponed { .. } | Self::PostponedAtArc(_) | Self::PostponedAtBlock)
    }

    /// Whether the thread has begun an operation on some location, and will go on with it.
    pub(super) fn is_within_operation(self) -> bool {
        use State::{Blocked, Postponed, PostponedAtBlock, Preempted};
        matches!(self, Preempted { .. } | Blocked { .. } | Postponed { .. } | PostponedAtBlock)
    }
}

impl Run {
    pub(crate) fn new(settings: Settings, learnt: Learnt, orderings: Option<Orderings>) -> Self {
        Self {
            id: 0,
            runs: 0,
            settings,
            graph: Graph::new(),
            path: Path::new(settings.bound),
            reached: Reached::new(),
            current: 0,
            threads: Vec::new(),
            unstarted: VecDeque::new(),
            switched_at: 0,
            has_company: false,
            needs_care: false,
            laps: Vec::new(),
            tail_left: 0,
            plain: Vec::new(),
            arcs: Vec::new(),
            storage: Storage::default(),
            interrupts: Interrupts::default(),
            idleness: Idleness::default(),
            spurious_left: 0,
            time_outs_left: 0,
            is_exploring: true,
            is_branch_skipped: false,
            departure: None,
            failure: None,
            held_panic: None,
            unwinding: None,
            standstills: 0,
            is_outdated: false,
            is_sure_to_end: false,
            pilot: None,
            record: None,
            orderings,
            heap: Heap::if_installed(),
            learnt,
            remarks: Remarks::default(),
        }
    }

    /// Takes a path that has nothing to do with the last run.
    pub(crate) fn set_path(&mut self, path: Path) {
        self.path = path;
        self.graph.rewind(0);
    }

    /// Starts over, with thread 0 alone.
    pub(crate) fn restart(&mut self, id: u64, source: Source) {
        self.id = id;
        self.runs += 1;
        let first_change = self.path.rewind();
        self.graph.rewind(if self.departure.is_some() { 0 } else { first_change });
        if self.pilot.is_some() {
            self.path.mode = Mode::Steered;
            self.idleness = Idleness::default();
        }
        self.current = 0;
        self.threads.clear();
        self.add_thread(source);
        self.switched_at = self.graph.now;
        self.has_company = false;
        self.needs_care = self.pilot.is_some()
            || self.record.is_some()
            || self.heap.is_some()
            || !self.learnt.lines.heads.0.is_empty();
        self.laps.clear();
        self.tail_left = 0;
        self.plain.clear();
        self.arcs.clear();
        self.storage.clear();
        self.interrupts.clear();
        self.heap.iter_mut().for_each(Heap::begin_run);
        self.spurious_left = self.settings.rules.is_spurious.into();
        self.time_outs_left = self.settings.rules.early_time_outs;
        self.is_exploring = !self.settings.waits_to_explore;
        self.is_branch_skipped = false;
        self.departure = None;
        self.standstills = 0;
        self.is_outdated = false;
        self.learnt.timed.begin_run();
    }

    pub(super) fn add_thread(&mut self, source: Source) {
        self.threads.push(Thread {
            state: State::Ready,
            source,
            verb: "",
            spinning: Spinning::new(self.graph.now),
            handle: None,
            has_timed_out: false,
            is_handler: false,
            choices: (0, 0),
            using: None,
        });
    }

    /// The index of the current thread's next event.
    #[inline(always)]
    pub(crate) fn next_index(&self) -> Index {
        self.graph.last(self.current).happens_before[self.current] + 1
    }

    /// Ends the run.
    #[cold]
    pub(crate) fn fail(&mut self, failure: Failure) -> Pause {
        self.failure.get_or_insert(failure);
        Pause
    }

    #[inline]
    pub(crate) fn pause(&mut self, state: State, source: Source) -> Pause {
        let thread = &mut self.threads[self.current];
        thread.state = state;
        thread.source = source;
        Pause
    }

    /// Lets a handler or another thread go before the current one's next event. `is_barrier` says that
    /// the event is `SeqCst`.
    #[inline(always)]
    pub(crate) fn approach(&mut self, is_barrier: bool, source: Source) -> Result<(), Pause> {
        if self.needs_care { self.approach_with_care(is_barrier, source) } else { Ok(()) }
    }

    #[inline(never)]
    fn approach_with_care(&mut self, is_barrier: bool, source: Source) -> Result<(), Pause> {
        if self.is_steered() && !self.is_going_round_alone() {
            self.steer(source)?;
        }
        if self.interrupts.are_installed() {
            self.offer_interrupt(is_barrier, source)?;
        }
        Ok(())
    }

    /// Begins a step on `subject`, such as a location, and checks it against the run that is replayed.
    #[inline(always)]
    pub(crate) fn begin_step(&mut self, subject: u32, source: Source) -> Result<(), Pause> {
        if self.is_in_tail() {
            self.leave_tail();
        }
        let line = std::ptr::from_ref(source).addr() as u32;
        let fingerprint = line ^ subject.rotate_right(12) ^ (self.current as u32).rotate_right(17);
        if !self.path.take_step(fingerprint) {
            self.depart(source);
        }
        let index = self.next_index();
        if index % WINDOW == 0 {
            return self.watch_length(index, source);
        }
        Ok(())
    }

    #[cold]
    fn watch_length(&mut self, steps: Index, source: Source) -> Result<(), Pause> {
        if self.is_sure_to_end {
            return Ok(());
        }
        let is_too_long = if self.settings.rules.has_plain_loops {
            self.graph.now >= MAX_RANDOM_STEPS
        } else {
            self.look_for_loop_without_hint();
            steps >= self.settings.max_steps
        };
        if is_too_long {
            return Err(self.fail(Failure::TooManySteps { thread: self.current, steps, source }));
        }
        Ok(())
    }

    /// Notes that the run has left the path. No choice on that fits any more, so it takes none.
    #[cold]
    pub(crate) fn depart(&mut self, source: Source) {
        self.departure = Some((self.path.cursor.step, source));
        self.drain();
    }

    /// Plays the run to its end, with no more choices.
    fn drain(&mut self) {
        self.path.mode = Mode::Draining;
        self.graph.drop_kept();
    }

    /// Gives up this run, and all before it.
    pub(crate) fn start_search_anew(&mut self) {
        self.is_outdated = true;
        if !self.is_steered() {
            self.drain();
        }
    }

    /// Makes the run a repeat. If the run that it replays went on from here, it has departed from that.
    pub(crate) fn give_up_path(&mut self) {
        match self.path.mode {
            Mode::Replaying => self.depart(self.threads[self.current].source),
            Mode::Steered => {}
            Mode::Extending | Mode::Draining => self.drain(),
        }
    }

    /// Whether this step is new, and may add a choice to the path.
    #[inline(always)]
    pub(crate) fn may_choose(&self) -> bool {
        self.path.mode == Mode::Extending && self.is_exploring
    }

    /// The choice that the replayed run made at this step, if it is replayed and made one.
    #[inline(always)]
    pub(crate) fn replayed_choice(&mut self) -> Option<Chosen> {
        if self.path.mode == Mode::Replaying { self.path.replay() } else { None }
    }

    /// To postpone the first operation after a switch only picks another thread to switch to.
    #[inline(always)]
    pub(crate) fn price(&self) -> Price {
        let is_preemption = self.graph.now != self.switched_at;
        Price { of_later_option: 1, of_postponing: is_preemption.into() }
    }

    #[inline(always)]
    pub(crate) fn origin(&self, choice: u32, source: Source) -> Origin {
        Origin { thread: self.current, source, cursor: self.path.cursor, choice }
    }

    /// Lets the next kept event happen, which has no location. Returns false if there is none, or if it is
    /// not this one. The caller then adds the event.
    #[inline]
    pub(crate) fn replay_mark(&mut self, kind: Kind, source: Source) -> bool {
        if !self.graph.has_kept() {
            return false;
        }
        let kept = self.graph.kept(self.path.cursor.step, self.current, source, NONE);
        let is_same = kept.is_some_and(|event| event.kind == kind);
        if is_same {
            self.graph.pass_kept(self.current);
        } else {
            self.depart(source);
        }
        is_same
    }

    /// Makes an event that has no location, and that happens after the events `after`.
    #[inline]
    pub(crate) fn mark(&mut self, kind: Kind, subject: usize, after: &[u32], source: Source) {
        if !self.is_in_tail() && !self.replay_mark(kind, source) {
            self.graph.add_mark(self.origin(NONE, source), kind, subject);
            after.iter().for_each(|&event| self.graph.synchronize_with(event));
        }
    }
}
