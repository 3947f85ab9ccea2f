//! A whole state in a few machine words.

/// Each thread's place and each register's state, in bit fields. Never all zero.
pub(super) type Packed<const W: usize> = [u64; W];

/// The most words in a state.
pub(super) const MAX_WORDS: usize = 8;

/// Calls a function that is generic in the number of words, with enough of them.
macro_rules! with_width {
    ($words:expr, $function:ident($($argument:expr),*)) => {
        match $words {
            1 => $function::<1>($($argument),*),
            2 => $function::<2>($($argument),*),
            _ => $function::<{ crate::check::packed::MAX_WORDS }>($($argument),*),
        }
    };
}

pub(super) use with_width;

/// Some bits within one word. The default has none, and is always 0.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Field {
    mask: u32,
    shift: u8,
    word: u8,
}

impl Field {
    #[inline(always)]
    pub(super) fn get<const W: usize>(self, state: &Packed<W>) -> usize {
        (state[self.word as usize % W] >> self.shift) as usize & self.mask as usize
    }

    /// Changes the field, which must hold `old`, to `new`.
    #[inline(always)]
    pub(super) fn change<const W: usize>(self, state: &mut Packed<W>, old: usize, new: usize) {
        state[self.word as usize % W] ^= ((old ^ new) as u64) << self.shift;
    }
}

/// Hands out fields, one after the other.
pub(super) struct Packer {
    bits: usize,
}

impl Packer {
    /// Bit 0 is always set, so that a table can take zero for an empty slot.
    pub(super) fn new() -> Self {
        Self { bits: 1 }
    }

    /// A field for the numbers below `count`.
    pub(super) fn field(&mut self, count: usize) -> Field {
        let width = count.next_power_of_two().ilog2() as usize;
        if self.bits % 64 + width > 64 {
            self.bits = self.bits.next_multiple_of(64);
        }
        let word = (self.bits / 64) as u8;
        let shift = (self.bits % 64) as u8;
        self.bits += width;
        Field { mask: (1 << width) - 1, shift, word }
    }

    pub(super) fn words(&self) -> usize {
        self.bits.div_ceil(64)
    }
}

/// The state in which every field is 0.
pub(super) fn initial<const W: usize>() -> Packed<W> {
    std::array::from_fn(|word| u64::from(word == 0))
}

#[inline(always)]
pub(super) fn hash<const W: usize>(state: &Packed<W>) -> u64 {
    let mix = |x: u64| {
        let product = u128::from(x) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    mix(state.iter().fold(0x243f_6a88_85a3_08d3, |hash, word| mix(hash ^ word)))
}
