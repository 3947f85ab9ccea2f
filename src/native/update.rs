//! Read-modify-writes, for the targets that have them.

use core::sync::atomic::Ordering;

use super::cpu::Word;
use super::plan::Placed;
use crate::api::{Bounds, Source, Update};

/// Does `update`, and returns the value that it read.
#[inline(always)]
pub(super) fn apply(
    word: &Word,
    placed: &Placed,
    update: Update,
    [success, failure]: [Ordering; 2],
    at: Source,
) -> i64 {
    let (Ok(old) | Err(old)) = match update {
        Update::Swap(new) => Ok(word.swap(placed.pack(new, at), success)),
        Update::CompareExchange(current, new) => {
            if fits_a_word(placed, current) && placed.bounds.contains(new) {
                word.compare_exchange(current as isize, placed.pack(new, at), success, failure)
            } else {
                // No word matches, or else this writes outside the domain. A load would not do,
                // since under `tso` even a compare-and-swap that fails empties the store buffer.
                let same = current as isize;
                let (Ok(old) | Err(old)) = word.compare_exchange(same, same, success, failure);
                if placed.unpack(old) == current {
                    placed.pack(new, at);
                }
                Err(old)
            }
        }
        Update::Add(_) | Update::Sub(_) => Ok(add(word, placed, update, success, at)),
        Update::Or(mask) if stays_inside(placed, mask) => Ok(word.fetch_or(mask as isize, success)),
        Update::Xor(mask) if stays_inside(placed, mask) => {
            Ok(word.fetch_xor(mask as isize, success))
        }
        // Clearing bits takes a value that is not negative towards 0, whatever the mask.
        Update::And(mask) if placed.bounds.min == 0 || stays_inside(placed, mask) => {
            Ok(word.fetch_and(mask as isize, success))
        }
        Update::Max(value) if compares_as_word(placed, value) => {
            Ok(word.fetch_max(value as isize, success))
        }
        Update::Min(value) if compares_as_word(placed, value) => {
            Ok(word.fetch_min(value as isize, success))
        }
        Update::Or(_) | Update::Xor(_) | Update::And(_) | Update::Max(_) | Update::Min(_) => {
            Ok(apply_in_a_loop(word, placed, update, success, at))
        }
        // Only stress asks for this. It changes no value, but empties the store buffer.
        Update::SpuriousFailure => word.compare_exchange(0, 0, success, failure),
    };
    placed.unpack(old)
}

/// Does a weak compare-and-swap. Returns the value that it read, as `Ok` if it wrote.
#[inline(always)]
pub(super) fn exchange_weak(
    word: &Word,
    placed: &Placed,
    current: i64,
    new: i64,
    [success, failure]: [Ordering; 2],
    at: Source,
) -> Result<i64, i64> {
    if !fits_a_word(placed, current) || !placed.bounds.contains(new) {
        // It cannot succeed, so the strong form either fails or panics.
        let update = Update::CompareExchange(current, new);
        return Err(apply(word, placed, update, [success, failure], at));
    }
    match word.compare_exchange_weak(current as isize, placed.pack(new, at), success, failure) {
        Ok(old) => Ok(placed.unpack(old)),
        Err(old) => Err(placed.unpack(old)),
    }
}

/// Does a sum or a difference, and returns the word that it read.
#[inline(always)]
fn add(word: &Word, placed: &Placed, update: Update, ordering: Ordering, at: Source) -> isize {
    let addend = update.addend().expect("the update is a sum or a difference") as isize;
    if placed.is_counter && isize::BITS == i64::BITS {
        let old = word.fetch_add(addend, ordering);
        let has_room = old >= 0 && old.wrapping_add(addend) >= 0;
        assert!(has_room, "a counter has outgrown a machine word, or gone below 0");
        old
    } else if fills_a_word(placed.bounds) && !placed.is_counter {
        word.fetch_add(addend, ordering)
    } else {
        // No instruction wraps round within another domain.
        apply_in_a_loop(word, placed, update, ordering, at)
    }
}

/// Does an update that cannot fail by compare-and-swaps, and returns the word that it read. A
/// result outside the domain is a panic, and no other thread sees it.
#[inline(always)]
fn apply_in_a_loop(
    word: &Word,
    placed: &Placed,
    update: Update,
    ordering: Ordering,
    at: Source,
) -> isize {
    word.update(ordering, Ordering::Relaxed, |old| {
        let new = update.written(placed.unpack(old), placed.bounds);
        placed.pack(new.expect("the update always writes"), at)
    })
}

#[inline(always)]
fn fills_a_word(domain: Bounds) -> bool {
    domain.max.abs_diff(domain.min) == usize::MAX as u64
}

/// Whether some word stands for `value`.
#[inline(always)]
fn fits_a_word(placed: &Placed, value: i64) -> bool {
    placed.unpack(value as isize) == value
}

/// Whether the register can hold `value`.
#[inline(always)]
fn can_hold(placed: &Placed, value: i64) -> bool {
    placed.bounds.contains(value) && fits_a_word(placed, value)
}

/// Whether no bitwise operation with `mask` can leave the domain. That is so if the domain has the
/// mask, and all the values of some number of bits, as `0..8` and `-4..4` do.
#[inline(always)]
fn stays_inside(placed: &Placed, mask: i64) -> bool {
    let Bounds { min, max } = placed.bounds;
    let is_all_ones = max >= 0 && max & max.wrapping_add(1) == 0;
    is_all_ones && (min == 0 || min == !max) && can_hold(placed, mask)
}

/// Whether the register can hold `value`, and its values are in the order of their signed words.
#[inline(always)]
fn compares_as_word(placed: &Placed, value: i64) -> bool {
    !placed.is_unsigned && can_hold(placed, value)
}
