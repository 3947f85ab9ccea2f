//! The locks that the command line knows.

use nonatomic::AnyLock;

use super::*;

/// The eleven locks in Table 1 of Spronck and Luttik (2023), in its order.
pub fn paper_table() -> Vec<AnyLock> {
    vec![
        AnyLock::of::<Aravind>(),
        AnyLock::of::<AttiyaWelch>(),
        AnyLock::of::<AttiyaWelchAlt>(),
        AnyLock::of::<Dekker>(),
        AnyLock::of::<Dijkstra>(),
        AnyLock::of::<Knuth>(),
        AnyLock::of::<Lamport3Bit>(),
        AnyLock::of::<Peterson>(),
        AnyLock::of::<SzymanskiFlag>(),
        AnyLock::of::<SzymanskiBits>(),
        AnyLock::of::<Szymanski3Bit>(),
    ]
}

/// Every lock in this module, by name.
pub fn catalogue() -> Vec<AnyLock> {
    let mut locks = paper_table();
    locks.extend([
        AnyLock::of::<Anderson>(),
        AnyLock::of::<AravindStageCheck>(),
        AnyLock::of::<AttiyaWelchAltFixed>(),
        AnyLock::of::<AttiyaWelchGuarded>(),
        AnyLock::of::<Bakery>(),
        AnyLock::of::<BakeryNoChoosing>(),
        AnyLock::of::<BurnsLynch>(),
        AnyLock::of::<DekkerGuarded>(),
        AnyLock::of::<DekkerRwSafe>(),
        AnyLock::of::<Fair<DekkerRwSafe>>(),
        AnyLock::of::<Fair<Lamport1Bit>>(),
        AnyLock::of::<Filter>(),
        AnyLock::of::<Hyman>(),
        AnyLock::of::<Kessels>(),
        AnyLock::of::<Lamport1Bit>(),
        AnyLock::of::<Lamport3BitReread>(),
        AnyLock::of::<LamportFast>(),
        AnyLock::of::<Szymanski3BitSemaphore>(),
        AnyLock::of::<Szymanski3BitSwapped>(),
        AnyLock::of::<SzymanskiBitsDoorInLast>(),
        AnyLock::of::<SzymanskiBitsIntentLast>(),
        AnyLock::of::<Token>(),
        AnyLock::of::<Tournament>(),
        AnyLock::of::<Voting>(),
    ]);
    locks.sort_by_key(|lock| lock.info().name());
    locks
}
