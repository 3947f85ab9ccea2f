//! The bakery (Lamport, 1974), and what is left when its `choosing` flags are dropped.
//!
//! Tickets have no bound, so a search covers them only up to a cap.

use nonatomic::prelude::*;

/// Takes a ticket above all that are in use, and returns it.
#[inline]
fn take_ticket(t: &impl Thread, ticket: &Registers<u64>) -> u64 {
    let mine = 1 + t.fold(0..t.count(), 0, |highest, m| highest.max(t.read(ticket[m])));
    t.write(ticket[t.id()], mine);
    mine
}

/// Waits until thread `m` has no ticket, or a later one than `mine`.
#[inline]
fn wait_behind(t: &impl Thread, ticket: &Registers<u64>, m: usize, mine: u64) {
    t.wait_until(|| {
        let theirs = t.read(ticket[m]);
        theirs == 0 || (theirs, m) > (mine, t.id())
    });
}

/// Lamport's bakery. It excludes on every kind.
pub struct Bakery {
    choosing: Registers<bool>,
    ticket: Registers<u64>,
}

impl Algorithm for Bakery {
    const INFO: Info = Info::new("bakery").source("Lamport, 1974");

    fn new(layout: &mut Layout) -> Self {
        Self { choosing: layout.per_thread("choosing", false), ticket: layout.counters("ticket") }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        t.write(self.choosing[t.id()], true);
        let mine = take_ticket(t, &self.ticket);
        t.write(self.choosing[t.id()], false);
        for m in t.others() {
            t.wait_until(|| !t.read(self.choosing[m]));
            wait_behind(t, &self.ticket, m, mine);
        }
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.ticket[t.id()], 0);
    }
}

/// The bakery without `choosing`. A thread can pass one that is about to write an equal ticket.
pub struct BakeryNoChoosing {
    ticket: Registers<u64>,
}

impl Algorithm for BakeryNoChoosing {
    const INFO: Info =
        Info::new("bakery-no-choosing").source("a bug in a file lock").wrong("lets two in");

    fn new(layout: &mut Layout) -> Self {
        Self { ticket: layout.counters("ticket") }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let mine = take_ticket(t, &self.ticket);
        for m in t.others() {
            wait_behind(t, &self.ticket, m, mine);
        }
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.ticket[t.id()], 0);
    }
}
