//! `SharedLock` in memory that the user gives: its header, its ids, and processes that die.
#![cfg(feature = "std")]

use std::alloc::{GlobalAlloc, System};
use std::cell::Cell;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{mem, thread};

use memmap2::MmapRaw;
use nonatomic::Error;
use nonatomic::algorithms::{Anderson, Bakery, Dekker, Fair, Peterson, Szymanski3BitSemaphore};
use nonatomic::native::{Lock, Proven, Region, SharedLock, is_created};
use nonatomic::prelude::*;
use proptest::prelude::{ProptestConfig, any, prop, proptest};
use proptest::test_runner::RngSeed;

const WORD: usize = size_of::<usize>();

fn create<A: Proven, T: Send>(
    memory: &[AtomicUsize],
    threads: usize,
    data: T,
) -> Result<(), Error> {
    // SAFETY: a test touches the memory only while no side is in a round.
    unsafe { SharedLock::<A, T>::create(memory, threads, data) }
}

fn attach<A: Proven, T: Send>(
    memory: &[AtomicUsize],
    threads: usize,
    id: usize,
) -> Result<SharedLock<'_, A, T>, Error> {
    // SAFETY: as in `create`, and the data is only numbers.
    unsafe { SharedLock::attach(memory, threads, id) }
}

#[track_caller]
fn assert_refused<T>(result: Result<T, Error>, cause: &str) {
    let error = result.err().expect("it should be refused").to_string();
    assert!(error.contains(cause), "{error}");
}

fn bytes(memory: &[AtomicUsize]) -> Vec<u8> {
    memory.iter().flat_map(|word| word.load(Relaxed).to_ne_bytes()).collect()
}

fn set_byte(memory: &[AtomicUsize], offset: usize, byte: u8) {
    let mut word = memory[offset / WORD].load(Relaxed).to_ne_bytes();
    word[offset % WORD] = byte;
    memory[offset / WORD].store(usize::from_ne_bytes(word), Relaxed);
}

/// Programs that are built later must share memory with those built now, so this never changes.
#[test]
#[cfg(all(target_pointer_width = "64", target_endian = "little"))]
fn the_layout_is_as_the_manual_says() {
    let memory = Region::<65>::new();
    assert_eq!(SharedLock::<Peterson, u64>::words(2), Ok(65));
    create::<Peterson, u64>(&memory, 2, 77).unwrap();
    let mut side = attach::<Peterson, u64>(&memory, 2, 1).unwrap();
    mem::forget(side.lock());

    let mut hashed = b"peterson\0".to_vec();
    for name in ["flag[0]", "flag[1]", "turn"] {
        hashed.extend(format!("r{name}\0").bytes());
        hashed.extend([0_i64, 1, 0].iter().flat_map(|number| number.to_le_bytes()));
    }
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let fingerprint = hashed.iter().fold(0xcbf2_9ce4_8422_2325, step);

    let mut expected = b"NATM\x01\x08\0\x01\x02\0\0\0\x08\0\0\0\x08\0\0\0\0\0\0\0".to_vec();
    expected.extend(fingerprint.to_le_bytes());
    expected.extend(b"peterson");
    expected.resize(65 * 8, 0);
    // Id 1 is taken, flag[1] is up, turn is 1, and the data is 77.
    for (word, value) in [(9, 1), (32, 1), (48, 1), (64, 77)] {
        expected[word * 8] = value;
    }
    assert_eq!(bytes(&memory), expected);
}

/// Peterson's lock and name, with a register, a ghost or an interrupt more.
struct Extended<const EXTRA: char>(Peterson);

impl<const EXTRA: char> Algorithm for Extended<EXTRA> {
    const INFO: Info = Peterson::INFO;

    fn new(layout: &mut Layout) -> Self {
        match EXTRA {
            'r' => _ = layout.one("register", .., false),
            'g' => _ = layout.ghost("entries", 0..4, 0),
            _ => layout.interrupt(1),
        }
        Self(Peterson::new(layout))
    }
    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}

