//! Reads histories as people save them. CSV and JSON come down to rows, and Jepsen's forms to entries.

mod columns;
mod csv;
mod edn;
mod edn_tokens;
mod edn_values;
mod file;
mod intervals;
mod jepsen;
mod jepsen_log;
mod json;
mod json_objects;
mod numbers;
mod rows;
mod status;
mod text;
mod trace;
mod transactions;
