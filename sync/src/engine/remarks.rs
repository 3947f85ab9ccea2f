//! What a pass leaves out, as the runs come by it.

use super::Source;
use super::choice::MOST_VALUES;
use super::graph::{Access, Event, Graph, Kind};
use super::spin::MOST_IDLE_LAPS;
use crate::words::grouped;

#[derive(Clone, Copy)]
pub(crate) enum Loop {
    Idle,
    Writing,
    /// It ends by itself, after many laps.
    Counting,
}

#[derive(Clone, Default)]
pub(crate) struct Remarks {
    /// Each load that load buffering could let read a later write, with that write.
    pub(crate) buffered: Vec<[Source; 2]>,
    /// The hints of the loops that were not searched whole, by their sort.
    loops: [Vec<Source>; 3],
    /// The choices of which only some values were tried.
    wide_choices: Vec<Source>,
    /// The accesses of handlers that were kept from missing a write.
    fresh_reads: Vec<Source>,
    /// The uses of a block that lead to its free, but do not happen before it.
    pub(crate) unordered_uses: Vec<Source>,
    /// Whether the test has told the search to leave some choices out.
    pub(crate) has_skipped: bool,
    /// Whether some allocation has found no room in the arena.
    pub(crate) has_full_heap: bool,
    /// Whether some run has left its path, so that the search has had to go on from there.
    pub(crate) has_new_starts: bool,
}

/// Comparing addresses is quicker than comparing file names.
#[inline]
fn add(sources: &mut Vec<Source>, source: Source) {
    if !sources.iter().any(|&known| std::ptr::eq(known, source)) {
        sources.push(source);
    }
}

fn places(sources: impl IntoIterator<Item = Source>) -> Option<String> {
    let mut places: Vec<(&str, u32)> =
        sources.into_iter().map(|it| (it.file(), it.line())).collect();
    places.sort_unstable();
    places.dedup();
    let places: Vec<String> = places.iter().map(|(file, line)| format!("{file}:{line}")).collect();
    (!places.is_empty()).then(|| places.join(", "))
}

impl Remarks {
    pub(crate) fn note_loop(&mut self, source: Source, sort: Loop) {
        add(&mut self.loops[sort as usize], source);
    }

    pub(crate) fn note_fresh_read(&mut self, source: Source) {
        add(&mut self.fresh_reads, source);
    }

    pub(crate) fn note_unordered_use(&mut self, source: Source) {
        add(&mut self.unordered_uses, source);
    }

    pub(crate) fn note_wide_choice(&mut self, source: Source) {
        add(&mut self.wide_choices, source);
    }

    /// A thread is about to make a write at a line, which has `load` among its causes, but does not happen
    /// after it. Notes the two, unless coherence would keep the load from reading that write.
    #[inline(never)]
    pub(crate) fn look_for_load_buffering(
        &mut self,
        graph: &Graph,
        load: &Event,
        (thread, write, source): (usize, &Access, Source),
    ) {
        let is_it = |pair: &[Source; 2]| {
            std::ptr::eq(pair[0], load.source) && std::ptr::eq(pair[1], source)
        };
        if self.buffered.iter().any(is_it) {
            return;
        }
        let floor = if write.kind == Kind::Update {
            write.after
        } else {
            graph.floor(thread, write.location)
        };
        // Only a write that is at least as new as the load's own can happen after the load.
        let oldest = (load.position as usize).max(1);
        let earlier = graph.location(write.location).writes.get(oldest..=floor).unwrap_or_default();
        if !earlier.iter().any(|it| load.is_in(&graph.event(it.event).happens_before)) {
            self.buffered.push([load.source, source]);
        }
    }

    pub(crate) fn absorb(&mut self, other: &Self) {
        self.buffered.extend(&other.buffered);
        for (own, theirs) in self.loops.iter_mut().zip(&other.loops) {
            theirs.iter().for_each(|&it| add(own, it));
        }
        other.wide_choices.iter().for_each(|&it| add(&mut self.wide_choices, it));
        other.fresh_reads.iter().for_each(|&it| add(&mut self.fresh_reads, it));
        other.unordered_uses.iter().for_each(|&it| add(&mut self.unordered_uses, it));
        self.has_skipped |= other.has_skipped;
        self.has_full_heap |= other.has_full_heap;
        self.has_new_starts |= other.has_new_starts;
    }

    /// What makes a pass one within a bound.
    pub(crate) fn bounds(&self) -> Vec<String> {
        let mut bounds = Vec::new();
        let [idle, writing, counting] = self.loops.clone().map(places);
        let laps = grouped(MOST_IDLE_LAPS.into());
        bounds.extend(
            idle.map(|at| format!("up to {laps} equal laps of the loop that waits at {at}")),
        );
        bounds.extend(
            writing.map(|at| format!("the first few laps of the loop that writes at {at}")),
        );
        bounds.extend(
            counting
                .map(|at| format!("no switch in the later laps of the loop that counts at {at}")),
        );
        let values = MOST_VALUES + 1;
        bounds.extend(places(self.wide_choices.clone()).map(|at| {
            format!(
                "a few of the values that the register at {at} can give, as it has over {values}"
            )
        }));
        bounds.extend(places(self.fresh_reads.clone()).map(|at| {
            format!("no write of the main loop that the compiler delays past the handler's access at {at}")
        }));
        bounds.extend(places(self.unordered_uses.clone()).map(|at| {
            format!("no race with a free. The use at {at} does not happen before the free of its block, \
                which is a data race unless something unseen, such as std's Arc, orders the two")
        }));
        if self.has_skipped {
            bounds.push("the choices that the test lets be explored".into());
        }
        bounds
    }

    pub(crate) fn sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if let Some(places) = places(self.buffered.iter().map(|pair| pair[0])) {
            sentences.push(format!(
                "Load buffering is left out, and could let the load at {places} read a later write."
            ));
        }
        if self.has_full_heap {
            sentences.push(
                "The test's heap was full, so some blocks were not watched. The test may leak."
                    .into(),
            );
        }
        if self.has_new_starts {
            sentences.push(
                "Addresses or the clock made some runs differ, so some executions may count twice."
                    .into(),
            );
        }
        sentences
    }
}
