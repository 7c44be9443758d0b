//! Figures as TikZ pictures, so that a LaTeX report needs no other file.

use super::Figure;
use super::shape::{Anchor, Colour, DOT_RADIUS, FONT_SIZE, SHADE_OPACITY, Shape, WIDTH};
use crate::report::diagnostic::printable;

const POINTS_PER_PIXEL: f64 = 0.66;

/// Text that stays text in LaTeX. A letter that its fonts lack is written as its code point.
pub(crate) fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!(r"\{letter}"),
        '\\' => r"\textbackslash{}".into(),
        '^' => r"\textasciicircum{}".into(),
        '~' => r"\textasciitilde{}".into(),
        '"' => r"\textquotedbl{}".into(),
        // These would form ligatures, or be read as the argument of a line break.
        '[' | ']' | '*' => format!("{{{letter}}}"),
        '<' | '>' | '-' | '!' | '?' | ',' | '`' | '\'' => format!("{letter}{{}}"),
        ' '..='~' | 'À'..='ÿ' => letter.into(),
        _ => format!("U+{:04X}", letter as u32),
    };
    printable(text).chars().map(escape).collect()
}

pub(crate) fn tikz(figure: &Figure) -> String {
    let drawing = figure.draw();
    let (shapes, size): (String, _) = (drawing.shapes.iter().map(command).collect(), FONT_SIZE * POINTS_PER_PIXEL);
    format!(
        "\\begin{{tikzpicture}}[x={POINTS_PER_PIXEL}pt, y=-{POINTS_PER_PIXEL}pt, inner sep=0pt, \
         font=\\sffamily\\fontsize{{{size:.0}}}{{{size:.0}}}\\selectfont]\n\
         \\useasboundingbox (0,0) rectangle ({WIDTH},{});\n{shapes}\\end{{tikzpicture}}\n",
        drawing.height
    )
}

fn command(shape: &Shape) -> String {
    let at = |[x, y]: &[f64; 2]| format!("({x:.1},{y:.1})");
    let path = |points: &[[f64; 2]]| points.iter().map(at).collect::<Vec<_>>().join(" --\n");
    let paint = |Colour([red, green, blue]): &Colour| format!(r"\definecolor{{c}}{{RGB}}{{{red},{green},{blue}}}");
    let command = match shape {
        Shape::Stroke { points, colour, width, is_dashed } => {
            let dashes = if *is_dashed { ", dashed" } else { "" };
            format!(r"{}\draw[c, line width={:.2}pt{dashes}] {}", paint(colour), width * POINTS_PER_PIXEL, path(points))
        }
        Shape::Shade(points, colour) => format!(r"{}\fill[c, opacity={SHADE_OPACITY}] {}", paint(colour), path(points)),
        // The outline covers the seams between neighbours.
        Shape::Rectangle([from, to], colour) => {
            format!(r"{}\filldraw[c, line width=0.2pt] {} rectangle {}", paint(colour), at(from), at(to))
        }
        Shape::Dot(place, colour) => {
            format!(r"{}\fill[c] {} circle ({:.1}pt)", paint(colour), at(place), DOT_RADIUS * POINTS_PER_PIXEL)
        }
        Shape::Text(place, anchor, text) => {
            let placement = match anchor {
                Anchor::Start => "base west",
                Anchor::Middle => "base",
                Anchor::End => "base east",
                Anchor::Upright => "base, rotate=90",
            };
            format!(r"\node[anchor={placement}] at {} {{{}}}", at(place), escaped(text))
        }
    };
    command + ";\n"
}
