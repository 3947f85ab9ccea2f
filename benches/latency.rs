//! Lock latency.

fn main() {}
