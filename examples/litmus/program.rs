//! A litmus program from a file, as a [`Protocol`].

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use nonatomic::Experiment;
use nonatomic::prelude::*;

#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) name: String,
    pub(crate) threads: Vec<Vec<Operation>>,
    /// If given, the threads assert that they do not all get these values.
    pub(crate) forbidden: Option<Vec<Vec<i64>>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Operation {
    pub(crate) verb: Verb,
    /// Empty for a fence.
    pub(crate) location: String,
    pub(crate) ordering: Ordering,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verb {
    Load,
    Store(i64),
    Swap(i64),
    Add(i64),
    Cas(i64, i64),
    Fence,
}

thread_local! {
    /// A protocol is a type, so this is how `new` learns which program to be.
    static CHOSEN: RefCell<Option<Program>> = const { RefCell::new(None) };
}

impl Program {
    pub(crate) fn parse_all(text: &str) -> Result<Vec<Self>, String> {
        #[derive(serde::Deserialize)]
        struct Written {
            name: String,
            threads: Vec<Vec<String>>,
        }
        let written: Vec<Written> = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| format!("this is no list of programs: {error}"))?;
        let parse = |Written { name, threads }: Written| {
            let threads =
                threads.iter().map(|lines| lines.iter().map(|it| Operation::parse(it)).collect());
            let threads = threads
                .collect::<Result<_, String>>()
                .map_err(|error| format!("{name}: {error}"))?;
            Ok(Self { name, threads, forbidden: None })
        };
        written.into_iter().map(parse).collect()
    }

    /// Calls `engine` with an experiment on this program.
    pub(crate) fn with<T>(&self, engine: impl FnOnce(Experiment) -> T) -> T {
        CHOSEN.set(Some(self.clone()));
        engine(Experiment::protocol::<Litmus>().threads(self.threads.len().max(2)))
    }
}

impl Operation {
    pub(crate) fn parse(line: &str) -> Result<Self, String> {
        let unknown = || format!("`{line}` is not an operation");
        let number = |word: &str| word.parse::<i32>().map(i64::from).map_err(|_| unknown());
        let lower = line.to_lowercase();
        let words: Vec<&str> = lower.split_whitespace().collect();
        let (verb, ordering) = match words[..] {
            ["load", _, ordering @ ("relaxed" | "acquire" | "seqcst")] => (Verb::Load, ordering),
            ["store", _, value, ordering @ ("relaxed" | "release" | "seqcst")] => {
                (Verb::Store(number(value)?), ordering)
            }
            ["swap", _, value, ordering] => (Verb::Swap(number(value)?), ordering),
            ["add", _, value, ordering] => (Verb::Add(number(value)?), ordering),
            ["cas", _, expected, new, ordering] => {
                (Verb::Cas(number(expected)?, number(new)?), ordering)
            }
            ["fence", ordering] if ordering != "relaxed" => (Verb::Fence, ordering),
            _ => return Err(unknown()),
        };
        let ordering = [Relaxed, Acquire, Release, AcqRel, SeqCst]
            .into_iter()
            .find(|it| format!("{it:?}").eq_ignore_ascii_case(ordering));
        let location = line
            .split_whitespace()
            .nth(1)
            .filter(|_| verb != Verb::Fence)
            .unwrap_or_default()
            .into();
        Ok(Self { verb, location, ordering: ordering.ok_or_else(unknown)? })
    }

    /// The ordering of a `cas` that fails.
    pub(crate) fn load_half(&self) -> Ordering {
        match self.ordering {
            Release => Relaxed,
            AcqRel => Acquire,
            other => other,
        }
    }
}

struct Litmus {
    program: Program,
    registers: BTreeMap<String, Register<i64>>,
    /// Counts the threads that have got their forbidden values.
    witnesses: Option<Register<usize>>,
}

impl Protocol for Litmus {
    const INFO: Info = Info::new("litmus");

    fn new(layout: &mut Layout) -> Self {
        let program = CHOSEN.with_borrow(Option::clone).expect("`with` has chosen a program");
        // For each location, the least and the most that is written, and that is added in all.
        let mut ranges: BTreeMap<String, [i64; 4]> = BTreeMap::new();
        for operation in program.threads.iter().flatten().filter(|it| it.verb != Verb::Fence) {
            let [least, most, down, up] = ranges.entry(operation.location.clone()).or_default();
            match operation.verb {
                Verb::Store(value) | Verb::Swap(value) | Verb::Cas(_, value) => {
                    (*least, *most) = (value.min(*least), value.max(*most))
                }
                Verb::Add(amount) => *if amount < 0 { down } else { up } += amount,
                Verb::Load | Verb::Fence => {}
            }
        }
        let mut registers = BTreeMap::new();
        for (name, [least, most, down, up]) in ranges {
            let register = layout.one(&name, least + down..=most + up, 0);
            layout.outcome(register);
            registers.insert(name, register);
        }
        let witnesses = program
            .forbidden
            .as_ref()
            .map(|_| layout.ghost("ghost witnesses", 0..=layout.threads(), 0));
        Self { program, registers, witnesses }
    }

    fn round(&self, t: &impl Thread) {
        let operations = self.program.threads.get(t.id()).map_or(&[][..], Vec::as_slice);
        let forbidden = self.program.forbidden.as_ref().and_then(|it| it.get(t.id()));
        // Keeping only this much of what was read keeps the automaton small.
        let (_, is_witness) =
            t.fold(0..operations.len(), (0, true), |(returned, matches), index| {
                match self.perform(t, &operations[index]) {
                    Some(value) if forbidden.is_some() => {
                        (returned + 1, matches && forbidden.is_some_and(|it| it[returned] == value))
                    }
                    value => {
                        value.into_iter().for_each(|value| t.outcome(value));
                        (returned, matches)
                    }
                }
            });
        if let Some(witnesses) = self.witnesses.filter(|_| is_witness) {
            assert!(t.fetch_add(witnesses, 1, Relaxed) + 1 < t.count(), "the forbidden outcome");
        }
        t.halt();
    }
}

impl Litmus {
    fn perform(&self, t: &impl Thread, operation: &Operation) -> Option<i64> {
        let (register, ordering) = (|| self.registers[&operation.location], operation.ordering);
        match operation.verb {
            Verb::Load => return Some(t.load(register(), ordering)),
            Verb::Swap(value) => return Some(t.swap(register(), value, ordering)),
            Verb::Add(amount) => return Some(t.fetch_add(register(), amount, ordering)),
            Verb::Cas(expected, new) => {
                let (Ok(old) | Err(old)) =
                    t.compare_exchange(register(), expected, new, ordering, operation.load_half());
                return Some(old);
            }
            Verb::Store(value) => t.store(register(), value, ordering),
            Verb::Fence => t.fence(ordering),
        }
        None
    }
}
