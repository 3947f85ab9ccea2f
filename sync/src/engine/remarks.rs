//! What a pass leaves out, as the runs come by it.

use super::graph::{Access, Graph, Kind};
use super::spin::MOST_IDLE_LAPS;
use super::{Source, is_among};
use crate::outcome::grouped;

#[derive(Clone, Copy)]
pub(crate) enum Loop {
    Idle,
    Writing,
    /// It ends by itself, after many laps.
    Counting,
}

#[derive(Clone, Default)]
pub(crate) struct Remarks {
    /// The loads that load buffering could let read a later write.
    buffered_loads: Vec<Source>,
    /// The hints of the loops that were not searched whole, by their sort.
    loops: [Vec<Source>; 3],
    /// Whether the test has told the search to leave some choices out.
    pub(crate) has_skipped: bool,
}

fn add(sources: &mut Vec<Source>, source: Source) {
    if !is_among(source, sources) {
        sources.push(source);
    }
}

fn places(sources: &[Source]) -> Option<String> {
    let mut places: Vec<(&str, u32)> = sources.iter().map(|it| (it.file(), it.line())).collect();
    places.sort_unstable();
    places.dedup();
    let places: Vec<String> = places.iter().map(|(file, line)| format!("{file}:{line}")).collect();
    (!places.is_empty()).then(|| places.join(", "))
}

impl Remarks {
    pub(crate) fn note_loop(&mut self, source: Source, sort: Loop) {
        add(&mut self.loops[sort as usize], source);
    }

    /// The thread is about to make `write`, which has the event `load` among its causes, but does not
    /// happen after it. Notes the load, unless coherence would keep it from reading that write.
    #[inline(never)]
    pub(crate) fn look_for_load_buffering(
        &mut self,
        graph: &Graph,
        thread: usize,
        load: u32,
        write: &Access,
    ) {
        let load = graph.event(load);
        if is_among(load.source, &self.buffered_loads) {
            return;
        }
        let floor = if write.kind == Kind::Update {
            write.after
        } else {
            graph.floor(thread, write.location)
        };
        let earlier = &graph.location(write.location).writes[1..=floor];
        if !earlier.iter().any(|it| load.is_in(&graph.event(it.event).happens_before)) {
            self.buffered_loads.push(load.source);
        }
    }

    pub(crate) fn absorb(&mut self, other: &Self) {
        other.buffered_loads.iter().for_each(|&it| add(&mut self.buffered_loads, it));
        for (own, theirs) in self.loops.iter_mut().zip(&other.loops) {
            theirs.iter().for_each(|&it| add(own, it));
        }
        self.has_skipped |= other.has_skipped;
    }

    /// What makes a pass one within a bound.
    pub(crate) fn bounds(&self) -> Vec<String> {
        let mut bounds = Vec::new();
        let [idle, writing, counting] = self.loops.each_ref().map(|sources| places(sources));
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
        if self.has_skipped {
            bounds.push("the choices that the test lets be explored".into());
        }
        bounds
    }

    pub(crate) fn sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if let Some(places) = places(&self.buffered_loads) {
            sentences.push(format!(
                "Load buffering is left out, and could let the load at {places} read a later write."
            ));
        }
        sentences
    }
}
