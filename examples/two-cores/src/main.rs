//! Two bare cores with no compare-and-swap count under one lock. `cargo run --release` runs them in QEMU.

#![no_std]
#![no_main]

mod board;
mod critical;
mod mailbox;

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use nonatomic::native::{Region, SharedProtocol};

type Post = SharedProtocol<'static, mailbox::Mailbox>;

#[unsafe(link_section = ".shared")]
static POST: Region<64> = Region::new();
/// This target can load and store it, but has no `fetch_add`.
static TOTAL: AtomicU32 = AtomicU32::new(0);

/// What core 1 sends once it has attached.
const READY: u32 = u32::MAX;

/// Adds to the total for a second, and returns how much.
fn count() -> u32 {
    let (started, mut mine) = (board::ticks(), 0);
    while mine == 0 || board::ticks().wrapping_sub(started) < board::TICKS_A_SECOND {
        critical_section::with(|_| {
            let total = TOTAL.load(Relaxed);
            // A section inside a section. The time that it takes invites a lost update.
            critical_section::with(|_| board::ticks());
            TOTAL.store(total + 1, Relaxed);
        });
        mine += 1;
    }
    mine
}

extern "C" fn core_0() -> ! {
    // SAFETY: this runs once, and core 1 has not started.
    unsafe {
        board::start_heap();
        critical::attach().unwrap();
    }
    Post::create(&POST, 2).unwrap();
    let mut post = Post::attach(&POST, 2, 0).unwrap();
    board::start_core_1();
    assert_eq!(post.run(|mailbox, t| mailbox.receive(t)), READY);

    let mine = count();
    let yours = post.run(|mailbox, t| mailbox.receive(t));
    let total = TOTAL.load(Relaxed);
    match mine + yours - total {
        0 => {
            board::exit(0, format_args!("the cores counted {mine} and {yours}: the total is exact"))
        }
        lost => {
            board::exit(1, format_args!("the cores counted {mine} and {yours}: {lost} were lost"))
        }
    }
}

extern "C" fn core_1() -> ! {
    // SAFETY: this runs once, and core 0 enters no critical section until it gets `READY`.
    unsafe { critical::attach() }.unwrap();
    let mut post = Post::attach(&POST, 2, 1).unwrap();
    post.run(|mailbox, t| mailbox.send(t, READY));

    let mine = count();
    post.run(|mailbox, t| mailbox.send(t, mine));
    board::sleep()
}
