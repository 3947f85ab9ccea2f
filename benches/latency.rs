//! Every correct lock beside the usual mutexes: `nonatomic bench`, as `cargo bench` runs it.
//!
//! Arguments pass through: `cargo bench --bench latency -- bakery --threads 1,2,4`.

use std::process::ExitCode;

#[cfg(feature = "cli")]
fn main() -> ExitCode {
    let arguments = std::env::args_os().skip(1).filter(|argument| argument != "--bench");
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nonatomic"));
    let status = command.arg("bench").args(arguments).status().expect("cargo builds the binary");
    if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[cfg(not(feature = "cli"))]
fn main() -> ExitCode {
    eprintln!("this benchmark needs the `cli` feature");
    ExitCode::FAILURE
}
