//! A register for any number of threads, with every choice made at random.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IteratorRandom;
use rand::{Rng, RngExt, SeedableRng};

use super::{State, members};
use crate::api::Bounds;

/// An open read. It may return whatever was readable at any instant of it, so it keeps one value
/// from one instant, all instants being equally likely. Its size is fixed however long it lasts.
struct Sample {
    id: u64,
    instants: u64,
    value: i64,
}

/// A [`State`] of which each open write borrows one thread, its *slot*. Reads need none.
pub(crate) struct Sampled {
    state: State,
    domain: Bounds,
    pub(crate) rng: Xoshiro256PlusPlus,
    reads: Vec<Sample>,
    /// The slots that are borrowed.
    pub(crate) writes: u64,
    /// The writes that will be ordered at their finish, so that an old value can last a long write.
    late: u64,
}

impl Sampled {
    pub(crate) fn new(state: State, domain: Bounds, seed: u64) -> Self {
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { state, domain, rng, reads: Vec::new(), writes: 0, late: 0 }
    }

    pub(crate) fn begin_read(&mut self, id: u64) {
        self.order_some_writes();
        let value = draw_readable(&self.state, self.domain, &mut self.rng);
        self.reads.push(Sample { id, instants: 1, value });
    }

    pub(crate) fn end_read(&mut self, id: u64) -> i64 {
        self.order_some_writes();
        let place = self.reads.iter().position(|read| read.id == id);
        self.reads.swap_remove(place.expect("a read ends once")).value
    }

    /// Returns its slot, unless all are borrowed.
    pub(crate) fn begin_write(&mut self, value: i64) -> Option<usize> {
        let slot = members(!self.writes).next()?;
        self.writes |= 1 << slot;
        self.late = self.late & !(1 << slot) | u64::from(self.rng.random::<bool>()) << slot;
        self.state.start_write(slot, value);
        self.show_readers();
        Some(slot)
    }

    pub(crate) fn end_write(&mut self, slot: usize) {
        self.order_some_writes();
        if self.state.needs_order(slot) {
            self.state.order_write(slot);
            self.show_readers();
        }
        let finish = self.state.draw_finish(slot, self.domain, &mut self.rng);
        self.state.finish_write(slot, finish);
        self.writes &= !(1 << slot);
    }

    /// Takes the hidden steps that fall before the next event: any of them, in any order.
    fn order_some_writes(&mut self) {
        let eager = self.writes & !self.late;
        while eager != 0 && self.state.kind().orders_writes() && self.rng.random() {
            let pending = members(eager).filter(|&slot| self.state.needs_order(slot));
            let Some(slot) = pending.choose(&mut self.rng) else { return };
            self.state.order_write(slot);
            self.show_readers();
        }
    }

    fn show_readers(&mut self) {
        for read in &mut self.reads {
            read.instants += 1;
            if self.rng.random_range(0..read.instants) == 0 {
                read.value = draw_readable(&self.state, self.domain, &mut self.rng);
            }
        }
    }
}

fn draw_readable(state: &State, domain: Bounds, rng: &mut impl Rng) -> i64 {
    match state.readable() {
        Some(values) => values.choose(rng).expect("the stored value is readable"),
        None => rng.random_range(domain.values()),
    }
}
