//! Loops that wait, whose executions are endless.
//!
//! A *lap* is what a thread does between two spin hints. If a lap does just what an earlier one did,
//! with the same values, then either of two things is so, and the search tries both:
//!
//! - The loop only waits. The thread sleeps until something that the lap has read changes. If that
//!   has changed already, the lap was stale and the run is a repeat: another has it without that lap.
//! - The loop counts its laps, and will give up or park. The thread *goes round alone* until the
//!   loop ends. If it does not, the run is a repeat, and the loop is remembered as one that only waits.
//!   If it ends within a few laps, it is no wait at all, and those laps are searched like any other code.
//!
//! While a thread goes round alone, a lap that changes no memory adds no events: each read just gives
//! what it gave before. So it does not matter to a replay how many laps a loop on the clock makes.
//!
//! A loop with no hint shows as a long row of events that repeats itself. One of its lines then counts
//! as a hint, and the search starts anew.

mod alone;

use super::Source;
use super::clock::Index;
use super::graph::{Event, Kind, NONE, Role, START};
use super::path::Price;
use super::remarks::Loop;
use super::run::{Pause, Run, State, Thread};
use alone::Alone;
pub(crate) use alone::{MOST_IDLE_LAPS, PATIENCE};

/// While a thread does nothing new, its loop may seem to end this often. After that it is taken only to wait.
const MOST_ENDS: u32 = 1000;
/// The options after a repeated lap. The last is followed by one for each number of plain laps.
const SLEEP: u32 = 0;
const ALONE: u32 = 1;
const PLAIN: u32 = 2;
/// Laps over the same lines count as the same after so many, whatever their values.
const MOST_ALIKE_LAPS: u32 = 8;
/// A run in which one lap occurs more often than this is a repeat.
const MOST_EQUAL_LAPS: usize = 3;
const MOST_LAPS_COMPARED: usize = 256;
/// After this many hints with nothing between them, the other threads get a turn.
const EMPTY_LAPS_IN_A_TURN: u32 = 1 << 12;
const MOST_EMPTY_LAPS: u32 = 1 << 22;
/// A thread is looked at for a loop without a hint after each so many of its events.
pub(crate) const WINDOW: Index = 128;

/// One thread's laps.
pub(crate) struct Spinning {
    /// The number of events in the run when its present lap began.
    lap_start: u32,
    last_shape: u64,
    alike_laps: u32,
    empty_laps: u32,
    /// How many more laps are plain code, and how often a loop has ended since the last lap that was new.
    plain_laps: u32,
    ends: u32,
    /// The events of the lap that has been repeated.
    lap: Vec<u32>,
    /// The hash of its lines, and the hash of that with its place in the thread.
    shape: u64,
    key: u64,
    /// The hash of what flickering registers have chosen in the present lap, and whether they have in the last.
    choices: u64,
    has_chosen: bool,
    alone: Option<Alone>,
    /// Whether it has gone round alone in vain, while no other thread could run.
    pub(crate) is_hopeless: bool,
    /// Whether the line that counts as a hint has been taken as one, for the operation that it is at.
    has_passed_head: bool,
}

impl Spinning {
    pub(crate) fn new(events: u32) -> Self {
        Self {
            lap_start: events,
            last_shape: 0,
            alike_laps: 0,
            empty_laps: 0,
            plain_laps: 0,
            ends: 0,
            lap: Vec::new(),
            shape: 0,
            key: 0,
            choices: 0,
            has_chosen: false,
            alone: None,
            is_hopeless: false,
            has_passed_head: false,
        }
    }

    pub(crate) fn note_choice(&mut self, value: u64) {
        self.choices = mix(self.choices, value) | 1;
    }
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn is_part_of_laps(event: &Event) -> bool {
    event.location != NONE || event.kind == Kind::Fence
}

fn changes_memory(event: &Event) -> bool {
    event.writes() && event.written != event.read
}

fn is_same_step(one: &Event, other: &Event) -> bool {
    std::ptr::eq(one.source, other.source) && one.location == other.location
}

fn values(event: &Event) -> [u64; 2] {
    [if event.kind == Kind::Store { 0 } else { event.read }, event.written]
}

/// What a thread has done since its last hint.
struct Lap {
    length: usize,
    /// The hash of its lines and locations, and the hash of that with its values.
    shape: u64,
    hash: u64,
}

impl Run {
    /// The current thread's events from number `start` on that can be part of a lap, the last first.
    #[inline(always)]
    fn own_events(&self, start: u32) -> impl Iterator<Item = (u32, &Event)> {
        let own = self.graph.events_of(self.current).take_while(move |it| it.0 >= start);
        own.filter(|(_, event)| is_part_of_laps(event))
    }

