//! Vector clocks: sets of events that have, with each event, all earlier ones of its thread.

/// The most threads in one run, the test's own among them.
pub const MAX_THREADS: usize = 20;

/// The position of an event in its thread, from 1. It is signed because every x86-64 can then
/// compare four at a time.
pub(crate) type Index = i32;

/// An index for each thread.
#[derive(Clone, Copy)]
#[repr(align(16))]
pub(crate) struct Clock([Index; MAX_THREADS]);

/// For each thread, the clock that has only its first event.
static STEPS: [Clock; MAX_THREADS] = {
    let mut steps = [Clock::EMPTY; MAX_THREADS];
    let mut thread = 0;
    while thread < MAX_THREADS {
        steps[thread].0[thread] = 1;
        thread += 1;
    }
    steps
};

impl Clock {
    /// No event.
    pub(crate) const EMPTY: Self = Self([0; MAX_THREADS]);
    /// As the first events of something, for [`meets`](Self::meets): there are none.
    pub(crate) const NEVER: Self = Self([Index::MAX; MAX_THREADS]);

    /// Neither clock may be [`NEVER`](Self::NEVER).
    #[inline(always)]
    pub(crate) fn join(&mut self, other: &Self) {
        self.0 = lanes::max(self.0, other.0);
    }

    /// Adds the thread's next event. To change one index alone would stall the next read of the whole.
    #[inline(always)]
    pub(crate) fn advance(&mut self, thread: usize) {
        self.0 = lanes::add(self.0, STEPS[thread].0);
    }

    /// Whether it has any of the events `firsts`, which are one for each thread.
    #[inline(always)]
    pub(crate) fn meets(&self, firsts: &Self) -> bool {
        !lanes::are_all_less(self.0, firsts.0)
    }

    /// Lowers the thread's index to `index`, unless it is lower.
    #[inline(always)]
    pub(crate) fn lower(&mut self, thread: usize, index: Index) {
        self.0[thread] = self.0[thread].min(index);
    }

    /// Undoes [`lower`](Self::lower), for the thread's last event.
    #[inline(always)]
    pub(crate) fn forget(&mut self, thread: usize, index: Index) {
        if self.0[thread] == index {
            self.0[thread] = Index::MAX;
        }
    }
}

impl std::ops::Index<usize> for Clock {
    type Output = Index;

    #[inline(always)]
    fn index(&self, thread: usize) -> &Index {
        &self.0[thread]
    }
}

impl std::ops::IndexMut<usize> for Clock {
    #[inline(always)]
    fn index_mut(&mut self, thread: usize) -> &mut Index {
        &mut self.0[thread]
    }
}

/// The compiler does not find these instructions once the loops are inlined.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod lanes {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    type Lanes = [super::Index; super::MAX_THREADS];

    macro_rules! by_vector {
        ($instruction:ident, $vector:ty, $one:ident, $other:ident) => {{
            let one = transmute::<Lanes, [$vector; 5]>($one);
            let other = transmute::<Lanes, [$vector; 5]>($other);
            [
                $instruction(one[0], other[0]),
                $instruction(one[1], other[1]),
                $instruction(one[2], other[2]),
                $instruction(one[3], other[3]),
                $instruction(one[4], other[4]),
            ]
        }};
    }

    /// SSE2 has no maximum of integers. But as floats, the bits of indices have the same order.
    #[inline(always)]
    pub(super) fn max(one: Lanes, other: Lanes) -> Lanes {
        // SAFETY: the target has SSE2, and both types are 80 bytes of any value.
        unsafe { transmute::<[__m128; 5], Lanes>(by_vector!(_mm_max_ps, __m128, one, other)) }
    }

    #[inline(always)]
    pub(super) fn add(one: Lanes, other: Lanes) -> Lanes {
        // SAFETY: as in `max`.
        unsafe { transmute::<[__m128i; 5], Lanes>(by_vector!(_mm_add_epi32, __m128i, one, other)) }
    }

    #[inline(always)]
    pub(super) fn are_all_less(one: Lanes, other: Lanes) -> bool {
        // SAFETY: as in `max`.
        unsafe {
            let [a, b, c, d, e] = by_vector!(_mm_cmplt_epi32, __m128i, one, other);
            let all = _mm_and_si128(_mm_and_si128(a, b), _mm_and_si128(_mm_and_si128(c, d), e));
            _mm_movemask_epi8(all) == 0xffff
        }
    }
}

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
mod lanes {
    type Lanes = [super::Index; super::MAX_THREADS];

    pub(super) fn max(one: Lanes, other: Lanes) -> Lanes {
        std::array::from_fn(|lane| one[lane].max(other[lane]))
    }

    pub(super) fn add(one: Lanes, other: Lanes) -> Lanes {
        std::array::from_fn(|lane| one[lane].wrapping_add(other[lane]))
    }

    pub(super) fn are_all_less(one: Lanes, other: Lanes) -> bool {
        one.iter().zip(other).fold(true, |are_less, (one, other)| are_less & (*one < other))
    }
}
