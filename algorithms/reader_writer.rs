//! A lock for one writer or many readers, in one word: the number of readers, or -1 for a writer.

use core::sync::atomic::Ordering::SeqCst;

use nonatomic::prelude::*;

const WRITER: i8 = -1;

/// A reader-writer spin lock. In each round, any thread may read or write.
pub struct ReaderWriter<const STALE: bool = false> {
    state: Register<i8>,
    /// What a writer expects to find.
    expected: Private<i8>,
}

/// A [`ReaderWriter`] whose writer expects next what its failed compare-and-swap has found.
pub type ReaderWriterStale = ReaderWriter<true>;

impl<const STALE: bool> Protocol for ReaderWriter<STALE> {
    const INFO: Info = match STALE {
        false => Info::new("reader-writer").lock(),
        true => Info::new("reader-writer-stale")
            .lock()
            .wrong("its writer's second try succeeds over whoever is inside"),
    };

    fn new(layout: &mut Layout) -> Self {
        let states = WRITER..=layout.threads() as i8;
        Self {
            state: layout.one("state", states.clone(), 0),
            expected: layout.private("expected", states, 0),
        }
    }

    fn round(&self, t: &impl Thread) {
        if t.choose(0..2) == 0 {
            t.wait_until(|| {
                let readers = t.load(self.state, SeqCst);
                readers != WRITER
                    && t.compare_exchange(self.state, readers, readers + 1, SeqCst, SeqCst).is_ok()
            });
            t.shared(|| ());
            t.fetch_add(self.state, -1, SeqCst);
        } else {
            t.wait_until(|| {
                let expected = if STALE { t.get(self.expected) } else { 0 };
                let found = t.compare_exchange(self.state, expected, WRITER, SeqCst, SeqCst);
                if STALE {
                    t.set(self.expected, found.err().unwrap_or(0));
                }
                found.is_ok()
            });
            t.critical(|| ());
            t.store(self.state, 0, SeqCst);
        }
    }
}