    fn lap_since(&self, start: u32) -> Lap {
        let mut lap = Lap { length: 0, shape: 0, hash: 0 };
        for (_, event) in self.own_events(start) {
            let line = std::ptr::from_ref(event.source).addr() as u64;
            let [read, written] = values(event);
            lap.length += 1;
            lap.shape = mix(lap.shape, line ^ u64::from(event.location) << 44);
            lap.hash = mix(mix(lap.hash, read), written);
        }
        lap.hash = mix(lap.shape, lap.hash);
        lap
    }

    /// The first lap takes in all that came before the loop, so only its end can be like the second.
    fn is_like_end_of_last(&self, length: usize) -> bool {
        let pairs = self.own_events(0).zip(self.own_events(0).skip(length)).take(length);
        let same =
            pairs.take_while(|((_, a), (_, b))| is_same_step(a, b) && values(a) == values(b));
        same.count() == length
    }

    fn spinning(&mut self) -> &mut Spinning {
        &mut self.threads[self.current].spinning
    }

    #[inline(always)]
    pub(crate) fn is_going_round_alone(&self) -> bool {
        self.needs_care && self.threads[self.current].spinning.alone.is_some()
    }

    /// Whether an operation at `source` needs a closer look.
    #[inline(always)]
    pub(crate) fn is_in_loop(&self, source: Source) -> bool {
        self.needs_care && (self.is_going_round_alone() || self.learnt.lines.heads.has(source))
    }

    /// A spin hint. If this pauses, the hint is over when the thread goes on.
    pub(crate) fn hint(&mut self, source: Source) -> Result<(), Pause> {
        self.learnt.has_hints = true;
        if self.is_in_tail() {
            self.leave_tail();
        }
        if self.settings.rules.has_plain_loops {
            return Err(self.hint_in_plain_loop(source));
        }
        if self.is_going_round_alone() {
            return self.end_lap_alone(source);
        }
        let start = self.spinning().lap_start;
        let Lap { length, shape, hash } = self.lap_since(start);
        if length == 0 {
            return self.end_empty_lap(source);
        }
        let choices = std::mem::take(&mut self.spinning().choices);
        self.spinning().has_chosen = choices != 0;
        let hash = hash ^ choices;
        // Only so many laps back are looked at, so that a long run costs no more for each.
        let recent = &self.laps[self.laps.len().saturating_sub(MOST_LAPS_COMPARED)..];
        let occurrences = recent.iter().filter(|&&lap| lap == (self.current, hash)).count();
        let is_first = self.spinning().last_shape == 0;
        let is_like_end_of_last =
            !is_first && occurrences == 0 && choices == 0 && self.is_like_end_of_last(length);
        self.laps.push((self.current, hash));
        let events = self.graph.now;
        let spinning = self.spinning();
        spinning.alike_laps =
            if shape == spinning.last_shape { spinning.alike_laps + 1 } else { 0 };
        spinning.last_shape = shape;
        spinning.lap_start = events;
        spinning.empty_laps = 0;
        spinning.is_hopeless = false;
        if occurrences == 0 && !is_like_end_of_last && spinning.alike_laps < MOST_ALIKE_LAPS {
            spinning.ends = 0;
            return Ok(());
        }
        if spinning.plain_laps > 0 {
            spinning.plain_laps -= 1;
            return Ok(());
        }
        let is_too_often =
            occurrences >= MOST_EQUAL_LAPS || spinning.alike_laps >= 2 * MOST_ALIKE_LAPS;
        self.note_repeated_lap(start, shape);
        self.end_repeated_lap(is_too_often, source)
    }

