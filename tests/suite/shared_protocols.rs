//! Protocols and constructions as they ship, with real data.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::thread;

use nonatomic::algorithms;
use nonatomic::native::{Region, SharedProtocol, SharedRegister};
use nonatomic::prelude::*;
use proptest::prelude::{prop, proptest};

use crate::common::{panic_of, seeded};

fn sides<P: Protocol>(memory: &Region<256>) -> [SharedProtocol<'_, P>; 2] {
    SharedProtocol::<P>::create(memory, 2).unwrap();
    [0, 1].map(|id| SharedProtocol::attach(memory, 2, id).unwrap())
}

/// `SLOTS - 1` numbers below `N`, on their way from thread 0 to thread 1.
struct Ring<const SLOTS: usize, const N: u32> {
    head: Register<usize>,
    tail: Register<usize>,
    slots: Registers<u32>,
    last_sent: Register<u32>,
}

impl<const SLOTS: usize, const N: u32> Ring<SLOTS, N> {
    fn push(&self, t: &impl Thread, item: u32) {
        let tail = t.load(self.tail, Relaxed);
        t.wait_until(|| t.load(self.head, Acquire) != (tail + 1) % SLOTS);
        t.write(self.slots[tail], item);
        t.write(self.last_sent, item);
        t.store(self.tail, (tail + 1) % SLOTS, Release);
    }

    fn pop(&self, t: &impl Thread) -> u32 {
        let head = t.load(self.head, Relaxed);
        t.wait_until(|| t.load(self.tail, Acquire) != head);
        let item = t.read(self.slots[head]);
        t.store(self.head, (head + 1) % SLOTS, Release);
        item
    }
}

impl<const SLOTS: usize, const N: u32> Protocol for Ring<SLOTS, N> {
    const INFO: Info = Info::new("ring").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self {
            last_sent: layout.ghost("last_sent", 0..N, 0),
            slots: layout.data_array("slot", SLOTS, 0..N, |k| k as u32 % N),
            head: layout.one("head", 0..SLOTS, 0),
            tail: layout.one("tail", 0..SLOTS, 0),
        }
    }
    fn round(&self, t: &impl Thread) {
        if t.id() == 0 { self.push(t, 1) } else { assert_eq!(self.pop(t), t.read(self.last_sent)) }
    }
}

#[test]
fn a_ring_carries_real_numbers_in_order() {
    let memory = Region::new();
    let [mut producer, mut consumer] = sides::<Ring<64, { u32::MAX }>>(&memory);
    let items = (0..3000_u32).map(|k| k.wrapping_mul(0x9e37_79b9));
    thread::scope(|scope| {
        scope.spawn(|| items.clone().for_each(|item| producer.run(|ring, t| ring.push(t, item))));
        let got: Vec<u32> = items.clone().map(|_| consumer.run(|ring, t| ring.pop(t))).collect();
        assert!(items.clone().eq(got));
    });
}

#[test]
fn a_ghost_has_no_word_and_data_cells_lie_side_by_side() {
    let memory = Region::new();
    let [mut producer, _] = sides::<Ring<16, 100>>(&memory);
    producer.run(|ring, t| ring.push(t, 99));
    let words: Vec<usize> = memory.iter().map(|word| word.load(Relaxed)).collect();
    let first = (64 / size_of::<usize>() + 2).next_multiple_of(16);
    assert_eq!(SharedProtocol::<Ring<16, 100>>::words(2), Ok(first + 16 + 16 + 16));
    assert_eq!([words[first], words[first + 16]], [0, 1]);
    assert_eq!(words[first + 32..][..4], [99, 1, 2, 3]);
}

#[test]
fn reading_a_ghost_is_refused_and_ends_the_side() {
    let memory = Region::new();
    let [mut producer, mut consumer] = sides::<Ring<4, 4>>(&memory);
    producer.run(|ring, t| ring.round(t));
    let message = panic_of(|| consumer.run(|ring, t| ring.round(t)));
    assert!(
        message.starts_with(file!()) && message.contains("ghosts are not shipped"),
        "{message}"
    );
    assert!(panic_of(|| consumer.run(|_, _| ())).contains("stopped for good"));
    drop((producer, consumer));
    assert!(SharedProtocol::<Ring<4, 4>>::attach(&memory, 2, 0).is_ok());
    assert!(SharedProtocol::<Ring<4, 4>>::attach(&memory, 2, 1).is_err());
}

#[test]
fn a_value_outside_its_domain_or_a_foreign_register_is_refused() {
    let memory = Region::new();
    let other = Region::new();
    let [mut producer, mut consumer] = sides::<Ring<4, 4>>(&memory);
    let message = panic_of(|| producer.run(|ring, t| ring.push(t, 4)));
    assert!(
        message.ends_with("writes 4, which is outside the register's domain 0..=3"),
        "{message}"
    );
    let foreign = sides::<Ring<4, 4>>(&other)[0].run(|ring, _| ring.head);
    assert!(panic_of(|| consumer.run(|_, t| t.read(foreign))).contains("belongs to another"));
}

