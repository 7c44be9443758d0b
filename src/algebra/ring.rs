//! Arithmetic on rational functions that are kept as products of known factors (Jansen et al., QEST 2014).
//!
//! A product only adds exponents, and a sum multiplies out only what its operands do not share. Factors need not be
//! irreducible: one that turns out to have something in common with another is split, for all who use it.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::rc::{Rc, Weak};

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::factored::{Factored, multiply_out};
use super::function::Function;
use super::gcd::{Images, content_in, gcd};
use super::meter::{Halt, Meter, Result};
use super::polynomial::Polynomial;

/// About the work of an operation on two elements, apart from their polynomials.
const BOOKKEEPING: usize = 30;

/// A variable, or a primitive polynomial with a positive last term that no variable divides.
struct Factor {
    id: u64,
    polynomial: Polynomial,
    images: OnceCell<Images>,
    parts: OnceCell<[Rc<Factor>; 2]>,
}

/// By the factors' ids. No exponent is zero.
type Powers = BTreeMap<u64, (Rc<Factor>, i64)>;

/// A rational function in lowest terms.
#[derive(Clone)]
pub(crate) struct Element {
    coefficient: BigRational,
    powers: Powers,
}

impl Element {
    pub fn constant(coefficient: BigRational) -> Self {
        Self { coefficient, powers: Powers::new() }
    }

    pub fn is_zero(&self) -> bool {
        self.coefficient.is_zero()
    }

    pub fn negated(&self) -> Self {
        Self { coefficient: -&self.coefficient, powers: self.powers.clone() }
    }

    pub fn to_factored(&self) -> Factored {
        let powers = refined(&self.powers).into_values();
        let mut factors: Vec<_> = powers.map(|(factor, exponent)| (factor.polynomial.clone(), exponent)).collect();
        factors.sort_by(|a, b| a.0.terms().len().cmp(&b.0.terms().len()).then_with(|| b.cmp(a)));
        Factored { coefficient: self.coefficient.clone(), factors }
    }
}

fn include(powers: &mut Powers, factor: &Rc<Factor>, exponent: i64) {
    if let Some(parts) = factor.parts.get() {
        return parts.iter().for_each(|part| include(powers, part, exponent));
    }
    let total = &mut powers.entry(factor.id).or_insert_with(|| (factor.clone(), 0)).1;
    *total += exponent;
    if *total == 0 {
        powers.remove(&factor.id);
    }
}

fn include_all(powers: &mut Powers, others: &Powers, sign: i64) {
    others.values().for_each(|(factor, exponent)| include(powers, factor, sign * exponent));
}

/// The same product, with each factor that has been split replaced by its parts.
fn refined(powers: &Powers) -> Powers {
    let mut refined = Powers::new();
    include_all(&mut refined, powers, 1);
    refined
}

pub(crate) struct Ring<'a> {
    pub meter: Meter<'a>,
    /// By the hashes of their polynomials. A factor lasts only as long as an element has it.
    factors: FxHashMap<u64, Weak<Factor>>,
    made: u64,
    coprime: FxHashSet<(u64, u64)>,
}

impl<'a> Ring<'a> {
    pub fn new(meter: Meter<'a>) -> Self {
        Self { meter, factors: FxHashMap::default(), made: 0, coprime: FxHashSet::default() }
    }

    pub fn element(&mut self, function: &Function) -> Element {
        let mut powers = Powers::new();
        let top = self.take_in(function.numerator().clone(), 1, &mut powers);
        let bottom = self.take_in(function.denominator().clone(), -1, &mut powers);
        Element { coefficient: BigRational::new(top, bottom), powers }
    }

    pub fn times(&mut self, a: &Element, b: &Element) -> Result<Element> {
        self.product(&a.coefficient * &b.coefficient, a, b, 1)
    }

    /// The divisor is not zero.
    pub fn over(&mut self, a: &Element, b: &Element) -> Result<Element> {
        self.product(&a.coefficient / &b.coefficient, a, b, -1)
    }

    fn product(&mut self, coefficient: BigRational, a: &Element, b: &Element, sign: i64) -> Result<Element> {
        let mut powers = refined(&a.powers);
        include_all(&mut powers, &b.powers, sign);
        self.in_lowest_terms(Element { coefficient, powers })
    }

    pub fn plus(&mut self, a: &Element, b: &Element) -> Result<Element> {
        if a.is_zero() || b.is_zero() {
            return Ok(if a.is_zero() { b } else { a }.clone());
        }
        let sides = [a, b].map(|side| refined(&side.powers));
        let mut common = Powers::new();
        for (id, (factor, _)) in sides.iter().flatten() {
            let [left, right] = sides.each_ref().map(|side| side.get(id).map_or(0, |power| power.1));
            if left.min(right) != 0 {
                common.insert(*id, (factor.clone(), left.min(right)));
            }
        }
        let ratio = &a.coefficient / &b.coefficient;
        let mut sum = Polynomial::default();
        for (mut rest, scale) in sides.into_iter().zip([ratio.numer(), ratio.denom()]) {
            include_all(&mut rest, &common, -1);
            let rest = rest.values().map(|(factor, exponent)| (&factor.polynomial, exponent.unsigned_abs()));
            sum = sum.plus(multiply_out(scale, rest, &self.meter)?);
        }
        self.meter.spend(4 * sum.terms().len())?;
        let content = self.take_in(sum, 1, &mut common);
        let coefficient = &b.coefficient * BigRational::new(content, ratio.denom().clone());
        self.in_lowest_terms(Element { coefficient, powers: common })
    }

