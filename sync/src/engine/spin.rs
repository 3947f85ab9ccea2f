//! Loops that wait, whose executions are endless.
//!
//! A *lap* is what a thread does between two spin hints. If a lap does just what an earlier one did,
//! with the same values, then either of two things is so, and the search tries both:
//!
//! - The loop only waits. The thread sleeps until something that the lap has read changes. If that
//!   has changed already, the lap was stale and the run is a repeat: another has it without that lap.
//! - The loop counts its laps, and will give up or park. The thread *goes round alone* until the
//!   loop ends. If it does not, the run is a repeat, and the loop is remembered as one that only waits.
//!
//! While a thread goes round alone, a lap that changes no memory adds no events: each read just gives
//! what it gave before. So it does not matter to a replay how many laps a loop on the clock makes.
//!
//! A loop with no hint shows as a long row of events that repeats itself. One of its lines then counts
//! as a hint, and the search starts anew.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use super::Source;
use super::access::{Effect, Found};
use super::clock::Index;
use super::graph::{Event, Kind, NONE, Role};
use super::path::{Mode, Price};
use super::run::{Pause, Run, State};
use super::timed_loops::{Ended, TimedLoops};

/// A thread goes round alone this often before its loop is taken to be endless: if a lap changes
/// no memory, and if it does.
pub(crate) const MOST_IDLE_LAPS: u32 = 1000;
pub(crate) const MOST_WRITING_LAPS: u32 = 32;
/// It goes on for this many times as long, until a loop over the same lines has seemed endless.
const BENEFIT_OF_DOUBT: u32 = 10;
/// How long a loop gets beyond that, when no other thread can run. It may be waiting for the clock.
const PATIENCE: Duration = Duration::from_secs(2);
/// Laps over the same lines count as the same after so many, whatever their values.
const MOST_ALIKE_LAPS: u32 = 8;
/// A run in which one lap occurs more often than this is a repeat.
const MOST_EQUAL_LAPS: usize = 3;
/// After this many hints with nothing between them, the other threads get a turn.
const EMPTY_LAPS_IN_A_TURN: u32 = 1 << 12;
const MOST_EMPTY_LAPS: u32 = 1 << 22;
/// A thread is looked at for a loop without a hint after each so many of its events.
pub(crate) const WINDOW: Index = 128;
/// The most loops that are remembered.
const MOST_ENDLESS: usize = 1 << 16;

/// What a search has learnt of the test's loops.
#[derive(Clone, Default)]
pub(crate) struct Loops {
    /// The lines that count as hints.
    pub(crate) heads: Vec<Source>,
    /// One that this run has found.
    pub(crate) new_head: Option<Source>,
    /// Whether the test has given any hint.
    pub(crate) has_hints: bool,
    /// The keys and shapes of the laps that go on for ever.
    endless: HashSet<u64>,
    pub(crate) timed: TimedLoops,
}

/// One thread's laps.
pub(crate) struct Spinning {
    /// The number of events in the run when its present lap began.
    lap_start: usize,
    /// The hash of each earlier lap.
    laps: Vec<u64>,
    last_shape: u64,
    alike_laps: u32,
    empty_laps: u32,
    /// The events of the lap that has been repeated.
    lap: Vec<u32>,
    /// The hash of its lines, and the hash of that with its place in the thread.
    shape: u64,
    key: u64,
    alone: Option<Alone>,
    /// Whether it has gone round alone in vain, while no other thread could run.
    pub(crate) is_hopeless: bool,
    /// Whether the line that counts as a hint has been taken as one, for the operation that it is at.
    has_passed_head: bool,
}

/// A thread that goes round alone.
struct Alone {
    /// How many events of the lap it has been through.
    cursor: usize,
    laps: u32,
    most_laps: u32,
    writes: bool,
    /// Whether no other thread can run.
    is_forced: bool,
    since: Instant,
}

impl Loops {
    /// Whether the loop is known not to end by itself while another thread could run.
    fn only_waits(&self, key: u64) -> bool {
        self.endless.contains(&key) || self.timed.has(key)
    }
}

