//! Tells from the actions of some code which rules the machine needs, and may use, for it.
//!
//! `SeqCst` is the hard part, since its order need not be the one in which the accesses run.
//!
//! - **All atomic accesses are `SeqCst`.** Then RC11 gives only sequentially consistent runs, up to the
//!   first race on plain memory. Each access meets the latest write, so one write for each register is enough.
//! - **Some are.** Then the machine keeps their order [free of cycles](super::seq_cst).
//! - **`SeqCst` fences** can be ordered as they run, as long as some order of running agrees with the order
//!   that RC11 gives them. Running must follow program order and reads-from. A path of those from one
//!   fence to another orders the two in RC11 too, unless it passes through a third thread that
//!   *relays*: one that reads and writes, and not always with acquire and release. If there is such a
//!   thread, the fences count as `AcqRel` only, which loses no run.

use crate::memory::precision::SeqCstRule;
use crate::memory::{Action, Order, Precision};

/// What one thread does with atomic registers and semaphores.
#[derive(Default)]
struct ThreadSurvey {
    reads: bool,
    writes: bool,
    reads_without_acquire: bool,
    writes_without_release: bool,
    has_seq_cst_access: bool,
    has_weaker_access: bool,
    has_seq_cst_fence: bool,
}

impl ThreadSurvey {
    fn of(actions: &[Action]) -> Self {
        let mut survey = Self::default();
        for &action in actions {
            if action.cell().is_none() {
                survey.has_seq_cst_fence |= action == Action::Fence(Order::SeqCst);
                continue;
            }
            let atomic_order =
                |writes: bool| action.order(writes).filter(|order| order.is_atomic());
            if !matches!(action, Action::Store(..))
                && let Some(order) = atomic_order(false)
            {
                survey.reads = true;
                survey.reads_without_acquire |= !order.acquires();
                survey.note_order(order);
            }
            if !action.is_load()
                && let Some(order) = atomic_order(true)
            {
                survey.writes = true;
                survey.writes_without_release |= !order.releases();
                survey.note_order(order);
            }
        }
        survey
    }

    fn note_order(&mut self, order: Order) {
        self.has_seq_cst_access |= order == Order::SeqCst;
        self.has_weaker_access |= order != Order::SeqCst;
    }

    fn relays(&self) -> bool {
        self.reads && self.writes && (self.reads_without_acquire || self.writes_without_release)
    }
}

/// Whether every atomic access is `SeqCst`. `code` has all the actions of each thread.
pub(in crate::memory) fn is_all_seq_cst(code: &[Vec<Action>]) -> bool {
    code.iter().all(|actions| !ThreadSurvey::of(actions).has_weaker_access)
}

/// The rules that lose no run of `code`, and leave out what it has no use for.
pub(in crate::memory) fn precision_for(code: &[Vec<Action>]) -> Precision {
    let threads: Vec<ThreadSurvey> = code.iter().map(|actions| ThreadSurvey::of(actions)).collect();
    let threads_with_fences = threads.iter().filter(|thread| thread.has_seq_cst_fence).count();
    let relays_between_fences = |thread: &ThreadSurvey| {
        let others_with_fences = threads_with_fences - usize::from(thread.has_seq_cst_fence);
        thread.relays() && others_with_fences >= 2
    };
    let is_mixed = threads.iter().any(|thread| thread.has_seq_cst_access)
        && threads.iter().any(|thread| thread.has_weaker_access);
    Precision {
        relaxed_stores: threads.iter().any(|thread| thread.writes_without_release),
        orders_fences: !threads.iter().any(relays_between_fences),
        seq_cst: if is_mixed { SeqCstRule::NoCycles } else { SeqCstRule::Ignore },
        ..Precision::LOOSE
    }
}
