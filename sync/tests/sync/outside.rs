//! Outside a search, the types act as std's do, on real threads.

use std::sync::atomic::Ordering::*;
use std::time::Duration;

use nonatomic_sync::atomic::AtomicU32;
use nonatomic_sync::{Arc, Barrier, Condvar, Mutex, OnceLock, RwLock, futex, mpsc, thread};

use crate::both;

#[test]
fn counts_add_up() {
    let atomic = AtomicU32::new(0);
    let lock = Mutex::new(0);
    let shared = RwLock::new(0);
    let count = || {
        for _ in 0..10_000 {
            atomic.fetch_add(1, Relaxed);
            *lock.lock().unwrap() += 1;
            *shared.write().unwrap() += 1;
        }
        std::thread::current().id()
    };
    let (one, other) = both(count, count);
    assert_ne!(one, other);
    assert_eq!(
        [atomic.into_inner(), lock.into_inner().unwrap(), shared.into_inner().unwrap()],
        [20_000; 3]
    );
}

#[test]
fn waits_end() {
    let is_ready = Mutex::new(false);
    let changed = Condvar::new();
    let word = AtomicU32::new(0);
    let barrier = Barrier::new(2);
    let once = OnceLock::new();
    let wake = || {
        *is_ready.lock().unwrap() = true;
        changed.notify_one();
        word.store(1, Release);
        futex::wake_one(&word);
        (barrier.wait().is_leader(), *once.get_or_init(|| 1))
    };
    let wait = || {
        drop(changed.wait_while(is_ready.lock().unwrap(), |it| !*it));
        while word.load(Acquire) == 0 {
            futex::wait(&word, 0);
        }
        (barrier.wait().is_leader(), *once.get_or_init(|| 2))
    };
    let (one, other) = both(wake, wait);
    assert!(one.0 != other.0 && one.1 == other.1);
    let (_sender, receiver) = mpsc::channel::<u8>();
    assert_eq!(
        receiver.recv_timeout(Duration::from_millis(1)),
        Err(mpsc::RecvTimeoutError::Timeout)
    );
}

#[test]
fn a_panic_poisons_the_lock_and_comes_out_of_join() {
    let lock = Arc::new(Mutex::new(0));
    let own = lock.clone();
    assert!(
        thread::spawn(move || own.lock().map(|_held| panic!("on purpose")).is_ok()).join().is_err()
    );
    assert!(Arc::try_unwrap(lock).unwrap().lock().is_err());
}
