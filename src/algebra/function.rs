//! Rational functions in a canonical form, so that equal functions are equal values.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Zero;

use super::gcd::gcd;
use super::meter::{Meter, Result};
use super::monomial::Monomial;
use super::polynomial::Polynomial;

/// The two polynomials have no common factor, not even an integer, and the last term below is positive.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function {
    numerator: Polynomial,
    denominator: Polynomial,
}

impl Function {
    /// The denominator is not zero.
    fn new(mut numerator: Polynomial, mut denominator: Polynomial, meter: &Meter) -> Result<Self> {
        let common = if numerator.is_zero() { Polynomial::constant(1) } else { gcd(&numerator, &denominator, meter)? };
        if !common.is_constant() {
            (numerator, denominator) =
                (numerator.over_factor(&common, meter)?, denominator.over_factor(&common, meter)?);
        }
        Ok(Self::of_coprime(numerator, denominator))
    }

    /// The two have at most an integer in common.
    pub(super) fn of_coprime(numerator: Polynomial, denominator: Polynomial) -> Self {
        if numerator.is_zero() {
            return numerator.into();
        }
        let ((top, numerator), (bottom, denominator)) = (numerator.split_content(), denominator.split_content());
        let scale = BigRational::new(top, bottom);
        Self { numerator: numerator.scaled(scale.numer()), denominator: denominator.scaled(scale.denom()) }
    }

    pub fn numerator(&self) -> &Polynomial {
        &self.numerator
    }

    pub fn denominator(&self) -> &Polynomial {
        &self.denominator
    }

    pub fn as_constant(&self) -> Option<BigRational> {
        Some(BigRational::new_raw(self.numerator.as_constant()?, self.denominator.as_constant()?))
    }

    /// The greatest exponent of each variable.
    pub fn degrees(&self) -> Monomial {
        self.numerator.degrees().zip(&self.denominator.degrees(), u16::max)
    }

    pub fn negated(&self) -> Self {
        Self { numerator: self.numerator.clone().scaled(&BigInt::from(-1)), denominator: self.denominator.clone() }
    }

    pub fn plus(&self, other: &Self, meter: &Meter) -> Result<Self> {
        if self.denominator == other.denominator {
            return Self::new(self.numerator.clone().plus(other.numerator.clone()), self.denominator.clone(), meter);
        }
        let top =
            self.numerator.times(&other.denominator, meter)?.plus(other.numerator.times(&self.denominator, meter)?);
        Self::new(top, self.denominator.times(&other.denominator, meter)?, meter)
    }

    pub fn times(&self, other: &Self, meter: &Meter) -> Result<Self> {
        let top = self.numerator.times(&other.numerator, meter)?;
        Self::new(top, self.denominator.times(&other.denominator, meter)?, meter)
    }

    /// The function is not zero if the exponent is negative.
    pub fn pow(&self, exponent: i32, meter: &Meter) -> Result<Self> {
        let top = self.numerator.pow(exponent.unsigned_abs(), meter)?;
        let bottom = self.denominator.pow(exponent.unsigned_abs(), meter)?;
        if exponent < 0 { Self::new(bottom, top, meter) } else { Ok(Self { numerator: top, denominator: bottom }) }
    }

    /// `None` where the denominator is zero.
    pub fn at(&self, point: &[BigRational]) -> Option<BigRational> {
        Some(self.denominator.at(point))
            .filter(|bottom| !bottom.is_zero())
            .map(|bottom| self.numerator.at(point) / bottom)
    }
}

impl From<Polynomial> for Function {
    fn from(numerator: Polynomial) -> Self {
        Self { numerator, denominator: Polynomial::constant(1) }
    }
}

impl From<BigRational> for Function {
    fn from(fraction: BigRational) -> Self {
        let (top, bottom) = fraction.into_raw();
        Self { numerator: Polynomial::constant(top), denominator: Polynomial::constant(bottom) }
    }
}
