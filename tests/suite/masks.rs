//! Code that masks interrupts: in each engine, and as it ships.

use std::sync::atomic::Ordering::Relaxed;

use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Mode, Model, Property, Verdict};

use crate::common::{assert_has, assert_violated};

/// A handler adds to a count in plain memory, and the main loop takes it. `$take` does that.
macro_rules! a_tally {
    ($name:ident, |$t:ident, $mask:ident, $count:ident| $take:expr) => {
        a_protocol!($name, 2, |l| {
            $mask: InterruptMask = { l.interrupt(1); l.interrupt_mask() },
            $count: Register<u8> = l.data("count", 0..3, 0)
        }, |$t| {
            if $t.id() == 0 {
                $take;
            } else {
                $t.write($count, ($t.read($count) + 1).min(2));
            }
        });
    };
}
a_tally!(Masked, |t, mask, count| t.without_interrupts(mask, || {
    let seen = t.read(count);
    t.without_interrupts(mask, || assert_eq!(t.read(count), seen));
    assert_eq!(t.read(count), seen);
    t.write(count, 0);
}));
a_tally!(WritesAfterTheMask, |t, mask, count| {
    t.without_interrupts(mask, || t.read(count));
    t.write(count, 0)
});
a_tally!(MasksTwice, |t, mask, count| {
    let seen = t.without_interrupts(mask, || t.read(count));
    t.without_interrupts(mask, || assert_eq!(t.read(count), seen))
});
a_tally!(WaitsWhileMasked, |t, mask, count| {
    t.without_interrupts(mask, || t.wait_until(|| t.read(count) > 0))
});

fn under_both<P: Protocol>() -> [Experiment; 2] {
    [Model::Sc, Model::Rust].map(|model| Experiment::protocol::<P>().model(model))
}

#[test]
fn a_mask_keeps_the_handler_out_and_orders_memory() {
    for experiment in under_both::<Masked>() {
        let report = experiment.check().unwrap();
        assert_eq!(report.verdict(Property::NoRace), Verdict::Holds, "{report}");
        assert_eq!(report.verdict(Property::NoPanic), Verdict::Holds, "{report}");
        assert!(report.violation().is_none(), "{report}");
    }
}

#[test]
fn a_mask_guards_only_its_body() {
    for experiment in under_both::<WritesAfterTheMask>() {
        assert_violated(&experiment, Property::NoRace);
    }
    for experiment in under_both::<MasksTwice>() {
        assert_has(assert_violated(&experiment, Property::NoPanic), "release interrupt-mask");
    }
}

#[test]
fn a_thread_that_waits_for_a_masked_handler_hangs() {
    for experiment in under_both::<WaitsWhileMasked>() {
        assert_violated(&experiment.property(Property::Reach), Property::Reach);
    }
}

#[test]
fn stress_and_loom_heed_the_mask() {
    for (model, mode) in
        [(Model::Sc, Mode::Free), (Model::Sc, Mode::Controlled), (Model::Rust, Mode::Controlled)]
    {
        let right = Experiment::protocol::<Masked>().model(model).mode(mode);
        let report = right.seed(1).episodes(200).stress().unwrap();
        assert!(report.violation().is_none(), "{report}");
    }
    let wrong = Experiment::protocol::<MasksTwice>().mode(Mode::Controlled).seed(1);
    assert_eq!(wrong.stress().unwrap().verdict(Property::NoPanic), Verdict::Violated);
    #[cfg(feature = "loom")]
    {
        assert!(Experiment::protocol::<Masked>().loom().unwrap().violation().is_none());
        assert!(Experiment::protocol::<MasksTwice>().loom().unwrap().violation().is_some());
    }
}

#[test]
fn a_handler_that_halts_leaves_the_mask_free() {
    a_protocol!(FiresOnce, 2, |l| {
        mask: InterruptMask = { l.interrupt(1); l.interrupt_mask() },
        has_fired: Register<bool> = l.data("has_fired", .., false)
    }, |t| {
        if t.id() == 1 {
            t.without_interrupts(mask, || t.write(has_fired, true));
            t.halt();
        }
        assert!(!t.without_interrupts(mask, || t.read(has_fired)), "it has seen the handler");
    });
    for experiment in under_both::<FiresOnce>() {
        assert_has(assert_violated(&experiment, Property::NoPanic), "it has seen the handler");
    }
}

#[test]
fn a_mask_holds_up_no_other_thread_but_one_that_masks() {
    macro_rules! two_tasks {
        ($name:ident, $both_mask:expr) => {
            a_protocol!($name, 2, |l| { mask: InterruptMask = l.interrupt_mask() }, |t| {
                if t.id() == 0 || $both_mask {
                    t.without_interrupts(mask, || t.critical(|| ()));
                } else {
                    t.critical(|| ());
                }
            });
        };
    }
    two_tasks!(BothMask, true);
    two_tasks!(OneMasks, false);
    for experiment in under_both::<BothMask>() {
        assert_eq!(experiment.check().unwrap().verdict(Property::Mutex), Verdict::Holds);
    }
    for experiment in under_both::<OneMasks>() {
        assert_violated(&experiment.registers(Kind::Atomic), Property::Mutex);
    }
}

#[cfg(unix)]
#[test]
fn a_shipped_mask_holds_a_signal_back_until_its_outermost_end() {
    use nonatomic::native::{Region, SharedProtocol};
    use std::sync::atomic::AtomicBool;

    struct Bare(InterruptMask);
    impl Protocol for Bare {
        const INFO: Info = Info::new("bare");
        fn new(layout: &mut Layout) -> Self {
            Self(layout.interrupt_mask())
        }
        fn round(&self, _: &impl Thread) {}
    }
    static HAS_FIRED: AtomicBool = AtomicBool::new(false);
    extern "C" fn handler(_: libc::c_int) {
        HAS_FIRED.store(true, Relaxed);
    }
    // SAFETY: the handler only stores to an atomic, and no other test uses this signal.
    unsafe { libc::signal(libc::SIGUSR2, handler as *const () as libc::sighandler_t) };

    let memory = Region::<256>::new();
    SharedProtocol::<Bare>::create(&memory, 2).unwrap();
    let mut side = SharedProtocol::<Bare>::attach(&memory, 2, 0).unwrap();
    side.run(|&Bare(mask), t| {
        t.without_interrupts(mask, || {
            // SAFETY: the signal goes to this thread, and has a handler.
            t.without_interrupts(mask, || unsafe { libc::raise(libc::SIGUSR2) });
            assert!(!HAS_FIRED.load(Relaxed));
        });
    });
    assert!(HAS_FIRED.load(Relaxed));
}