#[test]
fn another_size_of_the_same_protocol_is_refused() {
    let memory = Region::<256>::new();
    SharedProtocol::<Ring<4, 4>>::create(&memory, 2).unwrap();
    let error = SharedProtocol::<Ring<4, 5>>::attach(&memory, 2, 0).unwrap_err();
    assert!(error.to_string().contains("fingerprint"), "{error}");
    let error = SharedRegister::<FourSlot>::attach(&memory, 2, 0).unwrap_err();
    assert!(error.to_string().contains("has the protocol `ring`"), "{error}");
}

/// Registers of each sort that a sum treats differently, and one for each thread.
struct Cells {
    small: Register<i32>,
    word: Register<isize>,
    counter: Register<u64>,
    steps: Registers<usize>,
}

const STEPS: usize = 200_000;

impl Protocol for Cells {
    const INFO: Info = Info::new("cells");

    fn new(layout: &mut Layout) -> Self {
        layout.interrupt(1);
        Self {
            small: layout.one("small", -2..5, 3),
            word: layout.one("word", isize::MIN..=isize::MAX, isize::MAX),
            counter: layout.counter("counter"),
            steps: layout.per_thread_in("step", 0..STEPS, 0),
        }
    }
    fn round(&self, t: &impl Thread) {
        t.outcome(t.critical(|| t.choose(2..5)));
        t.halt()
    }
}

#[test]
fn what_only_serves_the_checker_does_the_least() {
    let memory = Region::new();
    let [mut side, _] = sides::<Cells>(&memory);
    assert_eq!(side.run(|_, t| t.shared(|| t.choose(2..3))), 2);
    assert!(panic_of(|| side.run(|cells, t| cells.round(t))).starts_with("the thread halts at"));
}

#[test]
fn sums_are_atomic_and_wrap_round_in_the_domain() {
    let memory = Region::new();
    let mut sides = sides::<Cells>(&memory);
    let add = |side: &mut SharedProtocol<Cells>| {
        for _ in 0..50_000 {
            side.run(|cells, t| {
                t.fetch_add(cells.small, 1, Relaxed);
                t.fetch_add(cells.word, 1, AcqRel);
                t.fetch_add(cells.counter, 2, SeqCst);
            });
        }
    };
    thread::scope(|scope| sides.each_mut().map(|side| drop(scope.spawn(|| add(side)))));
    let sums = sides[0].run(|it, t| (t.read(it.small), t.read(it.word), t.read(it.counter)));
    assert_eq!(sums, ((5 + 100_000) % 7 - 2, isize::MIN + 99_999, 200_000));
    let overflow = || sides[0].run(|it, t| t.fetch_add(it.counter, i64::MAX as u64, Relaxed));
    assert!(panic_of(overflow).contains("outgrown"));
}

#[test]
fn a_compare_exchange_is_refused_only_if_it_writes_outside_the_domain() {
    let memory = Region::new();
    let [mut side, _] = sides::<Cells>(&memory);
    let mut exchange =
        |current| side.run(|it, t| t.compare_exchange(it.small, current, 9, SeqCst, SeqCst));
    assert_eq!(exchange(0), Err(3));
    assert!(panic_of(|| exchange(3)).contains("writes 9"));
}

/// In step `k` each thread writes `k` and then reads the other's number. Of any two steps, one of each
/// thread, sequential consistency lets at most one miss the other's write.
#[test]
fn a_plain_write_is_never_passed_by_a_later_read() {
    type Step = fn(&mut SharedProtocol<Cells>, usize) -> usize;
    let steps: [Step; 3] = [
        |side, k| {
            side.run(|cells, t| {
                t.write(cells.steps[t.id()], k);
                t.read(cells.steps[1 - t.id()])
            })
        },
        |side, k| {
            side.run(|cells, t| t.write(cells.steps[t.id()], k));
            side.run(|cells, t| t.read(cells.steps[1 - t.id()]))
        },
        |side, k| {
            side.run(|cells, t| {
                t.write(cells.steps[t.id()], k);
                t.load(cells.steps[1 - t.id()], SeqCst)
            })
        },
    ];
    for (number, step) in steps.into_iter().enumerate().cycle().take(12) {
        let memory = Region::new();
        let run = |mut side: SharedProtocol<Cells>| {
            // They start together.
            while step(&mut side, 1) == 0 {}
            (2..STEPS).map(|k| step(&mut side, k)).collect::<Vec<usize>>()
        };
        let [first, second] = thread::scope(|scope| {
            sides(&memory).map(|side| scope.spawn(|| run(side))).map(|it| it.join().unwrap())
        });
        for (k, seen) in (2..).zip(first) {
            // The step after `seen` was missed, so it must have seen this one.
            assert!(second.get(seen - 1).is_none_or(|&other| other >= k), "way {number}, step {k}");
        }
    }
}

