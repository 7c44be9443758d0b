//! The values of expressions. Booleans are 0 and 1; a truth that is not known is the interval between them.

use std::fmt;
use std::sync::Arc;

use super::interval::Interval;
use super::parameter::Parametric;
use super::rational::Rational;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Number {
    Exact(Rational),
    /// A power or logarithm, known up to rounding. Two that overlap count as equal.
    Irrational(Interval),
    /// What a solver proved. A comparison that it does not settle is unknown.
    Bounds(Interval),
    /// Finite, and taken to be positive where it is a probability or a rate.
    Parametric(Arc<Parametric>),
    Infinity {
        negative: bool,
    },
    /// `0/0` and the like: every comparison with it is false.
    Undefined,
    /// Spreads through all operators but the lazy ones, and is an error where it is finally used.
    Fault(Fault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fault {
    Absent,
    Bounds,
    Conflict,
    Index,
    Recursion,
    Room,
    Sum,
    Modulus,
    NegativeExponent,
    NotFinite,
    Overflow,
    /// The parameter of this name was compared, rounded or the like.
    Parameter(&'static String),
    LongFunction,
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Absent => "an option that holds no value is read",
            Self::Bounds => "a value is outside the bounds of its type",
            Self::Conflict => "a variable is given two different values at once",
            Self::Index => "an array index is out of range",
            Self::Recursion => "a function recurses more than 200 calls deep",
            Self::Room => "a recursive datatype is nested more deeply than a variable has room for",
            Self::Sum => "the probabilities do not sum to 1",
            Self::Modulus => "mod needs a positive divisor",
            Self::NegativeExponent => "an integer power needs an exponent that is not negative",
            Self::NotFinite => "a number that is not finite cannot be rounded to an integer",
            Self::Overflow => "the integer is too large",
            Self::LongFunction => "this function of the parameters is too long",
            Self::Parameter(name) => {
                const RULE: &str = "may only be joined by + - * / and whole powers, in a probability, rate or reward";
                return write!(out, "`{name}` is a parameter here, so it {RULE}");
            }
        })
    }
}

impl Number {
    pub const ZERO: Self = Self::Exact(Rational::ZERO);
    pub const ONE: Self = Self::Exact(Rational::ONE);
    pub const INFINITY: Self = Self::Infinity { negative: false };
    pub const UNKNOWN: Self = Self::Bounds(Interval::UNIT);

    /// A solver's result. An interval of no width is exact.
    pub fn within(bounds: Interval) -> Self {
        if !bounds.is_point() {
            return Self::Bounds(bounds);
        }
        match num_rational::BigRational::from_float(bounds.lower) {
            Some(exact) => Self::Exact(exact.into()),
            None => Self::Infinity { negative: bounds.lower < 0.0 },
        }
    }

    pub fn as_exact(&self) -> Option<&Rational> {
        if let Self::Exact(exact) = self { Some(exact) } else { None }
    }

    pub fn to_i64(&self) -> Option<i64> {
        self.as_exact()?.to_i64()
    }

    pub fn truth(&self) -> Option<bool> {
        self.as_exact().map(|exact| !exact.is_zero())
    }

    pub fn to_interval(&self) -> Interval {
        match self {
            Self::Exact(exact) => exact.to_interval(),
            Self::Irrational(bounds) | Self::Bounds(bounds) => *bounds,
            Self::Infinity { negative: false } => Interval::point(f64::INFINITY),
            Self::Infinity { negative: true } => Interval::point(f64::NEG_INFINITY),
            Self::Parametric(_) | Self::Undefined | Self::Fault(_) => Interval::ANYTHING,
        }
    }

    pub fn to_f64(&self) -> f64 {
        match self {
            Self::Exact(exact) => exact.to_f64(),
            _ => self.to_interval().middle(),
        }
    }

    pub fn is_finite(&self) -> bool {
        match self {
            Self::Exact(_) | Self::Parametric(_) => true,
            _ => self.to_interval().width().is_finite() && self.to_f64().is_finite(),
        }
    }

    pub fn is_negative(&self) -> bool {
        self.as_exact().map_or_else(|| self.to_interval().upper < 0.0, Rational::is_negative)
    }
}

impl From<bool> for Number {
    fn from(truth: bool) -> Self {
        if truth { Self::ONE } else { Self::ZERO }
    }
}

impl From<i64> for Number {
    fn from(integer: i64) -> Self {
        Self::Exact(integer.into())
    }
}

/// For messages: integers in full, anything else as a double.
impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.to_i64()) {
            (_, Some(integer)) => write!(out, "{integer}"),
            (Self::Infinity { negative }, _) => out.write_str(if *negative { "-Infinity" } else { "Infinity" }),
            (Self::Parametric(function), _) => function.fmt(out),
            (Self::Undefined | Self::Fault(_), _) => out.write_str("NaN"),
            _ => write!(out, "{:?}", self.to_f64()),
        }
    }
}
