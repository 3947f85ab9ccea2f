//! The tests of the search, in one program so that they link once.

mod arcs;
mod axioms;
mod bad_input;
mod counts;
mod locks;
mod loops;
mod memory;
mod outside;
mod random_programs;
mod settings;

use nonatomic_sync::{Builder, Outcome, Verdict};

/// No setting of the environment changes it.
fn builder() -> Builder {
    Builder::new().cores(1).spurious(true)
}

#[track_caller]
fn holds(test: impl Fn() + Send + Sync + 'static) -> Outcome {
    let outcome = builder().run(test);
    assert_eq!(outcome.verdict, Verdict::Holds, "{outcome}");
    outcome
}

#[track_caller]
fn passes(test: impl Fn() + Send + Sync + 'static) -> Outcome {
    let outcome = builder().run(test);
    assert!(outcome.passes(), "{outcome}");
    outcome
}

#[track_caller]
fn ends_as(verdict: Verdict, words: &str, test: impl Fn() + Send + Sync + 'static) -> Outcome {
    let outcome = builder().run(test);
    assert_eq!(outcome.verdict, verdict, "{outcome}");
    assert!(outcome.reason.contains(words), "{outcome}");
    outcome
}

#[track_caller]
fn fails(words: &str, test: impl Fn() + Send + Sync + 'static) -> Outcome {
    ends_as(Verdict::Violated, words, test)
}

/// Runs both in threads of their own.
fn both<A: Send, B: Send>(
    one: impl FnOnce() -> A + Send,
    other: impl FnOnce() -> B + Send,
) -> (A, B) {
    nonatomic_sync::thread::scope(|scope| {
        let (one, other) = (scope.spawn(one), scope.spawn(other));
        (one.join().unwrap(), other.join().unwrap())
    })
}

/// A count in plain memory, which threads may touch only in turn.
#[derive(Default)]
struct Plain(nonatomic_sync::cell::UnsafeCell<u32>);

// SAFETY: the search reports each race before it happens.
unsafe impl Sync for Plain {}

impl Plain {
    #[track_caller]
    fn bump(&self) {
        // SAFETY: as above.
        self.0.with_mut(|count| unsafe { *count += 1 });
    }

    #[track_caller]
    fn get(&self) -> u32 {
        // SAFETY: as above.
        self.0.with(|count| unsafe { *count })
    }
}