// SAFETY: it is Peterson's lock.
unsafe impl<const EXTRA: char> Proven for Extended<EXTRA> {
    const THREADS: std::ops::RangeInclusive<usize> = 2..=2;
}

#[test]
fn a_side_that_was_built_otherwise_is_refused() {
    let memory = Region::<65>::new();
    create::<Peterson, u64>(&memory, 2, 0).unwrap();
    let before = bytes(&memory);
    let dekker = "has the lock `peterson`, and this side has lock `dekker`";
    assert_refused(attach::<Dekker, u64>(&memory, 2, 0), dekker);
    assert_refused(attach::<Fair<Peterson>, u64>(&memory, 2, 0), "`peterson-fair`");
    assert_refused(attach::<Extended<'r'>, u64>(&memory, 2, 0), "registers with the fingerprint");
    assert_refused(attach::<Peterson, u32>(&memory, 2, 0), "data of 8 bytes, and this side has 4");
    assert_refused(attach::<Peterson, [u8; 8]>(&memory, 2, 0), "aligned to");
    assert_eq!(bytes(&memory), before);

    let half = format!("words of {} bits", WORD * 4);
    let changes =
        [(0, b'X', "did not create"), (4, 2, "layout version 2"), (5, WORD as u8 / 2, &half)];
    for (offset, byte, cause) in changes {
        set_byte(&memory, offset, byte);
        assert_refused(attach::<Peterson, u64>(&memory, 2, 0), cause);
        set_byte(&memory, offset, before[offset]);
    }
    assert!(attach::<Peterson, u64>(&memory, 2, 0).is_ok());

    let memory = Region::<256>::new();
    create::<Bakery, ()>(&memory, 3, ()).unwrap();
    assert_refused(attach::<Bakery, ()>(&memory, 2, 0), "thread count of 3, and this side has 2");
}

#[test]
fn a_lock_whose_proof_does_not_ship_is_refused() {
    assert_refused(Lock::<Extended<'g'>, ()>::new(2, ()), "has the ghost `entries`");
    assert_refused(Lock::<Extended<'i'>, ()>::new(2, ()), "declares an interrupt");
    assert_refused(create::<Extended<'i'>, ()>(&Region::<128>::new(), 2, ()), "an interrupt");
    assert_refused(create::<Peterson, ()>(&Region::<128>::new(), 3, ()), "proven for exactly 2");
}

#[test]
fn memory_is_created_once_and_must_fit() {
    let memory = Region::<128>::new();
    let words = SharedLock::<Peterson, u64>::words(2).unwrap();
    assert_refused(attach::<Peterson, u64>(&memory, 2, 0), "not been created yet");
    for length in 0..words {
        assert_refused(create::<Peterson, u64>(&memory[..length], 2, 0), "are needed");
    }
    #[repr(align(64))]
    struct Aligned;
    assert_refused(create::<Peterson, _>(&memory[1..], 2, Aligned), "a multiple of 64 bytes");
    assert!(!is_created(&memory) && !is_created(&[]));

    create::<Peterson, u64>(&memory, 2, 5).unwrap();
    assert!(is_created(&memory));
    assert_refused(create::<Peterson, u64>(&memory, 2, 6), "not zeroed");
    for length in 0..words {
        assert_refused(attach::<Peterson, u64>(&memory[..length], 2, 0), "are needed");
    }
    assert_eq!(*attach::<Peterson, u64>(&memory[..words], 2, 0).unwrap().lock(), 5);
}

