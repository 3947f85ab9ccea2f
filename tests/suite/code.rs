//! Locks, protocols and constructions in a few lines. Each macro declares a type.
#![allow(unused_macros, reason = "each test program uses some of them")]

/// `a_protocol!(Name, threads, |layout| { field: Type = declaration, … }, |t| round)`
macro_rules! a_protocol {
    ($name:ident, $threads:expr, |$layout:ident| { $($field:ident: $type:ty = $new:expr),* }, |$t:ident| $round:expr) => {
        struct $name { $($field: $type),* }
        #[allow(unused_variables)]
        impl Protocol for $name {
            const INFO: Info = Info::new(stringify!($name)).threads($threads..=64);
            fn new($layout: &mut Layout) -> Self {
                Self { $($field: $new),* }
            }
            fn round(&self, $t: &impl Thread) {
                $(let $field = Clone::clone(&self.$field);)*
                $round
            }
        }
    };
}

/// The same with `lock` and `unlock`. It is marked as proven, for tests of that mark.
macro_rules! a_lock {
    ($name:ident, $threads:expr, |$layout:ident| { $($field:ident: $type:ty = $new:expr),* }, |$t:ident| $lock:expr, $unlock:expr) => {
        struct $name { $($field: $type),* }
        #[allow(unused_variables)]
        impl Algorithm for $name {
            const INFO: Info = Info::new(stringify!($name)).threads($threads..=64);
            fn new($layout: &mut Layout) -> Self {
                Self { $($field: $new),* }
            }
            fn lock(&self, $t: &impl Thread) {
                $(let $field = Clone::clone(&self.$field);)*
                $lock
            }
            fn unlock(&self, $t: &impl Thread) {
                $(let $field = Clone::clone(&self.$field);)*
                $unlock
            }
        }
        // SAFETY: a test takes it on one thread at most, unless `assert_proven` has passed.
        unsafe impl nonatomic::native::Proven for $name {
            const THREADS: std::ops::RangeInclusive<usize> = $threads..=$threads;
        }
    };
}

/// The same with the number of values, `write` and `read`.
macro_rules! a_construction {
    ($name:ident, $values:expr, |$layout:ident| { $($field:ident: $type:ty = $new:expr),* }, |$t:ident, $value:ident| $write:expr, $read:expr) => {
        struct $name { $($field: $type),* }
        #[allow(unused_variables)]
        impl Construction for $name {
            const INFO: Info = Info::new(stringify!($name));
            const VALUES: usize = $values;
            fn new($layout: &mut Layout) -> Self {
                Self { $($field: $new),* }
            }
            fn write(&self, $t: &impl Thread, $value: usize) {
                $(let $field = Clone::clone(&self.$field);)*
                $write
            }
            fn read(&self, $t: &impl Thread) -> usize {
                $(let $field = Clone::clone(&self.$field);)*
                $read
            }
        }
    };
}
