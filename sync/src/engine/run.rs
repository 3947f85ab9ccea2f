//! One run of the test: its threads, and which of them goes next.
//!
//! A thread runs until it must wait, and then the next that can run does. So the schedule follows from
//! the choices alone, and no two paths give the same execution.

use std::collections::VecDeque;

use super::arcs::ArcState;
use super::clock::{Index, MAX_THREADS};
use super::failure::Failure;
use super::graph::{Graph, Kind, NONE, Origin};
use super::path::{Chosen, Mode, Path, Price};
use super::plain::Plain;
use super::remarks::Remarks;
use super::seq_cst::Reached;
use super::spin::{Learnt, Spinning};
use super::storage::Storage;
use super::{Settings, Source};

/// At a standstill, so many waits time out before a thread is left to spin, which can take long.
const TIME_OUTS_BEFORE_SPINS: u32 = 16;

/// The operation cannot go on now. Its thread pauses, and then tries it again.
pub(crate) struct Pause;

/// What a thread waits for. `since` is the number of events when it began to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum State {
    Ready,
    /// It lets the others go first.
    Yielded,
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
    /// For a change in what its loop reads.
    Spinning,
    Joining(usize),
    JoiningAll,
    Finished,
}

pub(crate) struct Thread {
    pub(crate) state: State,
    /// Where it waits.
    pub(crate) source: Source,
    pub(crate) spinning: Spinning,
    /// What `thread::current` gives. Thread 0 gets it when it first asks.
    pub(crate) handle: Option<crate::thread::Thread>,
    /// Whether the wait that it is in has timed out.
    pub(crate) has_timed_out: bool,
}

pub(crate) struct Run {
    /// No other run in the process has it.
    pub(crate) id: u64,
    pub(crate) settings: Settings,
    pub(crate) graph: Graph,
    pub(crate) path: Path,
    pub(crate) reached: Reached,
    pub(crate) current: usize,
    pub(crate) threads: Vec<Thread>,
    /// The code of the threads that have been spawned, and have no coroutine yet.
    pub(crate) unstarted: VecDeque<Box<dyn FnOnce()>>,
    /// The number of events at the last switch of threads.
    switched_at: u32,
    /// Whether, since then, another thread has been seen that could run.
    has_company: bool,
    /// Whether an operation may be part of a loop that needs a closer look.
    pub(crate) has_loops: bool,
    /// The hash of each lap so far, with its thread.
    pub(crate) laps: Vec<(usize, u64)>,
    /// How many more steps the tail can take. 0 outside it.
    pub(crate) tail_left: u32,
    pub(crate) plain: Vec<Plain>,
    pub(crate) arcs: Vec<ArcState>,
    pub(crate) storage: Storage,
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
    standstills: u32,
    /// Whether it has shown something that changes what the paths mean.
    pub(crate) is_outdated: bool,
    /// These two outlast the run.
    pub(crate) learnt: Learnt,
    pub(crate) remarks: Remarks,
}

impl Run {
    pub(crate) fn new(settings: Settings, path: Path, learnt: Learnt) -> Self {
        Self {
            id: 0,
            settings,
            graph: Graph::new(),
            path,
            reached: Reached::new(),
            current: 0,
            threads: Vec::new(),
            unstarted: VecDeque::new(),
            switched_at: 0,
            has_company: false,
            has_loops: false,
            laps: Vec::new(),
            tail_left: 0,
            plain: Vec::new(),
            arcs: Vec::new(),
            storage: Storage::default(),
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
        let first_change = self.path.rewind();
        self.graph.rewind(if self.departure.is_some() { 0 } else { first_change });
        self.current = 0;
        self.threads.clear();
        self.add_thread(source);
        self.switched_at = self.graph.now;
        self.has_company = false;
        self.has_loops = !self.learnt.heads.is_empty();
        self.laps.clear();
        self.tail_left = 0;
        self.plain.clear();
        self.arcs.clear();
        self.storage.clear();
        self.spurious_left = self.settings.is_spurious.into();
        self.time_outs_left = self.settings.early_time_outs;
        self.is_exploring = !self.settings.waits_to_explore;
        self.is_branch_skipped = false;
        self.departure = None;
        self.standstills = 0;
        self.learnt.timed.begin_run();
    }

    fn add_thread(&mut self, source: Source) {
        let spinning = Spinning::new(self.graph.now);
        self.threads.push(Thread {
            state: State::Ready,
            source,
            spinning,
            handle: None,
            has_timed_out: false,
        });
    }

    /// The index of the current thread's next event.
    #[inline(always)]
    pub(crate) fn next_index(&self) -> Index {
        self.graph.last(self.current).happens_before[self.current] + 1
    }

    /// Ends the run, and with it the search.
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
        if index % super::spin::WINDOW == 0 {
            return self.watch_length(index, source);
        }
        Ok(())
    }