    fn note_repeated_lap(&mut self, start: u32, shape: u64) {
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

    /// Whether to try if the thread's loop ends by itself while another thread could run.
    fn may_end(&self) -> bool {
        let Spinning { key, ends, has_chosen, .. } = self.threads[self.current].spinning;
        let only_waits = self.learnt.endless.contains(&key) || self.learnt.timed.has(key);
        !only_waits && !has_chosen && ends < MOST_ENDS
    }

    fn end_repeated_lap(&mut self, is_too_often: bool, source: Source) -> Result<(), Pause> {
        self.begin_step(NONE, source)?;
        let thread = self.current;
        let is_redundant = is_too_often || self.has_news_for(thread);
        let mut chosen = self.replayed_choice();
        if chosen.is_none() && self.may_choose() && self.may_end() {
            self.path.offer(ALONE);
            if !is_redundant {
                self.path.offer(SLEEP);
            }
            chosen = Some(self.path.choose(Price { of_later_option: 0, of_postponing: 0 }));
        }
        let option = match &chosen {
            Some(chosen) => chosen.option.unwrap_or(SLEEP),
            None if self.is_steered() => self.steer_choice(u32::MAX.into(), false) as u32,
            None => SLEEP,
        };
        self.note_choice(option.into());
        if option >= PLAIN {
            self.spinning().plain_laps = option - PLAIN;
            self.spinning().ends += 1;
            return Ok(());
        }
        // Sleeping until there is news stands in for postponing these reads.
        for &number in &self.threads[thread].spinning.lap {
            let event = &mut self.graph.events[number as usize];
            event.is_slept_on = !changes_memory(event);
        }
        if option == ALONE {
            self.go_round_alone(thread, chosen.map_or(0, |chosen| chosen.choice), source);
            let key = self.spinning().key;
            self.learnt.timed.delay(key).into_iter().for_each(std::thread::sleep);
            return Ok(());
        }
        self.note_endless(source);
        if is_redundant {
            self.give_up_path();
        }
        Err(self.pause(State::Spinning, source))
    }

    fn note_endless(&mut self, source: Source) {
        let sort = if self.lap_writes(self.current) { Loop::Writing } else { Loop::Idle };
        self.remarks.note_loop(source, sort);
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
        // The thread that it waits for may be one that never runs by itself.
        if self.spinning().empty_laps > 2 * EMPTY_LAPS_IN_A_TURN
            && self.threads.iter().any(|thread| thread.state.is_postponed())
        {
            self.give_up_path();
        }
        self.pause(State::Yielded, source)
    }

    /// The events of the lap that the thread repeats.
    pub(crate) fn lap_of(&self, thread: usize) -> &[u32] {
        &self.threads[thread].spinning.lap
    }

    /// Whether another thread has changed something that the thread's repeated lap has read.
    pub(crate) fn has_news_for(&self, thread: usize) -> bool {
        self.threads[thread].spinning.lap.iter().any(|&number| {
            let event = self.graph.event(number);
            if !event.reads() {
                return false;
            }
            let location = self.graph.location(event.location);
            let is_word = matches!(location.role, Role::Word);
            let latest = self.graph.latest(event.location);
            let writer = usize::from(self.graph.event(latest.event).thread);
            let has_changed =
                latest.event != START && writer != thread && latest.value != event.read;
            // Whoever has held a lock may have changed what it guards.
            let happened =
                location.writes.iter().rev().skip_while(|write| write.event >= self.graph.now);
            let mut later = happened.take_while(|write| write.event > number);
            has_changed && !(is_word && event.writes())
                || is_word && later.any(|it| self.is_news(it.event, thread))
        })
    }

    /// Two threads that poll one lock must not keep each other awake.
    fn is_news(&self, write: u32, thread: usize) -> bool {
        let writer = usize::from(self.graph.event(write).thread);
        let Thread { state, spinning, .. } = &self.threads[writer];
        let is_polling =
            *state == State::Spinning && spinning.lap.first().is_some_and(|&start| start <= write);
        writer != thread && !is_polling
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
        let repeats =
            |&period: &usize| events.iter().zip(&events[period..]).all(|(a, b)| is_same_step(a, b));
        let Some(period) = (1..=window / 4).find(repeats) else { return };
        let finds_the_same = |&first: &usize| {
            let mut alike = events[first..].iter().step_by(period);
            alike.all(|event| event.reads() && event.read == events[first].read)
        };
        if let Some(head) = (0..period).find(finds_the_same).map(|first| events[first].source) {
            self.learnt.lines.heads.add(head);
            self.start_search_anew();
        }
    }
}
