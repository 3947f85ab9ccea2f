//! Tells a loop that watches the clock from one that counts its laps.
//!
//! Where no time-out may fire early, as under loom, such a loop must not end while another thread could
//! run. So a failure behind a loop that has ended by itself is first doubted: the search starts anew, and
//! that loop is held up for twice the time that it took. One that counts then makes as many laps as before.

use std::time::Duration;

/// A loop that is over sooner than this is taken to count.
const SHORTEST_TIME_OUT: Duration = Duration::from_micros(100);

/// A loop that a thread has gone round alone until it ended.
#[derive(Clone, Copy)]
pub(crate) struct Ended {
    pub(crate) key: u64,
    pub(crate) laps: u32,
    pub(crate) time: Duration,
}

#[derive(Clone, Default)]
pub(crate) struct TimedLoops {
    /// The last that has ended in this run.
    last: Option<Ended>,
    doubted: Vec<Ended>,
    /// The keys of those that watch the clock.
    known: Vec<u64>,
}

impl TimedLoops {
    pub(crate) fn begin_run(&mut self) {
        self.last = None;
    }

    pub(crate) fn has(&self, key: u64) -> bool {
        self.known.contains(&key)
    }

    /// How long to hold the loop up before it is gone round alone.
    pub(crate) fn delay(&self, key: u64) -> Option<Duration> {
        self.doubted.iter().find(|it| it.key == key).map(|it| 2 * it.time)
    }

    pub(crate) fn note_end(&mut self, ended: Ended) {
        if ended.time >= SHORTEST_TIME_OUT {
            self.last = Some(ended);
        }
    }

    /// Whether the search must start anew, and not report the failure of this run.
    pub(crate) fn doubts_failure(&mut self) -> bool {
        let Some(ended) = self.last.take() else { return false };
        match self.doubted.iter().find(|it| it.key == ended.key) {
            None => self.doubted.push(ended),
            Some(earlier) if ended.laps < earlier.laps / 2 => self.known.push(ended.key),
            Some(_) => return false,
        }
        true
    }
}
