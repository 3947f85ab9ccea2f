//! Sets of threads, as the bits of one word.

/// The bit set of the threads below `count` that pass `test`.
#[inline(always)]
pub(crate) fn set_of(count: usize, test: impl Fn(usize) -> bool) -> u64 {
    (0..count).fold(0, |set, thread| set | u64::from(test(thread)) << thread)
}

/// The threads in a bit set, upward.
pub(crate) fn members(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then_some(set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}
