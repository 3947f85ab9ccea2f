//! Keeps the events that a run has in common with the last one.
//!
//! Most of a run is a replay. Its events are still there, with their clocks and their places in the
//! modification order. So a replayed step only checks that it is the next of them, and moves `now` on.
//! It also renews the values, since an address may differ from one run to the next.

use super::{Event, Graph, Kind, NONE, START, renumber};
use crate::engine::Source;

impl Graph {
    /// Starts a run, which replays all that came before `step` of the path.
    pub(crate) fn rewind(&mut self, step: u32) {
        while self.events.len() > 1 && self.events[self.events.len() - 1].cursor.step >= step {
            self.undo_last();
        }
        self.now = START + 1;
        self.lasts[0] = START;
        self.used_locations = 0;
    }

    /// Whether some events are still to be replayed. Until then, none can be added.
    #[inline(always)]
    pub(crate) fn has_kept(&self) -> bool {
        (self.now as usize) < self.events.len()
    }

    pub(crate) fn drop_kept(&mut self) {
        while self.has_kept() {
            self.undo_last();
        }
    }

    #[inline(always)]
    fn undo_last(&mut self) {
        let (event, earlier) = self.events.split_last_mut().expect("there is a start");
        let thread = usize::from(event.thread);
        if event.location == NONE {
            self.first_seq_cst_fences.forget(thread, event.index);
        } else {
            let location = &mut self.locations[event.location as usize];
            if event.reads() {
                location.reads.pop();
                location.writes[event.position_read()].seen.forget(thread, event.index);
            }
            let position = event.position as usize;
            if event.writes() && position + 1 < location.writes.len() {
                location.writes.remove(position);
                renumber(location, earlier, position, -1);
                for later in &location.writes[position..] {
                    earlier[later.event as usize].position -= 1;
                }
            } else if event.writes() {
                location.writes.truncate(position);
            }
        }
        self.events.truncate(self.events.len() - 1);
    }

    /// The next kept event, if it is at that step, by that thread, and of that line and location.
    #[inline(always)]
    pub(crate) fn kept(
        &self,
        step: u32,
        thread: usize,
        source: Source,
        location: u32,
    ) -> Option<&Event> {
        self.events.get(self.now as usize).filter(|event| {
            event.cursor.step == step
                && usize::from(event.thread) == thread
                && std::ptr::eq(event.source, source)
                && event.location == location
        })
    }

    /// Lets the next kept event happen.
    #[inline(always)]
    pub(crate) fn pass_kept(&mut self, thread: usize) -> &mut Event {
        let number = self.now;
        self.now += 1;
        self.lasts[thread] = number;
        &mut self.events[number as usize]
    }

    /// The same for an access, with the values that it has this time.
    #[inline(always)]
    pub(crate) fn pass_kept_access(&mut self, thread: usize, read: u64, written: Option<u64>) {
        let number = self.now;
        let event = self.pass_kept(thread);
        event.read = read;
        event.is_slept_on = false;
        if let Some(written) = written {
            debug_assert!(event.kind != Kind::Load);
            event.written = written;
            let position = event.position as usize;
            let location = event.location as usize;
            self.locations[location].writes[position].value = written;
            self.locations[location].newest = number;
        }
    }
}
