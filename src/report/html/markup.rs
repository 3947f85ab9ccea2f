//! The one way from a user's name into HTML or SVG.

/// `text`, safe as the content of an element and inside a double-quoted attribute.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            c => escaped.push(printable(c)),
        }
    }
    escaped
}

/// Sentences as the content of an element. What stands between two backticks in a line is code.
pub(super) fn prose(text: &str) -> String {
    let mut markup = String::new();
    for mut line in text.split_inclusive('\n') {
        while let Some((before, rest)) = line.split_once('`')
            && let Some((code, after)) = rest.split_once('`')
        {
            markup += &format!("{}<code>{}</code>", escape(before), escape(code));
            line = after;
        }
        markup += &escape(line);
    }
    markup
}

/// XML forbids most control characters, and a bidirectional override would reorder our own words.
pub(super) fn printable(c: char) -> char {
    match c {
        '\n' | '\t' => c,
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        c if c.is_control() => '\u{fffd}',
        c => c,
    }
}

/// A list of remarks in small print, or nothing if there are none.
pub(super) fn small_print(lines: impl IntoIterator<Item = String>) -> String {
    let items: String = lines.into_iter().map(|line| format!("<li>{}", prose(&line))).collect();
    if items.is_empty() { items } else { format!("<ul class=\"notes\">{items}</ul>") }
}

/// A warning that nobody can overlook.
pub(super) fn banner(head: &str, rest: &str) -> String {
    format!("<p class=\"banner\"><strong>{}</strong> {}</p>", escape(head), prose(rest))
}
