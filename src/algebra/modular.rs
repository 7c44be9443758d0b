//! Polynomials modulo a prime of 62 bits, and their greatest common divisor (Brown, JACM 1971).

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_traits::{One, Signed};

use super::meter::{Meter, Result};
use super::monomial::Monomial;

/// A polynomial in one variable, from the constant up, without zeros at the end.
pub(super) type Dense = Vec<u64>;
/// A polynomial in any variables, without zeros.
pub(super) type Sparse = BTreeMap<Monomial, u64>;
/// A polynomial whose coefficients are polynomials in one further variable.
type Nested = BTreeMap<Monomial, Dense>;

/// How many products of residues make a unit of a meter's work.
pub(super) const PRODUCTS_PER_UNIT: usize = 24;

/// It is below `2^62` by less than `2^30`.
#[derive(Clone, Copy)]
pub(crate) struct Prime(u64);

/// The coefficients nearest to zero that have given remainders.
pub(super) struct Remainders {
    pub coefficients: BTreeMap<Monomial, BigInt>,
    pub modulus: BigInt,
}

impl Default for Remainders {
    fn default() -> Self {
        Self { coefficients: BTreeMap::new(), modulus: BigInt::one() }
    }
}

impl Remainders {
    /// Takes in a further prime (Garner, 1959), and says whether that changed nothing.
    pub fn add(&mut self, prime: Prime, image: &Sparse) -> bool {
        image.keys().for_each(|monomial| _ = self.coefficients.entry(monomial.clone()).or_default());
        let (weight, mut is_settled) = (prime.inverse(prime.reduce(&self.modulus)), true);
        for (monomial, coefficient) in &mut self.coefficients {
            let digit =
                prime.mul(prime.sub(image.get(monomial).copied().unwrap_or(0), prime.reduce(coefficient)), weight);
            is_settled &= digit == 0;
            *coefficient += &self.modulus * (digit as i64 - if digit > prime.0 / 2 { prime.0 as i64 } else { 0 });
        }
        self.modulus *= prime.0;
        is_settled
    }
}

impl Prime {
    pub const FIRST: Self = Self((1 << 62) - 57);

    /// The next smaller one, by the test of Miller and Rabin with bases that settle all of 64 bits.
    pub fn next(self) -> Self {
        let passes = |candidate: Self, base: u64| {
            let (last, twos) = (candidate.0 - 1, (candidate.0 - 1).trailing_zeros());
            let start = candidate.pow(base, last >> twos);
            let squares = std::iter::successors(Some(start), |&power| Some(candidate.mul(power, power)));
            start == 1 || squares.take(twos as usize).any(|power| power == last)
        };
        let mut candidate = Self(self.0 - 2);
        while ![2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37].iter().all(|&base| passes(candidate, base)) {
            candidate.0 -= 2;
        }
        candidate
    }

