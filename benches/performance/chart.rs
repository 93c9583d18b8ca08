//! The bar chart of times against Chez Scheme, as SVG.

use crate::programs::STYLES;

/// These stay apart for readers with any common kind of colour blindness.
const COLOURS: [&str; 4] = ["#0072b2", "#56b4e9", "#009e73", "#e69f00"];
const LEFT: f64 = 48.0;
const TOP: f64 = 64.0;
const PLOT_HEIGHT: f64 = 240.0;
const BOTTOM: f64 = TOP + PLOT_HEIGHT;
const BAR: f64 = 12.0;
const GROUP: f64 = 66.0;
const TICK: f64 = 0.25;

/// Each program has one ratio for each style.
pub fn draw(programs: &[(&str, Vec<f64>)]) -> String {
    let highest = programs.iter().flat_map(|(_, ratios)| ratios).fold(1.0, |highest, &ratio| ratio.max(highest));
    let ticks = (highest / TICK).floor() + 1.0;
    let y = |ratio: f64| (BOTTOM - ratio / (ticks * TICK) * PLOT_HEIGHT).round();
    let right = LEFT + GROUP * programs.len().max(7) as f64;
    let (width, height) = (right + 48.0, BOTTOM + 32.0);
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>"#)
    };
    let bar = |x: f64, y: f64, height: f64, colour: &str| {
        format!(r#"<rect x="{x}" y="{y}" width="{BAR}" height="{height}" fill="{colour}"/>"#)
    };
    let line = |y: f64, colour: &str| format!(r#"<path d="M{LEFT} {y}H{right}" stroke="{colour}"/>"#);
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        text(LEFT, 22.0, "start", "Run time as a fraction of Chez Scheme's (lower is faster)"),
    ];
    for (index, (style, colour)) in STYLES.iter().zip(COLOURS).enumerate() {
        let x = LEFT + 84.0 * index as f64;
        parts.extend([bar(x, 36.0, BAR, colour), text(x + BAR + 6.0, 47.0, "start", style)]);
    }
    for ratio in (0..=ticks as u32).map(|tick| f64::from(tick) * TICK) {
        parts.extend([line(y(ratio), "#ddd"), text(LEFT - 6.0, y(ratio) + 4.0, "end", &format!("{ratio:.2}"))]);
    }
    for (index, (name, ratios)) in programs.iter().enumerate() {
        let middle = LEFT + GROUP * (index as f64 + 0.5);
        parts.push(text(middle, BOTTOM + 20.0, "middle", name));
        for (style, (&ratio, colour)) in ratios.iter().zip(COLOURS).enumerate() {
            parts.push(bar(middle + BAR * (style as f64 - 2.0), y(ratio), BOTTOM - y(ratio), colour));
        }
    }
    parts.extend([line(y(1.0), "black"), text(right + 6.0, y(1.0) + 4.0, "start", "Chez"), "</svg>\n".into()]);
    parts.join("\n")
}
