//! Shows results as text and HTML. It computes no verdict.

#[cfg(feature = "cli")]
pub(crate) mod bench;
#[cfg(feature = "cli")]
mod document;
mod fences;
pub(crate) mod grid;
mod history;
#[cfg(feature = "cli")]
pub(crate) mod html;
#[cfg(feature = "cli")]
mod outcomes;
#[cfg(feature = "cli")]
mod suite;
#[cfg(feature = "cli")]
pub(crate) mod table;
pub(crate) mod text;
mod timeline;
