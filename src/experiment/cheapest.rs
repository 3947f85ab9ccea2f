//! The cheapest set that has a member of each of some sets, by branch and bound.

use crate::limits::{Clock, Cut};
use crate::sort;

/// Chooses among the numbers below `costs.len()`. Each of the `needs` must have a member.
pub(super) fn cheapest_cover(
    costs: &[usize],
    needs: &[Vec<usize>],
    clock: &Clock,
) -> Result<Vec<usize>, Cut> {
    let mut cover = Cover {
        costs,
        needs,
        clock,
        chosen: Vec::new(),
        barred: Vec::new(),
        best: (usize::MAX, Vec::new()),
    };
    cover.extend(0)?;
    Ok(cover.best.1)
}

struct Cover<'a> {
    costs: &'a [usize],
    needs: &'a [Vec<usize>],
    clock: &'a Clock,
    chosen: Vec<usize>,
    /// Those that an earlier branch has tried.
    barred: Vec<usize>,
    best: (usize, Vec<usize>),
}

impl Cover<'_> {
    fn extend(&mut self, cost: usize) -> Result<(), Cut> {
        self.clock.check()?;
        let open =
            self.needs.iter().filter(|need| !need.iter().any(|item| self.chosen.contains(item)));
        let mut open: Vec<Vec<usize>> = open
            .map(|need| need.iter().copied().filter(|item| !self.barred.contains(item)).collect())
            .collect();
        sort::by_key(&mut open, Vec::len);
        // Needs that have no member in common must each be paid for.
        let mut least: usize = cost;
        let mut counted: Vec<usize> = Vec::new();
        for need in &open {
            if !need.iter().any(|item| counted.contains(item)) {
                least = least.saturating_add(
                    need.iter().map(|&item| self.costs[item]).min().unwrap_or(usize::MAX),
                );
                counted.extend(need);
            }
        }
        if least >= self.best.0 {
            return Ok(());
        }
        let Some(need) = open.first_mut() else {
            self.best = (cost, self.chosen.clone());
            return Ok(());
        };
        sort::by_key(need, |&item| self.costs[item]);
        let barred = self.barred.len();
        for &member in need.iter() {
            self.chosen.push(member);
            self.extend(cost + self.costs[member])?;
            self.barred.extend(self.chosen.pop());
        }
        self.barred.truncate(barred);
        Ok(())
    }
}