#[test]
fn an_id_has_one_side_at_a_time() {
    let memory = Region::<128>::new();
    create::<Peterson, u8>(&memory, 2, 0).unwrap();
    assert_refused(attach::<Peterson, u8>(&memory, 2, 2), "no id 2 among 2 threads");
    let first = attach::<Peterson, u8>(&memory, 2, 1).unwrap();
    assert_refused(attach::<Peterson, u8>(&memory, 2, 1), "id 1 is attached already");
    drop(first);

    let mut second = attach::<Peterson, u8>(&memory, 2, 1).unwrap();
    mem::forget(second.lock());
    drop(second);
    assert_refused(attach::<Peterson, u8>(&memory, 2, 1), "id 1 is attached already");
}

#[test]
fn of_sides_that_race_one_creates_and_one_gets_each_id() {
    for _ in 0..50 {
        let memory = Region::<128>::new();
        let race = || {
            let created = create::<Dekker, u8>(&memory, 2, 0).is_ok();
            while !is_created(&memory) {
                thread::yield_now();
            }
            (created, attach::<Dekker, u8>(&memory, 2, 0))
        };
        let results =
            thread::scope(|scope| [(); 3].map(|()| scope.spawn(race)).map(|it| it.join().unwrap()));
        assert_eq!(results.iter().filter(|(created, _)| *created).count(), 1);
        assert_eq!(results.iter().filter(|(_, side)| side.is_ok()).count(), 1);
    }
}

struct Counting;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

