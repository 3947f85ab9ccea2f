//! The tests of the search, in one program so that they link once.

mod arcs;
mod axioms;
mod bad_input;
mod counts;
mod deque;
mod explained;
mod futex_mutex;
mod interrupts;
mod locks;
mod loops;
mod mcs;
mod memory;
mod outside;
mod own_arc;
mod random;
mod random_programs;
mod ring;
mod saved;
mod settings;
mod weaken;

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

/// Each change that the advice has checked, as the text of its line and the new ordering.
#[track_caller]
fn advice(outcome: &Outcome) -> Vec<(String, String)> {
    let mut lines = outcome.notes.last().expect("it has advice").lines();
    assert!(lines.next().unwrap().contains("the whole test passes"), "{outcome}");
    let change = |line: &str| {
        let [file, number, _, words] = line.trim().splitn(4, ':').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let text = std::fs::read_to_string(std::path::Path::new("..").join(file)).unwrap();
        let code = text.lines().nth(number.parse::<usize>().unwrap() - 1).unwrap();
        (code.trim().to_owned(), words.split_whitespace().next().unwrap().to_owned())
    };
    lines.map(change).collect()
}

#[track_caller]
fn assert_advice(outcome: &Outcome, expected: &[(&str, &str)]) {
    let advice = advice(outcome);
    let fits = |((code, ordering), (part, wanted)): (&(String, String), &(&str, &str))| {
        code.contains(part) && ordering == wanted
    };
    assert!(advice.len() == expected.len() && advice.iter().zip(expected).all(fits), "{outcome}");
}

#[track_caller]
fn assert_prints(outcome: &Outcome, parts: &[&str]) {
    let text = outcome.to_string();
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in\n{text}"));
}

/// Runs both in threads of their own.
fn both<A: Send, B: Send>(
    one: impl FnOnce() -> A + Send,
    other: impl FnOnce() -> B + Send,
) -> (A, B) {
    nonatomic_sync::thread::scope(|scope| {
        let one = scope.spawn(one);
        let other = scope.spawn(other);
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
