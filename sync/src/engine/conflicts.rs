//! Which reads are worth postponing.
//!
//! To read a write that does not exist yet, a read is postponed until there is a new one. That is worth
//! trying only if some run has shown a write that does not have the read among its causes. Two
//! read-modify-writes cannot read the same write, so one that only tries counts as such a write against
//! the other. An operation that has itself been postponed does not count against the reads up to the first
//! new write, since it cannot go before those.

use std::ops::RangeInclusive;

use super::Source;
use super::graph::{Access, Kind, NONE, START};
use super::path::Mode;
use super::run::Run;

impl Run {
    /// The events that an operation cannot go before, if it has been postponed at `since`.
    #[inline(always)]
    fn waited_for(&self, location: u32, since: u32) -> RangeInclusive<u32> {
        if since == 0 {
            return START..=START;
        }
        let writes = self.graph.location(location).writes.iter().map(|write| write.event);
        since..=writes.filter(|&event| event >= since).min().unwrap_or(NONE)
    }

    /// Lets each earlier read be postponed that could have come after `access`, which is no plain load.
    #[inline]
    pub(super) fn note_conflicts(&mut self, access: &Access, since: u32, source: Source) {
        if access.kind == Kind::Load {
            return self.note_attempt(access.location, since);
        }
        let waited_for = self.waited_for(access.location, since);
        let known = self.graph.last(self.current);
        let location = self.graph.location(access.location);
        for number in &location.reads {
            let read = self.graph.event(*number);
            if read.is_in(&known.happens_before) {
                continue;
            }
            if read.is_in(&known.causes) {
                if location.role.is_atomic() {
                    let write = (self.current, access, source);
                    self.remarks.look_for_load_buffering(&self.graph, read, write);
                }
            } else if !read.is_slept_on && !waited_for.contains(number) {
                self.path.allow_postponing(read.choice);
            }
        }
    }

    /// The same for a read-modify-write that has not written, against those that have.
    pub(super) fn note_attempt(&mut self, location: u32, since: u32) {
        if self.path.mode != Mode::Extending {
            return;
        }
        let waited_for = self.waited_for(location, since);
        let causes = &self.graph.last(self.current).causes;
        for number in &self.graph.location(location).reads {
            let read = self.graph.event(*number);
            let is_rival = read.writes() && !read.is_in(causes);
            if is_rival && !read.is_slept_on && !waited_for.contains(number) {
                self.path.allow_postponing(read.choice);
            }
        }
    }

    /// In a random run, only what a pass must say of load buffering is left of that. It looks at the last few reads.
    pub(super) fn note_load_buffering(&mut self, access: &Access, source: Source) {
        const RECENT: usize = 8;
        let known = self.graph.last(self.current);
        let location = self.graph.location(access.location);
        for &number in location.reads.iter().rev().take(RECENT) {
            let read = self.graph.event(number);
            if location.role.is_atomic()
                && read.is_in(&known.causes)
                && !read.is_in(&known.happens_before)
            {
                self.remarks.look_for_load_buffering(
                    &self.graph,
                    read,
                    (self.current, access, source),
                );
            }
        }
    }
}
