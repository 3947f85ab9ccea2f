//! Locks from the literature and from shipped code, some of them wrong on purpose.
//!
//! Each file uses the public API alone, so it can be copied into your crate as a starting point.
//! What a lock's summary claims is what `check` finds at 2 threads and, where it runs on more, at 3.

mod anderson;
mod aravind;
mod attiya_welch;
mod bakery;
#[cfg(feature = "std")]
mod catalogue;
mod dekker;
mod dijkstra;
mod fair;
mod filter;
mod hyman;
mod kessels;
mod knuth;
mod lamport_3bit;
mod lamport_fast;
mod one_bit;
mod peterson;
mod proven;
mod szymanski_3bit;
mod szymanski_bits;
mod szymanski_flag;
mod token;
mod tournament;
mod voting;

pub use anderson::Anderson;
pub use aravind::{Aravind, AravindStageCheck};
pub use attiya_welch::{AttiyaWelch, AttiyaWelchAlt, AttiyaWelchAltFixed, AttiyaWelchGuarded};
pub use bakery::{Bakery, BakeryNoChoosing};
#[cfg(feature = "std")]
pub use catalogue::{catalogue, paper_table};
pub use dekker::{Dekker, DekkerGuarded, DekkerRwSafe};
pub use dijkstra::Dijkstra;
pub use fair::Fair;
pub use filter::Filter;
pub use hyman::Hyman;
pub use kessels::Kessels;
pub use knuth::Knuth;
pub use lamport_3bit::{Lamport3Bit, Lamport3BitReread};
pub use lamport_fast::LamportFast;
pub use one_bit::{BurnsLynch, Lamport1Bit};
pub use peterson::Peterson;
pub use szymanski_3bit::{Szymanski3Bit, Szymanski3BitSemaphore, Szymanski3BitSwapped};
pub use szymanski_bits::{SzymanskiBits, SzymanskiBitsDoorInLast, SzymanskiBitsIntentLast};
pub use szymanski_flag::SzymanskiFlag;
pub use token::Token;
pub use tournament::Tournament;
pub use voting::Voting;
