//! The fonts and colours that the page and the picture share.

const TIMELINE: &str = include_str!("timeline.css");
const SERIF: &str =
    r#"Charter, "Bitstream Charter", "Sitka Text", Cambria, Georgia, "Liberation Serif", serif"#;
const MONO: &str = r#"ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace"#;
/// Each CSS variable, with its light and its dark value.
const COLOURS: [(&str, &str, &str); 14] = [
    ("paper", "#fffefb", "#16181c"),
    ("panel", "#f6f4ee", "#20232a"),
    ("ink", "#1e2126", "#e6e4df"),
    ("soft", "#62666e", "#a0a4ac"),
    ("rule", "#d8d5cc", "#3b3f47"),
    ("write", "#2b5d9b", "#7fb0ee"),
    ("odd", "#b45309", "#f5b04e"),
    ("overlap", "#fcecc8", "#3d321b"),
    ("good", "#1b7340", "#72cf94"),
    ("good-wash", "#d7ecdc", "#1f422d"),
    ("bad", "#b9252c", "#ff8d87"),
    ("bad-wash", "#fad9d6", "#5c2326"),
    ("sync", "#0b7a85", "#4fd1dc"),
    ("cycle", "#7445a8", "#c3a0f0"),
];

fn light() -> impl Iterator<Item = (&'static str, &'static str)> {
    [("serif", SERIF), ("mono", MONO)]
        .into_iter()
        .chain(COLOURS.map(|(name, light, _)| (name, light)))
}

/// The variables for both colour schemes, and the style of a timeline.
pub(super) fn with_variables() -> String {
    let light: String = light().map(|(name, value)| format!("  --{name}: {value};\n")).collect();
    let dark = COLOURS.map(|(name, _, dark)| format!("    --{name}: {dark};\n")).concat();
    let media = "@media screen and (prefers-color-scheme: dark)";
    format!(":root {{\n{light}}}\n{media} {{\n  :root {{\n{dark}  }}\n}}\n{TIMELINE}")
}

/// The style of a timeline in the light colours, for converters that know no CSS variables.
pub(super) fn without_variables() -> String {
    light()
        .fold(TIMELINE.into(), |css, (name, value)| css.replace(&format!("var(--{name})"), value))
}