impl Spinning {
    pub(crate) fn new(events: usize) -> Self {
        Self {
            lap_start: events,
            laps: Vec::new(),
            last_shape: 0,
            alike_laps: 0,
            empty_laps: 0,
            lap: Vec::new(),
            shape: 0,
            key: 0,
            alone: None,
            is_hopeless: false,
            has_passed_head: false,
        }
    }
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn is_part_of_laps(event: &Event) -> bool {
    event.location != NONE || matches!(event.kind, Kind::Fence | Kind::ArcCount)
}

fn changes_memory(event: &Event) -> bool {
    event.writes() && event.written != event.read
}

/// The hash of the lines and locations of some events, and the hash of that with their values.
fn hashes<'a>(events: impl Iterator<Item = &'a Event>) -> (u64, u64) {
    let mut shape = 0;
    let mut values = 0;
    for event in events {
        shape =
            mix(mix(shape, std::ptr::from_ref(event.source).addr() as u64), event.location.into());
        values =
            mix(mix(values, if event.kind == Kind::Store { 0 } else { event.read }), event.written);
    }
    (shape, mix(shape, values))
}

impl Run {
    /// The current thread's events from number `start` on that can be part of a lap, the last first.
    fn own_events(&self, start: usize) -> impl Iterator<Item = (u32, &Event)> + Clone {
        let events = self.graph.events.iter().enumerate().skip(start).rev();
        let own =
            events.filter(|(_, it)| usize::from(it.thread) == self.current && is_part_of_laps(it));
        own.map(|(number, event)| (number as u32, event))
    }

    fn spinning(&mut self) -> &mut Spinning {
        &mut self.threads[self.current].spinning
    }

    #[inline(always)]
    pub(crate) fn is_going_round_alone(&self) -> bool {
        self.threads[self.current].spinning.alone.is_some()
    }

    /// Whether an operation at `source` needs a closer look.
    #[inline(always)]
    pub(crate) fn is_in_loop(&self, source: Source) -> bool {
        self.is_going_round_alone()
            || self.loops.heads.iter().any(|&head| std::ptr::eq(head, source))
    }

    /// A spin hint. If this pauses, the hint is over when the thread goes on.
    pub(crate) fn hint(&mut self, source: Source) -> Result<(), Pause> {
        self.loops.has_hints = true;
        if self.is_going_round_alone() {
            return self.end_lap_alone(source);
        }
        let start = self.spinning().lap_start;
        let length = self.own_events(start).count();
        if length == 0 {
            return self.end_empty_lap(source);
        }
        let (shape, hash) = hashes(self.own_events(start).map(|it| it.1));
        // The first lap takes in all that came before the loop, so only its end can be the same.
        let before = || self.own_events(0).skip(length).take(length).map(|it| it.1);
        let is_first = self.threads[self.current].spinning.laps.is_empty();
        let is_like_end_of_last = !is_first && hashes(before()).1 == hash;
        let events = self.graph.events.len();
        let spinning = self.spinning();
        let occurrences = spinning.laps.iter().filter(|&&earlier| earlier == hash).count();
        spinning.alike_laps =
            if shape == spinning.last_shape { spinning.alike_laps + 1 } else { 0 };
        spinning.last_shape = shape;
        spinning.laps.push(hash);
        spinning.lap_start = events;
        spinning.empty_laps = 0;
        spinning.is_hopeless = false;
        if occurrences == 0 && !is_like_end_of_last && spinning.alike_laps < MOST_ALIKE_LAPS {
            return Ok(());
        }
        let is_too_often =
            occurrences >= MOST_EQUAL_LAPS || spinning.alike_laps >= 2 * MOST_ALIKE_LAPS;
        self.note_repeated_lap(start, shape);
        self.end_repeated_lap(is_too_often, source)
    }

    fn note_repeated_lap(&mut self, start: usize, shape: u64) {
        let mut lap = std::mem::take(&mut self.spinning().lap);
        lap.clear();
        lap.extend(self.own_events(start).map(|(number, _)| number));
        lap.reverse();
        // The same lines may wait for ever at one point of a test, and give up at another.
        let key = mix(mix(shape, self.current as u64), self.next_index() as u64);
        self.spinning().lap = lap;
        self.spinning().shape = shape;
        self.spinning().key = key;
    }

    fn end_repeated_lap(&mut self, is_too_often: bool, source: Source) -> Result<(), Pause> {
        self.begin_step(NONE, source)?;
        let thread = self.current;
        let writes = self.lap_writes(thread);
        self.remarks.note_loop(source, writes);
        let is_redundant = is_too_often || self.has_news_for(thread);
        let mut chosen = self.replayed_choice();
        let key = self.threads[thread].spinning.key;
        let may_end = !self.loops.only_waits(key);
        if chosen.is_none() && self.may_choose() && may_end {
            self.path.offer(true.into());
            if !is_redundant {
                self.path.offer(false.into());
            }
            chosen = Some(self.path.choose(Price { of_later_option: 0, of_postponing: 0 }));
        }
        // Sleeping until there is news stands in for postponing these reads.
        for &number in &self.threads[thread].spinning.lap {
            let event = &mut self.graph.events[number as usize];
            if !changes_memory(event) {
                event.choice = NONE;
            }
        }
        if chosen.is_some_and(|chosen| chosen.option == Some(true.into())) {
            self.go_round_alone(thread, false);
            self.loops.timed.delay(key).into_iter().for_each(std::thread::sleep);
            return Ok(());
        }
        if is_redundant {
            self.give_up_path();
        }
        Err(self.pause(State::Spinning, source))
    }

