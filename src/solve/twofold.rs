//! Numbers of about 32 digits, as the sum of two doubles (Dekker, 1971).

use std::ops::{Add, Mul};

use num_rational::BigRational;

use crate::model::number::Number;
use crate::model::rational::Rational;

/// The greatest relative error of a product, a conversion, or a sum that does not cancel.
pub(super) const TWOFOLD_ROUNDOFF: f64 = 2e-31;

#[derive(Clone, Copy, Default)]
pub(super) struct Twofold {
    pub high: f64,
    pub low: f64,
}

impl Twofold {
    pub const ONE: Self = Self { high: 1.0, low: 0.0 };

    pub fn from_number(number: &Number) -> Self {
        let high = number.to_f64();
        let rest =
            number.as_exact().zip(BigRational::from_float(high)).map(|(exact, near)| exact - &Rational::from(near));
        Self { high, low: rest.map_or(0.0, |rest| rest.to_f64()) }
    }

    /// How far [`Self::from_number`] may be off, relatively.
    pub fn conversion_error(number: &Number) -> f64 {
        match number.as_exact() {
            Some(exact) if exact.is_zero() || exact.to_f64() > 1e-290 => TWOFOLD_ROUNDOFF,
            _ => number.to_interval().width() / number.to_interval().least_magnitude() + TWOFOLD_ROUNDOFF,
        }
    }

    /// Exact for a power of two.
    pub fn scaled(self, factor: f64) -> Self {
        Self { high: self.high * factor, low: self.low * factor }
    }

    pub fn reciprocal(self) -> Self {
        let newton = |guess: Self| guess + guess * (Self::ONE + (self * guess).scaled(-1.0));
        newton(newton(Self { high: self.high.recip(), low: 0.0 }))
    }

    #[inline(always)]
    fn normalised(high: f64, low: f64) -> Self {
        let sum = high + low;
        Self { high: sum, low: low - (sum - high) }
    }
}

impl Add for Twofold {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = self.high + other.high;
        let other_part = sum - self.high;
        let lost = (self.high - (sum - other_part)) + (other.high - other_part);
        Self::normalised(sum, lost + (self.low + other.low))
    }
}

impl Mul for Twofold {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.high * other.high;
        let lost = self.high.mul_add(other.high, -product);
        Self::normalised(product, lost + (self.high * other.low + self.low * other.high))
    }
}
