//! What the operators mean. Constant folding and the decision diagrams both evaluate through here.

use std::cmp::Ordering;

use super::interval::{Interval, ROUNDOFF};
use super::number::{Fault, Number};
use super::rational::Rational;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Not,
    Negate,
    Floor,
    Ceil,
    /// Halves go upwards.
    Round,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    Power,
    /// A power of integers, which must be an integer.
    IntegerPower,
    Modulo,
    /// The logarithm of the left operand to the base of the right.
    Log,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    /// Like `Or`, it ignores a fault on the right where the left operand decides.
    And,
    Or,
}

/// How far the C library's `pow` and `ln` may be off, with room to spare.
const LIBRARY_ERROR: f64 = 8.0 * ROUNDOFF;

impl Unary {
    pub fn apply(self, operand: &Number) -> Number {
        match self {
            Self::Not => Binary::Subtract.apply(&Number::ONE, operand),
            Self::Negate => Binary::Subtract.apply(&Number::ZERO, operand),
            Self::Ceil => Self::Negate.apply(&Self::Floor.apply(&Self::Negate.apply(operand))),
            Self::Round => Self::Floor.apply(&Binary::Add.apply(operand, &Number::Exact(Rational::new(1, 2)))),
            Self::Floor => match operand {
                Number::Exact(exact) => Number::Exact(exact.floor()),
                // An integer within rounding of the value is taken to be the value.
                Number::Irrational(near) if operand.is_finite() => Number::within(Interval::point(near.upper.floor())),
                Number::Bounds(bounds) => Number::within(Interval::new(bounds.lower.floor(), bounds.upper.floor())),
                Number::Parametric(function) => Number::Fault(function.fault()),
                Number::Fault(_) => operand.clone(),
                _ => Number::Fault(Fault::NotFinite),
            },
        }
    }
}

impl Binary {
    pub fn is_comparison(self) -> bool {
        use Binary::*;
        matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual)
    }

    /// The comparison that says the same with its operands exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            other => other,
        }
    }

    pub fn apply(self, left: &Number, right: &Number) -> Number {
        match (self, left.truth()) {
            (Self::And, Some(true)) | (Self::Or, Some(false)) => return right.clone(),
            (Self::And, Some(false)) | (Self::Or, Some(true)) => return left.clone(),
            _ => {}
        }
        match (left, right) {
            (Number::Exact(a), Number::Exact(b)) => self.on_exact(a, b).unwrap_or_else(|| self.on_doubles(left, right)),
            (Number::Fault(fault), _) | (_, Number::Fault(fault)) => Number::Fault(*fault),
            (Number::Parametric(function), _) | (_, Number::Parametric(function)) => function.apply(self, left, right),
            (Number::Undefined, _) | (_, Number::Undefined) if self.is_comparison() => (self == Self::NotEqual).into(),
            (Number::Undefined, _) | (_, Number::Undefined) => Number::Undefined,
            _ if self.is_comparison() => self.compare_inexact(left, right),
            _ => self.on_doubles(left, right),
        }
    }

    /// Whether a comparison holds of operands in this order.
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
            Self::Equal => order.is_eq(),
            _ => order.is_ne(),
        }
    }

    /// `None` where the result is not a fraction.
    fn on_exact(self, a: &Rational, b: &Rational) -> Option<Number> {
        Some(Number::Exact(match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide if b.is_zero() => return None,
            Self::Divide => a / b,
            Self::Min | Self::And => a.min(b).clone(),
            Self::Max | Self::Or => a.max(b).clone(),
            Self::IntegerPower if b.is_negative() => return Some(Number::Fault(Fault::NegativeExponent)),
            Self::IntegerPower => return Some(a.pow(b).map_or(Number::Fault(Fault::Overflow), Number::Exact)),
            Self::Power => a.pow(b)?,
            Self::Modulo if *b <= Rational::ZERO => return Some(Number::Fault(Fault::Modulus)),
            Self::Modulo => a - &(&(a / b).floor() * b),
            Self::Log => {
                let estimate = a.to_f64().log(b.to_f64());
                let candidate = Rational::from(estimate.round() as i64);
                (estimate.is_finite() && b.pow(&candidate)? == *a).then_some(candidate)?
            }
            _ => return Some(self.accepts(a.cmp(b)).into()),
        }))
    }

    fn compare_inexact(self, left: &Number, right: &Number) -> Number {
        let (a, b) = (left.to_interval(), right.to_interval());
        let solved = matches!(left, Number::Bounds(_)) || matches!(right, Number::Bounds(_));
        let possible = [
            (Ordering::Less, if solved { a.lower < b.upper } else { a.upper < b.lower }),
            (Ordering::Equal, a.overlaps(b)),
            (Ordering::Greater, if solved { a.upper > b.lower } else { a.lower > b.upper }),
        ];
        let may_be = |truth| possible.iter().any(|&(order, possible)| possible && self.accepts(order) == truth);
        if may_be(true) && may_be(false) { Number::UNKNOWN } else { may_be(true).into() }
    }

    fn on_doubles(self, left: &Number, right: &Number) -> Number {
        let (a, b) = (left.to_interval(), right.to_interval());
        let solved = matches!(left, Number::Bounds(_)) || matches!(right, Number::Bounds(_));
        let (x, y) = (a.middle(), b.middle());
        let power = |x: f64, y: f64| Interval::new(x.powf(y), x.powf(y));
        let ln = |of: Interval| Interval::new(of.lower.ln(), of.upper.ln()).widen(LIBRARY_ERROR);
        let (estimate, bounds) = match self {
            Self::Add => (x + y, a + b),
            Self::Subtract => (x - y, a - b),
            Self::Multiply => (x * y, a * b),
            Self::Divide => (x / y, a / b),
            // Keeping the operand that wins keeps it exact.
            Self::Min | Self::And if a.upper <= b.lower => return left.clone(),
            Self::Min | Self::And if b.upper <= a.lower => return right.clone(),
            Self::Max | Self::Or if a.lower >= b.upper => return left.clone(),
            Self::Max | Self::Or if b.lower >= a.upper => return right.clone(),
            Self::Min | Self::And => (x, a.min(b)),
            Self::Max | Self::Or => (x, a.max(b)),
            Self::Power | Self::IntegerPower => {
                let ends = a.corners(b, power);
                let bounds = if a.contains(0.0) { ends.hull(Interval::ZERO.corners(b, power)) } else { ends };
                let unbounded = a.lower < 0.0 && (!b.is_point() || (a.upper >= 0.0 && y < 0.0));
                let underflow = if a.lower > 0.0 { f64::MIN_POSITIVE } else { 0.0 };
                let bounds = Interval::new(
                    bounds.lower.min(if left.is_finite() && x != 0.0 { f64::MAX } else { f64::INFINITY }),
                    bounds.upper + underflow,
                );
                (x.powf(y), if unbounded { Interval::ANYTHING } else { bounds.widen(LIBRARY_ERROR) })
            }
            Self::Log => (x.log(y), ln(a) / ln(b)),
            _ => (x, Interval::new(0.0, b.upper)),
        };
        match Number::within(bounds) {
            _ if estimate.is_nan() && !solved => Number::Undefined,
            Number::Bounds(bounds) if !solved => Number::Irrational(bounds),
            other => other,
        }
    }
}