    fn lap_writes(&self, thread: usize) -> bool {
        self.threads[thread].spinning.lap.iter().any(|&it| changes_memory(self.graph.event(it)))
    }

    /// A loop may wait for something that the search cannot see, such as one of std's atomics.
    fn end_empty_lap(&mut self, source: Source) -> Result<(), Pause> {
        let spinning = self.spinning();
        spinning.empty_laps += 1;
        if spinning.empty_laps == MOST_EMPTY_LAPS {
            spinning.lap.clear();
            spinning.is_hopeless = true;
            return Err(self.pause(State::Spinning, source));
        }
        if spinning.empty_laps.is_multiple_of(EMPTY_LAPS_IN_A_TURN) {
            return Err(self.yield_turn(source));
        }
        Ok(())
    }

    fn yield_turn(&mut self, source: Source) -> Pause {
        let is_postponed =
            |state| matches!(state, State::Postponed { .. } | State::PostponedAtArc { .. });
        // The thread that it waits for may be one that never runs by itself.
        if self.spinning().empty_laps > 2 * EMPTY_LAPS_IN_A_TURN
            && self.threads.iter().any(|thread| is_postponed(thread.state))
        {
            self.give_up_path();
        }
        self.pause(State::Yielded, source)
    }

    /// Whether another thread has changed something that the thread's repeated lap has read.
    pub(crate) fn has_news_for(&self, thread: usize) -> bool {
        self.threads[thread].spinning.lap.iter().any(|&number| {
            let event = self.graph.event(number);
            if event.kind == Kind::ArcCount {
                return self.arcs[event.written as usize].holders as u64 != event.read;
            }
            if !event.reads() {
                return false;
            }
            let location = self.graph.location(event.location);
            let latest = location.latest();
            let is_foreign = latest.event != NONE
                && usize::from(self.graph.event(latest.event).thread) != thread;
            // Whoever has held a lock may have changed what it guards.
            let is_word = matches!(location.role, Role::Word(_));
            is_foreign && (latest.value != event.read || is_word && latest.event > number)
        })
    }

    /// `is_forced` says that no other thread can run, so that this one must end its loop by itself, or never.
    pub(crate) fn go_round_alone(&mut self, thread: usize, is_forced: bool) {
        let writes = self.lap_writes(thread);
        let spinning = &mut self.threads[thread].spinning;
        let mut most_laps = if writes { MOST_WRITING_LAPS } else { MOST_IDLE_LAPS };
        if is_forced || !self.loops.endless.contains(&spinning.shape) {
            most_laps *= BENEFIT_OF_DOUBT;
        }
        let since = Instant::now();
        spinning.alone = Some(Alone { cursor: 0, laps: 0, most_laps, writes, is_forced, since });
    }

    fn end_lap_alone(&mut self, source: Source) -> Result<(), Pause> {
        let is_replaying = self.path.mode == Mode::Replaying;
        let events = self.graph.events.len();
        let spinning = self.spinning();
        let alone = spinning.alone.as_mut().expect("it is going round alone");
        if alone.cursor == 0 {
            return self.end_empty_lap(source);
        }
        if alone.cursor < spinning.lap.len() {
            self.stop_going_round();
            return Ok(());
        }
        alone.cursor = 0;
        alone.laps += 1;
        spinning.empty_laps = 0;
        spinning.lap_start = events;
        if alone.laps < alone.most_laps {
            return Ok(());
        }
        // A loop that ended in the replayed run has more time to do so again.
        let is_patient = alone.is_forced || is_replaying;
        let waited = alone.since.elapsed();
        if is_patient && waited < PATIENCE {
            std::thread::sleep(if alone.writes { waited / 8 } else { waited / 64 });
            return Ok(());
        }
        spinning.is_hopeless = alone.is_forced;
        spinning.alone = None;
        let learnt = [spinning.key, spinning.shape];
        if !spinning.is_hopeless {
            if self.loops.endless.len() >= MOST_ENDLESS {
                self.loops.endless.clear();
            }
            self.loops.endless.extend(learnt);
            self.give_up_path();
        }
        Err(self.pause(State::Spinning, source))
    }

