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

/// The locks that need nothing but reads and writes, and state no orderings, by name.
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
    by_name(locks)
}

/// Every lock, protocol and construction in this module, by name.
pub fn everything() -> Vec<AnyLock> {
    let mut all = catalogue();
    all.extend([
        AnyLock::of::<TestAndSet>(),
        AnyLock::of::<Ticket>(),
        AnyLock::of::<TicketZeroing>(),
        AnyLock::of::<PetersonAcqRel>(),
        AnyLock::of::<PetersonFenceEarly>(),
        AnyLock::of::<PetersonFenced>(),
        AnyLock::of::<PetersonLeaky>(),
        AnyLock::of::<PetersonOneFence>(),
        AnyLock::of::<PetersonSeqCst>(),
        AnyLock::of::<PetersonSwap>(),
        AnyLock::protocol::<ReaderWriter>(),
        AnyLock::protocol::<ReaderWriterStale>(),
        AnyLock::protocol::<Clash<DoubleBuffer>>(),
        AnyLock::protocol::<Clash<FourSlot>>(),
        AnyLock::protocol::<HiLo>(),
        AnyLock::protocol::<HiLoHi>(),
        AnyLock::protocol::<HiLoHiSplit>(),
        AnyLock::protocol::<Ring>(),
        AnyLock::protocol::<RingEarly>(),
        AnyLock::protocol::<RingCounts>(),
        AnyLock::protocol::<RingAcqRel>(),
        AnyLock::protocol::<RingRelaxedHead>(),
        AnyLock::protocol::<Mailbox>(),
        AnyLock::protocol::<MailboxOnce>(),
        AnyLock::protocol::<MailboxOnceEarly>(),
        AnyLock::protocol::<SeqlockRelaxed>(),
        AnyLock::protocol::<SeqlockFenced>(),
        AnyLock::protocol::<StoreBuffering>(),
        AnyLock::protocol::<MessagePassing>(),
        AnyLock::protocol::<Iriw>(),
        AnyLock::construction::<Plain>(),
        AnyLock::construction::<PlainTwoWriters>(),
        AnyLock::construction::<OnChange>(),
        AnyLock::construction::<OnChange3Values>(),
        AnyLock::construction::<Copies>(),
        AnyLock::construction::<Binary>(),
        AnyLock::construction::<Binary3Values>(),
        AnyLock::construction::<Unary>(),
        AnyLock::construction::<UnaryClearUpward>(),
        AnyLock::construction::<UnaryUpDown>(),
        AnyLock::construction::<Tromp>(),
        AnyLock::construction::<TrompNoReread>(),
        AnyLock::construction::<Bloom>(),
        AnyLock::construction::<DoubleBuffer>(),
        AnyLock::construction::<FourSlot>(),
        AnyLock::construction::<FourSlotOnChange>(),
        AnyLock::construction::<Seqlock<4, 0>>(),
        AnyLock::construction::<Seqlock<4, 1>>(),
        AnyLock::construction::<Seqlock<4, 2>>(),
        AnyLock::construction::<Seqlock<8, 3>>(),
        AnyLock::construction::<SeqlockNoOddTest>(),
        AnyLock::construction::<TwoCounter>(),
        AnyLock::construction::<TwoCounterSwapped>(),
    ]);
    by_name(all)
}

fn by_name(mut locks: Vec<AnyLock>) -> Vec<AnyLock> {
    locks.sort_by_cached_key(|lock| lock.info().name());
    locks
}
