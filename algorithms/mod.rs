//! Locks, protocols and register constructions from the literature and from shipped code, some of them wrong on purpose.
//!
//! Each file uses the public API alone, so it can be copied into your crate as a starting point,
//! along with any file that it imports.
//! What a lock's summary claims is what `check` finds at 2 threads and, where it runs on more, at 3.

mod anderson;
mod aravind;
mod attiya_welch;
mod bakery;
mod binary;
mod bloom;
#[cfg(feature = "std")]
mod catalogue;
mod dekker;
mod dijkstra;
mod fair;
mod filter;
mod hi_lo;
mod hyman;
mod kessels;
mod knuth;
mod lamport_3bit;
mod lamport_fast;
mod litmus;
mod mailbox;
mod one_bit;
mod peterson;
mod peterson_ordered;
mod plain;
mod proven;
mod reader_writer;
mod ring;
mod seqlock;
mod seqlock_ordered;
mod slots;
mod szymanski_3bit;
mod szymanski_bits;
mod szymanski_flag;
mod test_and_set;
mod ticket;
mod token;
mod tournament;
mod tromp;
mod unary;
mod voting;
mod writes;

pub use anderson::Anderson;
pub use aravind::{Aravind, AravindStageCheck};
pub use attiya_welch::{AttiyaWelch, AttiyaWelchAlt, AttiyaWelchAltFixed, AttiyaWelchGuarded};
pub use bakery::{Bakery, BakeryNoChoosing};
pub use binary::{Binary, Binary3Values};
pub use bloom::Bloom;
#[cfg(feature = "std")]
pub use catalogue::{catalogue, everything, paper_table};
pub use dekker::{Dekker, DekkerGuarded, DekkerRwSafe};
pub use dijkstra::Dijkstra;
pub use fair::Fair;
pub use filter::Filter;
pub use hi_lo::{HiLo, HiLoHi, HiLoHiSplit};
pub use hyman::Hyman;
pub use kessels::Kessels;
pub use knuth::Knuth;
pub use lamport_3bit::{Lamport3Bit, Lamport3BitReread};
pub use lamport_fast::LamportFast;
pub use litmus::{Iriw, MessagePassing, StoreBuffering};
pub use mailbox::{Mailbox, MailboxOnce, MailboxOnceEarly};
pub use one_bit::{BurnsLynch, Lamport1Bit};
pub use peterson::Peterson;
pub use peterson_ordered::{
    PetersonAcqRel, PetersonFenceEarly, PetersonFenced, PetersonLeaky, PetersonOneFence,
    PetersonSeqCst, PetersonSwap,
};
pub use plain::{Copies, OnChange, OnChange3Values, Plain, PlainTwoWriters};
pub use reader_writer::{ReaderWriter, ReaderWriterStale};
pub use ring::{Ring, RingAcqRel, RingCounts, RingEarly, RingRelaxedHead};
pub use seqlock::{Seqlock, SeqlockNoOddTest, TwoCounter, TwoCounterSwapped};
pub use seqlock_ordered::{SeqlockFenced, SeqlockOrdered, SeqlockRelaxed};
pub use slots::{Clash, DoubleBuffer, FourSlot, FourSlotOnChange};
pub use szymanski_3bit::{Szymanski3Bit, Szymanski3BitSemaphore, Szymanski3BitSwapped};
pub use szymanski_bits::{SzymanskiBits, SzymanskiBitsDoorInLast, SzymanskiBitsIntentLast};
pub use szymanski_flag::SzymanskiFlag;
pub use test_and_set::TestAndSet;
pub use ticket::{Ticket, TicketZeroing};
pub use token::Token;
pub use tournament::Tournament;
pub use tromp::{Tromp, TrompNoReread};
pub use unary::{Unary, UnaryClearUpward, UnaryUpDown};
pub use voting::Voting;
