//! A rational function as a product of powers of polynomials.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::formula::Formula;
use super::function::Function;
use super::meter::{Halt, Meter, Result};
use super::polynomial::Polynomial;
use super::ring::Ring;

/// No factor with a positive exponent has anything in common with one with a negative exponent.
#[derive(Clone, Debug)]
pub(crate) struct Factored {
    pub coefficient: BigRational,
    pub factors: Vec<(Polynomial, i64)>,
}

/// An integer that is not zero, times some powers.
pub(super) fn multiply_out<'a>(
    scale: &BigInt,
    powers: impl Iterator<Item = (&'a Polynomial, u64)>,
    meter: &Meter,
) -> Result<Polynomial> {
    let mut powers: Vec<_> = powers.collect();
    powers.sort_by_key(|(base, exponent)| (base.terms().len() as u64 - 1).saturating_mul(*exponent));
    powers.into_iter().try_fold(Polynomial::constant(scale.clone()), |product, (base, exponent)| match exponent {
        1 => product.times(base, meter),
        _ => product.times(&base.pow(u16::try_from(exponent).map_err(|_| Halt::TooLarge)?.into(), meter)?, meter),
    })
}

impl Factored {
    /// With the factors that are quick to find.
    pub fn new(function: &Function) -> Self {
        let mut ring = Ring::new(Meter::brief());
        let element = ring.element(function);
        _ = ring.split_further(&element);
        element.to_factored()
    }

    /// The variables that occur, in no order and maybe more than once.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.factors.iter().flat_map(|(base, _)| base.degrees().powers().map(|power| power.0).collect::<Vec<_>>())
    }

    /// `None` where the denominator is zero.
    pub fn at(&self, point: &[BigRational]) -> Option<BigRational> {
        let (mut top, mut bottom) = self.coefficient.clone().into_raw();
        for (base, exponent) in &self.factors {
            let (value, power) = (base.at(point), exponent.unsigned_abs() as u32);
            let (above, below) =
                if *exponent > 0 { (value.numer(), value.denom()) } else { (value.denom(), value.numer()) };
            (top, bottom) = (top * above.pow(power), bottom * below.pow(power));
        }
        (!bottom.is_zero()).then(|| BigRational::new(top, bottom))
    }

    /// A quotient whose two sides are each multiplied out if that is shorter.
    pub fn formula(&self) -> Formula {
        if self.coefficient.is_zero() {
            return Formula::Integer(BigInt::zero());
        }
        let (top, bottom) = (self.side(self.coefficient.numer(), 1), self.side(self.coefficient.denom(), -1));
        if bottom == Formula::Integer(BigInt::one()) { top } else { Formula::Quotient(Box::new([top, bottom])) }
    }

    fn side(&self, scale: &BigInt, sign: i64) -> Formula {
        let factors = self.factors.iter().filter(|factor| factor.1.signum() == sign);
        let powers = factors.map(|(base, exponent)| (base, exponent.unsigned_abs()));
        let mut scale_left = scale.clone();
        let mut parts = Vec::new();
        for (base, exponent) in powers.clone() {
            // A sign is better spent on turning a sum round.
            let turns =
                scale_left.is_negative() && exponent % 2 == 1 && base.terms().iter().any(|term| term.1.is_negative());
            let turned = turns.then(|| base.clone().scaled(&BigInt::from(-1)));
            scale_left = if turns { -scale_left } else { scale_left };
            parts.push(Formula::of(turned.as_ref().unwrap_or(base)).pow(exponent));
        }
        let product = Formula::product(scale_left.abs(), parts);
        let product = if scale_left.is_negative() { Formula::Sum(vec![(true, product)]) } else { product };
        // Multiplying out only pays where terms cancel or are few, so it gets little time.
        let size: usize = powers.clone().map(|power| power.0.terms().len()).sum();
        match multiply_out(scale, powers, &Meter::brief().at_most(1000 + 50 * size as u64)) {
            Ok(expanded) => std::cmp::min_by_key(product, Formula::of(&expanded), Formula::length),
            Err(_) => product,
        }
    }
}
