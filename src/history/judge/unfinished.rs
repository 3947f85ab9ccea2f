//! The writes and compare-and-swaps that never finish. Each can take effect once, at any later time.
//!
//! Those with the same values are interchangeable, so only their number matters. One gets a bit in
//! [`Claims`] only while some explanations have used it and others have not. So there can be any
//! number of them.

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::explanation::{Beam, Claims, Explanation};
use crate::history::track::{ANY, TrackOperation};

/// The operations with one expected value and one new value. They are used in order of start.
#[derive(Default)]
struct Stock {
    starts: Vec<u32>,
    /// How many of them every explanation has used.
    spent: usize,
    /// The bits of the next few.
    bits: Vec<Claims>,
}

#[derive(Default)]
pub(super) struct Unfinished {
    /// By expected value, which is [`ANY`] for a write, and new value.
    stocks: IndexMap<(u32, u32), Stock, RandomState>,
    /// For each expected value, the new values of the compare-and-swaps.
    pub(super) swaps: HashMap<u32, Vec<u32>>,
    /// The values that one of the writes stores and one of the compare-and-swaps expects.
    pub(super) links: Vec<u32>,
    /// The start of the latest write.
    pub(super) latest_write: u32,
    lent: Claims,
    /// The stocks that hold a bit.
    borrowers: Vec<usize>,
}

impl Unfinished {
    pub(super) fn add(&mut self, operation: TrackOperation) {
        let TrackOperation { expected, value, start, .. } = operation;
        let stock = self.stocks.entry((expected, value)).or_default();
        stock.starts.push(start);
        let is_new = stock.starts.len() == 1;
        if expected == ANY {
            self.latest_write = start;
            if is_new && self.swaps.contains_key(&value) {
                self.links.push(value);
            }
        } else if is_new {
            let values = self.swaps.entry(expected).or_default();
            values.push(value);
            if values.len() == 1 && self.stocks.contains_key(&(ANY, expected)) {
                self.links.push(expected);
            }
        }
    }

    /// Adds to `claims` one more operation with these values, if one starts by the position `until`.
    pub(super) fn claim(
        &mut self,
        claims: Claims,
        (expected, value): (u32, u32),
        until: u32,
        beam: &mut Beam,
    ) -> Option<Claims> {
        let (index, _, stock) = self.stocks.get_full_mut(&(expected, value))?;
        let used = stock.bits.iter().take_while(|&bit| claims & bit != 0).count();
        if *stock.starts.get(stock.spent + used)? > until {
            return None;
        }
        if beam.reuses {
            return Some(claims);
        }
        if used == stock.bits.len() {
            let Some(bit) = Claims::checked_shl(1, self.lent.trailing_ones()) else {
                beam.inexact = true;
                return if beam.merges { Some(claims) } else { None };
            };
            if stock.bits.is_empty() {
                self.borrowers.push(index);
            }
            stock.bits.push(bit);
            self.lent |= bit;
        }
        Some(claims | stock.bits[used])
    }

    /// Takes back the bits on which the explanations agree.
    pub(super) fn settle(&mut self, explanations: &mut [Explanation]) {
        if self.lent == 0 {
            return;
        }
        let mut in_all = Claims::MAX;
        let mut in_any = 0;
        for explanation in &*explanations {
            in_all &= explanation.claims;
            in_any |= explanation.claims;
        }
        self.lent = in_any & !in_all;
        for explanation in explanations {
            explanation.claims &= self.lent;
        }
        self.borrowers.retain(|&index| {
            let stock = &mut self.stocks[index];
            stock.spent += stock.bits.iter().filter(|&bit| in_all & bit != 0).count();
            stock.bits.retain(|bit| self.lent & bit != 0);
            !stock.bits.is_empty()
        });
    }
}