    /// The thread does something that no lap of a waiting loop does.
    pub(crate) fn leave_loop(&mut self) {
        self.stop_going_round();
        self.spinning().lap_start = self.graph.events.len();
    }

    /// The loop has ended.
    fn stop_going_round(&mut self) {
        let spinning = self.spinning();
        let key = spinning.key;
        let Some(Alone { laps, is_forced, since, .. }) = spinning.alone.take() else { return };
        spinning.alike_laps = 0;
        if !is_forced && self.settings.early_time_outs == 0 {
            self.loops.timed.note_end(Ended { key, laps, time: since.elapsed() });
        }
        // Unless the loop seemed endless then, it has ended in this way before it slept.
        if is_forced && self.may_choose() && !self.loops.only_waits(key) {
            self.give_up_path();
        }
    }

    /// Takes a line that counts as a hint as one. Then, if the thread goes round alone and this
    /// operation is the next of a lap that changes no memory, returns the event that it repeats.
    fn repeated_event(&mut self, location: u32, source: Source) -> Result<Option<&Event>, Pause> {
        let is_head = self.loops.heads.iter().any(|&head| std::ptr::eq(head, source));
        // An operation that has had to wait begins anew, but is still the same.
        if is_head && !std::mem::replace(&mut self.spinning().has_passed_head, true) {
            self.hint(source)?;
        }
        self.spinning().has_passed_head = false;
        let spinning = &mut self.threads[self.current].spinning;
        let Some(alone) = &mut spinning.alone else { return Ok(None) };
        let next = spinning.lap.get(alone.cursor).copied();
        let is_same =
            |event: &Event| std::ptr::eq(event.source, source) && event.location == location;
        let Some(number) = next.filter(|&number| is_same(self.graph.event(number))) else {
            self.stop_going_round();
            return Ok(None);
        };
        alone.cursor += 1;
        Ok((!alone.writes).then(|| self.graph.event(number)))
    }

    /// What the read finds, if it adds no event.
    #[inline(never)]
    pub(crate) fn read_in_loop(
        &mut self,
        location: u32,
        source: Source,
        effect: &dyn Fn(u64) -> Effect,
    ) -> Result<Option<Found>, Pause> {
        let Some(event) = self.repeated_event(location, source)? else { return Ok(None) };
        let has_written = event.writes();
        let before = if has_written { Effect::Write(event.written) } else { Effect::Read };
        if event.reads() && effect(event.read) == before {
            return Ok(Some(Found { value: event.read, has_written, has_timed_out: false }));
        }
        self.stop_going_round();
        Ok(None)
    }

    /// Whether the store adds no event.
    #[inline(never)]
    pub(crate) fn store_in_loop(
        &mut self,
        location: u32,
        value: u64,
        source: Source,
    ) -> Result<bool, Pause> {
        let Some(event) = self.repeated_event(location, source)? else { return Ok(false) };
        let is_same = event.kind == Kind::Store && event.written == value;
        if !is_same {
            self.stop_going_round();
        }
        Ok(is_same)
    }

    /// Whether a fence, or a look at an `Arc`, adds no event.
    #[inline(never)]
    pub(crate) fn mark_in_loop(&mut self, source: Source) -> Result<bool, Pause> {
        Ok(self.repeated_event(NONE, source)?.is_some())
    }

    /// If the thread's last events repeat themselves with no hint between them, notes a read among
    /// them that finds the same each time, and gives the run up.
    pub(crate) fn look_for_loop_without_hint(&mut self) {
        let start = self.spinning().lap_start;
        let window = WINDOW as usize - 8;
        let events: Vec<&Event> = self.own_events(start).take(window).map(|it| it.1).collect();
        if events.len() < window || self.is_going_round_alone() {
            return;
        }
        let is_same = |one: &Event, other: &Event| {
            std::ptr::eq(one.source, other.source) && one.location == other.location
        };
        let repeats =
            |&period: &usize| events.iter().zip(&events[period..]).all(|(a, b)| is_same(a, b));
        let Some(period) = (1..=window / 4).find(repeats) else { return };
        let finds_the_same = |&first: &usize| {
            let mut alike = events[first..].iter().step_by(period);
            alike.all(|event| event.reads() && event.read == events[first].read)
        };
        if let Some(head) = (0..period).find(finds_the_same).map(|first| events[first].source) {
            self.loops.heads.push(head);
            self.loops.new_head = Some(head);
            self.path.mode = Mode::Draining;
        }
    }
}
