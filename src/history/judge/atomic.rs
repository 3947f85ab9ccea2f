//! Atomicity, by a search that decides nothing until an operation finishes.
//!
//! A write takes effect only when it finishes, or when a read that needs it does. It then either
//! takes effect now, or is slipped in just before the write that took effect last, where it
//! disturbs nothing. A compare-and-swap cannot be slipped in, so at each finish the search tries
//! the chains of them that can come first. Every linearisation can be rearranged into that form.
//!
//! Operations that never finish can be spent in exponentially many ways. A search that keeps only
//! a few of those ways may fail too early, and one that merges them may fail too late. Both run,
//! ever wider, until the first gets through or they fail at the same read.
//!
//! The cheapest pair goes first, and decides nearly all recorded histories: one search spends as few
//! of those operations as it can, and the other may spend each any number of times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::explanation::{Beam, Explanation, SORTING, SlotSet};
use super::pass::{EarlyEnd, Prefix, WorkBudget};
use super::unfinished::Unfinished;
use crate::history::track::{ANY, NEVER, TrackEvent, TrackOperation};
use crate::limits::Cut;

const WIDTHS: [usize; 8] = [1, 4, 16, 64, 256, 1024, 4096, usize::MAX];
/// Bounds the memory, whatever the budget.
const MAX_EXPLANATIONS: usize = 500_000;

/// `bound` is the position of a read that is known to have no explanation.
pub(super) fn judge(
    mut prefix: Prefix,
    mut bound: Option<u32>,
    budget: &mut WorkBudget,
) -> Result<(), EarlyEnd> {
    let cut = |cause: Cut, bound: Option<u32>| match bound {
        Some(position) => Err(EarlyEnd::AtOrBefore(position)),
        None => Err(EarlyEnd::Cut(cause)),
    };
    let cheap = [(Beam::thrifty(0), Some(Beam::reusing())), (Beam::thrifty(1), None)];
    let wide = WIDTHS.map(|width| (Beam::dropping(width), Some(Beam::merging(width))));
    for (strict, lenient) in cheap.into_iter().chain(wide) {
        let mut dropping = AtomicSearch::new(strict);
        let reached = match dropping.run(prefix, budget) {
            Err(EarlyEnd::At(position)) if dropping.beam.inexact && bound != Some(position) => {
                position
            }
            Err(EarlyEnd::Cut(cause)) => return cut(cause, bound),
            end => return end,
        };
        let Some(lenient) = lenient else { continue };
        match AtomicSearch::new(lenient).run(prefix, budget) {
            Err(EarlyEnd::At(position)) if position != reached => {
                bound = Some(position);
                prefix.horizon = position;
            }
            Ok(()) => {}
            Err(EarlyEnd::Cut(cause)) => return cut(cause, bound),
            end => return end,
        }
    }
    cut(Cut::Size, bound)
}

struct AtomicSearch {
    beam: Beam,
    /// The open operations that will finish, with their slots. The first to finish is last.
    open: Vec<(TrackOperation, SlotSet)>,
    slots: SlotSet,
    /// The slots of the reads, and those of the compare-and-swaps.
    reads: SlotSet,
    swaps: SlotSet,
    unfinished: Unfinished,
}

impl AtomicSearch {
    fn new(beam: Beam) -> Self {
        Self {
            beam,
            open: Vec::new(),
            slots: 0,
            reads: 0,
            swaps: 0,
            unfinished: Unfinished::default(),
        }
    }

    fn run(&mut self, prefix: Prefix, budget: &mut WorkBudget) -> Result<(), EarlyEnd> {
        let initially =
            |stored| Explanation { stored, early: 0, early_until: 0, spare: 0, claims: 0 };
        let mut current: Vec<Explanation> =
            prefix.initial_values().into_iter().map(initially).collect();
        let mut next = Vec::new();
        for TrackEvent { position, starts, operation, .. } in prefix.events() {
            budget.earn()?;
            budget.spend(current.len())?;
            if operation.finish == NEVER {
                self.unfinished.add(operation);
            } else if starts {
                self.start(operation, &mut current)?;
            } else {
                self.finish_first(&current, &mut next, budget)?;
                self.beam.keep_the_best(&mut next, &mut current, self.swaps, budget)?;
                if current.is_empty() {
                    return Err(EarlyEnd::At(position));
                }
                self.unfinished.settle(&mut current);
            }
        }
        Ok(())
    }