/// Simpson's four slots, each a number in two halves.
struct FourSlot {
    latest: Register<usize>,
    reading: Register<usize>,
    slot: Registers<usize>,
    halves: Registers<usize>,
}

const HALF: usize = 1 << 12;

impl Construction for FourSlot {
    const INFO: Info = Info::new("four-slot").threads(2..=2);
    const VALUES: usize = HALF * HALF;

    fn new(layout: &mut Layout) -> Self {
        Self {
            latest: layout.one("latest", 0..2, 0),
            reading: layout.one("reading", 0..2, 0),
            slot: layout.array("slot", 2, 0..2, |_| 0),
            halves: layout.data_array("half", 8, 0..HALF, |_| 0),
        }
    }
    fn write(&self, t: &impl Thread, value: usize) {
        let p = 1 - t.read(self.reading);
        let k = 1 - t.read(self.slot[p]);
        t.write(self.halves[4 * p + 2 * k], value / HALF);
        t.write(self.halves[4 * p + 2 * k + 1], value % HALF);
        t.write(self.slot[p], k);
        t.write(self.latest, p);
    }
    fn read(&self, t: &impl Thread) -> usize {
        let p = t.read(self.latest);
        t.write(self.reading, p);
        let k = t.read(self.slot[p]);
        t.read(self.halves[4 * p + 2 * k]) * HALF + t.read(self.halves[4 * p + 2 * k + 1])
    }
}

#[test]
fn a_four_slot_never_tears_or_goes_back() {
    let memory = Region::<128>::new();
    SharedRegister::<FourSlot>::create(&memory, 2).unwrap();
    let [mut writer, mut reader] =
        [0, 1].map(|id| SharedRegister::<FourSlot>::attach(&memory, 2, id).unwrap());
    thread::scope(|scope| {
        scope.spawn(|| (0..HALF).for_each(|n| (0..20).for_each(|_| writer.write(n * HALF + n))));
        let mut last = 0;
        while last < HALF - 1 {
            let value = reader.read();
            assert!(
                value / HALF == value % HALF && value % HALF >= last,
                "{value:x} after {last:x}"
            );
            last = value % HALF;
        }
    });

    assert_eq!(panic_of(|| reader.write(0)), "thread 1 is a reader, so it cannot write");
    assert_eq!(panic_of(|| writer.read()), "thread 0 is a writer, so it cannot read");
    assert!(panic_of(|| writer.write(FourSlot::VALUES)).starts_with("cannot write 16777216"));
    writer.write(5);
    assert_eq!(reader.read(), 5);
}

#[test]
fn the_catalogue_ships() {
    /// The rounds assert that the right items come out.
    fn rounds<P: Protocol>() {
        let memory = Region::new();
        thread::scope(|scope| {
            for mut side in sides::<P>(&memory) {
                scope.spawn(move || (0..60).for_each(|_| side.run(|it, t| it.round(t))));
            }
        });
    }
    fn values<C: Construction>() {
        let memory = Region::<256>::new();
        SharedRegister::<C>::create(&memory, 2).unwrap();
        let [mut writer, mut reader] =
            [0, 1].map(|id| SharedRegister::<C>::attach(&memory, 2, id).unwrap());
        assert_eq!(reader.read(), 0);
        for value in [C::VALUES - 1, 0, 1] {
            writer.write(value);
            assert_eq!(reader.read(), value);
        }
    }
    rounds::<algorithms::Ring>();
    rounds::<algorithms::RingAcqRel>();
    rounds::<algorithms::Mailbox>();
    values::<algorithms::Seqlock<8, 3>>();
    values::<algorithms::FourSlot>();
    values::<algorithms::Tromp>();
    values::<algorithms::UnaryUpDown>();
}

proptest! {
    #![proptest_config(seeded(18, 64))]

    #[test]
    fn read_modify_writes_do_what_a_plain_variable_would(
        steps in prop::collection::vec((0..3, -20..20, -2..5), 0..40),
    ) {
        let memory = Region::new();
let [mut side, _] = sides::<Cells>(&memory);
let mut plain = 3_i32;
        for (sort, any, inside) in steps {
            let (got, next) = side.run(|&Cells { small, .. }, t| match sort {
                0 => (t.swap(small, inside, AcqRel), inside),
                1 => (t.fetch_add(small, any, Release), (plain + 2 + any).rem_euclid(7) - 2),
                _ => match t.compare_exchange(small, any / 4, inside, AcqRel, Acquire) {
                    Ok(old) => (old, inside),
                    Err(old) => (old, plain),
                },
            });
            assert_eq!(got, std::mem::replace(&mut plain, next));
            assert_eq!(side.run(|cells, t| t.read(cells.small)), plain);
        }
    }
}
