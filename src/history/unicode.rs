//! Unicode can spell `é` as one character or as two, and programs change one into the other unasked.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The text in the normal form NFC, in which names are compared.
#[inline]
pub(super) fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) {
        text.into()
    } else {
        text.nfc().collect::<String>().into()
    }
}

/// The text without letter case, and with `²` as `2`. Names that are equal in this form look alike.
pub(super) fn folded(text: &str) -> String {
    if text.is_ascii() {
        text.to_lowercase()
    } else {
        text.nfkc().collect::<String>().to_lowercase()
    }
}
