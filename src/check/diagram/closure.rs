//! All that one thread can reach by itself from a set of states, while the others stand still.
//!
//! A node is *closed* if the leaps that touch nothing above it add nothing to it. Nodes are closed
//! from the bottom up, as in saturation (Ciardo, Lüttgen and Siminiceanu, 2001), but for one thread
//! at a time: with all threads at once, far more nodes are made and thrown away.

use super::forest::{EMPTY, Forest, Link, Set, Task};
use super::rules::{Rules, STAY};
use crate::limits::Cut;

/// In place of a set to stay within: there is no such limit.
pub(super) const ANYWHERE: Set = EMPTY;

/// Adds to `set` what the `rules` lead to without leaving `within`, which must contain it.
/// The forest must have been collected since it last served other rules.
pub(super) fn closure(
    forest: &mut Forest<'_>,
    rules: &Rules<'_>,
    set: Set,
    within: Set,
) -> Result<Set, Cut> {
    let drafts = rules.widths.iter().map(|&width| Draft::new(width)).collect();
    Closer { forest, rules, drafts }.close(set, within, 0)
}

struct Closer<'f, 'a> {
    forest: &'f mut Forest<'a>,
    rules: &'f Rules<'f>,
    /// One for each level, since work on a node only ever calls for work below it.
    drafts: Vec<Draft>,
}

impl Closer<'_, '_> {
    #[inline(always)]
    fn close(&mut self, set: Set, within: Set, level: usize) -> Result<Set, Cut> {
        if level >= self.rules.tops.len() || set == within {
            return Ok(set);
        }
        match self.forest.recall((Task::Closure, set, within)) {
            Some(closed) => Ok(closed),
            None => self.close_anew(set, within, level),
        }
    }

    fn close_anew(&mut self, set: Set, within: Set, level: usize) -> Result<Set, Cut> {
        let rules = self.rules;
        let mut draft = std::mem::take(&mut self.drafts[level]);
        for link in self.forest.links(within) {
            draft.limits[link.value as usize] = link.child;
        }
        for position in self.forest.span(set) {
            let Link { value, child } = self.forest.link(position);
            draft.set(value, self.close(child, draft.limits[value as usize], level + 1)?);
        }
        let mut value = 0;
        while let Some(changed) = draft.next_changed(value) {
            value = changed;
            for &(next, relation) in rules.tops[level].of(value) {
                let old = draft.children[next as usize];
                let limit = draft.limits[next as usize];
                if within != ANYWHERE && old == limit {
                    continue;
                }
                let mut image = draft.children[value as usize];
                if relation != STAY {
                    image = self.image(image, relation, level + 1)?;
                }
                if within != ANYWHERE {
                    image = self.forest.intersection(image, limit)?;
                }
                let new = self.forest.union(old, image)?;
                if new != old {
                    draft.set(next, self.close(new, limit, level + 1)?);
                }
            }
        }
        for link in self.forest.links(within) {
            draft.limits[link.value as usize] = EMPTY;
        }
        let closed = draft.finish(self.forest)?;
        self.drafts[level] = draft;
        self.forest.remember((Task::Closure, closed, within), closed);
        Ok(self.forest.remember((Task::Closure, set, within), closed))
    }

    /// Where one move of a relation, at `level` or below, leads from `set`.
    #[inline(always)]
    fn image(&mut self, set: Set, relation: u32, level: usize) -> Result<Set, Cut> {
        match self.forest.recall((Task::Image, set, relation)) {
            Some(image) => Ok(image),
            None => self.image_anew(set, relation, level),
        }
    }

    fn image_anew(&mut self, set: Set, number: u32, level: usize) -> Result<Set, Cut> {
        let relation = &self.rules.relations[number as usize];
        let image = if level < relation.level {
            let height = self.forest.height();
            for position in self.forest.span(set) {
                let Link { value, child } = self.forest.link(position);
                let child = self.image(child, number, level + 1)?;
                self.forest.push(value, child);
            }
            self.forest.pop(height)?
        } else {
            let draft = &mut self.drafts[level];
            for position in self.forest.span(set) {
                let Link { value, child } = self.forest.link(position);
                for &next in relation.steps.of(value) {
                    draft.set(next, self.forest.union(draft.children[next as usize], child)?);
                }
            }
            draft.finish(self.forest)?
        };
        Ok(self.forest.remember((Task::Image, set, number), image))
    }
}

/// A node whose links come in any order, and may still change.
#[derive(Default)]
struct Draft {
    /// By value, as are the limits.
    children: Vec<Set>,
    /// What each child must stay within.
    limits: Vec<Set>,
    /// The values that have a child, as a bit set.
    present: Vec<u64>,
    /// Those whose child has changed since they were last handed out.
    changed: Vec<u64>,
}

impl Draft {
    fn new(width: usize) -> Self {
        let sets = vec![EMPTY; width];
        let bits = vec![0; width.div_ceil(64)];
        Self { children: sets.clone(), limits: sets, present: bits.clone(), changed: bits }
    }

    #[inline(always)]
    fn set(&mut self, value: u32, child: Set) {
        let word = value as usize / 64;
        let bit = 1 << (value % 64);
        self.children[value as usize] = child;
        self.present[word] |= bit;
        self.changed[word] |= bit;
    }

    /// Hands out the first changed value from `from` on, or else from the start.
    #[inline(always)]
    fn next_changed(&mut self, from: u32) -> Option<u32> {
        let first = from as usize / 64;
        let mut mask = u64::MAX << (from % 64);
        for word in (first..self.changed.len()).chain(0..=first) {
            let bits = self.changed[word] & std::mem::replace(&mut mask, u64::MAX);
            if bits != 0 {
                self.changed[word] &= !(1 << bits.trailing_zeros());
                return Some(word as u32 * 64 + bits.trailing_zeros());
            }
        }
        None
    }

    /// Makes the node, and is blank again.
    #[inline(always)]
    fn finish(&mut self, forest: &mut Forest<'_>) -> Result<Set, Cut> {
        let height = forest.height();
        for (word, bits) in self.present.iter_mut().enumerate() {
            self.changed[word] = 0;
            while *bits != 0 {
                let value = word * 64 + bits.trailing_zeros() as usize;
                forest.push(value as u32, std::mem::take(&mut self.children[value]));
                *bits &= *bits - 1;
            }
        }
        forest.pop(height)
    }
}
