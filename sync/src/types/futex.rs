//! Waiting on an atomic, as with Linux's futex.
//!
//! Each atomic has a queue under a lock, as it has in the kernel. So whoever wakes a thread
//! happens before that thread goes on.

use std::any::Any;
use std::rc::Rc;
use std::sync::PoisonError;

use super::atomic::{Atomic, Ordering::Relaxed};
use super::condvar::Condvar;
use super::mutex::Mutex;
use crate::engine::storage::Keyed;
use crate::engine::{is_searching, with_run};

#[derive(Default)]
struct Queue {
    lock: Mutex<()>,
    waiting: Condvar,
}

/// Outside a search, all atomics share this one, and each wake is for all.
static REAL: Queue = Queue { lock: Mutex::new(()), waiting: Condvar::new() };

/// The queue of the atomic at `key`, in a search.
fn queue_of(key: usize) -> Option<Rc<Queue>> {
    if !is_searching() {
        return None;
    }
    let queue: Rc<dyn Any> = with_run(|run| {
        let list = &mut run.storage.keyed;
        let known = list
            .iter()
            .find(|it| it.key == key && it.thread.is_none())
            .and_then(|it| it.value.clone());
        known.unwrap_or_else(|| {
            let queue = Rc::new(Queue::default());
            list.push(Keyed { thread: None, key, value: Some(queue.clone()) });
            if let Some(record) = run.record.as_mut() {
                let start = Rc::as_ptr(&queue).addr();
                record
                    .futexes
                    .push((start..start + size_of::<Queue>(), key..key + size_of::<Atomic<u32>>()));
            }
            queue
        })
    });
    queue.downcast().ok()
}

/// Waits for a wake, unless `atomic` does not hold `expected`. It may also return for no reason.
#[track_caller]
pub fn wait<const IS_RECORDED: bool>(atomic: &Atomic<u32, IS_RECORDED>, expected: u32) {
    let own = queue_of(std::ptr::from_ref(atomic).addr());
    let queue = own.as_deref().unwrap_or(&REAL);
    let guard = queue.lock.lock().unwrap_or_else(PoisonError::into_inner);
    if atomic.load_as(None, Relaxed) == expected {
        drop(queue.waiting.wait(guard));
    }
}

#[track_caller]
fn wake(address: usize, is_for_all: bool) {
    let own = queue_of(address);
    let queue = own.as_deref().unwrap_or(&REAL);
    let _guard = queue.lock.lock();
    if is_for_all || own.is_none() {
        queue.waiting.notify_all()
    } else {
        queue.waiting.notify_one()
    }
}

/// Wakes one of the threads that wait on `atomic`, if any does.
#[track_caller]
pub fn wake_one<const IS_RECORDED: bool>(atomic: &Atomic<u32, IS_RECORDED>) {
    wake(std::ptr::from_ref(atomic).addr(), false);
}

/// Wakes every thread that waits on `atomic`.
#[track_caller]
pub fn wake_all<const IS_RECORDED: bool>(atomic: &Atomic<u32, IS_RECORDED>) {
    wake(std::ptr::from_ref(atomic).addr(), true);
}
