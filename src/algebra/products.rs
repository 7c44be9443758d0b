//! Products, powers and exact quotients of polynomials. Each coefficient is added up in place, with no allocation for
//! the products that go into it.

use std::collections::BTreeMap;

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::meter::{Halt, Meter, Result};
use super::monomial::Monomial;
use super::polynomial::Polynomial;

type Limbs = SmallVec<[u64; 4]>;

/// How many products of limbs take as long as finding a term's place.
const LIMB_PRODUCTS_PER_UNIT: usize = 32;

struct Operand {
    limbs: Limbs,
    is_negative: bool,
}

impl From<&BigInt> for Operand {
    fn from(integer: &BigInt) -> Self {
        Self { limbs: integer.iter_u64_digits().collect(), is_negative: integer.is_negative() }
    }
}

/// The positive and the negative part of a sum.
#[derive(Default)]
struct Sum([Limbs; 2]);

impl Sum {
    #[inline]
    fn add_product(&mut self, a: &Operand, b: &Operand) {
        let total = &mut self.0[usize::from(a.is_negative != b.is_negative)];
        let (long, short) = if a.limbs.len() >= b.limbs.len() { (&a.limbs, &b.limbs) } else { (&b.limbs, &a.limbs) };
        // The spare limb takes the carries of any number of products.
        if total.len() <= long.len() + short.len() {
            total.resize(long.len() + short.len() + 1, 0);
        }
        for (shift, &factor) in short.iter().enumerate() {
            let (low, high) = total[shift..].split_at_mut(long.len());
            let mut carry = 0;
            for (limb, &other) in low.iter_mut().zip(long) {
                let wide = u128::from(factor) * u128::from(other) + u128::from(*limb) + u128::from(carry);
                (*limb, carry) = (wide as u64, (wide >> 64) as u64);
            }
            for limb in high {
                let (sum, overflows) = limb.overflowing_add(carry);
                (*limb, carry) = (sum, overflows.into());
                if !overflows {
                    break;
                }
            }
        }
    }

    fn value(&self) -> BigInt {
        let part = |limbs: &Limbs| {
            let halves = limbs.iter().flat_map(|&limb| [limb as u32, (limb >> 32) as u32]);
            BigInt::from(BigUint::from_slice(&halves.collect::<SmallVec<[u32; 64]>>()))
        };
        part(&self.0[0]) - part(&self.0[1])
    }
}

/// The terms of one operand, ready to be multiplied by those of another.
struct Row<'a> {
    terms: Vec<(&'a Monomial, Operand)>,
    limbs: usize,
}

impl<'a> Row<'a> {
    fn new(terms: &'a [(Monomial, BigInt)]) -> Self {
        let terms: Vec<(_, Operand)> = terms.iter().map(|term| (&term.0, (&term.1).into())).collect();
        Self { limbs: terms.iter().map(|term| term.1.limbs.len()).sum(), terms }
    }

    fn work(&self, factor: &Operand) -> usize {
        1 + self.terms.len() + self.limbs * factor.limbs.len() / LIMB_PRODUCTS_PER_UNIT
    }
}

impl Polynomial {
    pub fn times(&self, other: &Self, meter: &Meter) -> Result<Self> {
        let (long, short) = if self.terms.len() >= other.terms.len() { (self, other) } else { (other, self) };
        let degrees = long.degrees();
        if short.degrees().powers().any(|(variable, degree)| degrees.exponent(variable).checked_add(degree).is_none()) {
            return Err(Halt::TooLarge);
        }
        if let [(monomial, coefficient)] = &short.terms[..] {
            meter.spend(long.terms.len())?;
            let terms = long.terms.iter().map(|term| (term.0.times(monomial), &term.1 * coefficient));
            return Ok(Self { terms: terms.collect() });
        }
        let row = Row::new(&long.terms);
        let mut sums = FxHashMap::<Monomial, Sum>::default();
        sums.reserve(long.terms.len() + short.terms.len());
        for (monomial, factor) in Row::new(&short.terms).terms {
            meter.spend(row.work(&factor))?;
            for (other, operand) in &row.terms {
                sums.entry(monomial.times(other)).or_default().add_product(&factor, operand);
            }
        }
        Ok(Self::from_terms(sums.into_iter().map(|(monomial, sum)| (monomial, sum.value())).collect()))
    }

    pub(super) fn pow(&self, exponent: u32, meter: &Meter) -> Result<Self> {
        match exponent {
            0 => Ok(Self::constant(1)),
            1 => Ok(self.clone()),
            _ => {
                let root = self.pow(exponent / 2, meter)?;
                let square = root.times(&root, meter)?;
                if exponent.is_multiple_of(2) { Ok(square) } else { square.times(self, meter) }
            }
        }
    }

    /// `None` if the divisor, which is not zero, leaves a remainder.
    pub fn over(&self, divisor: &Self, meter: &Meter) -> Result<Option<Self>> {
        let Some(greatest) = self.degrees().over(&divisor.degrees()) else {
            return Ok(self.is_zero().then(Self::default));
        };
        let (lead, row) = (&divisor.terms[0], Row::new(&divisor.terms[1..]));
        let (mut quotient, mut subtracted) = (Vec::new(), BTreeMap::<Monomial, Sum>::new());
        let mut dividend = self.terms.iter().peekable();
        while let Some(top) = dividend.peek().map(|term| &term.0).max(subtracted.keys().next_back()).cloned() {
            let mut left = dividend.next_if(|term| term.0 == top).map(|term| term.1.clone()).unwrap_or_default();
            if let Some(sum) = subtracted.remove(&top) {
                left -= sum.value();
            }
            if left.is_zero() {
                continue;
            }
            let (coefficient, remainder) = left.div_rem(&lead.1);
            let monomial = top.over(&lead.0).filter(|monomial| remainder.is_zero() && monomial.divides(&greatest));
            let Some(monomial) = monomial else { return Ok(None) };
            let factor = Operand::from(&coefficient);
            meter.spend(row.work(&factor))?;
            for (other, operand) in &row.terms {
                subtracted.entry(monomial.times(other)).or_default().add_product(&factor, operand);
            }
            quotient.push((monomial, coefficient));
        }
        Ok(Some(Self { terms: quotient }))
    }

    /// The divisor is known to divide it.
    pub fn over_factor(&self, divisor: &Self, meter: &Meter) -> Result<Self> {
        Ok(self.over(divisor, meter)?.expect("a factor leaves no remainder"))
    }
}
