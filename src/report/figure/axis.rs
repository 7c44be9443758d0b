//! Scales, and round numbers to mark them with.

use crate::model::interval::Interval;
use crate::report::decimal;

/// Positive values that span more than this factor get a logarithmic scale, where one is allowed.
const WIDEST_LINEAR: f64 = 1e4;

pub(super) struct Axis {
    /// After taking logarithms, if it does.
    span: Interval,
    is_logarithmic: bool,
}

impl Axis {
    /// Covers the finite values, with a margin of this share on each side.
    pub fn new(values: impl Iterator<Item = f64>, margin: f64, may_bend: bool) -> Self {
        let finite = values.filter(|value| value.abs() < f64::MAX / 4.0).map(Interval::point);
        let all = finite.reduce(Interval::hull).unwrap_or(Interval::UNIT);
        let is_logarithmic = may_bend && all.lower > 0.0 && all.upper > WIDEST_LINEAR * all.lower;
        let all = if is_logarithmic { Interval::new(all.lower.log10(), all.upper.log10()) } else { all };
        let size = all.lower.abs().max(all.upper.abs());
        let room = match all.width() > 1e-12 * size.max(1e-280) {
            true => all.width() * margin,
            false => {
                if size > 1e-280 {
                    size / 10.0
                } else {
                    1.0
                }
            }
        };
        Self { span: Interval::new(all.lower - room, all.upper + room), is_logarithmic }
    }

    /// How far along the axis a value is, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let value = if self.is_logarithmic { value.max(0.0).log10() } else { value };
        ((value - self.span.lower) / self.span.width()).clamp(0.0, 1.0)
    }

    /// The share and the text of each mark.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let least = if self.is_logarithmic { (self.span.width() / 8.0).max(1.0) } else { self.span.width() / 8.0 };
        let exponent = least.log10().floor() as i32;
        let unit = 10f64.powi(exponent);
        let digit = [1, 2, 5].into_iter().find(|&digit| digit as f64 * unit >= least).unwrap_or(10);
        let [first, last] = [self.span.lower, self.span.upper].map(|end| end / (digit as f64 * unit));
        let tick = |step: i64| {
            // Reading it back from text gives the double nearest to the round number.
            let value: f64 = format!("{}e{exponent}", step * digit).parse().unwrap_or_default();
            let value = if self.is_logarithmic { format!("1e{value}").parse().unwrap_or_default() } else { value };
            (self.share(value), decimal::in_full(value))
        };
        ((first - 1e-9).ceil() as i64..=(last + 1e-9).floor() as i64).map(tick).collect()
    }
}
