//! The three kinds of value that the equations are solved in. None is ever negative.

use super::component::Component;
use super::{Context, Failure, enclose, policy};
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;
use crate::model::property::Optimum;
use crate::model::rational::Rational;
use crate::sparse::Column;

/// Below this, rounding is no longer relative: a lower bound becomes zero, and an upper bound stays here.
pub(super) const TINY: f64 = 1e-290;

pub(crate) trait Worth: Clone + PartialEq + Send + Sync {
    const ZERO: Self;
    const ONE: Self;
    fn from_number(number: &Number) -> Option<Self>;
    fn to_number(&self) -> Number;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    /// Makes up for so many roundings.
    fn settled(self, _roundings: usize) -> Self {
        self
    }
    /// Whether only being zero or not counts.
    fn is_sign_only() -> bool {
        false
    }
    /// Whether a strategy should prefer this.
    fn beats(&self, other: &Self, optimum: Optimum) -> bool;
    fn best(self, other: Self, optimum: Optimum) -> Self {
        if other.beats(&self, optimum) { other } else { self }
    }
    /// The values of a component with cycles.
    fn solve(component: &Component<Self>, precision: f64, context: &mut Context) -> Result<Vec<Self>, Failure>;
}

pub(super) fn convert<W: Worth>(numbers: &[Number]) -> Result<Vec<W>, Failure> {
    numbers.iter().map(W::from_number).collect::<Option<_>>().ok_or(Failure::NotExact)
}

/// A column's entries by their index.
pub(super) fn look_up<W: Worth>(column: &Column) -> Result<impl Fn(usize) -> W + Sync + use<'_, W>, Failure> {
    let values = convert::<W>(&column.values)?;
    Ok(move |index: usize| values[column.indices[index] as usize].clone())
}

/// Bounds that are rounded outwards once for each sum of products, not for each operation.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Enclosure(pub Interval);

impl Worth for Enclosure {
    const ZERO: Self = Self(Interval::ZERO);
    const ONE: Self = Self(Interval::point(1.0));

    fn from_number(number: &Number) -> Option<Self> {
        let bounds = number.to_interval();
        Some(Self(Interval::new(bounds.lower.clamp(0.0, f64::MAX), bounds.upper.max(0.0))))
    }
    fn to_number(&self) -> Number {
        match *self {
            Self::ZERO => Number::ZERO,
            Self::ONE => Number::ONE,
            Self(bounds) => Number::Bounds(bounds),
        }
    }
    #[inline]
    fn plus(&self, other: &Self) -> Self {
        Self(Interval { lower: self.0.lower + other.0.lower, upper: self.0.upper + other.0.upper })
    }
    #[inline]
    fn times(&self, other: &Self) -> Self {
        let (a, b) = (self.0, other.0);
        let upper = if a.upper > 0.0 && b.upper > 0.0 { (a.upper * b.upper).max(TINY) } else { 0.0 };
        Self(Interval { lower: a.lower * b.lower, upper })
    }
    fn over(&self, other: &Self) -> Self {
        let (a, b) = (self.0, other.0);
        let upper = if a.upper > 0.0 { (a.upper / b.lower).max(TINY) } else { 0.0 };
        Self(Interval { lower: if a.lower < TINY { 0.0 } else { a.lower / b.upper }, upper })
    }
    #[inline]
    fn settled(self, roundings: usize) -> Self {
        let (Interval { lower, upper }, error) = (self.0, (roundings + 3) as f64 * ROUNDOFF);
        Self(Interval {
            lower: if lower < TINY { 0.0 } else { (lower * (1.0 - error)).min(f64::MAX) },
            upper: upper * (1.0 + error),
        })
    }
    /// A strategy is sure to attain the lower bound of a maximum, and the upper bound of a minimum.
    #[inline]
    fn beats(&self, other: &Self, optimum: Optimum) -> bool {
        if optimum == Optimum::Max { self.0.lower > other.0.lower } else { self.0.upper < other.0.upper }
    }
    #[inline]
    fn best(self, other: Self, optimum: Optimum) -> Self {
        let pick = |a: f64, b: f64| if (a < b) == (optimum == Optimum::Max) { b } else { a };
        Self(Interval { lower: pick(self.0.lower, other.0.lower), upper: pick(self.0.upper, other.0.upper) })
    }
    fn solve(component: &Component<Self>, precision: f64, context: &mut Context) -> Result<Vec<Self>, Failure> {
        Ok(enclose::enclose(component, precision, context))
    }
}

impl Worth for Rational {
    const ZERO: Self = Self::ZERO;
    const ONE: Self = Self::ONE;

    fn from_number(number: &Number) -> Option<Self> {
        number.as_exact().cloned()
    }
    fn to_number(&self) -> Number {
        Number::Exact(self.clone())
    }
    fn plus(&self, other: &Self) -> Self {
        self + other
    }
    fn times(&self, other: &Self) -> Self {
        self * other
    }
    fn over(&self, other: &Self) -> Self {
        self / other
    }
    fn beats(&self, other: &Self, optimum: Optimum) -> bool {
        if optimum == Optimum::Max { self > other } else { self < other }
    }
    fn solve(component: &Component<Self>, _precision: f64, context: &mut Context) -> Result<Vec<Self>, Failure> {
        policy::solve_exactly(component, context)
    }
}

/// Whether the value is positive.
impl Worth for bool {
    const ZERO: Self = false;
    const ONE: Self = true;

    fn from_number(number: &Number) -> Option<Self> {
        Some(*number != Number::ZERO)
    }
    fn to_number(&self) -> Number {
        (*self).into()
    }
    fn plus(&self, other: &Self) -> Self {
        *self || *other
    }
    fn times(&self, other: &Self) -> Self {
        *self && *other
    }
    fn over(&self, _other: &Self) -> Self {
        *self
    }
    fn is_sign_only() -> bool {
        true
    }
    fn beats(&self, other: &Self, optimum: Optimum) -> bool {
        self != other && *self == (optimum == Optimum::Max)
    }
    fn solve(component: &Component<Self>, _precision: f64, context: &mut Context) -> Result<Vec<Self>, Failure> {
        let mut values = vec![false; component.len()];
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            context.monitor.check()?;
            for node in 0..component.len() {
                if !values[node] && component.best_choice(node, &values).0 {
                    (values[node], has_grown) = (true, true);
                }
            }
        }
        Ok(values)
    }
}