/// `condition ? then : otherwise`.
pub(crate) fn choose(condition: &Number, then: &Number, otherwise: &Number) -> Number {
    match (condition, condition.truth()) {
        (_, Some(true)) => then.clone(),
        (_, Some(false)) => otherwise.clone(),
        (Number::Fault(_), _) => condition.clone(),
        _ if then == otherwise => then.clone(),
        _ => Number::within(then.to_interval().hull(otherwise.to_interval())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fraction(top: i128, bottom: i128) -> Number {
        Number::Exact(Rational::new(top, bottom))
    }

    #[test]
    fn integer_functions_follow_prism() {
        assert_eq!(Unary::Round.apply(&fraction(-5, 2)), (-2).into());
        assert_eq!(Unary::Ceil.apply(&fraction(-5, 2)), (-2).into());
        assert_eq!(Binary::Modulo.apply(&(-7).into(), &3.into()), 2.into());
        assert_eq!(Binary::IntegerPower.apply(&0.into(), &0.into()), 1.into());
        assert_eq!(Binary::Log.apply(&1000.into(), &10.into()), 3.into());
    }

    #[test]
    fn division_by_zero_is_infinite_or_undefined() {
        assert_eq!(Binary::Divide.apply(&1.into(), &0.into()), Number::INFINITY);
        assert_eq!(Binary::Divide.apply(&0.into(), &0.into()), Number::Undefined);
        assert_eq!(Binary::Divide.apply(&1.into(), &Number::INFINITY), Number::ZERO);
        assert_eq!(Binary::Subtract.apply(&Number::INFINITY, &Number::INFINITY), Number::Undefined);
    }

    #[test]
    fn a_fault_is_masked_only_from_the_left() {
        let fault = Binary::Modulo.apply(&1.into(), &0.into());
        assert_eq!(Binary::And.apply(&false.into(), &fault), false.into());
        assert_eq!(Binary::And.apply(&fault, &false.into()), fault);
    }

    #[test]
    fn bounds_decide_a_comparison_only_when_all_their_values_do() {
        let bounds = Number::Bounds(Interval::new(0.25, 0.5));
        assert_eq!(Binary::LessOrEqual.apply(&bounds, &fraction(1, 2)), true.into());
        assert_eq!(Binary::Less.apply(&bounds, &fraction(1, 2)), Number::UNKNOWN);
        assert_eq!(Binary::And.apply(&Number::UNKNOWN, &false.into()), false.into());
        assert_eq!(Binary::Or.apply(&Number::UNKNOWN, &false.into()), Number::UNKNOWN);
    }

    #[test]
    fn an_irrational_power_is_enclosed() {
        let root = Binary::Power.apply(&2.into(), &fraction(1, 2));
        assert!(root.to_interval().contains(std::f64::consts::SQRT_2) && root.to_interval().width() < 1e-14);
        assert_eq!(Binary::Equal.apply(&Binary::Multiply.apply(&root, &root), &2.into()), true.into());
    }
}
