//! A rational function as it is written.

use std::cmp::Reverse;

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::polynomial::Polynomial;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Formula {
    /// Not negative.
    Integer(BigInt),
    Variable(usize),
    /// Each term says whether it is subtracted.
    Sum(Vec<(bool, Formula)>),
    Product(Vec<Formula>),
    Power(Box<Formula>, u64),
    Quotient(Box<[Formula; 2]>),
}

impl Formula {
    /// From the highest degree down, or from the lowest up if that avoids a leading minus.
    pub(super) fn of(polynomial: &Polynomial) -> Self {
        let mut terms: Vec<_> = polynomial.terms().iter().collect();
        terms.sort_by_key(|term| Reverse(term.0.degree()));
        if terms.first().is_some_and(|term| term.1.is_negative()) {
            terms.sort_by_key(|term| (term.0.degree(), term.1.is_negative()));
            let first_positive = terms.iter().position(|term| term.1.is_positive()).unwrap_or(0);
            terms[..=first_positive].rotate_right(1);
        }
        let written = terms.into_iter().map(|(monomial, coefficient)| {
            let powers = monomial.powers().map(|(variable, exponent)| Self::Variable(variable).pow(exponent.into()));
            (coefficient.is_negative(), Self::product(coefficient.abs(), powers.collect()))
        });
        let mut terms: Vec<_> = written.collect();
        match terms[..] {
            [] => Self::Integer(BigInt::zero()),
            [(false, _)] => terms.remove(0).1,
            _ => Self::Sum(terms),
        }
    }

    pub(super) fn pow(self, exponent: u64) -> Self {
        if exponent == 1 { self } else { Self::Power(Box::new(self), exponent) }
    }

    pub(super) fn product(scale: BigInt, mut factors: Vec<Self>) -> Self {
        if !scale.is_one() || factors.is_empty() {
            factors.insert(0, Self::Integer(scale));
        }
        if factors.len() == 1 { factors.remove(0) } else { Self::Product(factors) }
    }

    /// One less this.
    pub fn complement(self) -> Self {
        Self::Sum(vec![(false, Self::Integer(BigInt::one())), (true, self)])
    }

    /// About how many characters it takes.
    pub fn length(&self) -> usize {
        let bracketed = |part: &Self| part.length() + if matches!(part, Self::Sum(_)) { 2 } else { 0 };
        match self {
            Self::Integer(integer) => integer.bits() as usize * 3 / 10 + 1,
            Self::Variable(_) => 2,
            Self::Sum(terms) => terms.iter().map(|term| bracketed(&term.1) + 3).sum::<usize>() - 2,
            Self::Product(factors) => factors.iter().map(|factor| bracketed(factor) + 1).sum::<usize>() - 1,
            Self::Power(base, exponent) => bracketed(base) + 2 + exponent.ilog10() as usize,
            Self::Quotient(sides) => bracketed(&sides[0]) + 1 + bracketed(&sides[1]),
        }
    }
}
