//! The crate's one error type.

use alloc::string::String;
use core::fmt;

/// Bad usage or bad input. It prints as the cause, then what to do about it.
///
/// A lock that breaks a property is a result, never an error.
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    cause: String,
    hint: Option<String>,
}

impl Error {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), hint: None }
    }

    /// The message without its hint.
    #[cfg(feature = "std")]
    pub(crate) fn cause(&self) -> &str {
        &self.cause
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        self.hint.iter().flat_map(|hint| hint.lines()).try_for_each(|line| write!(f, "\n  {line}"))
    }
}

// `unwrap` and `main` print with `Debug`, and the message is for people.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl core::error::Error for Error {}