// SAFETY: the system's allocator does the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: std::alloc::Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }
    unsafe fn dealloc(&self, pointer: *mut u8, layout: std::alloc::Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn threads_lose_no_update_and_never_allocate() {
    fn count<A: Proven>(threads: usize) {
        let memory = Region::<512>::new();
        create::<A, usize>(&memory, threads, 0).unwrap();
        let started = &AtomicUsize::new(0);
        thread::scope(|scope| {
            for id in 0..threads {
                let mut side = attach::<A, usize>(&memory, threads, id).unwrap();
                scope.spawn(move || {
                    let before = ALLOCATIONS.get();
                    started.fetch_add(1, Relaxed);
                    for _ in 0..12 {
                        let mut count = side.lock();
                        let seen = *count;
                        // The first thread in stays until all want the lock, so they must contend.
                        while started.load(Relaxed) < threads {
                            thread::yield_now();
                        }
                        thread::yield_now();
                        *count = seen + 1;
                    }
                    assert_eq!(ALLOCATIONS.get(), before);
                });
            }
        });
        assert!(ALLOCATIONS.get() > 0);
        assert_eq!(*attach::<A, usize>(&memory, threads, 0).unwrap().lock(), 12 * threads);
    }
    count::<Peterson>(2);
    count::<Anderson>(2);
    count::<Szymanski3BitSemaphore>(2);
    count::<Fair<Bakery>>(4);
}

fn words_of(map: &MmapRaw) -> &[AtomicUsize] {
    // SAFETY: a mapping starts at a page, and the file is only used through atomics.
    unsafe { std::slice::from_raw_parts(map.as_ptr().cast(), map.len() / WORD) }
}

/// The other process is this program again. It runs this test, and finds this variable set.
const ENTRY_POINT: &str = "a_process_that_is_killed_outside_keeps_its_id_and_holds_nobody_up";
const SHARED_FILE: &str = "NONATOMIC_TEST_SHARED_FILE";

/// Another process, which attaches to a file and reports how far it has got.
struct Other(Child, BufReader<ChildStdout>);

impl Other {
    /// If it `locks`, it adds 1 to the first half of the data. It then waits to be killed.
    fn start(file: &Path, id: usize, locks: bool) -> Self {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", ENTRY_POINT, "--nocapture"])
            .envs([(SHARED_FILE, file.as_os_str()), ("ID", id.to_string().as_ref())])
            .env("LOCKS", locks.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self(child, output)
    }

    fn reach(&mut self, stage: &str) {
        assert!((&mut self.1).lines().any(|line| line.unwrap().ends_with(stage)), "never {stage}");
    }

    /// Returns what it had still printed.
    fn kill(mut self) -> String {
        self.0.kill().unwrap();
        let mut rest = String::new();
        self.1.read_to_string(&mut rest).unwrap();
        rest
    }
}

impl Drop for Other {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn be_the_other_process(path: &Path) -> ! {
    let file = std::fs::File::options().read(true).write(true).open(path).unwrap();
    let map = MmapRaw::map_raw(&file).unwrap();
    let id = std::env::var("ID").unwrap().parse().unwrap();
    let mut side = attach::<Peterson, [u8; 2]>(words_of(&map), 2, id).unwrap();
    println!("attached");
    let _guard = (std::env::var("LOCKS").unwrap() == "true").then(|| {
        let mut guard = side.lock();
        guard[0] += 1;
        println!("inside");
        guard
    });
    std::io::stdin().read_line(&mut String::new()).unwrap();
    panic!("the test that started this process has ended without killing it");
}

fn mapped_lock() -> (tempfile::NamedTempFile, MmapRaw) {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(4096).unwrap();
    let map = MmapRaw::map_raw(&file).unwrap();
    create::<Peterson, [u8; 2]>(words_of(&map), 2, [0, 0]).unwrap();
    (file, map)
}

#[test]
fn a_process_that_is_killed_inside_keeps_the_lock_and_its_id() {
    let (file, map) = mapped_lock();
    let memory = words_of(&map);
    let mut holder = Other::start(file.path(), 1, true);
    holder.reach("inside");
    holder.kill();
    assert_refused(attach::<Peterson, [u8; 2]>(memory, 2, 1), "id 1 is attached already");

    let mut waiter = Other::start(file.path(), 0, true);
    waiter.reach("attached");
    // It has raised its flag, which is the first register.
    while memory[16].load(Relaxed) == 0 {
        thread::yield_now();
    }
    thread::sleep(Duration::from_millis(200));
    assert!(!waiter.kill().contains("inside"), "it saw the data half changed");

    assert_refused(create::<Peterson, [u8; 2]>(memory, 2, [0, 0]), "not zeroed");
    memory.iter().for_each(|word| word.store(0, Relaxed));
    create::<Peterson, [u8; 2]>(memory, 2, [0, 0]).unwrap();
    assert_eq!(*attach::<Peterson, [u8; 2]>(memory, 2, 0).unwrap().lock(), [0, 0]);
    Other::start(file.path(), 1, true).reach("inside");
}

#[test]
fn a_process_that_is_killed_outside_keeps_its_id_and_holds_nobody_up() {
    if let Some(path) = std::env::var_os(SHARED_FILE) {
        be_the_other_process(path.as_ref());
    }
    let (file, map) = mapped_lock();
    let mut idler = Other::start(file.path(), 1, false);
    idler.reach("attached");
    idler.kill();
    assert_refused(attach::<Peterson, [u8; 2]>(words_of(&map), 2, 1), "attached already");
    let mut survivor = attach::<Peterson, [u8; 2]>(words_of(&map), 2, 0).unwrap();
    (0..3).for_each(|_| survivor.lock()[1] += 1);
    assert_eq!(*survivor.lock(), [0, 3]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(18),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_change_to_the_header_is_refused(offset in 0_usize..64, change in 1_u8..) {
        let memory = Region::<128>::new();
        create::<Dekker, u8>(&memory, 2, 0).unwrap();
        set_byte(&memory, offset, bytes(&memory)[offset] ^ change);
        assert!(attach::<Dekker, u8>(&memory, 2, 0).is_err());
    }

    #[test]
    fn sides_that_come_and_go_see_one_value(turns in prop::collection::vec(any::<bool>(), 0..20)) {
        let memory = Region::<256>::new();
        create::<Anderson, usize>(&memory, 2, 0).unwrap();
        for (done, &turn) in turns.iter().enumerate() {
            let mut side = attach::<Anderson, usize>(&memory, 2, turn.into()).unwrap();
            assert_eq!(mem::replace(&mut *side.lock(), done + 1), done);
        }
    }
}
