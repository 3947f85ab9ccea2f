//! Interrupts, on one core.
//!
//! A handler is a thread that lies dormant. Before each operation of the main thread it may *fire*: it
//! then runs to its end, with no switch. Nothing orders its accesses against the main thread's but what
//! would order those of another thread, since the compiler may move them about. There are three differences:
//!
//! - A `compiler_fence` is a fence.
//! - A *barrier* of the main thread, which is anything `SeqCst` or a mask, happens after each earlier
//!   firing and before each later one. Each firing also happens after the one before it.
//! - At each location, a firing is one step. No access of the main thread comes between two of its own.
//!   Its first may miss writes of the main thread, which the compiler has then delayed, and the rest go on from there.

use std::sync::atomic::Ordering::SeqCst;

use super::Source;
use super::failure::Failure;
use super::graph::{Access, Event, Kind, NONE, START};
use super::run::{Pause, Run, State};

struct Handler {
    thread: usize,
    /// How many more times it fires.
    left: u32,
}

#[derive(Default)]
pub(crate) struct Interrupts {
    /// The innermost last.
    handlers: Vec<Handler>,
    /// The thread that they interrupt.
    main: usize,
    masks: u32,
    /// The handler that is firing, and the first event of that firing.
    pub(crate) firing: Option<(usize, u32)>,
    /// The last event of the last firing, and whether a barrier has come since.
    last_end: u32,
    is_behind_barrier: bool,
}

impl Interrupts {
    #[inline(always)]
    pub(crate) fn are_installed(&self) -> bool {
        !self.handlers.is_empty()
    }

    pub(super) fn clear(&mut self) {
        self.handlers.clear();
        self.masks = 0;
        self.firing = None;
        self.last_end = START;
        self.is_behind_barrier = false;
    }

    /// The positions of the handlers that could fire now.
    fn pending(&self) -> impl Iterator<Item = usize> {
        let is_open = self.masks == 0 && self.firing.is_none();
        (0..self.handlers.len()).filter(move |&it| is_open && self.handlers[it].left > 0)
    }

    pub(super) fn has_pending(&self) -> bool {
        self.pending().next().is_some()
    }
}

impl Run {
    /// Fails if there is a thread that is neither the current one nor a handler, and has not ended.
    fn check_one_core(&mut self, source: Source) -> Result<(), Pause> {
        let is_other = |number: usize| {
            let thread = &self.threads[number];
            number != self.current && !thread.is_handler && thread.state != State::Finished
        };
        if self.interrupts.firing.is_some() || (0..self.threads.len()).any(is_other) {
            return Err(self.fail(Failure::SeveralCores { source }));
        }
        Ok(())
    }

    /// Adds a handler. `code` is its thread, which is taken unless this pauses.
    pub(crate) fn install_handler(
        &mut self,
        code: &mut Option<Box<dyn FnOnce()>>,
        times: u32,
        source: Source,
    ) -> Result<usize, Pause> {
        self.check_one_core(source)?;
        let thread = self.start_thread(code, source)?;
        self.threads[thread].is_handler = true;
        self.threads[thread].state = State::Dormant;
        self.interrupts.main = self.current;
        self.interrupts.handlers.push(Handler { thread, left: times });
        self.needs_care = true;
        Ok(thread)
    }

    /// Lets the innermost handler fire as often as it has still to, masked or not, and takes it away.
    pub(crate) fn remove_handler(&mut self, source: Source) -> Result<(), Pause> {
        let innermost = self.interrupts.handlers.len() - 1;
        if self.interrupts.handlers[innermost].left > 0 {
            let others: Vec<usize> =
                self.interrupts.pending().filter(|&it| it != innermost).collect();
            let chosen = self.choose(others.len() as u64, source)? as usize;
            self.fire(if chosen == 0 { innermost } else { others[chosen - 1] });
            return Err(self.pause(State::Yielded, source));
        }
        let handler = self.interrupts.handlers.pop().expect("it is there");
        self.threads[handler.thread].state = State::Ready;
        Ok(())
    }

    fn fire(&mut self, position: usize) -> usize {
        let handler = &mut self.interrupts.handlers[position];
        handler.left -= 1;
        self.interrupts.firing = Some((handler.thread, self.graph.now));
        self.threads[handler.thread].state = State::Ready;
        handler.thread
    }

    /// The main thread cannot go on, so a handler fires, if one can.
    pub(super) fn fire_at_standstill(&mut self) -> Option<usize> {
        let position = self.interrupts.pending().next()?;
        Some(self.fire(position))
    }

