//! The 64 bytes that say what a piece of shared memory holds. `docs/shared-memory.md` defines them.

use alloc::{format, string::String};
use core::alloc::Layout as Extent;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering};

use crate::api::{Declared, Error, Layout, Role};

const BYTES: usize = 64;
const WORD_BYTES: usize = size_of::<usize>();
pub(super) const WORDS: usize = BYTES / WORD_BYTES;

const MAGIC: &[u8; 4] = b"NATM";
/// Goes up with each change to the header, or to where a word lies.
const VERSION: u8 = 1;
/// The first word, while the memory is being set up.
pub(super) const CREATING: usize = usize::MAX;

const THREADS: Range<usize> = 8..12;
const DATA_ALIGN: Range<usize> = 12..16;
const DATA_SIZE: Range<usize> = 16..24;
const FINGERPRINT: Range<usize> = 24..32;
const NAME: Range<usize> = 32..64;

/// Which trait the code is shipped by.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ShippedAs {
    Lock = 1,
    Protocol = 2,
    Construction = 3,
}

/// Whether `create` has finished on this memory. A side that may start first waits for this, and
/// then attaches.
///
/// It is also true of most garbage, which `attach` then refuses.
pub fn is_created(memory: &[AtomicUsize]) -> bool {
    // The first byte, since the other side's words may be shorter.
    let first = memory.first().map(|word| word.load(Ordering::Acquire).to_ne_bytes()[0]);
    first.is_some_and(|byte| byte != 0 && byte != CREATING as u8)
}

pub(super) struct Header {
    bytes: [u8; BYTES],
}

impl Header {
    /// `constants` are what else the sides must agree on.
    pub(super) fn new(
        sort: ShippedAs,
        name: &str,
        layout: &Layout,
        constants: &[usize],
        data: Extent,
    ) -> Self {
        let mut bytes = [0; BYTES];
        bytes[..4].copy_from_slice(MAGIC);
        let is_big_endian = cfg!(target_endian = "big").into();
        bytes[4..8].copy_from_slice(&[VERSION, WORD_BYTES as u8, is_big_endian, sort as u8]);
        for (field, number) in [
            (THREADS, layout.threads() as u64),
            (DATA_ALIGN, data.align() as u64),
            (DATA_SIZE, data.size() as u64),
            (FINGERPRINT, fingerprint(name, layout, constants)),
        ] {
            bytes[field.clone()].copy_from_slice(&number.to_le_bytes()[..field.len()]);
        }
        for (to, from) in bytes[NAME].iter_mut().zip(name.bytes()) {
            *to = from;
        }
        Self { bytes }
    }

    /// The header of memory that [`is_created`], and has at least [`WORDS`] words.
    pub(super) fn read(memory: &[AtomicUsize]) -> Self {
        let mut bytes = [0; BYTES];
        let (chunks, _) = bytes.as_chunks_mut();
        for (chunk, word) in chunks.iter_mut().zip(memory) {
            *chunk = word.load(Ordering::Acquire).to_ne_bytes();
        }
        Self { bytes }
    }

    /// Writes the first word last. Whoever sees that word sees all that was written before.
    pub(super) fn publish(&self, memory: &[AtomicUsize]) {
        let (chunks, _) = self.bytes.as_chunks();
        for (chunk, word) in chunks.iter().zip(memory).rev() {
            word.store(usize::from_ne_bytes(*chunk), Ordering::Release);
        }
    }

    /// Fails, naming the first difference, unless `found` is this header.
    pub(super) fn accept(&self, found: &Self) -> Result<(), Error> {
        if self.bytes == found.bytes {
            return Ok(());
        }
        let mut facts = self.facts().into_iter().zip(found.facts());
        if let Some(((what, ours), (_, theirs))) = facts.find(|(ours, theirs)| ours != theirs)
            && found.bytes.starts_with(MAGIC)
        {
            let cause = format!("the shared memory has {what} {theirs}, and this side has {ours}");
            let hint =
                "build all sides from the same code, for the same thread count and word size";
            return Err(Error::new(cause).hint(hint));
        }
        Err(Error::new("the shared memory holds something that nonatomic did not create")
            .hint("check the address or the file, and zero the memory before any side starts"))
    }

    /// The fields in words. The version comes first, since it says what the others mean.
    fn facts(&self) -> [(&'static str, String); 8] {
        let number = |field: Range<usize>| {
            self.bytes[field]
                .iter()
                .rev()
                .fold(0, |number: u64, &byte| number << 8 | u64::from(byte))
        };
        let name = self.bytes[NAME].split(|&byte| byte == 0).next().unwrap_or_default();
        let sort = match self.bytes[7] {
            1 => "lock",
            2 => "protocol",
            3 => "construction",
            _ => "unknown code",
        };
        let order = if self.bytes[6] == 0 { "little-endian" } else { "big-endian" };
        [
            ("layout version", format!("{}", self.bytes[4])),
            ("words of", format!("{} bits", number(5..6) * 8)),
            ("words that are", order.into()),
            ("the", format!("{sort} `{}`", name.escape_ascii())),
            ("a thread count of", format!("{}", number(THREADS))),
            ("data of", format!("{} bytes", number(DATA_SIZE))),
            ("data aligned to", format!("{} bytes", number(DATA_ALIGN))),
            ("registers with the fingerprint", format!("{:016x}", number(FINGERPRINT))),
        ]
    }
}

/// The 64-bit FNV-1a hash of the name and of each declaration that is shipped.
fn fingerprint(name: &str, layout: &Layout, constants: &[usize]) -> u64 {
    let mut hash = Fnv(0xcbf2_9ce4_8422_2325);
    hash.text(name);
    for declared in &layout.registers {
        match declared.role {
            Role::Register => hash.declaration(b'r', declared),
            Role::Data => hash.declaration(b'd', declared),
            Role::Ghost => {}
        }
    }
    for declared in &layout.privates {
        hash.declaration(b'p', declared);
    }
    for declared in &layout.semaphores {
        hash.declaration(b's', declared);
    }
    for &constant in constants {
        hash.bytes(&(constant as u64).to_le_bytes());
    }
    hash.0
}

struct Fnv(u64);

impl Fnv {
    fn bytes(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
    }

    fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
        self.bytes(&[0]);
    }

    fn declaration(&mut self, tag: u8, declared: &Declared) {
        self.bytes(&[tag]);
        self.text(&declared.name);
        for number in [declared.bounds.min, declared.bounds.max, declared.initial] {
            self.bytes(&number.to_le_bytes());
        }
        // An enum's values mean what their order says.
        for label in &declared.labels {
            self.text(label);
        }
    }
}
