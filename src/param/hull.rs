//! Distributions whose mixtures include every value that a parametric choice takes in a cell.
//!
//! For weights that are linear in each parameter they are the values at the corners. Bernstein's coefficients extend
//! that to any polynomials, and a common denominator to rational functions.

use std::ops::Range;

use num_bigint::BigInt;
use num_integer::binomial;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use crate::algebra::{Function, Halt, Meter, Monomial, Polynomial, gcd};
use crate::model::interval::Interval;

const MOST_CORNERS: usize = 4096;

/// What stands for each power of some variables.
type Powers = Vec<(usize, Vec<BigRational>)>;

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

    /// Each has probabilities and then a reward. `None` if they are too many, or the cell is so wide that one of them
    /// is no distribution.
    pub fn corners(&self, cell: &[Interval], simplices: &[Range<usize>]) -> Option<Vec<Vec<BigRational>>> {
        let (mut axes, mut left) = (Vec::new(), self.degrees.clone());
        for simplex in simplices {
            let degree =
                |monomial: &Monomial| simplex.clone().map(|outcome| u32::from(monomial.exponent(outcome))).sum::<u32>();
            let mut terms = self.numerators.iter().flat_map(Polynomial::terms);
            if degree(&self.degrees) > 1 && terms.all(|term| degree(&term.0) <= 1) {
                axes.push(vertices(simplex, cell)?);
                left = simplex.clone().fold(left, |left, outcome| left.with(outcome, 0));
            }
        }
        for (variable, degree) in left.powers() {
            axes.push(bernstein(variable, degree.into(), ends(cell[variable])?));
        }
        let count = axes.iter().try_fold(1usize, |count, axis| count.checked_mul(axis.len()));
        let corners = (0..count.filter(|count| (1..=MOST_CORNERS).contains(count))?).map(|mut number| {
            let pick = |axis: &'_ Vec<Powers>| (number % axis.len(), number /= axis.len()).0;
            let picks: Vec<_> = axes.iter().map(pick).collect();
            let powers = || axes.iter().zip(&picks).flat_map(|(axis, &pick)| &axis[pick]);
            let term = |(monomial, coefficient): &(Monomial, BigInt)| {
                let factors = powers().map(|(variable, values)| &values[usize::from(monomial.exponent(*variable))]);
                factors.fold(BigRational::from(coefficient.clone()), |product, factor| product * factor)
            };
            self.numerators
                .iter()
                .map(|numerator| numerator.terms().iter().map(term).sum())
                .collect::<Vec<BigRational>>()
        });
        let mut corners: Vec<_> = corners.collect();
        let total = |corner: &[BigRational]| corner[..corner.len() - 1].iter().sum::<BigRational>();
        let sign = total(&corners[0]).signum();
        for corner in &mut corners {
            let total = Some(total(corner)).filter(|total| !total.is_zero() && total.signum() == sign)?;
            corner.iter_mut().for_each(|value| *value /= &total);
        }
        corners.sort_unstable();
        corners.dedup();
        corners.iter().all(|corner| !corner[..corner.len() - 1].iter().any(Signed::is_negative)).then_some(corners)
    }
}

fn ends(side: Interval) -> Option<[BigRational; 2]> {
    Some([BigRational::from_float(side.lower)?, BigRational::from_float(side.upper)?])
}

/// The blossoms of each power, with ever more arguments at the upper end.
fn bernstein(variable: usize, degree: u32, [low, high]: [BigRational; 2]) -> Vec<Powers> {
    let choose = |all: u32, some: u32| binomial(BigInt::from(all), BigInt::from(some));
    let blossom = |highs: u32, exponent: u32| {
        let term = |taken: u32| {
            high.pow(taken as i32)
                * low.pow((exponent - taken) as i32)
                * choose(highs, taken)
                * choose(degree - highs, exponent - taken)
        };
        (0..=highs.min(exponent)).map(term).sum::<BigRational>() / choose(degree, exponent)
    };
    let arguments = 0..=if low == high { 0 } else { degree };
    arguments.map(|highs| vec![(variable, (0..=degree).map(|exponent| blossom(highs, exponent)).collect())]).collect()
}

/// At a vertex of a box cut with a simplex, all outcomes but one are at an end.
fn vertices(simplex: &Range<usize>, cell: &[Interval]) -> Option<Vec<Powers>> {
    let sides: Vec<_> = cell[simplex.clone()].iter().map(|side| ends(*side)).collect::<Option<_>>()?;
    if sides.len() > MOST_CORNERS.ilog2() as usize {
        return None;
    }
    let mut vertices = Vec::new();
    for (loose, choice) in
        (0..sides.len()).flat_map(|loose| (0..1usize << sides.len()).map(move |choice| (loose, choice)))
    {
        if choice >> loose & 1 == 0 {
            let mut point: Vec<_> =
                sides.iter().enumerate().map(|(place, side)| side[choice >> place & 1].clone()).collect();
            point[loose] = BigRational::one() - point.iter().sum::<BigRational>() + &point[loose];
            if sides[loose][0] <= point[loose] && point[loose] <= sides[loose][1] {
                vertices.push(
                    simplex
                        .clone()
                        .zip(point)
                        .map(|(outcome, value)| (outcome, vec![BigRational::one(), value]))
                        .collect(),
                );
            }
        }
    }
    Some(vertices)
}
