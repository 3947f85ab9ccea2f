//! The tests, a file for each concept. They are one program, which is compiled once and keeps all cores busy.
//!
//! Three files stand outside it: `native_stress.rs` leaves threads spinning, `shared_memory.rs`
//! has an allocator of its own, and `own_commands.rs` has a command line of its own.

#![cfg(feature = "cli")]
#![allow(unreachable_pub, reason = "a test has no outside")]

#[macro_use]
mod code;

mod advice;
mod bench;
mod bounded;
mod cheaper_orderings;
mod check;
mod cli;
mod common;

mod diagram;
mod docs;
mod environment;
mod evidence;
mod fences;
mod files;
mod hidden_state;
mod history;
mod history_cas;
mod history_cli;
mod history_clojure;
mod history_files;
mod history_jepsen;
mod history_meaning;
mod history_simulation;
mod history_status;
mod history_times;
mod history_unicode;
mod interrupts;
mod litmus;
mod loom;
mod loom_cli;
mod masks;
mod misuse;
mod native;
mod native_proven;
mod observer;
mod one_verdict;
mod ordinary_code;
mod page;
mod pinned;
mod protocol_rules;
mod protocols;
mod races;
mod random_locks;
mod random_protocols;
mod reads_from;
mod real_sizes;
mod real_threads;
mod remarks;
mod replay;
mod report;
mod report_tests;
mod semaphores;
mod shared_protocols;
mod shell;
mod shipped_as_checked;
mod shipped_at_random;
mod standalone;
mod stress;
mod updates;
mod verdicts;
mod weak_memory;
