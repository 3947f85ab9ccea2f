//! Starts OS threads.
//!
//! Starting a thread compiles to some 10 kB for each type of closure, so these take `dyn` ones.

use std::panic::resume_unwind;
use std::thread::Builder;

use crate::api::Error;

/// The stack of each thread, and so the one that a lock's code gets in every engine.
pub(crate) const STACK_BYTES: usize = 2 << 20;

pub(crate) type Job = Box<dyn FnOnce() + Send>;

/// Runs `job` on a thread that nobody waits for.
pub(crate) fn detach(job: Job) -> Result<(), Error> {
    Builder::new().stack_size(STACK_BYTES).spawn(job).map(drop).map_err(cannot_start)
}

/// Runs `job` with each number below `count` on a thread of its own, and `own` on the caller's.
/// Waits for all, and passes a panic on. If some thread cannot start, the others still run.
pub(crate) fn beside(
    count: usize,
    job: &(dyn Fn(usize) + Sync),
    own: &mut dyn FnMut(),
) -> Result<(), Error> {
    std::thread::scope(|scope| {
        let mut started = Vec::new();
        let mut outcome = Ok(());
        for number in 0..count {
            match Builder::new().spawn_scoped(scope, move || job(number)) {
                Ok(thread) => started.push(thread),
                Err(error) => outcome = Err(cannot_start(error)),
            }
        }
        own();
        for thread in started {
            thread.join().unwrap_or_else(|panic| resume_unwind(panic));
        }
        outcome
    })
}

fn cannot_start(error: std::io::Error) -> Error {
    Error::new(format!("cannot start a thread: {error}"))
}
