//! Sets of states as multi-valued decision diagrams that share their nodes.
//!
//! A path from a root takes one value at each level, and skips none. Equal sets are the same node.

use foldhash::{HashMap, HashMapExt};

use crate::limits::{Budget, Cut, Lease};

/// A node, by its position in the forest. It stands for the paths from there to the bottom.
pub(super) type Set = u32;

pub(super) const EMPTY: Set = 0;
/// The node below the last level.
pub(super) const END: Set = 1;

/// The slots of a new table. Small tables stay in the CPU's cache.
const FIRST_SLOTS: usize = 1 << 10;
/// The clock is read after about this many links have been handled.
const POLL: u64 = 1 << 16;

/// One value of a node, and what may follow it. That is never [`EMPTY`].
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Link {
    pub(super) value: u32,
    pub(super) child: Set,
}

/// What a remembered result is the result of. The second operand is a set or a number.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Task {
    #[default]
    Union,
    Intersection,
    Difference,
    Closure,
    Image,
}

#[derive(Clone, Copy, Default)]
struct Memo {
    key: (Task, Set, u32),
    result: Set,
}

pub(super) struct Forest<'a> {
    /// Each node is a head, whose `value` counts its links, and then those links by rising value.
    /// Children come before their parents.
    links: Vec<Link>,
    /// Each node with its hash, by open addressing.
    nodes: Vec<(u32, Set)>,
    count: usize,
    /// Recent results. A new one takes the place of an old one.
    memos: Vec<Memo>,
    /// The links of the nodes that are being built, innermost last.
    stack: Vec<Link>,
    /// The links that have been handled: a measure of time that is the same on every run.
    pub(super) work: u64,
    /// Beyond this much work, every operation fails with [`Cut::Size`].
    pub(super) most_work: u64,
    next_poll: u64,
    budget: &'a Budget,
    links_lease: Lease<'a>,
    tables_lease: Lease<'a>,
}

impl<'a> Forest<'a> {
    pub(super) fn new(budget: &'a Budget) -> Result<Self, Cut> {
        let mut forest = Self {
            links: vec![Link { value: 0, child: EMPTY }; 2],
            nodes: Vec::new(),
            count: 0,
            memos: Vec::new(),
            stack: Vec::new(),
            work: 0,
            most_work: u64::MAX,
            next_poll: 0,
            budget,
            links_lease: budget.lease(0)?,
            tables_lease: budget.lease(0)?,
        };
        forest.resize_tables(FIRST_SLOTS)?;
        Ok(forest)
    }

    /// Where the links of `set` are, for [`link`](Self::link). They stay there while nodes are added.
    #[inline(always)]
    pub(super) fn span(&self, set: Set) -> std::ops::Range<usize> {
        let first = set as usize + 1;
        first..first + self.links[set as usize].value as usize
    }

    #[inline(always)]
    pub(super) fn link(&self, position: usize) -> Link {
        self.links[position]
    }

    #[inline(always)]
    pub(super) fn links(&self, set: Set) -> &[Link] {
        &self.links[self.span(set)]
    }

    /// Begins a node. [`pop`](Self::pop) takes the result, and ends it.
    #[inline(always)]
    pub(super) fn height(&self) -> usize {
        self.stack.len()
    }

    /// Adds a link to the node that is being built, unless it leads nowhere.
    #[inline(always)]
    pub(super) fn push(&mut self, value: u32, child: Set) {
        if child != EMPTY {
            self.stack.push(Link { value, child });
        }
    }

    /// The node with the links that were pushed since the stack had `height`.
    pub(super) fn pop(&mut self, height: usize) -> Result<Set, Cut> {
        let length = self.stack.len() - height;
        self.work += 8 + length as u64;
        if self.work >= self.next_poll {
            self.poll()?;
        }
        if length == 0 {
            return Ok(EMPTY);
        }
        let new = &self.stack[height..];
        let mask = self.nodes.len() - 1;
        let hash = hash(new);
        let mut slot = hash as usize & mask;
        while let (known, set @ 1..) = self.nodes[slot] {
            if known == hash && self.links(set) == new {
                self.stack.truncate(height);
                return Ok(set);
            }
            slot = (slot + 1) & mask;
        }
        if self.links.capacity() - self.links.len() <= length {
            self.reserve(length + 1)?;
        }
        let set = self.links.len() as Set;
        self.links.push(Link { value: length as u32, child: EMPTY });
        self.links.extend_from_slice(&self.stack[height..]);
        self.stack.truncate(height);
        self.nodes[slot] = (hash, set);
        self.count += 1;
        if 2 * self.count > self.nodes.len() {
            self.resize_tables(2 * self.nodes.len())?;
        }
        Ok(set)
    }

