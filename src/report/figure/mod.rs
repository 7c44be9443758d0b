//! Plots. A [`Figure`] says what to show; `draw` lays it out as shapes, which are written as SVG or TikZ.

mod axis;
mod draw;
mod shape;
pub(super) mod svg;
pub(super) mod tikz;

pub(crate) use shape::Colour;
pub(crate) use svg::svg;

use crate::model::interval::Interval;

#[derive(Clone)]
pub(crate) struct Figure {
    pub title: String,
    /// What the horizontal and the vertical axis show.
    pub labels: [String; 2],
    /// From the back to the front.
    pub layers: Vec<Layer>,
}

/// Values that are not finite are left out, or cut off at the frame.
#[derive(Clone)]
pub(crate) struct Layer {
    /// For the legend, which lists no empty name.
    pub name: String,
    pub colour: Colour,
    pub marks: Marks,
}

#[derive(Clone)]
pub(crate) enum Marks {
    /// Joined in their order.
    Line(Vec<[f64; 2]>),
    Points(Vec<[f64; 2]>),
    /// An interval at each of some places.
    Band(Vec<(f64, Interval)>),
    /// A dashed line across the frame.
    Level(f64),
    /// Rectangles by their two sides, such as the bars of a histogram.
    Areas(Vec<[Interval; 2]>),
    /// A rectangle of values in rows from the bottom, coloured by size.
    Heat {
        sides: [Interval; 2],
        columns: usize,
        values: Vec<f64>,
    },
}

impl Layer {
    pub fn new(name: impl Into<String>, colour: Colour, marks: Marks) -> Self {
        Self { name: name.into(), colour, marks }
    }
}
