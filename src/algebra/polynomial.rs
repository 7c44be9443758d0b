//! Sparse polynomials, and what can be done with them in one pass.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::meter::{Meter, Result};
use super::monomial::Monomial;

pub(super) type Term = (Monomial, BigInt);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Polynomial {
    /// In descending order, and none is zero.
    pub(super) terms: Vec<Term>,
}

impl Polynomial {
    pub fn constant(value: impl Into<BigInt>) -> Self {
        Self::from_terms(vec![(Monomial::default(), value.into())])
    }

    pub fn variable(variable: usize) -> Self {
        Self { terms: vec![(Monomial::default().with(variable, 1), BigInt::one())] }
    }

    /// One less the sum of some variables.
    pub fn remainder_of(variables: impl Iterator<Item = usize>) -> Self {
        variables.fold(Self::constant(1), |rest, variable| rest.plus(Self::variable(variable).scaled(&(-1).into())))
    }

    /// The monomials are distinct.
    pub(super) fn from_terms(mut terms: Vec<Term>) -> Self {
        terms.retain(|term| !term.1.is_zero());
        terms.sort_unstable_by(|a, b| b.0.cmp(&a.0));
        Self { terms }
    }

    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn is_constant(&self) -> bool {
        self.terms.first().is_none_or(|term| term.0.is_one())
    }

    pub fn as_constant(&self) -> Option<BigInt> {
        self.is_constant().then(|| self.terms.first().map(|term| term.1.clone()).unwrap_or_default())
    }

    /// The greatest exponent of each variable.
    pub fn degrees(&self) -> Monomial {
        let raise =
            |most: Monomial, term: &Term| if term.0.divides(&most) { most } else { most.zip(&term.0, u16::max) };
        self.terms.iter().fold(Monomial::default(), raise)
    }

    pub fn plus(self, other: Self) -> Self {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let (mut left, mut right) = (self.terms.into_iter().peekable(), other.terms.into_iter().peekable());
        while let (Some(a), Some(b)) = (left.peek(), right.peek()) {
            terms.extend(match a.0.cmp(&b.0) {
                Ordering::Greater => left.next(),
                Ordering::Less => right.next(),
                Ordering::Equal => {
                    left.next().zip(right.next()).map(|(a, b)| (a.0, a.1 + b.1)).filter(|sum| !sum.1.is_zero())
                }
            });
        }
        terms.extend(left.chain(right));
        Self { terms }
    }

    /// The factor is not zero.
    pub fn scaled(mut self, factor: &BigInt) -> Self {
        if !factor.is_one() {
            self.terms.iter_mut().for_each(|term| term.1 *= factor);
        }
        self
    }

    /// An integer and a primitive polynomial, whose last term is positive, with this product. It is not zero.
    pub(super) fn split_content(mut self) -> (BigInt, Self) {
        let smallest = self.terms.iter().map(|term| &term.1).min_by_key(|coefficient| coefficient.bits());
        let mut content = smallest.map_or_else(BigInt::one, BigInt::abs);
        for (_, coefficient) in &self.terms {
            if content.is_one() {
                break;
            }
            content = content.gcd(&(coefficient % &content));
        }
        if self.terms.last().is_some_and(|term| term.1.is_negative()) {
            content = -content;
        }
        if !content.is_one() {
            self.terms.iter_mut().for_each(|term| term.1 /= &content);
        }
        (content, self)
    }

    /// The greatest monomial that divides it, and the quotient.
    pub(super) fn split_monomial(mut self) -> (Monomial, Self) {
        let last = self.terms.last().map(|term| term.0.clone()).unwrap_or_default();
        let lower = |least: Monomial, term: &Term| if least.is_one() { least } else { least.zip(&term.0, u16::min) };
        let common = self.terms.iter().fold(last, lower);
        if !common.is_one() {
            self.terms.iter_mut().for_each(|term| term.0 = term.0.zip(&common, |a, b| a - b));
        }
        (common, self)
    }

    pub(super) fn derivative(&self, variable: usize) -> Self {
        let lowered = self.terms.iter().filter_map(|(monomial, coefficient)| {
            let exponent = monomial.exponent(variable);
            Some((monomial.with(variable, exponent.checked_sub(1)?), coefficient * exponent))
        });
        Self { terms: lowered.collect() }
    }

    /// As a polynomial in one variable: each exponent that occurs, and its coefficient.
    pub fn coefficients_in(&self, variable: usize) -> BTreeMap<u16, Self> {
        let mut coefficients = BTreeMap::<u16, Self>::new();
        for (monomial, coefficient) in &self.terms {
            let terms = &mut coefficients.entry(monomial.exponent(variable)).or_default().terms;
            terms.push((monomial.with(variable, 0), coefficient.clone()));
        }
        coefficients
    }

    pub fn substituted(&self, variable: usize, value: &Self, meter: &Meter) -> Result<Self> {
        let mut coefficients = self.coefficients_in(variable);
        (0..=self.degrees().exponent(variable)).rev().try_fold(Self::default(), |sum, exponent| {
            Ok(sum.times(value, meter)?.plus(coefficients.remove(&exponent).unwrap_or_default()))
        })
    }

    /// The value at a point, over a common denominator so that only one fraction is reduced.
    pub fn at(&self, point: &[BigRational]) -> BigRational {
        let (mut sum, mut denominator, mut tables) = (BigInt::zero(), BigInt::one(), Vec::new());
        for (variable, degree) in self.degrees().powers() {
            let (top, bottom) = (point[variable].numer(), point[variable].denom());
            let mut table = vec![bottom.pow(degree.into())];
            (0..usize::from(degree)).for_each(|last| table.push(&table[last] / bottom * top));
            denominator *= &table[0];
            tables.push((variable, table));
        }
        for (monomial, coefficient) in &self.terms {
            let powers = tables.iter().map(|(variable, table)| &table[usize::from(monomial.exponent(*variable))]);
            sum += powers.fold(coefficient.clone(), |product, power| product * power);
        }
        BigRational::new(sum, denominator)
    }
}