    /// A residue that has nothing to do with any polynomial (SplitMix64).
    pub fn scattered(self, seed: u64) -> u64 {
        let mix = |bits: u64, shift: u32, factor: u64| (bits ^ bits >> shift).wrapping_mul(factor);
        let start = (seed ^ self.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        mix(mix(mix(start, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1) % (self.0 - 1) + 1
    }

    pub fn reduce(self, integer: &BigInt) -> u64 {
        let shift_in = |rest: u64, limb: u64| ((u128::from(rest) << 64 | u128::from(limb)) % u128::from(self.0)) as u64;
        let magnitude = integer.iter_u64_digits().rev().fold(0, shift_in);
        if integer.is_negative() { self.sub(0, magnitude) } else { magnitude }
    }

    pub fn add(self, a: u64, b: u64) -> u64 {
        (a + b).min((a + b).wrapping_sub(self.0))
    }

    pub fn sub(self, a: u64, b: u64) -> u64 {
        self.add(a, self.0 - b)
    }

    pub fn mul(self, a: u64, b: u64) -> u64 {
        // The bits from 62 up count for the prime's distance from that power, so two folds replace a division.
        const LOW: u64 = (1 << 62) - 1;
        let (gap, product) = ((1 << 62) - self.0, u128::from(a) * u128::from(b));
        let folded = u128::from((product >> 62) as u64) * u128::from(gap) + u128::from(product as u64 & LOW);
        self.add((folded >> 62) as u64 * gap, folded as u64 & LOW)
    }

    pub fn pow(self, base: u64, exponent: u64) -> u64 {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(1, |power, bit| {
            let square = self.mul(power, power);
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    /// The residue is not zero.
    pub fn inverse(self, residue: u64) -> u64 {
        let (mut old, mut new) = ((self.0, 0i64), (residue, 1i64));
        while new.0 > 1 {
            (old, new) = (new, (old.0 % new.0, old.1 - (old.0 / new.0) as i64 * new.1));
        }
        new.1.rem_euclid(self.0 as i64) as u64
    }

    fn at(self, polynomial: &[u64], point: u64) -> u64 {
        polynomial.iter().rev().fold(0, |sum, &coefficient| self.add(self.mul(sum, point), coefficient))
    }

    /// Adds a multiple of a polynomial to the terms from `shift` on.
    pub(super) fn add_multiple(self, sum: &mut Dense, shift: usize, factor: u64, polynomial: &[u64]) {
        sum.resize(sum.len().max(shift + polynomial.len()), 0);
        sum[shift..].iter_mut().zip(polynomial).for_each(|(sum, &term)| *sum = self.add(*sum, self.mul(factor, term)));
        trim(sum);
    }

    fn product(self, a: &[u64], b: &[u64]) -> Dense {
        let mut product = Dense::new();
        a.iter().enumerate().for_each(|(shift, &factor)| self.add_multiple(&mut product, shift, factor, b));
        product
    }

    /// The product with the monic linear polynomial that has this root.
    pub(super) fn times_linear(self, polynomial: &[u64], root: u64) -> Dense {
        let mut product = [&[0], polynomial].concat();
        self.add_multiple(&mut product, 0, self.sub(0, root), polynomial);
        product
    }

    /// Gives the quotient and leaves the remainder.
    pub(super) fn divide(self, dividend: &mut Dense, divisor: &[u64], meter: &Meter) -> Result<Dense> {
        let mut quotient = vec![0; (dividend.len() + 1).saturating_sub(divisor.len())];
        let inverse = self.inverse(divisor[divisor.len() - 1]);
        while let Some(shift) = dividend.len().checked_sub(divisor.len()) {
            meter.spend(1 + divisor.len() / PRODUCTS_PER_UNIT)?;
            quotient[shift] = self.mul(dividend[dividend.len() - 1], inverse);
            self.add_multiple(dividend, shift, self.sub(0, quotient[shift]), divisor);
        }
        Ok(quotient)
    }

    /// Some multiple of the greatest common divisor.
    pub(super) fn euclid(self, mut a: Dense, mut b: Dense, meter: &Meter) -> Result<Dense> {
        while b.len() > 1 {
            self.divide(&mut a, &b, meter)?;
            std::mem::swap(&mut a, &mut b);
        }
        Ok(if b.is_empty() { a } else { b })
    }

    /// Divides the coefficients by their greatest common divisor, and gives that.
    fn take_content(self, nested: &mut Nested, meter: &Meter) -> Result<Dense> {
        let content =
            nested.values().try_fold(Dense::new(), |content, next| self.euclid(next.clone(), content, meter))?;
        for coefficient in nested.values_mut() {
            *coefficient = self.divide(coefficient, &content, meter)?;
        }
        Ok(content)
    }

    /// The monic greatest common divisor of two polynomials in these variables, of which neither is zero. The last
    /// variable is interpolated until a further point changes nothing, so the caller must check the result.
    pub(super) fn gcd(self, pair: [&Sparse; 2], variables: &[usize], meter: &Meter) -> Result<Sparse> {
        let Some((&last, others)) = variables.split_last() else { return Ok([(Monomial::default(), 1)].into()) };
        let [mut a, mut b] = pair.map(|polynomial| nest(polynomial, last));
        let content = self.euclid(self.take_content(&mut a, meter)?, self.take_content(&mut b, meter)?, meter)?;
        let [lead_a, lead_b] = [&a, &b].map(|nested| nested.values().next_back().cloned().unwrap_or_default());
        let lead = self.euclid(lead_a.clone(), lead_b.clone(), meter)?;
        let (mut found, mut vanishing) = (Nested::new(), vec![1]);
        for point in (0..).map(|count| self.scattered(count << 16 | last as u64)) {
            if [&lead_a, &lead_b, &vanishing].iter().any(|polynomial| self.at(polynomial, point) == 0) {
                continue;
            }
            meter.spend(pair[0].len() + pair[1].len())?;
            let [at_a, at_b] = [&a, &b].map(|nested| self.nested_at(nested, point));
            let image = self.gcd([&at_a, &at_b], others, meter)?;
            // An image with a greater leading term than another comes from an unlucky point.
            match found.keys().next_back().map(|known| image.keys().next_back().cmp(&Some(known))) {
                Some(std::cmp::Ordering::Greater) => continue,
                Some(std::cmp::Ordering::Less) => (found, vanishing) = (Nested::new(), vec![1]),
                _ => {}
            }
            image.keys().for_each(|monomial| _ = found.entry(monomial.clone()).or_default());
            let (scale, weight) = (self.at(&lead, point), self.inverse(self.at(&vanishing, point)));
            let mut is_settled = true;
            for (monomial, coefficient) in &mut found {
                let wanted = self.mul(scale, image.get(monomial).copied().unwrap_or(0));
                let gap = self.sub(wanted, self.at(coefficient, point));
                is_settled &= gap == 0;
                self.add_multiple(coefficient, 0, self.mul(gap, weight), &vanishing);
            }
            if is_settled {
                break;
            }
            vanishing = self.times_linear(&vanishing, point);
        }
        self.take_content(&mut found, meter)?;
        let mut divisor = Sparse::new();
        for (monomial, coefficient) in &found {
            let terms = self.product(coefficient, &content).into_iter().zip(0..=u16::MAX).filter(|term| term.0 != 0);
            divisor.extend(terms.map(|(value, exponent)| (monomial.with(last, exponent), value)));
        }
        let inverse = self.inverse(divisor.values().next_back().copied().unwrap_or(1));
        divisor.values_mut().for_each(|value| *value = self.mul(*value, inverse));
        Ok(divisor)
    }

    fn nested_at(self, nested: &Nested, point: u64) -> Sparse {
        let terms = nested.iter().map(|(monomial, coefficient)| (monomial.clone(), self.at(coefficient, point)));
        terms.filter(|term| term.1 != 0).collect()
    }
}

pub(super) fn trim(polynomial: &mut Dense) {
    while polynomial.last() == Some(&0) {
        polynomial.pop();
    }
}

fn nest(polynomial: &Sparse, variable: usize) -> Nested {
    let mut nested = Nested::new();
    for (monomial, &value) in polynomial {
        let (coefficient, exponent) =
            (nested.entry(monomial.with(variable, 0)).or_default(), monomial.exponent(variable));
        coefficient.resize(coefficient.len().max(usize::from(exponent) + 1), 0);
        coefficient[usize::from(exponent)] = value;
    }
    nested
}