    #[cold]
    fn poll(&mut self) -> Result<(), Cut> {
        self.budget.clock.check()?;
        if self.work > self.most_work {
            return Err(Cut::Size);
        }
        self.next_poll = self.work + POLL;
        Ok(())
    }

    #[cold]
    fn reserve(&mut self, needed: usize) -> Result<(), Cut> {
        let more = needed + FIRST_SLOTS + self.links.len() / 16;
        Set::try_from(self.links.len() + more).map_err(|_| Cut::Size)?;
        self.links_lease.grow(more * size_of::<Link>())?;
        self.links.try_reserve_exact(more).map_err(|_| Cut::Memory)
    }

    #[cold]
    fn resize_tables(&mut self, slots: usize) -> Result<(), Cut> {
        let lease = self.budget.lease(slots * (size_of::<(u32, Set)>() + size_of::<Memo>()))?;
        for (hash, set) in std::mem::replace(&mut self.nodes, vec![(0, EMPTY); slots]) {
            if set != EMPTY {
                let slot = self.free_slot(hash);
                self.nodes[slot] = (hash, set);
            }
        }
        for memo in std::mem::replace(&mut self.memos, vec![Memo::default(); slots]) {
            let (_, set, _) = memo.key;
            if set != EMPTY {
                self.remember(memo.key, memo.result);
            }
        }
        self.tables_lease = lease;
        Ok(())
    }

