//! Recovers a rational function of few variables from its values modulo primes, with no growth on the way.
//!
//! The variables are put on one curve, `x = t, y = t^d + c, ...`, so that a function of `t` holds every coefficient
//! (Kronecker). That function is interpolated and then made a quotient by Euclid's algorithm. More primes are added
//! until the coefficients are those of small fractions, and the result agrees with a further point and prime.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};
use rayon::prelude::*;

use super::function::Function;
use super::meter::{Halt, Meter, Result};
use super::modular::{Dense, PRODUCTS_PER_UNIT, Prime, Remainders, Sparse, trim};
use super::monomial::Monomial;
use super::polynomial::Polynomial;

/// How many bits a coefficient must be shorter than the modulus to pass for an integer.
const SPARE_BITS: u64 = 32;

/// A function that can be evaluated modulo a prime.
pub(crate) trait BlackBox: Sync {
    /// The value at each of so many points, given the value of a variable at a point. `None` if one is a pole.
    fn values(&self, prime: Prime, count: usize, coordinate: &(dyn Fn(usize, usize) -> u64 + Sync))
    -> Option<Vec<u64>>;
    /// The products for one point.
    fn cost(&self) -> usize;
}

/// A variable, one more than its degree, and its power of `t`.
struct Axis {
    variable: usize,
    length: usize,
    stride: usize,
}

/// Numerator and denominator, the latter monic.
type Image = [Dense; 2];

/// `trial` pays for the first prime, which shows whether the function is small enough. `meter` pays for the others.
pub(crate) fn interpolate(
    black_box: &dyn BlackBox,
    variables: &[usize],
    trial: &Meter,
    meter: &Meter,
) -> Result<Function> {
    let (mut axes, mut stride, mut prime) = (Vec::new(), 1usize, Prime::FIRST);
    for &variable in variables {
        let mut length = usize::from(u16::MAX);
        if variables.len() > 1 {
            length = first_image(black_box, &[Axis { variable, length, stride: 1 }], trial)?
                .iter()
                .map(Vec::len)
                .fold(1, usize::max);
            trial.spend(stride.saturating_mul(length).saturating_pow(2) / PRODUCTS_PER_UNIT)?;
        }
        axes.push(Axis { variable, length, stride });
        stride = stride.saturating_mul(length);
    }
    let first = first_image(black_box, &axes, trial)?;
    let lengths = first.each_ref().map(Vec::len);
    let (mut sides, mut images) = ([Remainders::default(), Remainders::default()], vec![(prime, first)]);
    for round in 0.. {
        for (prime, image) in images.iter().filter(|(_, image)| image.each_ref().map(Vec::len) == lengths) {
            sides.iter_mut().zip(image).for_each(|(side, image)| _ = side.add(*prime, &unfold(*prime, image, &axes)));
        }
        meter.spend((lengths[0] + lengths[1]) * (round + 1))?;
        if let Some(function) = as_fractions(&sides).filter(|function| agrees(function, black_box, prime.next())) {
            return Ok(function);
        }
        let primes: Vec<_> = (0..2 + round / 2 * 2).map(|_| (prime = prime.next(), prime).1).collect();
        let image = |prime| {
            Ok((
                prime,
                image(black_box, prime, &axes, &mut Vec::new(), lengths[0] + lengths[1] + 1, meter)?
                    .ok_or(Halt::TooLarge)?,
            ))
        };
        images = primes.into_par_iter().map(image).collect::<Result<_>>()?;
    }
    unreachable!("the primes outlast any coefficient")
}

/// With ever more points, until some are to spare.
fn first_image(black_box: &dyn BlackBox, axes: &[Axis], meter: &Meter) -> Result<Image> {
    let (mut values, mut count) = (Vec::new(), 64.max(2 * axes[axes.len() - 1].stride));
    while count <= usize::from(u16::MAX) * axes[axes.len() - 1].stride {
        if let Some(image) = image(black_box, Prime::FIRST, axes, &mut values, count, meter)? {
            return Ok(image);
        }
        // Few points are added at a time while evaluating them is what costs.
        count += if black_box.cost() > 8 * count { count / 2 } else { count }.next_multiple_of(64);
    }
    Err(Halt::TooLarge)
}

/// What a variable is at `t = 0`. Those on no axis stay there.
fn offset(prime: Prime, variable: usize) -> u64 {
    prime.scattered(variable as u64)
}

