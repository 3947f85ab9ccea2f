//! Gives each arrow from a write to a read a track below the lane of the write.
//!
//! The arrows of one kind from one write share a track, as a bundle. A bundle takes the highest
//! track that is free, so no two lines ever run on top of each other.

use std::collections::BTreeMap;

/// A lane has at most this many tracks. A bundle that finds none free is not drawn.
const MAX_TRACKS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct End {
    pub(super) step: usize,
    pub(super) thread: usize,
}

/// Its write comes before its read.
pub(super) struct Arrow {
    pub(super) write: End,
    pub(super) read: End,
    pub(super) synchronizes: bool,
}

pub(super) struct Bundle {
    pub(super) write: End,
    /// In their order.
    pub(super) reads: Vec<End>,
    pub(super) synchronizes: bool,
    pub(super) track: usize,
}

pub(super) struct Arrows {
    bundles: Vec<Bundle>,
    /// By thread and track, the last step that uses it.
    last_steps: BTreeMap<usize, Vec<usize>>,
}

impl Arrows {
    /// The `arrows` come in the order of their reads.
    pub(super) fn of(arrows: impl Iterator<Item = Arrow>) -> Self {
        let mut reads: BTreeMap<(End, bool), Vec<End>> = BTreeMap::new();
        for arrow in arrows {
            reads.entry((arrow.write, arrow.synchronizes)).or_default().push(arrow.read);
        }
        let mut bundles = Vec::new();
        let mut last_steps: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for ((write, synchronizes), reads) in reads {
            let tracks = last_steps.entry(write.thread).or_default();
            let track = tracks.iter().position(|&last| last < write.step).unwrap_or(tracks.len());
            if track < MAX_TRACKS {
                tracks.resize(tracks.len().max(track + 1), 0);
                tracks[track] = reads[reads.len() - 1].step;
                bundles.push(Bundle { write, reads, synchronizes, track });
            }
        }
        Self { bundles, last_steps }
    }

    pub(super) fn bundles(&self) -> &[Bundle] {
        &self.bundles
    }

    /// How many tracks lie below the lane of `thread`.
    pub(super) fn tracks(&self, thread: usize) -> usize {
        self.last_steps.get(&thread).map_or(0, Vec::len)
    }
}
