//! Distributions whose mixtures include every value that a parametric choice takes in a cell.
//!
//! For weights that are linear in each parameter they are the values at the corners. Bernstein's coefficients extend
//! that to any polynomials, and a common denominator to rational functions. The work is in integers, so that a zero is
//! told from a small weight; whatever they are scaled by cancels when a corner is divided by its total.

use std::ops::Range;

use num_bigint::BigInt;
use num_integer::binomial;
use num_rational::BigRational;
use num_traits::{Float, One, Signed, ToPrimitive, Zero};

use crate::algebra::{Function, Halt, Meter, Monomial, Polynomial, gcd};
use crate::model::interval::Interval;
use crate::model::number::Number;

const MOST_CORNERS: usize = 4096;
const HIGHEST_DEGREE: u32 = 64;

/// One variable, or the outcomes of a distribution that no term has twice.
struct Axis {
    variables: Range<usize>,
    /// For each corner, what stands for 1 and then for each power of the variable, or for each outcome.
    corners: Vec<Vec<BigInt>>,
}

/// A choice's weights and then its reward, all multiplied by the same denominator.
pub(super) struct Pattern {
    numerators: Vec<Polynomial>,
    pub degrees: Monomial,
}

impl Pattern {
    pub fn new(functions: &[Function], meter: &Meter) -> Result<Self, Halt> {
        let mut common = Polynomial::constant(1);
        for denominator in functions.iter().map(Function::denominator) {
            if common.over(denominator, meter)?.is_none() {
                common = common.times(&denominator.over_factor(&gcd(&common, denominator, meter)?, meter)?, meter)?;
            }
        }
        let scaled = |function: &Function| {
            function.numerator().times(&common.over_factor(function.denominator(), meter)?, meter)
        };
        let numerators: Vec<_> = functions.iter().map(scaled).collect::<Result<_, _>>()?;
        let degrees = numerators.iter().fold(Monomial::default(), |most, next| most.zip(&next.degrees(), u16::max));
        Ok(Self { numerators, degrees })
    }

    /// How many corners it has at most over a box.
    pub fn corner_count(&self) -> usize {
        self.degrees.powers().fold(1, |count, (_, degree)| (count * (usize::from(degree) + 1)).min(MOST_CORNERS))
    }

    /// About the time that its corners take, in operations on intervals.
    pub fn cost(&self) -> usize {
        self.corner_count() * self.numerators.iter().map(|numerator| 20 + 10 * numerator.terms().len()).sum::<usize>()
    }

    /// Each has probabilities and then a reward. `None` if they are too many, or the cell is so wide that a probability
    /// or a reward comes out negative.
    pub fn corners(&self, cell: &[Interval], simplices: &[Range<usize>]) -> Option<Vec<Vec<Number>>> {
        let (mut axes, mut left) = (Vec::new(), self.degrees.clone());
        for simplex in simplices {
            let degree =
                |monomial: &Monomial| simplex.clone().map(|outcome| u32::from(monomial.exponent(outcome))).sum::<u32>();
            let mut terms = self.numerators.iter().flat_map(Polynomial::terms);
            if degree(&self.degrees) > 1 && terms.all(|term| degree(&term.0) <= 1) {
                axes.push(Axis { variables: simplex.clone(), corners: vertices(&cell[simplex.clone()])? });
                left = simplex.clone().fold(left, |left, outcome| left.with(outcome, 0));
            }
        }
        for (variable, degree) in left.powers() {
            axes.push(Axis { variables: variable..variable + 1, corners: bernstein(degree.into(), cell[variable])? });
        }
        let count = axes.iter().try_fold(1usize, |count, axis| count.checked_mul(axis.corners.len()));
        let corner = |number: usize| {
            let term = |(monomial, coefficient): &(Monomial, BigInt)| {
                let (mut product, mut rest) = (coefficient.clone(), number);
                for Axis { variables, corners } in &axes {
                    let places = variables
                        .clone()
                        .zip(1..)
                        .map(|(variable, place)| place * usize::from(monomial.exponent(variable)));
                    product *= &corners[rest % corners.len()][places.sum::<usize>()];
                    rest /= corners.len();
                }
                product
            };
            self.numerators.iter().map(|numerator| numerator.terms().iter().map(term).sum()).collect::<Vec<BigInt>>()
        };
        let mut corners: Vec<_> = (0..count.filter(|count| (1..=MOST_CORNERS).contains(count))?).map(corner).collect();
        corners.sort_unstable();
        corners.dedup();
        let total = |corner: &[BigInt]| corner[..corner.len() - 1].iter().sum::<BigInt>();
        let sign = total(&corners[0]).sign();
        let shares = |corner: Vec<BigInt>| {
            let total = Some(total(&corner)).filter(|total| !total.is_zero() && total.sign() == sign)?;
            corner.into_iter().map(|value| share(value, &total)).collect::<Option<Vec<_>>>()
        };
        corners.into_iter().map(shares).collect()
    }
}

