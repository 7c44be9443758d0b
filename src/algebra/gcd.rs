//! Greatest common divisors over the integers.
//!
//! Most pairs are coprime, or one divides the other. Images in one variable each bound the degrees of the divisor, which
//! settles those cases and removes the variables that it lacks. Only what remains is computed modulo primes.

use std::collections::BTreeMap;

use num_integer::Integer;

use super::meter::{Meter, Result};
use super::modular::{Dense, Prime, Remainders, Sparse, trim};
use super::monomial::Monomial;
use super::polynomial::Polynomial;

/// For each variable, a polynomial modulo a prime with fixed values for all the others.
pub(super) struct Images {
    degrees: Monomial,
    by_variable: BTreeMap<usize, Dense>,
}

impl Images {
    pub fn new(polynomial: &Polynomial) -> Self {
        let (prime, degrees) = (Prime::FIRST, polynomial.degrees());
        let mut lines: Vec<(usize, Dense, Dense)> = Vec::new();
        for (variable, degree) in degrees.powers() {
            let (value, length) = (prime.scattered(variable as u64), usize::from(degree) + 1);
            let powers = std::iter::successors(Some(1), |&power| Some(prime.mul(power, value)));
            lines.push((variable, powers.take(length).collect(), vec![0; length]));
        }
        // The free variable is scaled by its value too, so that one product serves every image.
        for (monomial, coefficient) in polynomial.terms() {
            let place = |variable: &usize| usize::from(monomial.exponent(*variable));
            let value =
                lines.iter().fold(prime.reduce(coefficient), |value, line| prime.mul(value, line.1[place(&line.0)]));
            lines
                .iter_mut()
                .for_each(|(variable, _, image)| image[place(variable)] = prime.add(image[place(variable)], value));
        }
        lines.iter_mut().for_each(|line| trim(&mut line.2));
        Self { degrees, by_variable: lines.into_iter().map(|(variable, _, image)| (variable, image)).collect() }
    }

    /// Degrees that no common divisor exceeds.
    pub fn common_degrees(&self, other: &Self, meter: &Meter) -> Result<Monomial> {
        let shared = self.degrees.zip(&other.degrees, u16::min);
        let mut bounds = shared.clone();
        for (variable, degree) in shared.powers() {
            let [a, b] = [self, other].map(|images| images.by_variable[&variable].clone());
            if a.len() > usize::from(self.degrees.exponent(variable)) {
                let common = Prime::FIRST.euclid(a, b, meter)?;
                bounds = bounds.with(variable, degree.min((common.len() - 1) as u16));
            }
        }
        Ok(bounds)
    }
}

/// The primitive greatest common divisor, with a positive last term. Neither polynomial is zero.
pub(crate) fn gcd(a: &Polynomial, b: &Polynomial, meter: &Meter) -> Result<Polynomial> {
    if a.is_constant() || b.is_constant() {
        return Ok(Polynomial::constant(1));
    }
    meter.spend(a.terms().len() + b.terms().len())?;
    let bounds = Images::new(a).common_degrees(&Images::new(b), meter)?;
    if bounds.is_one() {
        return Ok(Polynomial::constant(1));
    }
    let pair = [a, b].map(|polynomial| polynomial.clone().split_content().1);
    let ([a, b], degrees) = (&pair, pair.each_ref().map(Polynomial::degrees));
    let orders = [(a, &degrees[0], b), (b, &degrees[1], a)];
    for (small, degrees, large) in orders {
        if *degrees == bounds && large.over(small, meter)?.is_some() {
            return Ok(small.clone());
        }
    }
    let variables: Vec<_> = degrees[0].zip(&degrees[1], u16::max).powers().map(|power| power.0).collect();
    if let Some(&absent) = variables.iter().find(|&&variable| bounds.exponent(variable) == 0) {
        return gcd_of_all(pair.iter().flat_map(|side| side.coefficients_in(absent).into_values()).collect(), meter);
    }
    // If the divisor has all of a variable, it has the primitive part in that variable.
    for (small, degrees, large) in orders {
        if let Some((variable, _)) = degrees.powers().find(|&(variable, degree)| degree == bounds.exponent(variable)) {
            let content = content_in(small, variable, meter)?;
            let primitive = small.over_factor(&content, meter)?;
            if let Some(rest) = large.over(&primitive, meter)? {
                return primitive.times(&gcd(&content, &rest, meter)?, meter);
            }
        }
    }
    by_primes(a, b, &variables, meter)
}

/// The greatest factor that lacks a variable.
pub(super) fn content_in(polynomial: &Polynomial, variable: usize, meter: &Meter) -> Result<Polynomial> {
    gcd_of_all(polynomial.coefficients_in(variable).into_values().collect(), meter)
}

fn gcd_of_all(mut polynomials: Vec<Polynomial>, meter: &Meter) -> Result<Polynomial> {
    polynomials.sort_by_key(|polynomial| polynomial.terms().len());
    let first = polynomials.remove(0).split_content().1;
    polynomials.iter().try_fold(first, |common, next| gcd(&common, next, meter))
}

/// Combines images by the Chinese remainder theorem until they stop changing and divide both.
fn by_primes(a: &Polynomial, b: &Polynomial, variables: &[usize], meter: &Meter) -> Result<Polynomial> {
    let leads = [a, b].map(|polynomial| &polynomial.terms()[0].1);
    let lead = leads[0].gcd(leads[1]);
    let mut found = Remainders::default();
    for prime in std::iter::successors(Some(Prime::FIRST), |prime| Some(prime.next())) {
        if leads.iter().any(|lead| prime.reduce(lead) == 0) {
            continue;
        }
        let [image_a, image_b] = [a, b].map(|polynomial| -> Sparse {
            let terms = polynomial.terms().iter().map(|term| (term.0.clone(), prime.reduce(&term.1)));
            terms.filter(|term| term.1 != 0).collect()
        });
        let mut image = prime.gcd([&image_a, &image_b], variables, meter)?;
        // Unlucky primes are too rare to be worth telling from the others.
        if image.keys().next_back() != found.coefficients.keys().next_back() {
            found = Remainders::default();
        }
        let scale = prime.reduce(&lead);
        image.values_mut().for_each(|value| *value = prime.mul(*value, scale));
        if found.add(prime, &image) {
            let terms = std::mem::take(&mut found).coefficients.into_iter().collect();
            let candidate = Polynomial::from_terms(terms).split_content().1;
            if a.over(&candidate, meter)?.is_some() && b.over(&candidate, meter)?.is_some() {
                return Ok(candidate);
            }
        }
    }
    unreachable!("the primes outlast any coefficient")
}