    fn start(
        &mut self,
        operation: TrackOperation,
        all: &mut [Explanation],
    ) -> Result<(), EarlyEnd> {
        let slot = SlotSet::checked_shl(1, self.slots.trailing_ones());
        let slot = slot.ok_or(EarlyEnd::Cut(Cut::Size))?;
        let place = self.open.partition_point(|(other, _)| other.finish > operation.finish);
        self.open.insert(place, (operation, slot));
        self.slots |= slot;
        if operation.swaps() {
            self.swaps |= slot;
        } else if !operation.writes {
            self.reads |= slot;
        }
        for explanation in all {
            if operation.writes {
                explanation.spare |= slot;
            } else if explanation.stored == operation.value {
                explanation.spare |= slot;
                explanation.early |= slot;
            }
        }
        Ok(())
    }

    /// Fills `next` with each way in which the first operation to finish can do so.
    fn finish_first(
        &mut self,
        current: &[Explanation],
        next: &mut Vec<Explanation>,
        budget: &mut WorkBudget,
    ) -> Result<(), EarlyEnd> {
        let &(operation, slot) = self.open.last().expect("a finish follows its start");
        let reads = self.reads_of(operation.value);
        let has_swaps = self.swaps != 0 || !self.unfinished.swaps.is_empty();
        let mut undone = Vec::new();
        for &explanation in current {
            if self.is_done(explanation) {
                next.push(explanation);
                continue;
            }
            if explanation.early & slot != 0 {
                next.extend(self.slip_write(explanation, operation.value, reads));
            }
            if has_swaps {
                undone.push(explanation);
            } else {
                next.extend(self.write(explanation, operation.value, reads));
            }
        }
        if !undone.is_empty() {
            self.try_chains(undone, next, budget)?;
        }
        if next.len() > MAX_EXPLANATIONS {
            return Err(EarlyEnd::Cut(Cut::Size));
        }
        self.open.pop();
        for set in [&mut self.slots, &mut self.reads, &mut self.swaps] {
            *set &= !slot;
        }
        for explanation in next {
            explanation.early &= !slot;
            explanation.spare &= !slot;
        }
        Ok(())
    }

    /// Lets compare-and-swaps take effect, each perhaps after a write of what it expects, until the
    /// first operation to finish is done. The explanations that claim the least go first.
    fn try_chains(
        &mut self,
        mut found: Vec<Explanation>,
        next: &mut Vec<Explanation>,
        budget: &mut WorkBudget,
    ) -> Result<(), EarlyEnd> {
        let &(operation, _) = self.open.last().expect("a finish follows its start");
        let reads = self.reads_of(operation.value);
        let is_write = operation.writes && !operation.swaps();
        let other_reads = if is_write { self.reads & !reads } else { self.reads };
        let links = self.links();
        let mut seen: HashMap<(u32, SlotSet), Vec<Explanation>> = HashMap::default();
        let mut queue = BinaryHeap::new();
        let mut total = 0;
        let mut most_claims = self.beam.most_claims(next);
        loop {
            let generated = found.len();
            self.beam.drop_costly(&mut found, most_claims);
            budget.spend(generated - found.len())?;
            total += found.len();
            if total > MAX_EXPLANATIONS {
                return Err(EarlyEnd::Cut(Cut::Size));
            }
            budget.spend(SORTING * found.len() + links.len())?;
            for explanation in found.drain(..) {
                if self.is_done(explanation) {
                    most_claims = most_claims.min(self.beam.most_claims(&[explanation]));
                    next.push(explanation);
                } else {
                    queue.push(Reverse((explanation.rank(), explanation)));
                }
            }
            let Some(Reverse((_, explanation))) = queue.pop() else { return Ok(()) };
            if explanation.claim_count() > most_claims {
                self.beam.inexact = true;
                return Ok(());
            }
            let group = seen.entry(explanation.group(self.swaps)).or_default();
            let Some(explanation) = self.beam.admit(group, 0, explanation, budget)? else {
                continue;
            };
            if !operation.swaps() {
                found.extend(self.write(explanation, operation.value, reads));
            }
            // A chain is of use only to a read or a compare-and-swap that still waits.
            if (other_reads & !explanation.spare) | (self.swaps & explanation.spare) != 0 {
                self.each_swap(explanation, &mut found);
                for &(value, reads) in &links {
                    if let Some(written) = self.write(explanation, value, reads) {
                        self.each_swap(written, &mut found);
                    }
                }
            }
        }
    }

