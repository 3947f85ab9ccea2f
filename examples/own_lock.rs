//! A home-made lock, from its first bug to production: `cargo run --release --example own_lock`.

use std::ops::RangeInclusive;

use nonatomic::native::{Lock, Proven};
use nonatomic::prelude::*;
use nonatomic::{Error, Experiment, Kind};

/// What a core tells the other about itself.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Status {
    Idle,
    Wants,
    Inside,
}

impl Enumeration for Status {
    const ALL: &[Self] = &[Self::Idle, Self::Wants, Self::Inside];
}

/// Raise your hand, and go in once the other's is down. Core 1 gives way to core 0.
fn enter(t: &impl Thread, status: &Registers<Status>) {
    let (i, j) = (t.id(), 1 - t.id());
    t.wait_until(|| {
        t.write(status[i], Status::Wants);
        if i == 1 && t.read(status[j]) != Status::Idle {
            t.write(status[i], Status::Idle);
            t.wait_until(|| t.read(status[j]) == Status::Idle);
            return false;
        }
        true
    });
    if i == 0 {
        t.wait_until(|| t.read(status[j]) == Status::Idle);
    }
}

/// The first draft. It also publishes that it is inside, which looks harmless and helps debugging.
struct Draft(Registers<Status>);

impl Algorithm for Draft {
    const INFO: Info = Info::new("draft").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(layout.per_thread("status", Status::Idle))
    }
    fn lock(&self, t: &impl Thread) {
        enter(t, &self.0);
        t.write(self.0[t.id()], Status::Inside);
    }
    fn unlock(&self, t: &impl Thread) {
        t.write(self.0[t.id()], Status::Idle);
    }
}

/// The fix: a status that is being overwritten can read as `Idle`, so leave it alone while inside.
struct Fixed(Registers<Status>);

impl Algorithm for Fixed {
    const INFO: Info = Info::new("fixed").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(layout.per_thread("status", Status::Idle))
    }
    fn lock(&self, t: &impl Thread) {
        enter(t, &self.0);
    }
    fn unlock(&self, t: &impl Thread) {
        t.write(self.0[t.id()], Status::Idle);
    }
}

// SAFETY: this file's test calls `assert_proven`.
unsafe impl Proven for Fixed {
    const THREADS: RangeInclusive<usize> = 2..=2;
}

fn main() -> Result<(), Error> {
    println!("1. On atomic registers the draft is fine, so no desktop test will fail.\n");
    println!("{}", Experiment::of::<Draft>().registers(Kind::Atomic).check()?);

    println!("2. On registers that flicker, stress finds the bug.\n");
    let report = Experiment::of::<Draft>().stress()?;
    println!("{report}");

    if let Some(trace) = report.violation().and_then(|finding| finding.trace.as_ref()) {
        // Saved with `trace.to_json()`, this becomes a regression test: see `assert_fixed`.
        println!("3. The fixed lock cannot follow that run.\n");
        println!("{}", Experiment::of::<Fixed>().replay(trace)?);
    }

    println!(
        "4. Nor any other: it is proved. It can starve core 1, which is the price of priority.\n"
    );
    println!("{}", Experiment::of::<Fixed>().check()?);

    println!("5. The same text guards real data.\n");
    println!("counted to {}", count_on_two_threads(100_000)?);
    Ok(())
}

fn count_on_two_threads(each: u64) -> Result<u64, Error> {
    let mut lock = Lock::<Fixed, u64>::new(2, 0)?;
    std::thread::scope(|scope| {
        for mut handle in lock.handles() {
            scope.spawn(move || (0..each).for_each(|_| *handle.lock() += 1));
        }
    });
    Ok(lock.into_inner())
}

#[test]
fn the_draft_fails_only_on_flicker_and_the_fix_holds() {
    Experiment::of::<Draft>().registers(Kind::Atomic).assert_check();
    assert!(Experiment::of::<Draft>().check().unwrap().violation().is_some());
    Experiment::of::<Fixed>().assert_check();
    Experiment::assert_proven::<Fixed>();
    assert_eq!(count_on_two_threads(100).unwrap(), 200);
}
