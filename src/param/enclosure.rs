//! The numbers that a program runs on: intervals, and affine forms (de Figueiredo and Stolfi, 2004).
//!
//! An interval forgets that `p` and `1-p` move against each other, so it grows with every gate. An affine form keeps
//! the linear part of that dependence, and overestimates only by the square of the box's width.

use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};

use crate::model::interval::Interval;

/// How many variables an affine form follows. Any others count as noise.
pub(super) const FOLLOWED: usize = 6;

/// Covers the roundings in one operation on forms, relative to the sizes that go into it.
const ROUNDING: f64 = 4.0 * FOLLOWED as f64 * f64::EPSILON;

pub(super) trait Enclosure:
    Copy + From<Interval> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self>
{
    fn range(self) -> Interval;
    fn over(self, divisor: Self) -> Self;
    /// The exponent is positive.
    fn power(self, exponent: u32) -> Self;
}

fn by_squaring<T: Copy + Mul<Output = T>>(base: T, exponent: u32) -> T {
    (0..exponent.ilog2())
        .rev()
        .fold(base, |power, bit| if exponent >> bit & 1 == 1 { power * power * base } else { power * power })
}

impl Enclosure for Interval {
    fn range(self) -> Interval {
        self
    }

    /// Zero over zero may be anything.
    fn over(self, divisor: Self) -> Self {
        match divisor {
            _ if divisor.contains(0.0) && self.contains(0.0) && (self == Self::ZERO || divisor == Self::ZERO) => {
                Self::ANYTHING
            }
            _ if divisor.lower < 0.0 && divisor.upper == 0.0 => -self / -divisor,
            _ => self / divisor,
        }
    }

    fn power(self, exponent: u32) -> Self {
        let ends = by_squaring(Self::point(self.lower), exponent).hull(by_squaring(Self::point(self.upper), exponent));
        if self.contains(0.0) { ends.hull(Self::ZERO) } else { ends }
    }
}

/// The value is within `error` of `centre` plus each slope times its variable, which runs from -1 to 1.
#[derive(Clone, Copy)]
pub(super) struct Affine {
    centre: f64,
    slopes: [f64; FOLLOWED],
    error: f64,
    /// The value is in this too, which is often the tighter on a wide box.
    range: Interval,
}

impl From<Interval> for Affine {
    fn from(range: Interval) -> Self {
        let centre = Some(range.middle()).filter(|middle| middle.is_finite()).unwrap_or(0.0);
        let error = (range.upper - centre).max(centre - range.lower) * (1.0 + ROUNDING);
        Self { centre, slopes: [0.0; FOLLOWED], error, range }
    }
}

impl Affine {
    /// The followed variable of this number.
    pub fn variable(number: usize, range: Interval) -> Self {
        let plain = Self::from(range);
        Self { slopes: from_fn(|place| if place == number { plain.error } else { 0.0 }), error: 0.0, ..plain }
    }

    fn spread(&self) -> f64 {
        self.slopes.iter().map(|slope| slope.abs()).sum::<f64>() + self.error
    }

    fn size(&self) -> f64 {
        self.centre.abs() + self.spread()
    }

    /// Makes up for the rounding of terms of this size, and lets the form and the range improve each other.
    fn settled(mut self, size: f64) -> Self {
        self.error += size * ROUNDING + f64::MIN_POSITIVE;
        let spread = self.spread() + size * ROUNDING;
        if !(spread + self.centre).is_finite() || self.error > self.range.width() {
            return self.range.into();
        }
        Self { range: self.range.meet(Interval::new(self.centre - spread, self.centre + spread)), ..self }
    }

    /// Along the chord of `1/x` over the range, which is positive and finite.
    fn inverse(self) -> Self {
        let Interval { lower, upper } = self.range;
        let steepness = 1.0 / lower / upper;
        // What is left of the function is convex: greatest at an end, and never below its least value.
        let (least, most) =
            (2.0 * steepness.sqrt(), (1.0 / lower + steepness * lower).max(1.0 / upper + steepness * upper));
        let inverse = Self {
            centre: least.midpoint(most) - steepness * self.centre,
            slopes: self.slopes.map(|slope| -steepness * slope),
            error: steepness * self.error + (most - least).abs() / 2.0,
            range: Interval::point(1.0) / self.range,
        };
        inverse.settled(most + steepness * self.size())
    }
}

impl Neg for Affine {
    type Output = Self;
    fn neg(self) -> Self {
        Self { centre: -self.centre, slopes: self.slopes.map(f64::neg), error: self.error, range: -self.range }
    }
}

impl Add for Affine {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let slopes = from_fn(|place| self.slopes[place] + other.slopes[place]);
        let sum = Self {
            centre: self.centre + other.centre,
            slopes,
            error: self.error + other.error,
            range: self.range + other.range,
        };
        sum.settled(self.size() + other.size())
    }
}

impl Sub for Affine {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Affine {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let slopes = from_fn(|place| self.centre * other.slopes[place] + other.centre * self.slopes[place]);
        let error = self.centre.abs() * other.error + other.centre.abs() * self.error + self.spread() * other.spread();
        Self { centre: self.centre * other.centre, slopes, error, range: self.range * other.range }
            .settled(self.size() * other.size())
    }
}

impl Enclosure for Affine {
    fn range(self) -> Interval {
        self.range
    }

    fn over(self, divisor: Self) -> Self {
        let is_moderate = |range: Interval| range.lower > 1e-100 && range.upper < 1e100;
        let plain = self.range.over(divisor.range);
        let quotient = match divisor.range {
            range if is_moderate(range) => self * divisor.inverse(),
            range if is_moderate(-range) => -self * (-divisor).inverse(),
            _ => plain.into(),
        };
        Self { range: quotient.range.meet(plain), ..quotient }
    }

    fn power(self, exponent: u32) -> Self {
        let power = by_squaring(self, exponent);
        Self { range: power.range.meet(self.range.power(exponent)), ..power }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn formula<T: Enclosure>(p: T, q: T) -> T {
        let one = T::from(Interval::point(1.0));
        (p * q + (one - p) * q.power(3)).over(one - p * (one - q)) - (p - q).power(2).over(-q)
    }

    #[test]
    fn an_affine_form_holds_every_value_and_beats_an_interval() {
        for width in [0.4, 0.1, 1e-3, 1e-9] {
            let [p, q] = [0.3, 0.45].map(|lower| Interval::new(lower, lower + width));
            let form = formula(Affine::variable(0, p), Affine::variable(1, q)).range();
            for step in 0..121 {
                let at = |side: Interval, step: u32| {
                    Interval::point(side.upper.min(side.lower + width * f64::from(step) / 10.0))
                };
                assert!(form.contains(formula(at(p, step % 11), at(q, step / 11)).middle()), "{width} {step}");
            }
            assert!(form.width() <= formula(p, q).width() * if width < 0.01 { 0.6 } else { 1.0 }, "{width}");
        }
    }
}