/// `None` if it is negative.
fn share(value: BigInt, total: &BigInt) -> Option<Number> {
    if value.is_zero() || value == *total {
        return Some((!value.is_zero()).into());
    }
    let near = (value.sign() == total.sign()).then(|| BigRational::new_raw(value.abs(), total.abs()).to_f64())??;
    Some(Number::Bounds(Interval::new(near.next_down().max(0.0), near.next_up())))
}

/// A power of two, and the ends of some sides multiplied by it.
fn scaled_ends(sides: &[Interval]) -> Option<(BigInt, Vec<[BigInt; 2]>)> {
    let ends = || sides.iter().flat_map(|side| [side.lower, side.upper]);
    let least = ends().filter(|end| *end != 0.0).map(|end| end.integer_decode().1).fold(0, i16::min);
    let scaled = |end: f64| {
        let (mantissa, exponent, sign) = end.integer_decode();
        (BigInt::from(mantissa) * sign) << (exponent - least).max(0)
    };
    ends()
        .all(f64::is_finite)
        .then(|| (BigInt::one() << -least, sides.iter().map(|side| [side.lower, side.upper].map(scaled)).collect()))
}

/// The blossoms of each power, with ever more of their arguments at the upper end.
fn bernstein(degree: u32, side: Interval) -> Option<Vec<Vec<BigInt>>> {
    let (unit, ends) = scaled_ends(&[side]).filter(|_| degree <= HIGHEST_DEGREE)?;
    let [low, high] = &ends[0];
    let (choose, factorial) =
        (|all: u32, some: u32| binomial(BigInt::from(all), some.into()), |of: u32| (2..=of).product::<BigInt>());
    let blossom = |highs: u32, exponent: u32| {
        let term = |taken: u32| {
            high.pow(taken)
                * low.pow(exponent - taken)
                * choose(highs, taken)
                * choose(degree - highs, exponent - taken)
        };
        let scale = unit.pow(degree - exponent) * factorial(exponent) * factorial(degree - exponent);
        (0..=highs.min(exponent)).map(term).sum::<BigInt>() * scale
    };
    let arguments = 0..=if low == high { 0 } else { degree };
    Some(arguments.map(|highs| (0..=degree).map(|exponent| blossom(highs, exponent)).collect()).collect())
}

/// At a vertex of a box cut with a simplex, all outcomes but one are at an end.
fn vertices(sides: &[Interval]) -> Option<Vec<Vec<BigInt>>> {
    let (unit, ends) = scaled_ends(sides).filter(|_| sides.len() <= MOST_CORNERS.ilog2() as usize)?;
    let mut vertices = Vec::new();
    for loose in 0..ends.len() {
        for choice in (0..1usize << ends.len()).filter(|choice| choice >> loose & 1 == 0) {
            let mut point: Vec<_> =
                ends.iter().enumerate().map(|(place, side)| side[choice >> place & 1].clone()).collect();
            point[loose] = &unit - point.iter().sum::<BigInt>() + &point[loose];
            if (&ends[loose][0]..=&ends[loose][1]).contains(&&point[loose]) {
                vertices.push([vec![unit.clone()], point].concat());
            }
        }
    }
    vertices.sort_unstable();
    vertices.dedup();
    Some(vertices)
}
