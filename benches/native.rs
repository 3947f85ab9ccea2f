//! The native benchmark.

fn main() {}
