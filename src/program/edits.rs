//! Changes to the code's orderings and fences, made while it runs, to see what they would do.

use std::collections::{BTreeMap, BTreeSet};

use crate::api::Source;
use crate::memory::Order;

/// A place for a fence: next to an access in the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Site {
    pub(crate) at: Source,
    /// Whether it is after the access, or else before it.
    pub(crate) is_after: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Edits {
    /// Whether an access that states no ordering acquires or releases.
    pub(crate) orders_plain: bool,
    /// Where to put `SeqCst` fences.
    pub(crate) fences: BTreeSet<Site>,
    /// The accesses to plain memory before which to put an `Acquire` fence.
    pub(crate) acquire_fences: BTreeSet<Source>,
    /// The orders that replace those of some accesses and fences. A relaxed fence is none.
    pub(crate) orders: BTreeMap<Source, Order>,
}

impl Edits {
    /// The order of the access at `at`, which has `order` in the source. A plain one gets `plain`.
    pub(super) fn order(&self, order: Order, plain: Order, at: Source) -> Order {
        match self.orders.get(at) {
            Some(&edited) if order.is_atomic() => edited,
            _ if order == Order::Plain && self.orders_plain => plain,
            _ => order,
        }
    }
}