    /// The values that a write may store for a compare-and-swap to find, each with its reads.
    fn links(&self) -> Vec<(u32, SlotSet)> {
        let mut values = self.unfinished.links.clone();
        for (operation, _) in &self.open {
            if operation.swaps() {
                values.push(operation.expected);
            } else if operation.writes && self.unfinished.swaps.contains_key(&operation.value) {
                values.push(operation.value);
            }
        }
        values.sort_unstable();
        values.dedup();
        values.into_iter().map(|value| (value, self.reads_of(value))).collect()
    }

    /// Whether the first operation to finish has taken effect, or is an explained read.
    fn is_done(&self, explanation: Explanation) -> bool {
        let (operation, slot) = self.open.last().expect("a finish follows its start");
        (explanation.spare & slot != 0) != operation.writes
    }

    fn reads_of(&self, value: u32) -> SlotSet {
        let reads = self.open.iter().filter(|(open, _)| !open.writes && open.value == value);
        reads.fold(0, |set, (_, slot)| set | slot)
    }

    /// Lets a write of `value` take effect now, which explains its open `reads`.
    fn write(&mut self, old: Explanation, value: u32, reads: SlotSet) -> Option<Explanation> {
        let new = self.take(old, (ANY, value), self.slots, NEVER)?;
        let early = self.slots & !self.swaps;
        let early_until = self.unfinished.latest_write;
        Some(Explanation { stored: value, early, early_until, spare: new.spare | reads, ..new })
    }

    /// Lets a write of `value` take effect just before the last one.
    fn slip_write(&mut self, old: Explanation, value: u32, reads: SlotSet) -> Option<Explanation> {
        let new = self.take(old, (ANY, value), old.early, old.early_until)?;
        Some(Explanation { spare: new.spare | reads & new.early, ..new })
    }

    /// Adds to `found` each way for one compare-and-swap to take effect now.
    fn each_swap(&mut self, old: Explanation, found: &mut Vec<Explanation>) {
        let mut values = self.unfinished.swaps.get(&old.stored).cloned().unwrap_or_default();
        for (operation, slot) in &self.open {
            if self.swaps & old.spare & slot != 0 && operation.expected == old.stored {
                values.push(operation.value);
            }
        }
        for stored in values {
            if let Some(new) = self.take(old, (old.stored, stored), self.slots, NEVER) {
                let reads = self.reads_of(stored);
                let early = new.early | reads;
                let spare = new.spare | reads;
                found.push(Explanation { stored, early, spare, ..new });
            }
        }
    }

    /// Uses up an operation with the given expected and new `values`: the one that finishes first,
    /// as it is the least use later. It is `among` the slots, or never finishes and starts by `until`.
    fn take(
        &mut self,
        old: Explanation,
        values: (u32, u32),
        among: SlotSet,
        until: u32,
    ) -> Option<Explanation> {
        let usable = among & old.spare & !self.reads;
        for (operation, slot) in self.open.iter().rev() {
            if (operation.expected, operation.value) == values && usable & slot != 0 {
                return Some(Explanation { spare: old.spare & !slot, ..old });
            }
        }
        let claims = self.unfinished.claim(old.claims, values, until, &mut self.beam)?;
        Some(Explanation { claims, ..old })
    }
}