/// `None` unless the quotient fits more points than it takes to fix it. `values` has those at the first points.
fn image(
    black_box: &dyn BlackBox,
    prime: Prime,
    axes: &[Axis],
    values: &mut Vec<u64>,
    count: usize,
    meter: &Meter,
) -> Result<Option<Image>> {
    let (known, more) = (values.len(), count - values.len());
    meter.spend(
        more.saturating_mul(black_box.cost()).saturating_add(count.saturating_mul(2 * count)) / PRODUCTS_PER_UNIT,
    )?;
    let point = |place: usize| prime.add(prime.scattered(u64::MAX), place as u64);
    let coordinate = |variable: usize, place: usize| {
        let axis = axes.iter().find(|axis| axis.variable == variable);
        prime.add(offset(prime, variable), axis.map_or(0, |axis| prime.pow(point(known + place), axis.stride as u64)))
    };
    let further = black_box.values(prime, more, &coordinate);
    meter.spend(0)?;
    values.extend(further.ok_or(Halt::TooLarge)?);
    // The points are one apart, so Newton's coefficients are differences over factorials.
    let (mut differences, mut factorial) = (values.clone(), 1);
    let (mut through, mut vanishing) = (Dense::new(), vec![1]);
    for place in 0..count {
        meter.spend(0)?;
        prime.add_multiple(&mut through, 0, prime.mul(differences[0], prime.inverse(factorial)), &vanishing);
        (1..count - place).for_each(|next| differences[next - 1] = prime.sub(differences[next], differences[next - 1]));
        vanishing = prime.times_linear(&vanishing, point(place));
        factorial = prime.mul(factorial, place as u64 + 1);
    }
    // Each remainder is a numerator for its cofactor. The first with a drop in the sum of their degrees is the one.
    let (mut old, mut new) = ([vanishing, Dense::new()], [through, vec![1]]);
    while new[0].len() + new[1].len() >= count {
        if new[0].is_empty() {
            return Ok(None);
        }
        for (shift, factor) in prime.divide(&mut old[0], &new[0], meter)?.into_iter().enumerate() {
            prime.add_multiple(&mut old[1], shift, prime.sub(0, factor), &new[1]);
        }
        std::mem::swap(&mut old, &mut new);
    }
    let inverse = prime.inverse(new[1][new[1].len() - 1]);
    Ok(Some(new.map(|side| side.into_iter().map(|value| prime.mul(value, inverse)).collect())))
}

/// From a polynomial in `t` back to the variables.
fn unfold(prime: Prime, folded: &Dense, axes: &[Axis]) -> Sparse {
    let mut values = folded.clone();
    for (place, Axis { variable, length, stride }) in axes.iter().enumerate() {
        // Horner's shift along each line of this axis takes its offset out.
        let shift = prime.sub(0, offset(prime, *variable));
        let is_last = place + 1 == axes.len();
        let span = if is_last { values.len().max(1) } else { stride * length };
        for block in values.chunks_mut(span) {
            for start in (0..block.len()).step_by(*stride) {
                for at in (start..block.len().saturating_sub(*stride)).rev() {
                    block[at] = prime.add(block[at], prime.mul(shift, block[at + stride]));
                }
            }
        }
    }
    trim(&mut values);
    let monomial = |at: usize| {
        axes.iter().fold(Monomial::default(), |monomial, axis| {
            monomial.with(axis.variable, (at / axis.stride % axis.length) as u16)
        })
    };
    values.into_iter().enumerate().filter(|term| term.1 != 0).map(|(at, value)| (monomial(at), value)).collect()
}

/// Scales the residues by a common denominator that makes them all small (Wang, 1981).
fn as_fractions(sides: &[Remainders; 2]) -> Option<Function> {
    let modulus = &sides[1].modulus;
    let nearest = |residue: BigInt| {
        let residue = residue.mod_floor(modulus);
        if residue.bits() < modulus.bits() - 2 { residue } else { residue - modulus }
    };
    let is_small = |value: &BigInt| value.bits() + SPARE_BITS < modulus.bits();
    let mut scale = BigInt::one();
    for residue in sides.iter().flat_map(|side| side.coefficients.values()) {
        let (mut old, mut new) = ((modulus.clone(), BigInt::zero()), (nearest(residue * &scale).abs(), BigInt::one()));
        while !is_small(&(&new.0 * &new.1)) {
            let (quotient, remainder) = old.0.div_rem(&new.0);
            let next = (remainder, old.1 + quotient * &new.1);
            (old, new) = (new, next);
        }
        scale = Some(scale * new.1).filter(is_small)?;
    }
    let scaled = |coefficients: &BTreeMap<Monomial, BigInt>| {
        let terms = coefficients
            .iter()
            .map(|(monomial, residue)| Some((monomial.clone(), Some(nearest(residue * &scale)).filter(is_small)?)));
        Some(Polynomial::from_terms(terms.collect::<Option<_>>()?))
    };
    Some(Function::of_coprime(
        scaled(&sides[0].coefficients)?,
        scaled(&sides[1].coefficients).filter(|bottom| !bottom.is_zero())?,
    ))
}

fn agrees(function: &Function, black_box: &dyn BlackBox, prime: Prime) -> bool {
    let coordinate = |variable: usize, _| prime.scattered(!(variable as u64) - 1);
    let at = |polynomial: &Polynomial| {
        polynomial.terms().iter().fold(0, |sum, (monomial, coefficient)| {
            let powers =
                monomial.powers().map(|(variable, exponent)| prime.pow(coordinate(variable, 0), exponent.into()));
            prime.add(sum, powers.fold(prime.reduce(coefficient), |product, power| prime.mul(product, power)))
        })
    };
    black_box
        .values(prime, 1, &coordinate)
        .is_some_and(|values| prime.mul(values[0], at(function.denominator())) == at(function.numerator()))
}
