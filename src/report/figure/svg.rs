//! Figures as SVG.

use super::Figure;
use super::shape::{Anchor, Colour, DOT_RADIUS, FONT_SIZE, SHADE_OPACITY, Shape, WIDTH};
use crate::report::diagnostic::printable;

/// Text that stays text in XML and HTML.
pub(crate) fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// One picture, with the figures below each other.
pub(crate) fn svg(figures: &[&Figure]) -> String {
    let (mut groups, mut height) = (String::new(), 0.0);
    for figure in figures {
        let drawing = figure.draw();
        let shapes: String = drawing.shapes.iter().map(element).collect();
        groups += &format!(
            "<g transform=\"translate(0 {height})\"><title>{}</title>\n{shapes}</g>\n",
            escaped(&figure.title)
        );
        height += drawing.height + 10.0;
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" \
         role=\"img\" font-family=\"sans-serif\" font-size=\"{FONT_SIZE}\" fill=\"{}\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{groups}</svg>\n",
        hex(Colour::INK)
    )
}

fn hex(Colour([red, green, blue]): Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn element(shape: &Shape) -> String {
    let list = |points: &[[f64; 2]]| points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
    let element = match shape {
        Shape::Stroke { points, colour, width, is_dashed } => {
            let dashes = if *is_dashed { r#" stroke-dasharray="6 4""# } else { "" };
            format!(
                r#"<polyline points="{}" fill="none" stroke="{}" stroke-width="{width}"{dashes}/>"#,
                list(points),
                hex(*colour)
            )
        }
        Shape::Shade(points, colour) => {
            format!(r#"<polygon points="{}" fill="{}" opacity="{SHADE_OPACITY}"/>"#, list(points), hex(*colour))
        }
        // Without crisp edges, neighbours show seams.
        Shape::Rectangle([[left, bottom], [right, top]], colour) => {
            format!(
                r#"<path d="M{left:.1} {bottom:.1}H{right:.1}V{top:.1}H{left:.1}z" fill="{}" shape-rendering="crispEdges"/>"#,
                hex(*colour)
            )
        }
        Shape::Dot([x, y], colour) => {
            format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{DOT_RADIUS}" fill="{}"/>"#, hex(*colour))
        }
        Shape::Text([x, y], anchor, text) => {
            let placement = match anchor {
                Anchor::Start => String::new(),
                Anchor::Middle => r#" text-anchor="middle""#.into(),
                Anchor::End => r#" text-anchor="end""#.into(),
                Anchor::Upright => format!(r#" text-anchor="middle" transform="rotate(-90 {x:.1} {y:.1})""#),
            };
            format!(r#"<text x="{x:.1}" y="{y:.1}"{placement}>{}</text>"#, escaped(text))
        }
    };
    element + "\n"
}
