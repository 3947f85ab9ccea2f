//! What a piece of code needs in order to ship, and the code that cannot.

use alloc::format;
use core::alloc::Layout as Extent;

use super::header::{self, Header, ShippedAs};
use super::plan::{Packing, Plan, SLOT};
use super::proven::Proven;
use crate::api::{Construction, Error, Info, Layout, Protocol, Role};

/// Shared memory holds the header, a word for each id, the words of the plan, and a lock's data.
pub(super) struct Footprint {
    pub(super) header: Header,
    pub(super) plan: Plan,
    pub(super) data: Extent,
}

impl Footprint {
    pub(super) fn of_lock<A: Proven, T>(threads: usize) -> Result<Self, Error> {
        if !A::THREADS.contains(&threads) {
            let counts = match A::THREADS.into_inner() {
                (fewest, most) if fewest == most => format!("exactly {most}"),
                (fewest, most) => format!("{fewest} to {most}"),
            };
            let name = A::INFO.name();
            return Err(Error::new(format!(
                "{name} is proven for {counts} threads, not {threads}"
            ))
            .hint("a verdict covers one thread count: choose a lock that is proven for yours"));
        }
        let layout = declare(A::INFO, A::new, threads)?;
        Self::new(ShippedAs::Lock, A::INFO, &layout, &[], Extent::new::<T>())
    }

    pub(super) fn of_protocol<P: Protocol>(threads: usize) -> Result<Self, Error> {
        let layout = declare(P::INFO, P::new, threads)?;
        Self::new(ShippedAs::Protocol, P::INFO, &layout, &[], Extent::new::<()>())
    }

    pub(super) fn of_construction<C: Construction>(threads: usize) -> Result<Self, Error> {
        let layout = declare(C::INFO, C::new, threads)?;
        let constants = [C::VALUES, C::WRITERS];
        Self::new(ShippedAs::Construction, C::INFO, &layout, &constants, Extent::new::<()>())
    }

    fn new(
        sort: ShippedAs,
        info: Info,
        layout: &Layout,
        constants: &[usize],
        data: Extent,
    ) -> Result<Self, Error> {
        let name = info.name();
        // Only a protocol can keep its ghosts out of the methods that ship.
        let ghost = layout.registers.iter().find(|declared| declared.role == Role::Ghost);
        if let Some(ghost) = ghost
            && sort != ShippedAs::Protocol
        {
            let cause =
                format!("{name} has the ghost `{}`, and ghosts are not shipped", ghost.name);
            return Err(Error::new(cause).hint(
                "put the ghost and its assertions in a wrapper: check that, and ship what it wraps",
            ));
        }
        if sort == ShippedAs::Lock && layout.interrupts != 0 {
            return Err(Error::new(format!("{name} declares an interrupt, so it cannot guard data"))
                .hint("its proof assumes that the other threads stand still, which a shipped lock cannot ensure"));
        }
        let packing = if sort == ShippedAs::Lock { Packing::Even } else { Packing::ByRole };
        let plan = Plan::of(layout, packing)?;
        Ok(Self { header: Header::new(sort, &name, layout, constants, data), plan, data })
    }

    /// Where the words of the plan start.
    pub(super) fn plan_offset(&self) -> usize {
        (header::WORDS + self.plan.threads).next_multiple_of(SLOT)
    }

    /// Where the data starts.
    pub(super) fn data_offset(&self) -> usize {
        let align = SLOT.max(self.data.align() / size_of::<usize>());
        (self.plan_offset() + self.plan.length).next_multiple_of(align)
    }

    /// The number of words in all.
    pub(super) fn words(&self) -> usize {
        self.data_offset() + self.data.size().div_ceil(size_of::<usize>())
    }
}

fn declare<C>(info: Info, new: fn(&mut Layout) -> C, threads: usize) -> Result<Layout, Error> {
    let mut layout = Layout::numbered(threads, 0, 1);
    layout.build(info, new)?;
    Ok(layout)
}
