//! The numbers that elimination works in: exact fractions, or doubles with an exponent that never runs out.

use num_bigint::BigInt;
use num_rational::BigRational;

use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::rational::Rational;

/// Numbers that are never negative.
pub(super) trait Field: Clone + PartialEq {
    const ZERO: Self;
    fn from_number(number: &Number) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    /// The cost of an operation on this number, where one on doubles costs 1.
    fn cost(&self) -> u64;
}

impl Field for Rational {
    const ZERO: Self = Self::ZERO;

    fn from_number(number: &Number) -> Self {
        number.as_exact().expect("only exact chains are solved exactly").clone()
    }
    fn plus(&self, other: &Self) -> Self {
        self + other
    }
    fn times(&self, other: &Self) -> Self {
        self * other
    }
    fn over(&self, other: &Self) -> Self {
        self / other
    }
    fn cost(&self) -> u64 {
        // The greatest common divisor takes one pass over the words for each bit.
        4 + self.bits() * (4 + self.bits() / 256)
    }
}

/// `mantissa * STEP^exponent`, with the mantissa zero or between `1 / STEP` and `STEP`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Wide {
    mantissa: f64,
    exponent: i64,
}

const STEP_BITS: u64 = 256;
const STEP: f64 = f64::from_bits((1023 + STEP_BITS) << 52);

impl Wide {
    fn new(mut mantissa: f64, mut exponent: i64) -> Self {
        if mantissa == 0.0 {
            return Self::ZERO;
        }
        while mantissa > STEP && mantissa.is_finite() {
            (mantissa, exponent) = (mantissa / STEP, exponent + 1);
        }
        while mantissa < 1.0 / STEP && mantissa > 0.0 {
            (mantissa, exponent) = (mantissa * STEP, exponent - 1);
        }
        Self { mantissa, exponent }
    }

    /// Holds every number within a relative error of this one.
    pub fn to_interval(self, error: f64) -> Interval {
        let factor = Interval::point(if self.exponent < 0 { 1.0 / STEP } else { STEP });
        let near = Interval::point(self.mantissa).widen(error).meet(Interval::NON_NEGATIVE);
        (0..self.exponent.abs().min(8)).fold(near, |bounds, _| bounds * factor)
    }
}

impl Field for Wide {
    const ZERO: Self = Self { mantissa: 0.0, exponent: 0 };

    fn from_number(number: &Number) -> Self {
        match number.as_exact() {
            Some(exact) if !exact.is_zero() && !exact.to_f64().is_normal() => {
                let big = exact.to_big();
                let exponent = (big.numer().bits() as i64 - big.denom().bits() as i64) / STEP_BITS as i64;
                let scale = BigRational::from(BigInt::from(1) << STEP_BITS).pow(exponent as i32);
                Self::new(Rational::from(big / scale).to_f64(), exponent)
            }
            _ => Self::new(number.to_f64(), 0),
        }
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        if self.mantissa == 0.0 || other.mantissa == 0.0 {
            return if self.mantissa == 0.0 { *other } else { *self };
        }
        let (high, low) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        let aligned = match high.exponent - low.exponent {
            0 => low.mantissa,
            1 => low.mantissa / STEP,
            2 => low.mantissa / STEP / STEP,
            _ => 0.0,
        };
        Self::new(high.mantissa + aligned, high.exponent)
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }

    fn over(&self, other: &Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }

    fn cost(&self) -> u64 {
        1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_numbers_come_back_from_beyond_the_doubles() {
        let power =
            |exponent: i64| Wide::from_number(&Number::Exact(Rational::from(10).pow(&exponent.into()).unwrap()));
        let tiny = power(-900).plus(&power(-901));
        assert!(tiny.times(&power(600)).over(&power(-301)).to_interval(1e-15).contains(11.0));
        assert_eq!(tiny.to_interval(1e-15).lower, 0.0);
        assert!(tiny.to_interval(1e-15).upper > 0.0);
        assert_eq!(power(900).to_interval(1e-15), Interval::new(f64::MAX, f64::INFINITY));
    }
}
