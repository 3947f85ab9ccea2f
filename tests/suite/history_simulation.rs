//! Makes Jepsen histories by running clients against a register, for the tests and the benchmark.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// A run of clients that read, write and swap five values, as in Jepsen's register tests.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Simulation {
    pub(crate) seed: u64,
    pub(crate) clients: usize,
    pub(crate) operations: usize,
    /// The chance that an operation times out. It may then take effect later, or never.
    pub(crate) timeouts: f64,
    /// The chance that a read returns the value before the last write.
    pub(crate) stale: f64,
}

#[derive(Clone, Copy)]
enum Request {
    Read,
    Write(u8),
    Cas(u8, u8),
}

/// The stored value, and the one before it.
#[derive(Default)]
struct Replica(Option<u8>, Option<u8>);

impl Replica {
    /// Returns the type of the completion.
    fn apply(&mut self, request: Request) -> &'static str {
        match request {
            Request::Read => {}
            Request::Cas(expected, _) if self.0 != Some(expected) => return "fail",
            Request::Write(value) | Request::Cas(_, value) => *self = Self(Some(value), self.0),
        }
        "ok"
    }
}

fn entry(process: usize, kind: &str, request: Request, read: Option<u8>) -> String {
    let (function, value) = match request {
        Request::Read => ("read", read.map_or("nil".into(), |value| value.to_string())),
        Request::Write(value) => ("write", value.to_string()),
        Request::Cas(expected, value) => ("cas", format!("[{expected} {value}]")),
    };
    format!("{{:process {process}, :type :{kind}, :f :{function}, :value {value}}}\n")
}

impl Simulation {
    /// The history, with a map on each line.
    pub(crate) fn edn(self) -> String {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut text = String::new();
        let mut replica = Replica::default();
        let mut delayed = Vec::new();
        let mut processes: Vec<usize> = (0..self.clients).collect();
        let mut requests = vec![None; self.clients];
        let mut answers = vec![None; self.clients];
        let mut left = self.operations;
        while left > 0 {
            if !delayed.is_empty() && rng.random_ratio(1, 50) {
                replica.apply(delayed.swap_remove(rng.random_range(0..delayed.len())));
            }
            let client = rng.random_range(0..self.clients);
            let process = processes[client];
            if let Some(answer) = answers[client].take() {
                text.extend([answer]);
            } else if let Some(request) = requests[client].take() {
                answers[client] = Some(if rng.random_bool(self.timeouts) {
                    if rng.random() {
                        delayed.push(request);
                    }
                    processes[client] += self.clients;
                    entry(process, "info", request, None)
                } else {
                    let read = if rng.random_bool(self.stale) { replica.1 } else { replica.0 };
                    entry(process, replica.apply(request), request, read)
                });
            } else {
                let one = rng.random_range(0..5);
                let other = rng.random_range(0..5);
                let request = [Request::Read, Request::Write(one), Request::Cas(one, other)]
                    [rng.random_range(0..3)];
                text += &entry(process, "invoke", request, None);
                requests[client] = Some(request);
                left -= 1;
            }
        }
        text
    }
}
