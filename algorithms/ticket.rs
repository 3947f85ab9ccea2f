//! The ticket lock: take a number, and wait until it is served.
//!
//! At most one ticket for each thread is out at a time, so the numbers wrap at the thread count.

use core::sync::atomic::Ordering::SeqCst;

use nonatomic::prelude::*;

/// The ticket lock. Threads get in in the order of their tickets.
pub struct Ticket {
    next: Register<usize>,
    serving: Register<usize>,
}

impl Algorithm for Ticket {
    const INFO: Info = Info::new("ticket");

    fn new(layout: &mut Layout) -> Self {
        let tickets = 0..layout.threads();
        Self {
            next: layout.one("next", tickets.clone(), 0),
            serving: layout.one("serving", tickets, 0),
        }
    }

    #[inline(always)]
    fn lock(&self, t: &impl Thread) {
        let mine = t.fetch_add(self.next, 1, SeqCst);
        t.wait_until(|| t.load(self.serving, SeqCst) == mine);
    }

    #[inline(always)]
    fn unlock(&self, t: &impl Thread) {
        t.fetch_add(self.serving, 1, SeqCst);
    }
}

/// [`Ticket`], with an `unlock` that resets both counters, as if nobody were waiting.
pub struct TicketZeroing(Ticket);

impl Algorithm for TicketZeroing {
    const INFO: Info =
        Info::new("ticket-zeroing").wrong("its unlock forgets the tickets that are out");

    fn new(layout: &mut Layout) -> Self {
        Self(Ticket::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.next, 0, SeqCst);
        t.store(self.0.serving, 0, SeqCst);
    }
}
