//! A trace says which write each read returns, and whether the read synchronizes.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use nonatomic::prelude::*;
use nonatomic::{EventKind, Experiment, Kind, Model, Oddity, Property, Trace};

use crate::common;

/// The orderings of a fence, a store, a load and another fence. A `Relaxed` fence is left out.
const CASES: [([Ordering; 4], bool); 6] = [
    ([Relaxed, Release, Acquire, Relaxed], true),
    ([Release, Relaxed, Relaxed, Acquire], true),
    ([Release, Relaxed, Acquire, Relaxed], true),
    ([Relaxed, Relaxed, Acquire, Acquire], false),
    ([Release, Release, Relaxed, Relaxed], false),
    ([Acquire, Relaxed, Relaxed, Release], false),
];

/// Thread 2 panics once it has read what thread 1 has added to the store of thread 0.
struct Relay<const CASE: usize>(Register<u8>);

impl<const CASE: usize> Protocol for Relay<CASE> {
    const INFO: Info = Info::new("relay").threads(3..=3);

    fn new(layout: &mut Layout) -> Self {
        Self(layout.one("x", 0..4, 0))
    }

    fn round(&self, t: &impl Thread) {
        let [before, store, load, after] = CASES[CASE].0;
        let fence = |ordering: Ordering| {
            if ordering != Relaxed {
                t.fence(ordering);
            }
        };
        if t.id() == 0 {
            fence(before);
            t.store(self.0, 2, store);
        } else if t.id() == 1 {
            t.fetch_add(self.0, 1, Relaxed);
        } else {
            let value = t.load(self.0, load);
            fence(after);
            assert!(value != 3);
        }
        t.halt()
    }
}

fn relay<const CASE: usize>(model: Model) -> Trace {
    let experiment = Experiment::protocol::<Relay<CASE>>().threads(3).registers(Kind::Atomic);
    let report = experiment.model(model).property(Property::NoPanic).check().unwrap();
    report.violation().unwrap().trace.clone().unwrap()
}

#[test]
fn a_read_synchronizes_through_fences_and_release_sequences() {
    let relays = [relay::<0>, relay::<1>, relay::<2>, relay::<3>, relay::<4>, relay::<5>];
    for (relay, (orderings, synchronizes)) in relays.into_iter().zip(CASES) {
        let trace = relay(Model::Rust);
        let marked = trace.events.iter().filter(|event| event.synchronizes);
        let marked: Vec<EventKind> = marked.map(|event| event.event).collect();
        let expected: &[EventKind] = if synchronizes { &[EventKind::Load] } else { &[] };
        assert_eq!(marked, expected, "{orderings:?}\n{trace}");
    }
}

#[test]
fn an_update_reads_and_is_read_under_every_model() {
    for &model in Model::ALL {
        let trace = relay::<0>(model);
        let reads = trace.events.iter().filter(|event| event.event != EventKind::Flush);
        let threads = reads.filter_map(|it| Some([trace.events[it.store?].thread, it.thread]));
        assert_eq!(Vec::from_iter(threads), [[0, 1], [1, 2]], "{model}\n{trace}");
    }
}

#[test]
fn a_read_that_lasts_names_a_write_of_its_value_unless_it_is_initial_or_arbitrary() {
    let mut named = 0;
    for file in ["peterson-safe", "peterson-regular", "szymanski-flag-regular"] {
        let report = common::json(&["replay", &format!("traces/{file}.json"), "--json"], 1);
        let trace = Trace::from_json(&report.to_string()).unwrap();
        for read in trace.events.iter().filter(|event| event.event == EventKind::FinishRead) {
            let register = read.register.as_ref().unwrap();
            let flickers = read.oddity == Some(Oddity::Flicker);
            if flickers && trace.registers[register] == Kind::Safe {
                assert_eq!(read.store, None, "{trace}");
            } else if let Some(start) = read.store {
                let write = &trace.events[start];
                let mut own = trace.events[start..].iter().filter(|it| it.thread == write.thread);
                let finish = own.find(|it| it.event == EventKind::FinishWrite);
                assert_eq!(write.register, read.register, "{trace}");
                assert_eq!(finish.and_then(|it| it.stored).or(write.value), read.value, "{trace}");
                named += 1;
            } else {
                assert_eq!(read.value, Some(trace.initial[register]), "{trace}");
            }
        }
    }
    assert!(named >= 8, "{named}");
}
