//! The work-stealing deque of Chase and Lev (2005), with the fences of Lê, Pop, Cohen and Zappa Nardelli (2013).

use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::{AtomicIsize, AtomicU32, fence};

use crate::{assert_advice, assert_prints, both, fails, holds};

#[derive(Clone, Copy)]
struct Orderings {
    push: Ordering,
    take: Ordering,
    steal: Ordering,
}

const RIGHT: Orderings = Orderings { push: Release, take: SeqCst, steal: SeqCst };

#[derive(Default)]
struct Deque {
    top: AtomicIsize,
    bottom: AtomicIsize,
    tasks: [AtomicU32; 4],
}

impl Deque {
    fn push(&self, task: u32, orderings: Orderings) {
        let bottom = self.bottom.load(Relaxed);
        self.tasks[bottom as usize % 4].store(task, Relaxed);
        fence(orderings.push);
        self.bottom.store(bottom + 1, Relaxed);
    }

    fn take(&self, orderings: Orderings) -> Option<u32> {
        let bottom = self.bottom.load(Relaxed) - 1;
        self.bottom.store(bottom, Relaxed);
        fence(orderings.take);
        let top = self.top.load(Relaxed);
        if top < bottom {
            return Some(self.tasks[bottom as usize % 4].load(Relaxed));
        }
        let has_won =
            top == bottom && self.top.compare_exchange(top, top + 1, SeqCst, Relaxed).is_ok();
        self.bottom.store(bottom + 1, Relaxed);
        has_won.then(|| self.tasks[bottom as usize % 4].load(Relaxed))
    }

    fn steal(&self, orderings: Orderings) -> Option<u32> {
        let top = self.top.load(Acquire);
        fence(orderings.steal);
        if top >= self.bottom.load(Acquire) {
            return None;
        }
        let task = self.tasks[top as usize % 4].load(Relaxed);
        self.top.compare_exchange(top, top + 1, SeqCst, Relaxed).ok().map(|_| task)
    }
}

fn each_task_runs_once(orderings: Orderings) {
    let deque = Deque::default();
    let owner = || {
        deque.push(1, orderings);
        deque.push(2, orderings);
        [deque.take(orderings), deque.take(orderings)]
    };
    let (taken, stolen) = both(owner, || [deque.steal(orderings), deque.steal(orderings)]);
    let mut tasks: Vec<u32> = taken.into_iter().chain(stolen).flatten().collect();
    tasks.sort_unstable();
    assert_eq!(tasks, [1, 2]);
}

#[test]
fn the_right_deque_holds() {
    holds(|| each_task_runs_once(RIGHT));
}

#[test]
fn with_weak_fences_a_task_runs_twice() {
    let outcome = fails("[1, 2, 2]", || {
        each_task_runs_once(Orderings { take: AcqRel, steal: AcqRel, ..RIGHT })
    });
    assert_prints(&outcome, &["top -> 0 Relaxed", "bottom <- 1 Relaxed", "stale: thread"]);
    assert_advice(&outcome, &[("orderings.take", "SeqCst"), ("orderings.steal", "SeqCst")]);
}

#[test]
fn with_no_release_a_thief_gets_an_empty_slot() {
    let outcome = fails("panics", || each_task_runs_once(Orderings { push: Acquire, ..RIGHT }));
    assert_advice(&outcome, &[("orderings.push", "AcqRel")]);
}