    #[cold]
    fn watch_length(&mut self, index: Index, source: Source) -> Result<(), Pause> {
        self.look_for_loop_without_hint();
        if index >= self.settings.max_steps {
            return Err(self.fail(Failure::TooManySteps {
                thread: self.current,
                steps: index,
                source,
            }));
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

    /// Any number below `count`. All but 0 count against the bound.
    pub(crate) fn choose(&mut self, count: u32, source: Source) -> Result<u32, Pause> {
        self.begin_step(count, source)?;
        let mut chosen = self.replayed_choice();
        if chosen.is_none() && count > 1 && self.may_choose() && self.path.affords_later_option() {
            (0..count).for_each(|option| self.path.offer(option));
            chosen = Some(self.path.choose(self.price()));
        }
        Ok(chosen.and_then(|chosen| chosen.option).unwrap_or(0))
    }

    /// Returns the new thread's number. `code` is taken unless this pauses.
    pub(crate) fn spawn(
        &mut self,
        code: &mut Option<Box<dyn FnOnce()>>,
        source: Source,
    ) -> Result<usize, Pause> {
        let child = self.threads.len();
        if child == MAX_THREADS {
            return Err(self.fail(Failure::TooManyThreads { source }));
        }
        self.begin_step(child as u32, source)?;
        self.leave_loop();
        self.mark(Kind::Spawn, child, &[], source);
        self.graph.lasts[child] = self.graph.lasts[self.current];
        self.add_thread(source);
        self.unstarted.extend(code.take());
        Ok(child)
    }

    pub(crate) fn join(&mut self, other: usize, source: Source) -> Result<(), Pause> {
        if self.is_in_tail() {
            return Ok(());
        }
        self.begin_step(other as u32, source)?;
        self.leave_loop();
        if self.threads[other].state != State::Finished {
            return Err(self.pause(State::Joining(other), source));
        }
        self.mark(Kind::Join, other, &[self.graph.lasts[other]], source);
        self.look_for_tail();
        Ok(())
    }

    /// Thread 0 outlasts the others, to drop what the run has kept in statics.
    pub(crate) fn join_all(&mut self, source: Source) -> Result<(), Pause> {
        if !self.have_others_finished() {
            return Err(self.pause(State::JoiningAll, source));
        }
        if self.is_in_tail() {
            return Ok(());
        }
        let ends = self.graph.lasts;
        self.mark(Kind::Hidden, 0, &ends[1..self.threads.len()], source);
        self.look_for_tail();
        Ok(())
    }

    fn have_others_finished(&self) -> bool {
        self.threads[1..].iter().all(|thread| thread.state == State::Finished)
    }

    /// Ends the current thread.
    pub(crate) fn finish(&mut self) {
        self.leave_loop();
        let thread = &mut self.threads[self.current];
        thread.state = State::Finished;
        let source = thread.source;
        self.mark(Kind::End, 0, &[], source);
    }

    #[inline(always)]
    fn can_run(&self, thread: usize) -> bool {
        let is_written = |location: u32, since: u32| self.graph.location(location).newest >= since;
        let is_draining = self.path.mode == Mode::Draining;
        match self.threads[thread].state {
            State::Ready | State::Yielded => true,
            State::Blocked { location, since, .. } => is_written(location, since),
            State::Postponed { location, since } => is_draining || is_written(location, since),
            State::PostponedAtArc(arc) => is_draining || self.arcs[arc as usize].holders == 1,
            State::Spinning => self.has_news_for(thread),
            State::Joining(other) => self.threads[other].state == State::Finished,
            State::JoiningAll => self.have_others_finished(),
            State::Finished => false,
        }
    }

    /// Whether another thread could run. If none can, to postpone would only make the run a repeat.
    #[inline(always)]
    pub(crate) fn has_company(&mut self) -> bool {
        if self.has_company {
            return true;
        }
        for thread in 0..self.threads.len() {
            if thread != self.current && self.can_run(thread) {
                self.has_company = true;
                break;
            }
        }
        self.has_company
    }

    /// Makes the next thread the current one. Returns `None` once the run is over.
    pub(crate) fn schedule(&mut self) -> Option<usize> {
        if self.failure.is_some() {
            return None;
        }
        let mut next = self.current;
        loop {
            next = if next + 1 == self.threads.len() { 0 } else { next + 1 };
            if self.can_run(next) {
                break;
            }
            if next == self.current {
                next = self.break_standstill()?;
                break;
            }
        }
        self.current = next;
        self.threads[next].state = State::Ready;
        self.switched_at = self.graph.now;
        self.has_company = false;
        Some(next)
    }

    /// No thread can run. Returns one that goes on all the same, unless that is the end.
    #[inline(never)]
    fn break_standstill(&mut self) -> Option<usize> {
        let find = |test: fn(&Thread) -> bool| self.threads.iter().position(test);
        find(|thread| thread.state != State::Finished)?;
        if let Some(thread) =
            find(|it| matches!(it.state, State::Postponed { .. } | State::PostponedAtArc(_)))
        {
            // What it has waited for never came, so another path has this execution.
            self.give_up_path();
            return Some(thread);
        }
        let spinner = find(|it| it.state == State::Spinning && !it.spinning.is_hopeless);
        let can_time_out = |&it: &usize| {
            matches!(self.threads[it].state, State::Blocked { can_time_out: true, .. })
        };
        let mut in_turn = (self.current + 1..self.threads.len()).chain(0..=self.current);
        let sleeper = in_turn.find(can_time_out);
        if let Some(thread) =
            sleeper.filter(|_| spinner.is_none() || self.standstills < TIME_OUTS_BEFORE_SPINS)
        {
            self.standstills += 1;
            self.threads[thread].has_timed_out = true;
            return Some(thread);
        }
        if let Some(thread) = spinner {
            self.go_round_alone(thread, NONE, self.threads[thread].source);
            return Some(thread);
        }
        self.fail(Failure::Stuck);
        None
    }

    /// Gives up this run, and all before it.
    pub(crate) fn start_search_anew(&mut self) {
        self.is_outdated = true;
        self.drain();
    }

    /// Makes the run a repeat. If the run that it replays went on from here, it has departed from that.
    pub(crate) fn give_up_path(&mut self) {
        if self.path.mode == Mode::Replaying {
            self.depart(self.threads[self.current].source);
        }
        self.drain();
    }
}
