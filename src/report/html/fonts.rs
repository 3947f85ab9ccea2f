//! How much room text needs. The reader's machine chooses the fonts, so these are upper bounds.

/// The width in pixels of `text` in the fixed-width font, in which East Asian signs take two cells.
pub(super) fn mono_width(text: &str) -> usize {
    text.chars().map(|c| if c < '\u{2e80}' { 73 } else { 146 }).sum::<usize>().div_ceil(10)
}

/// The width in pixels of `text` at `size`, in a font as wide as DejaVu Serif or Verdana.
pub(super) fn serif_width(text: &str, size: usize) -> usize {
    let percent_of_size = |c: char| match c {
        ' ' | '.' | ',' | 'i' | 'j' | 'l' => 34,
        'f' | 'r' | 't' | ':' | '-' | '/' | '(' | ')' | '[' | ']' => 46,
        'm' | 'w' | 'M' | 'W' => 103,
        'a'..='z' | '0'..='9' | '_' => 64,
        'A'..='Z' => 87,
        _ => 110,
    };
    (text.chars().map(percent_of_size).sum::<usize>() * size).div_ceil(100)
}

/// [`serif_width`] in bold.
pub(super) fn bold_width(text: &str, size: usize) -> usize {
    serif_width(text, size) * 8 / 7
}

/// `text`, or as much of its start as fits into `room` with an ellipsis.
pub(super) fn fit(text: &str, room: usize, width: impl Fn(&str) -> usize) -> String {
    if width(text) <= room {
        return text.into();
    }
    let mut start = String::new();
    for c in text.chars() {
        if width(&format!("{start}{c}…")) > room {
            break;
        }
        start.push(c);
    }
    start + "…"
}
