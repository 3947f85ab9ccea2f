//! Which word each register gets, and how a value goes into it.

use alloc::{format, vec::Vec};

use crate::api::{Bounds, Declared, Error, Layout, Role, Source};

/// The words from one register to the next. This keeps each on a cache line of its own.
pub(super) const SLOT: usize = 16;

/// What shipped code needs to know of one register.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    /// Its word. A ghost may have none, and a private register has one for each thread.
    pub(super) offset: Option<usize>,
    pub(super) is_data: bool,
    pub(super) is_counter: bool,
    /// Whether its values need the word's sign bit.
    pub(super) is_unsigned: bool,
    pub(super) bounds: Bounds,
}

impl Placed {
    /// Stands for each register of a lock, which then needs no table.
    pub(super) const ANY: Self = Self {
        offset: None,
        is_data: false,
        is_counter: true,
        is_unsigned: false,
        bounds: Bounds { min: i64::MIN, max: i64::MAX },
    };

    /// `wide` allows a domain that fits only a `usize`.
    fn of(declared: &Declared, wide: bool) -> Result<Self, Error> {
        let Bounds { min, max } = declared.bounds;
        let fits_isize = isize::try_from(min).is_ok() && isize::try_from(max).is_ok();
        let fits_usize = usize::try_from(min).is_ok() && usize::try_from(max).is_ok();
        let is_signed = declared.counter || fits_isize;
        if !(is_signed || wide && fits_usize) {
            let name = &declared.name;
            let bits = isize::BITS;
            return Err(Error::new(format!("the domain of `{name}` does not fit an i{bits}"))
                .hint("a native register is one machine word: narrow the domain"));
        }
        Ok(Self {
            offset: None,
            is_data: declared.role == Role::Data,
            is_counter: declared.counter,
            is_unsigned: !is_signed,
            bounds: declared.bounds,
        })
    }

    /// The word for a value that is being written.
    #[inline(always)]
    pub(super) fn pack(&self, value: i64, at: Source) -> isize {
        let Bounds { min, max } = self.bounds;
        if value < min || value > max {
            outside(value, self.bounds, at);
        }
        if self.is_counter { narrow(value) } else { value as isize }
    }

    #[inline(always)]
    pub(super) fn unpack(&self, word: isize) -> i64 {
        if self.is_unsigned { word as usize as i64 } else { word as i64 }
    }
}

#[cold]
fn outside(value: i64, domain: Bounds, at: Source) -> ! {
    panic!("{at} writes {value}, which is outside the register's domain {:?}", domain.values())
}

/// Only a counter can fail this, and only where a word has fewer than 64 bits.
#[inline(always)]
fn narrow(value: i64) -> isize {
    isize::try_from(value).expect("a counter of the lock has outgrown a machine word")
}

/// How the shared registers are laid out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    /// Register `k` has slot `k`, so its address is enough to use it.
    Even,
    /// A ghost has no word, and the data cells lie side by side after the last slot.
    ByRole,
}

/// The shared registers, then each thread's private ones, then each semaphore's flags.
pub(super) struct Plan {
    pub(super) threads: usize,
    pub(super) registers: Vec<Placed>,
    /// The domain of each private register.
    pub(super) private_registers: Vec<Placed>,
    /// The first slot of the private registers.
    pub(super) privates: usize,
    /// The first slot of the semaphores.
    pub(super) semaphores: usize,
    /// The number of words in all.
    pub(super) length: usize,
    /// The offset and first value of each word that does not start at 0.
    pub(super) initial: Vec<(usize, isize)>,
}

impl Plan {
    pub(super) fn of(layout: &Layout, packing: Packing) -> Result<Self, Error> {
        let semaphores = layout.semaphores.len();
        Self::new(layout.threads(), &layout.registers, &layout.privates, semaphores, packing)
    }

    pub(super) fn new(
        threads: usize,
        registers: &[Declared],
        privates: &[Declared],
        semaphores: usize,
        packing: Packing,
    ) -> Result<Self, Error> {
        let mut plan = Self {
            threads,
            registers: Vec::with_capacity(registers.len()),
            private_registers: Vec::with_capacity(privates.len()),
            privates: 0,
            semaphores: 0,
            length: 0,
            initial: Vec::new(),
        };
        let by_role = packing == Packing::ByRole;
        for declared in registers {
            let mut placed = match declared.role {
                Role::Ghost if by_role => Placed::ANY,
                _ => Placed::of(declared, by_role)?,
            };
            if !by_role || declared.role == Role::Register {
                placed.offset = Some(plan.append(declared, SLOT));
            }
            plan.registers.push(placed);
        }
        plan.privates = plan.length / SLOT;
        for declared in privates {
            plan.private_registers.push(Placed::of(declared, false)?);
            for _ in 0..threads {
                plan.append(declared, SLOT);
            }
        }
        plan.semaphores = plan.length / SLOT;
        plan.length += semaphores * threads * SLOT;
        for (number, declared) in registers.iter().enumerate() {
            if by_role && declared.role == Role::Data {
                plan.registers[number].offset = Some(plan.append(declared, 1));
            }
        }
        Ok(plan)
    }

    /// Gives a register the next `words` words, and returns the offset of the first.
    fn append(&mut self, declared: &Declared, words: usize) -> usize {
        let offset = self.length;
        if declared.initial != 0 {
            self.initial.push((offset, declared.initial as isize));
        }
        self.length += words;
        offset
    }
}
