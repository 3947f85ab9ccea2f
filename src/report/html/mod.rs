//! Results as one self-contained web page.

use crate::results::{Bench, Report, Table};

pub(crate) fn report(_: &Report) -> String {
    todo!()
}
pub(crate) fn table(_: &Table) -> String {
    todo!()
}
pub(crate) fn bench(_: &Bench) -> String {
    todo!()
}
