//! A register for any number of threads. What its kind leaves open, a [`Chooser`] decides.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IteratorRandom;

use super::RegisterState;
use super::state::{Finish, Freedom};
use crate::api::Bounds;
use crate::memory::members;

/// Makes the choices of a [`Sampled`].
pub(crate) trait Chooser {
    /// Whether a write is to be ordered no sooner than at its finish.
    fn is_late(&mut self) -> bool;
    /// One of the writes `pending` to order now, if any.
    fn write_to_order(&mut self, pending: impl Iterator<Item = usize>) -> Option<usize>;
    /// Whether an open read takes the last of its `instants`, in place of the one that it has.
    fn takes_instant(&mut self, instants: u64) -> bool;
    fn readable(&mut self, state: &RegisterState, domain: Bounds) -> i64;
    fn finish(&mut self, state: &RegisterState, slot: usize, domain: Bounds) -> Finish;
}

/// Chooses at random, with all instants of a read equally likely.
impl Chooser for Xoshiro256PlusPlus {
    fn is_late(&mut self) -> bool {
        self.random()
    }

    fn write_to_order(&mut self, pending: impl Iterator<Item = usize>) -> Option<usize> {
        if self.random() { pending.choose(self) } else { None }
    }

    fn takes_instant(&mut self, instants: u64) -> bool {
        self.random_range(0..instants) == 0
    }

    fn readable(&mut self, state: &RegisterState, domain: Bounds) -> i64 {
        match state.readable() {
            Some(values) => values.choose(self).expect("the stored value is readable"),
            None => self.random_range(domain.values()),
        }
    }

    fn finish(&mut self, state: &RegisterState, slot: usize, domain: Bounds) -> Finish {
        state.draw_finish(slot, domain, self)
    }
}

/// Leaves each choice to a function that gives a number up to its argument. 0 is what is least odd.
pub(crate) struct Numbered<F>(pub(crate) F);

impl<F: FnMut(u64) -> u64> Numbered<F> {
    fn among<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.0(options.len() as u64 - 1) as usize]
    }

    /// Any value of the domain. They are numbered from `first` on, and round.
    fn value(&mut self, domain: Bounds, first: i64) -> i64 {
        let (least, greatest) = domain.values().into_inner();
        let most = greatest.abs_diff(least);
        let offset = u128::from(first.abs_diff(least)) + u128::from(self.0(most));
        least.wrapping_add_unsigned((offset % (u128::from(most) + 1)) as u64)
    }
}

impl<F: FnMut(u64) -> u64> Chooser for Numbered<F> {
    /// One that is not late can still be passed over each time.
    fn is_late(&mut self) -> bool {
        false
    }

    fn write_to_order(&mut self, pending: impl Iterator<Item = usize>) -> Option<usize> {
        let options: Vec<Option<usize>> = [None].into_iter().chain(pending.map(Some)).collect();
        self.among(&options)
    }

    fn takes_instant(&mut self, _: u64) -> bool {
        self.among(&[false, true])
    }

    fn readable(&mut self, state: &RegisterState, domain: Bounds) -> i64 {
        if state.readable().is_none() {
            return self.value(domain, state.stored());
        }
        let mut values = state.readable_in(domain);
        values.sort_by_key(|&value| value != state.stored());
        self.among(&values)
    }

    fn finish(&mut self, state: &RegisterState, slot: usize, domain: Bounds) -> Finish {
        if state.freedom(slot) == Freedom::Garbage {
            let mut writers = state.writers();
            let (_, own) = writers.find(|&(writer, _)| writer == slot).expect("the write is open");
            return Finish { stored: Some(self.value(domain, own)), overtakes: 0 };
        }
        let Freedom::Overtake(rivals) = state.freedom(slot) else { return Finish::default() };
        let overtaken = members(rivals).filter(|_| self.among(&[false, true]));
        Finish { stored: None, overtakes: overtaken.fold(0, |set, rival| set | 1 << rival) }
    }
}

/// An open read. It may return whatever was readable at any instant of it, so it keeps one value
/// from one instant. Its size is fixed however long it lasts.
struct Sample {
    id: u64,
    instants: u64,
    value: i64,
}

/// A [`RegisterState`] of which each open write borrows one thread, its *slot*. Reads need none.
pub(crate) struct Sampled {
    pub(crate) state: RegisterState,
    domain: Bounds,
    reads: Vec<Sample>,
    /// The slots that are borrowed.
    pub(crate) writes: u64,
    /// The writes that will be ordered at their finish, so that an old value can last a long write.
    late: u64,
}

impl Sampled {
    pub(crate) fn new(state: RegisterState, domain: Bounds) -> Self {
        Self { state, domain, reads: Vec::new(), writes: 0, late: 0 }
    }

    /// A read that has only one instant.
    pub(crate) fn read(&mut self, chooser: &mut impl Chooser) -> i64 {
        self.order_some_writes(chooser);
        chooser.readable(&self.state, self.domain)
    }

    pub(crate) fn begin_read(&mut self, id: u64, chooser: &mut impl Chooser) {
        let value = self.read(chooser);
        self.reads.push(Sample { id, instants: 1, value });
    }

    pub(crate) fn end_read(&mut self, id: u64, chooser: &mut impl Chooser) -> i64 {
        self.order_some_writes(chooser);
        let place = self.reads.iter().position(|read| read.id == id);
        self.reads.swap_remove(place.expect("a read ends once")).value
    }

    /// Returns its slot, unless all are borrowed.
    pub(crate) fn begin_write(&mut self, value: i64, chooser: &mut impl Chooser) -> Option<usize> {
        let slot = members(!self.writes).next()?;
        self.writes |= 1 << slot;
        self.late = self.late & !(1 << slot) | u64::from(chooser.is_late()) << slot;
        self.state.start_write(slot, value);
        self.show_readers(chooser);
        Some(slot)
    }

    /// Returns what the write has left, if overlap has made that arbitrary.
    pub(crate) fn end_write(&mut self, slot: usize, chooser: &mut impl Chooser) -> Option<i64> {
        self.order_some_writes(chooser);
        if self.state.needs_order(slot) {
            self.state.order_write(slot);
            self.show_readers(chooser);
        }
        let finish = chooser.finish(&self.state, slot, self.domain);
        self.state.finish_write(slot, finish);
        self.writes &= !(1 << slot);
        finish.stored
    }

    /// Takes the hidden steps that fall before the next event: any of them, in any order.
    fn order_some_writes(&mut self, chooser: &mut impl Chooser) {
        let eager = self.writes & !self.late;
        while eager != 0 && self.state.kind().orders_writes() {
            let pending = members(eager).filter(|&slot| self.state.needs_order(slot));
            let Some(slot) = chooser.write_to_order(pending) else { return };
            self.state.order_write(slot);
            self.show_readers(chooser);
        }
    }

    fn show_readers(&mut self, chooser: &mut impl Chooser) {
        for read in &mut self.reads {
            read.instants += 1;
            if chooser.takes_instant(read.instants) {
                read.value = chooser.readable(&self.state, self.domain);
            }
        }
    }
}
