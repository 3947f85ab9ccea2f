//! Shares a list of work among the cores.

use parking_lot::Mutex;

use crate::limits::Cut;

/// Starting a thread pays only if it gets at least this many items.
const ITEMS_PER_JOB: usize = 4;

/// Runs `worker` on up to `jobs` threads, the caller's included. Each item goes to one of them.
pub(super) fn share<T: Send, R: Send>(
    jobs: usize,
    items: Vec<T>,
    worker: impl Fn(&mut dyn Iterator<Item = T>) -> Result<R, Cut> + Sync,
) -> Result<Vec<R>, Cut> {
    let extra = jobs.min(items.len() / ITEMS_PER_JOB).saturating_sub(1);
    let items = Mutex::new(items.into_iter());
    let work = || {
        let outcome = worker(&mut std::iter::from_fn(|| items.lock().next()));
        // After a cut the others need not go on.
        items.lock().by_ref().for_each(drop);
        outcome
    };
    std::thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the rest.
        let started =
            (0..extra).filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok());
        let started: Vec<_> = started.collect();
        let own = work();
        let theirs = started
            .into_iter()
            .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        [own].into_iter().chain(theirs.collect::<Vec<Result<R, Cut>>>()).collect()
    })
}
