//! A lock as it ships, as a contender. A waiting thread can be cancelled, and nothing else is added.

use std::sync::Arc;

use crate::api::{Algorithm, Error, Source};
use crate::native::thread::{Hooks, NativeThread};
use crate::native::words::Words;
use crate::program::panics::Ending;
use crate::program::{Pulse, panics};
use crate::stress::crew::Member;
use crate::stress::hardware::sections::{Entrant, Runnable, Workload};

/// Builds one algorithm, whose type is erased, for a number of threads.
pub(crate) type Builder = fn(usize) -> Result<Arc<dyn Runnable>, Error>;

pub(crate) fn build<A: Algorithm>(threads: usize) -> Result<Arc<dyn Runnable>, Error> {
    panics::without_panic(&A::INFO.name(), || {
        let words = Words::of::<A>(threads)?;
        Ok(Arc::new(AsShipped::<A> { algorithm: words.bind()?, words }) as _)
    })?
}

struct AsShipped<A> {
    algorithm: A,
    words: Words,
}

impl<A: Algorithm> Runnable for AsShipped<A> {
    fn run(&self, entrant: &Entrant, workload: &dyn Workload) -> Ending {
        let member = &entrant.member;
        let pulse = Pulse::current();
        let thread = || {
            pulse.enter_lock(None);
            NativeThread::new(&self.words, member.id, WatchedHooks { member, pulse: &pulse })
        };
        let rounds = || {
            while workload.noncrit() {
                self.algorithm.lock(&thread());
                pulse.leave_lock();
                workload.crit();
                self.algorithm.unlock(&thread());
                pulse.leave_lock();
            }
        };
        panics::catch(rounds).err().unwrap_or(Ending::Cancelled)
    }
}

/// Shows the watchdog that a waiting thread is alive.
#[derive(Clone, Copy)]
struct WatchedHooks<'a> {
    member: &'a Member,
    pulse: &'a Pulse,
}

// SAFETY: `TRUSTED` stays false, so each address is checked.
unsafe impl Hooks for WatchedHooks<'_> {
    fn waiting(self) {
        self.pulse.leave_lock();
        self.member.heed();
        self.pulse.enter_lock(None);
    }

    fn halt(self, at: Source) -> ! {
        self.member.halt(at)
    }
}
