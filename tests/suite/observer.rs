//! The observer of constructions against `history`, on the runs of random constructions.

use std::cell::Cell;

use nonatomic::history::History;
use nonatomic::prelude::*;
use nonatomic::{EventKind, Experiment, Kind, Mode, Property, Trace, Verdict};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const KINDS: [(Property, Kind); 3] = [
    (Property::ProvidesSafe, Kind::Safe),
    (Property::ProvidesRegular, Kind::Regular),
    (Property::ProvidesAtomic, Kind::Atomic),
];

thread_local!(static SEED: Cell<u64> = const { Cell::new(0) });

/// Writes the value to some registers, and returns the least or the last of some.
struct Random<const WRITERS: usize> {
    registers: Registers<usize>,
    writes: Vec<(usize, bool)>,
    reads: Vec<(usize, bool)>,
}

impl<const WRITERS: usize> Construction for Random<WRITERS> {
    const INFO: Info = Info::new("random");
    const VALUES: usize = 3;
    const WRITERS: usize = WRITERS;

    fn new(layout: &mut Layout) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(SEED.get());
        let mut steps = || {
            (0..rng.random_range(1..4)).map(|_| (rng.random_range(0..2), rng.random())).collect()
        };
        Self { registers: layout.array("r", 2, 0..3, |_| 0), writes: steps(), reads: steps() }
    }

    fn write(&self, t: &impl Thread, value: usize) {
        for &(r, on_change) in &self.writes {
            if !on_change || t.read(self.registers[r]) != value {
                t.write(self.registers[r], value);
            }
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        self.reads.iter().fold(2, |so_far, &(r, least)| {
            t.read(self.registers[r]).min(if least { so_far } else { 2 })
        })
    }
}

fn history(trace: &Trace) -> History {
    let mut history = History::new();
    for event in &trace.events {
        match (event.event, event.value) {
            (EventKind::Call, Some(value)) => history.start_write(event.thread, value).unwrap(),
            (EventKind::Call, None) => history.start_read(event.thread).unwrap(),
            (EventKind::Return, Some(value)) => history.finish_read(event.thread, value).unwrap(),
            (EventKind::Return, None) => history.finish_write(event.thread).unwrap(),
            _ => {}
        }
    }
    history
}

#[test]
fn the_observer_and_history_agree_on_each_run() {
    let mut seen = std::collections::BTreeSet::new();
    for seed in 0..60 {
        SEED.set(seed);
        let experiment = if seed % 3 == 0 {
            Experiment::construction::<Random<2>>()
        } else {
            Experiment::construction::<Random<1>>()
        };
        let experiment = experiment
            .threads(3)
            .registers([Kind::Atomic, Kind::Regular, Kind::Safe, Kind::Atomic][seed as usize % 4]);
        for (property, _) in KINDS {
            let report = experiment
                .clone()
                .property(property)
                .mode(Mode::Controlled)
                .seed(seed)
                .episodes(2)
                .stress()
                .unwrap();
            let Some(found) = report.violation().and_then(|it| it.trace.as_ref()) else { continue };
            // The run, and the same without the return that breaks it, under each kind.
            for (length, (property, kind)) in [found.events.len(), found.events.len() - 1]
                .into_iter()
                .flat_map(|it| KINDS.map(|kind| (it, kind)))
            {
                let mut trace = found.clone();
                trace.property = property;
                trace.events.truncate(length);
                let allowed =
                    experiment.replay(&trace).unwrap().verdict(property) == Verdict::NotFound;
                assert_eq!(
                    history(&trace).judge().allows(kind),
                    Some(allowed),
                    "seed {seed}, {kind}:\n{trace}"
                );
                seen.insert((kind.name(), allowed));
            }
        }
    }
    assert_eq!(seen.len(), 6, "each kind has allowed a run, and forbidden one");
}

#[test]
fn no_reduction_changes_what_a_construction_provides() {
    for seed in 0..24 {
        SEED.set(seed);
        let experiment = Experiment::construction::<Random<1>>()
            .registers([Kind::Atomic, Kind::Regular, Kind::Safe][seed as usize % 3]);
        let plain = nonatomic::Reduction::ALL
            .iter()
            .fold(experiment.clone(), |it, &reduction| it.without(reduction));
        assert_eq!(
            experiment.provides().unwrap().provides(),
            plain.provides().unwrap().provides(),
            "seed {seed}"
        );
    }
}
