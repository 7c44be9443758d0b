//! Intervals of doubles whose arithmetic rounds outwards, so that the true value stays inside.

use std::hash::{Hash, Hasher};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The greatest relative error of one rounding.
pub(crate) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// `lower <= upper`; either may be infinite, neither is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Eq for Interval {}

impl Hash for Interval {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding zero turns -0 into 0, which compares equal to it.
        (self.lower + 0.0).to_bits().hash(state);
        (self.upper + 0.0).to_bits().hash(state);
    }
}

impl Interval {
    pub const ZERO: Self = Self::point(0.0);
    pub const UNIT: Self = Self { lower: 0.0, upper: 1.0 };
    pub const NON_NEGATIVE: Self = Self { lower: 0.0, upper: f64::INFINITY };
    pub const ANYTHING: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    /// A NaN says nothing, so it becomes the trivial bound.
    pub fn new(lower: f64, upper: f64) -> Self {
        Self { lower: lower.max(f64::NEG_INFINITY), upper: upper.min(f64::INFINITY) }
    }

    pub const fn point(value: f64) -> Self {
        Self { lower: value, upper: value }
    }

    /// Moves both ends outwards by a relative error.
    pub fn widen(self, error: f64) -> Self {
        let error = error + 4.0 * ROUNDOFF;
        let move_by = |end: f64, sign: f64| if end.is_finite() { end + sign * end.abs() * error } else { end };
        Self::new(move_by(self.lower, -1.0), move_by(self.upper, 1.0))
    }

    pub fn hull(self, other: Self) -> Self {
        Self { lower: self.lower.min(other.lower), upper: self.upper.max(other.upper) }
    }

    /// What two enclosures of the same value say together.
    pub fn meet(self, other: Self) -> Self {
        let (lower, upper) = (self.lower.max(other.lower), self.upper.min(other.upper));
        Self { lower: lower.min(upper), upper: upper.max(lower) }
    }

    pub fn min(self, other: Self) -> Self {
        Self { lower: self.lower.min(other.lower), upper: self.upper.min(other.upper) }
    }

    pub fn max(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.max(other.upper) }
    }

    pub fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.lower <= other.upper && other.lower <= self.upper
    }

    pub fn is_point(self) -> bool {
        self.lower == self.upper
    }

    pub fn middle(self) -> f64 {
        if self.is_point() { self.lower } else { self.lower / 2.0 + self.upper / 2.0 }
    }

    pub fn width(self) -> f64 {
        if self.is_point() { 0.0 } else { self.upper - self.lower }
    }

    /// The least absolute value inside.
    pub fn least_magnitude(self) -> f64 {
        if self.contains(0.0) { 0.0 } else { self.lower.abs().min(self.upper.abs()) }
    }

    /// Combines every pair of ends: right for an operation that is monotone in each operand.
    pub fn corners(self, other: Self, operation: impl Fn(f64, f64) -> Self) -> Self {
        let with = |end| operation(end, other.lower).hull(operation(end, other.upper));
        with(self.lower).hull(with(self.upper))
    }

    /// Encloses a rounded result, given the sign of what the rounding left out.
    fn rounded(result: f64, left_out: f64) -> Self {
        let lower = if left_out >= 0.0 { result } else { result.next_down() };
        let upper = if left_out <= 0.0 { result } else { result.next_up() };
        Self::new(lower, upper)
    }

    fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        if a.is_infinite() || b.is_infinite() {
            return Self::new(sum, sum);
        }
        let b_part = sum - a;
        Self::rounded(sum, (a - (sum - b_part)) + (b - b_part))
    }

    /// A product or quotient. Its remainder is only trustworthy well inside the range of doubles.
    fn scaled(result: f64, a: f64, b: f64, remainder: f64) -> Self {
        if a.is_infinite() || b.is_infinite() {
            return Self::new(result, result);
        }
        let trusted = result.is_finite() && result.abs().min(a.abs()) > 1e-290;
        let sign = if (a > 0.0) == (b > 0.0) { Self::NON_NEGATIVE } else { -Self::NON_NEGATIVE };
        Self::rounded(result, if trusted { remainder } else { f64::NAN }).meet(sign)
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self { lower: 0.0 - self.upper, upper: 0.0 - self.lower }
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { lower: Self::sum(self.lower, other.lower).lower, upper: Self::sum(self.upper, other.upper).upper }
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = |a: f64, b: f64| {
            if a == 0.0 || b == 0.0 { Self::ZERO } else { Self::scaled(a * b, a, b, a.mul_add(b, -(a * b))) }
        };
        // Against a factor that is not negative, the sign of each end tells which corner it is.
        let (any, positive) = if other.lower >= 0.0 { (self, other) } else { (other, self) };
        if positive.lower < 0.0 {
            return self.corners(other, product);
        }
        let lower = product(any.lower, if any.lower >= 0.0 { positive.lower } else { positive.upper }).lower;
        Self { lower, upper: product(any.upper, if any.upper >= 0.0 { positive.upper } else { positive.lower }).upper }
    }
}

impl Div for Interval {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        if other.lower < 0.0 && other.upper >= 0.0 {
            return Self::ANYTHING;
        }
        self.corners(other, |a, b| match (a == 0.0, b == 0.0) {
            (true, _) => Self::ZERO,
            (false, true) => Self::point(f64::INFINITY.copysign(a)),
            (false, false) => Self::scaled(a / b, a, b, (-(a / b)).mul_add(b, a) * b.signum()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_rational::BigRational;

    #[test]
    fn every_operation_encloses_the_exact_result() {
        let samples = [0.1, -0.3, 1.0, 3.0, 1e-200, -7e-170, 1e150, 0.5, -2.0, 5e-324];
        let exact = |value: f64| BigRational::from_float(value).unwrap();
        for a in samples {
            for b in samples {
                let (x, y) = (Interval::point(a), Interval::point(b));
                let (p, q) = (exact(a), exact(b));
                for (bounds, truth) in [(x + y, &p + &q), (x - y, &p - &q), (x * y, &p * &q), (x / y, &p / &q)] {
                    assert!(bounds.lower == f64::NEG_INFINITY || exact(bounds.lower) <= truth, "{a} {b}");
                    assert!(bounds.upper == f64::INFINITY || truth <= exact(bounds.upper), "{a} {b}");
                }
            }
        }
    }

    #[test]
    fn a_product_is_the_hull_of_its_corners() {
        let sides = [(-3.0, -2.0), (-5.0, 0.0), (-1.0, 7.0), (0.0, 2.0), (3.0, 4.0)].map(|(a, b)| Interval::new(a, b));
        for (a, b) in sides.into_iter().flat_map(|a| sides.map(|b| (a, b))) {
            assert_eq!(a * b, a.corners(b, |x, y| Interval::point(x * y)));
        }
    }

    #[test]
    fn exact_results_stay_points() {
        assert_eq!(Interval::point(1.0) - Interval::point(0.25), Interval::point(0.75));
        assert_eq!(Interval::point(3.0) / Interval::point(4.0), Interval::point(0.75));
        assert_eq!(Interval::ZERO * Interval::NON_NEGATIVE, Interval::ZERO);
    }
}
