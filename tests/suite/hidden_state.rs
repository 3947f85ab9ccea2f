//! A value that is smuggled out of a wait, and acted on only after further reads.

use std::cell::Cell;

use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind};

use crate::common::assert_has;

/// The consumer takes `length` out of its wait in a `Cell`. It acts on it only if each of `READS`
/// registers of `WIDTH` values holds 2, in a round after the first `DELAY`.
struct Leak<const WIDTH: usize, const READS: usize, const DELAY: u8> {
    length: Register<usize>,
    kinds: Registers<usize>,
    rounds: Private<u8>,
}

impl<const WIDTH: usize, const READS: usize, const DELAY: u8> Protocol
    for Leak<WIDTH, READS, DELAY>
{
    const INFO: Info = Info::new("leak").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self {
            length: layout.one("length", 0..WIDTH, 0),
            kinds: layout.array("kind", READS, 0..WIDTH, |_| 0),
            rounds: layout.private("rounds", 0..=DELAY, 0),
        }
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            // With only one length that ends the wait, the `Cell` would hide nothing.
            t.write(self.length, 1);
            self.kinds.iter().for_each(|&kind| t.write(kind, 2));
            t.write(self.length, 3);
            t.halt()
        }
        if t.get(self.rounds) < DELAY {
            return t.set(self.rounds, t.get(self.rounds) + 1);
        }
        let length = Cell::new(0);
        t.wait_until(|| {
            length.set(t.read(self.length));
            length.get() != 0
        });
        if t.all(0..READS, |k| t.read(self.kinds[k]) == 2) {
            assert_ne!(length.get(), 3);
        }
    }
}

#[track_caller]
fn assert_refused<P: Protocol>() {
    for kind in [Kind::Atomic, Kind::Safe] {
        let experiment = Experiment::protocol::<P>().registers(kind);
        assert_has(experiment.check().unwrap_err(), "keeps hidden state");
    }
}

#[test]
fn it_is_refused_whatever_is_read_next() {
    assert_refused::<Leak<4, 1, 0>>();
    assert_refused::<Leak<256, 1, 0>>();
    assert_refused::<Leak<256, 3, 0>>();
    assert_refused::<Leak<256, 1, 100>>();
    assert_refused::<Leak<4096, 1, 0>>();
}

#[test]
#[cfg(feature = "loom")]
fn loom_gives_it_no_pass() {
    let experiment = Experiment::protocol::<Leak<256, 1, 0>>().registers(Kind::Atomic);
    assert_has(experiment.loom().unwrap_err(), "keeps hidden state");
}

#[test]
fn it_is_refused_where_only_a_rare_order_shows_it() {
    // The producer passes through 3 for one step of a long round, and marks it for one step too.
    a_protocol!(Rare, 2, |l| { x: Register<u8> = l.one("x", 0..4, 0), mark: Register<u8> = l.one("mark", 0..=255, 0) }, |t| {
        if t.id() == 0 {
            (0..100).for_each(|_| t.write(x, 1));
            [3, 1].into_iter().for_each(|value| t.write(x, value));
            (0..100).for_each(|_| t.write(mark, 0));
            [7, 0].into_iter().for_each(|value| t.write(mark, value));
            t.halt()
        }
        let seen = Cell::new(0);
        t.compute(|| seen.set(t.read(x)));
        assert!(t.read(mark) != 7 || seen.get() != 3);
    });
    let outcome = Experiment::protocol::<Rare>().registers(Kind::Atomic).check();
    assert_has(outcome.unwrap_err(), "keeps hidden state");
}

#[test]
fn it_is_refused_where_it_needs_one_pair_of_bytes_or_a_long_row_of_values() {
    a_protocol!(Pair, 2, |l| { bytes: Registers<u8> = l.array("byte", 2, 0..=255, |_| 0) }, |t| {
        let high = Cell::new(0);
        t.compute(|| high.set(t.read(bytes[0])));
        assert!(!t.compute(|| t.read(bytes[1]) == 77) || high.get() != 20);
    });
    a_protocol!(Row, 2, |l| { cells: Registers<u8> = l.array("cell", 2, 0..32, |_| 0) }, |t| {
        let length = Cell::new(0);
        t.compute(|| length.set(t.read(cells[0])));
        assert!(!(1..=5).all(|k| t.read(cells[1]) == k) || length.get() != 3);
    });
    for experiment in [Experiment::protocol::<Pair>(), Experiment::protocol::<Row>()] {
        assert_has(experiment.check().unwrap_err(), "keeps hidden state");
    }
}