    /// Splits the factors as far as is cheap: until none shares anything with another or with its derivative, or has a
    /// part that lacks one of its variables. Stopping half way does no harm.
    pub fn split_further(&mut self, element: &Element) -> Result<()> {
        let mut whole = FxHashSet::default();
        loop {
            let powers = self.separate(refined(&element.powers), |_, _| true)?;
            let Some((factor, _)) = powers.values().find(|power| whole.insert(power.0.id)) else { return Ok(()) };
            let polynomial = &factor.polynomial;
            for (variable, _) in polynomial.degrees().powers() {
                let mut part = content_in(polynomial, variable, &self.meter)?;
                if part.is_constant() {
                    part = gcd(polynomial, &polynomial.derivative(variable), &self.meter)?;
                }
                if !part.is_constant() {
                    self.split(factor, &part)?;
                    break;
                }
            }
        }
    }

    fn in_lowest_terms(&mut self, element: Element) -> Result<Element> {
        // Reducing a fraction takes one pass over its words for each bit.
        let bits = (element.coefficient.numer().bits() + element.coefficient.denom().bits()) as usize;
        self.meter.spend(BOOKKEEPING + element.powers.len() + bits * (1 + bits / 4096))?;
        if element.powers.values().any(|power| i32::try_from(power.1).is_err()) {
            return Err(Halt::TooLarge);
        }
        let powers = if element.is_zero() { Powers::new() } else { element.powers };
        Ok(Element { coefficient: element.coefficient, powers: self.separate(powers, |a, b| (a < 0) != (b < 0))? })
    }

    /// Makes every two factors coprime whose exponents pass a test.
    fn separate(&mut self, mut powers: Powers, matters: impl Fn(i64, i64) -> bool) -> Result<Powers> {
        'afresh: loop {
            for (place, (a, exponent)) in powers.values().enumerate() {
                for (b, _) in powers.values().skip(place + 1).filter(|other| matters(*exponent, other.1)) {
                    if self.split_common(a, b)? {
                        powers = refined(&powers);
                        continue 'afresh;
                    }
                }
            }
            return Ok(powers);
        }
    }

    /// Whether the two factors had something in common.
    fn split_common(&mut self, a: &Factor, b: &Factor) -> Result<bool> {
        let is_variable = |factor: &Factor| factor.polynomial.terms().len() == 1;
        if is_variable(a) || is_variable(b) || self.coprime.contains(&(a.id, b.id)) {
            return Ok(false);
        }
        let [of_a, of_b] = [a, b].map(|factor| factor.images.get_or_init(|| Images::new(&factor.polynomial)));
        let bounds = of_a.common_degrees(of_b, &self.meter)?;
        if !bounds.is_one() {
            for (small, large) in [(a, b), (b, a)] {
                if small.polynomial.degrees() == bounds && self.split(large, &small.polynomial)? {
                    return Ok(true);
                }
            }
            let common = gcd(&a.polynomial, &b.polynomial, &self.meter)?;
            if !common.is_constant() {
                return Ok(self.split(a, &common)? | self.split(b, &common)?);
            }
        }
        self.coprime.insert((a.id, b.id));
        Ok(false)
    }

    /// Whether the polynomial is a proper divisor of the factor, which is then split.
    fn split(&mut self, factor: &Factor, divisor: &Polynomial) -> Result<bool> {
        let rest = factor.polynomial.over(divisor, &self.meter)?.filter(|rest| !rest.is_constant());
        Ok(rest.map(|rest| factor.parts.get_or_init(|| [self.intern(divisor.clone()), self.intern(rest)])).is_some())
    }

    /// Adds a polynomial's factors to a product, and gives its content.
    fn take_in(&mut self, polynomial: Polynomial, sign: i64, powers: &mut Powers) -> BigInt {
        if let Some(constant) = polynomial.as_constant() {
            return constant;
        }
        let (monomial, rest) = polynomial.split_monomial();
        for (variable, exponent) in monomial.powers() {
            include(powers, &self.intern(Polynomial::variable(variable)), sign * i64::from(exponent));
        }
        let (content, rest) = rest.split_content();
        if !rest.as_constant().is_some_and(|constant| constant.is_one()) {
            include(powers, &self.intern(rest), sign);
        }
        content
    }

    fn intern(&mut self, polynomial: Polynomial) -> Rc<Factor> {
        let mut key = FxBuildHasher.hash_one(&polynomial);
        while let Some(known) = self.factors.get(&key).and_then(Weak::upgrade) {
            if known.polynomial == polynomial {
                return known;
            }
            key = key.wrapping_add(1);
        }
        self.made += 1;
        let factor = Rc::new(Factor { id: self.made, polynomial, images: OnceCell::new(), parts: OnceCell::new() });
        self.factors.insert(key, Rc::downgrade(&factor));
        factor
    }
}