    /// Where in `nodes` a node with this `hash` goes, if it is not there yet.
    #[inline(always)]
    fn free_slot(&self, hash: u32) -> usize {
        let mask = self.nodes.len() - 1;
        let mut slot = hash as usize & mask;
        while !matches!(self.nodes[slot], (_, EMPTY)) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[inline(always)]
    fn memo_slot(&self, (task, set, other): (Task, Set, u32)) -> usize {
        let key = (u64::from(set) << 32 | u64::from(other)) ^ (task as u64) << 29;
        mix(key) as usize & (self.memos.len() - 1)
    }

    /// The result that is remembered for `key`, whose set must not be empty.
    #[inline(always)]
    pub(super) fn recall(&self, key: (Task, Set, u32)) -> Option<Set> {
        let memo = self.memos[self.memo_slot(key)];
        (memo.key == key).then_some(memo.result)
    }

    #[inline(always)]
    pub(super) fn remember(&mut self, key: (Task, Set, u32), result: Set) -> Set {
        let slot = self.memo_slot(key);
        self.memos[slot] = Memo { key, result };
        result
    }

    #[inline(always)]
    pub(super) fn union(&mut self, one: Set, other: Set) -> Result<Set, Cut> {
        let low = one.min(other);
        let high = one.max(other);
        if low == EMPTY || low == high {
            return Ok(high);
        }
        match self.recall((Task::Union, low, high)) {
            Some(set) => Ok(set),
            None => self.merge(low, high),
        }
    }

    fn merge(&mut self, one: Set, other: Set) -> Result<Set, Cut> {
        let height = self.stack.len();
        let mut left = self.span(one);
        let mut right = self.span(other);
        // Whether the result has more than the one, and more than the other.
        let mut beyond_left = false;
        let mut beyond_right = false;
        while !left.is_empty() && !right.is_empty() {
            let a = self.links[left.start];
            let b = self.links[right.start];
            let link = if a.value == b.value {
                Link { value: a.value, child: self.union(a.child, b.child)? }
            } else if a.value < b.value {
                a
            } else {
                b
            };
            self.stack.push(link);
            beyond_left |= link != a;
            beyond_right |= link != b;
            left.start += usize::from(a.value <= b.value);
            right.start += usize::from(b.value <= a.value);
        }
        let set = if !beyond_left && right.is_empty() {
            self.discard(height, one)
        } else if !beyond_right && left.is_empty() {
            self.discard(height, other)
        } else {
            self.stack.extend_from_slice(&self.links[if left.is_empty() { right } else { left }]);
            self.pop(height)?
        };
        Ok(self.remember((Task::Union, one, other), set))
    }

    /// [`pop`](Self::pop), where the node is known to be `set`.
    #[inline(always)]
    fn discard(&mut self, height: usize, set: Set) -> Set {
        self.work += (4 + self.stack.len() - height) as u64;
        self.stack.truncate(height);
        set
    }

    #[inline(always)]
    pub(super) fn intersection(&mut self, one: Set, other: Set) -> Result<Set, Cut> {
        self.sift(Task::Intersection, one, other)
    }

    pub(super) fn difference(&mut self, one: Set, other: Set) -> Result<Set, Cut> {
        self.sift(Task::Difference, one, other)
    }

    /// The part of `set` that is within the `sieve`, or else outside it.
    #[inline(always)]
    fn sift(&mut self, task: Task, set: Set, sieve: Set) -> Result<Set, Cut> {
        if set == EMPTY || sieve == EMPTY || set == sieve {
            return Ok(if (set == sieve) == (task == Task::Intersection) { set } else { EMPTY });
        }
        match self.recall((task, set, sieve)) {
            Some(known) => Ok(known),
            None => self.sift_anew(task, set, sieve),
        }
    }

    fn sift_anew(&mut self, task: Task, set: Set, sieve: Set) -> Result<Set, Cut> {
        let height = self.stack.len();
        let mut others = self.span(sieve);
        for position in self.span(set) {
            let Link { value, child } = self.links[position];
            while !others.is_empty() && self.links[others.start].value < value {
                others.start += 1;
            }
            let other = self.links[others.clone()].first().filter(|link| link.value == value);
            let child = self.sift(task, child, other.map_or(EMPTY, |link| link.child))?;
            self.push(value, child);
        }
        let result = self.pop(height)?;
        Ok(self.remember((task, set, sieve), result))
    }

    /// The set of one state.
    pub(super) fn single(&mut self, values: &[u32]) -> Result<Set, Cut> {
        values.iter().rev().try_fold(END, |child, &value| {
            self.push(value, child);
            self.pop(self.stack.len() - 1)
        })
    }

    pub(super) fn contains(&self, mut set: Set, values: &[u32]) -> bool {
        for value in values {
            let links = self.links(set);
            let Ok(found) = links.binary_search_by_key(value, |link| link.value) else {
                return false;
            };
            set = links[found].child;
        }
        true
    }

    /// The state of `set` that has the least values, top level first.
    pub(super) fn least(&self, set: Set) -> Vec<u32> {
        let first = |set: Set| self.links(set).first();
        std::iter::successors(first(set), |link| first(link.child)).map(|link| link.value).collect()
    }

    /// The number of states, or `u64::MAX` if there are more.
    pub(super) fn count(&self, set: Set) -> Result<u64, Cut> {
        let _lease = self.budget.lease(self.count * 40)?;
        Ok(self.count_with(set, &mut HashMap::new()))
    }

    fn count_with(&self, set: Set, known: &mut HashMap<Set, u64>) -> u64 {
        if set == END {
            return 1;
        }
        if let Some(&count) = known.get(&set) {
            return count;
        }
        let counts = self.links(set).iter().map(|link| self.count_with(link.child, known));
        let count = counts.fold(0, u64::saturating_add);
        known.insert(set, count);
        count
    }

    /// Frees the nodes that no root leads to. Every other `Set` is void afterwards.
    pub(super) fn collect(&mut self, roots: &mut [&mut Set]) -> Result<(), Cut> {
        for root in roots.iter() {
            self.mark(**root);
        }
        let length = self.plan_moves();
        for root in roots.iter_mut() {
            **root = self.moved(**root);
        }
        self.move_nodes();
        self.links.truncate(length);
        self.budget.clock.check()
    }

    /// Replaces the mark in the head of each live node by the node's new position, and points its
    /// links at the new positions of its children. Returns how long `links` will then be.
    fn plan_moves(&mut self) -> usize {
        let mut old = 2;
        let mut new = 2;
        self.links[END as usize].child = END;
        while old < self.links.len() {
            let span = self.span(old as Set);
            if self.links[old].child != EMPTY {
                self.links[old].child = new as Set;
                new += 1 + span.len();
                for position in span.clone() {
                    self.links[position].child = self.moved(self.links[position].child);
                }
            }
            old = span.end;
        }
        new
    }

    /// Moves each live node to the position in its head, and makes the tables anew.
    fn move_nodes(&mut self) {
        self.nodes.fill((0, EMPTY));
        self.memos.fill(Memo::default());
        self.count = 0;
        let mut old = 2;
        while old < self.links.len() {
            let end = self.span(old as Set).end;
            let set = self.links[old].child;
            if set != EMPTY {
                self.links[old].child = EMPTY;
                self.links.copy_within(old..end, set as usize);
                let hash = hash(self.links(set));
                let slot = self.free_slot(hash);
                self.nodes[slot] = (hash, set);
                self.count += 1;
            }
            old = end;
        }
    }

    /// Marks `set` and all below it as live, by putting [`END`] in the `child` of their heads.
    fn mark(&mut self, set: Set) {
        if set > END && self.links[set as usize].child == EMPTY {
            self.links[set as usize].child = END;
            self.span(set).for_each(|position| self.mark(self.links[position].child));
        }
    }

    fn moved(&self, set: Set) -> Set {
        self.links[set as usize].child
    }
}

#[inline(always)]
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

#[inline(always)]
fn hash(links: &[Link]) -> u32 {
    // No term waits for the one before it, and the values already fix the order.
    let term = |link: &Link| mix(u64::from(link.child) << 32 | u64::from(link.value));
    mix(links.iter().map(term).fold(0, u64::wrapping_add)) as u32
}