    /// Lets a handler fire before the main thread's next operation.
    pub(super) fn offer_interrupt(
        &mut self,
        is_barrier: bool,
        source: Source,
    ) -> Result<(), Pause> {
        if self.interrupts.firing.is_some() {
            return Ok(());
        }
        let pending =
            if self.is_going_round_alone() { 0 } else { self.interrupts.pending().count() };
        let chosen = self.choose(pending as u64, source)?;
        let position =
            chosen.checked_sub(1).and_then(|it| self.interrupts.pending().nth(it as usize));
        if let Some(position) = position {
            self.fire(position);
            return Err(self.pause(State::Yielded, source));
        }
        if is_barrier && !std::mem::replace(&mut self.interrupts.is_behind_barrier, true) {
            self.mark(Kind::Hidden, 0, &[self.interrupts.last_end], source);
        }
        Ok(())
    }

    /// The current thread is a handler that has been woken. Returns false if that is only to let it end.
    pub(crate) fn begin_firing(&mut self, source: Source) -> bool {
        if self.interrupts.firing.is_none() {
            return false;
        }
        let last_end = self.interrupts.last_end;
        let mut recent =
            self.graph.events_of(self.interrupts.main).take_while(|it| it.0 > last_end);
        let barrier = recent.find(|(_, event)| event.ordering == SeqCst).map_or(START, |it| it.0);
        drop(recent);
        self.mark(Kind::Interrupt, 0, &[barrier, last_end], source);
        true
    }

    pub(crate) fn end_firing(&mut self, source: Source) {
        self.leave_loop();
        self.idleness.end();
        self.mark(Kind::Return, 0, &[], source);
        self.interrupts.last_end = self.graph.lasts[self.current];
        self.interrupts.is_behind_barrier = false;
        self.interrupts.firing = None;
        self.pause(State::Dormant, source);
        // It may have changed plain memory, for which the main thread has no news.
        let main = &mut self.threads[self.interrupts.main];
        if main.state == State::Spinning {
            main.state = State::Yielded;
        }
    }

    pub(crate) fn change_masks(&mut self, more: i32) {
        self.interrupts.masks = self.interrupts.masks.saturating_add_signed(more);
    }

    /// The thread whose thread-locals the current one has.
    pub(crate) fn owner_of_locals(&self) -> usize {
        if self.threads[self.current].is_handler { self.interrupts.main } else { self.current }
    }

    /// A thread that goes round alone makes no events for its masks, so it makes one for them all at the end.
    pub(super) fn catch_up_on_barriers(&mut self, source: Source) {
        let is_barrier = |&number: &u32| self.graph.event(number).ordering == SeqCst;
        if self.interrupts.are_installed()
            && self.lap_of(self.current).iter().any(is_barrier)
            && !self.replay_mark(Kind::Hidden, source)
        {
            self.graph.add_mark(self.origin(NONE, source), Kind::Hidden, 0).ordering = SeqCst;
        }
    }

    /// The last access of the present firing to the location.
    pub(super) fn used_in_firing(&self, location: u32) -> Option<&Event> {
        let (_, start) = self.interrupts.firing?;
        let location = self.graph.location(location);
        let last = location.reads.last().map_or(location.newest, |&read| read.max(location.newest));
        (last >= start).then(|| self.graph.event(last))
    }

    /// The position at which the next access must go on from an earlier one of its firing, unless that is the latest.
    #[inline]
    pub(super) fn place_in_firing(&self, location: u32) -> Option<usize> {
        let position = self.used_in_firing(location)?.position as usize;
        (position + 1 < self.graph.location(location).writes.len()).then_some(position)
    }

    /// The access cannot go on from there, as when a read-modify-write of the main thread comes next. So the
    /// search starts anew, and the earlier access then misses no write.
    pub(super) fn refuse_place_in_firing(&mut self, location: u32) {
        if let Some(source) = self.used_in_firing(location).map(|earlier| earlier.source) {
            self.learnt.lines.fresh_reads.add(source);
            self.start_search_anew();
        }
    }

    /// Whether an access may miss the latest write.
    pub(super) fn may_miss_writes(&mut self, access: &Access, source: Source) -> bool {
        let &Access { location, after: position, .. } = access;
        if let Some(earlier) = self.used_in_firing(location) {
            return earlier.position as usize == position
                && self.graph.floor(self.current, location) <= position;
        }
        if self.interrupts.firing.is_some() {
            let is_fresh = self.learnt.lines.fresh_reads.has(source);
            if is_fresh {
                self.remarks.note_fresh_read(source);
            }
            return !is_fresh;
        }
        // What a firing has written and then overwritten, the main thread never sees.
        let here = self.graph.location(location);
        let [write, next] = [position, position + 1].map(|it| here.writes[it].event);
        let thread = usize::from(self.graph.event(write).thread);
        let is_own_sequel =
            here.is_taken(position) && usize::from(self.graph.event(next).thread) == thread;
        let is_within = |number: u32| self.graph.event(number).kind != Kind::Return;
        !(self.threads[thread].is_handler && is_own_sequel && (write..next).all(is_within))
    }
}
