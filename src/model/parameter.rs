//! Numbers that depend on parameters, and the distributions that a model declares with their counts.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::expr::Expr;
use super::number::{Fault, Number};
use super::operator::Binary;
use super::source::Span;
use crate::algebra::{Factored, Function, Halt, Meter, Notation};

/// The parameters of a job, by their numbers. They last as long as the process, so that a fault can name one.
pub(crate) type Names = &'static [String];

/// A rational function that is not constant.
#[derive(Debug, Eq)]
pub(crate) struct Parametric {
    pub function: Function,
    names: Names,
}

/// `param double x = 10 20 30;`: a distribution whose outcomes are the open constants `x1`, `x2` and `x3`.
#[derive(Clone, Debug)]
pub(crate) struct Observed {
    pub name: String,
    /// How often each outcome was seen. There are at least two.
    pub counts: Vec<u64>,
    pub span: Span,
}

impl Observed {
    pub fn outcomes(&self) -> impl Iterator<Item = String> {
        (1..=self.counts.len()).map(|outcome| format!("{}{outcome}", self.name))
    }
}

impl PartialEq for Parametric {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Hash for Parametric {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.hash(state);
    }
}

impl Parametric {
    /// What comes of using it where only a number will do.
    pub fn fault(&self) -> Fault {
        Fault::Parameter(&self.names[self.function.degrees().powers().next().map_or(0, |power| power.0)])
    }

    /// An operation of which this is an operand.
    pub(super) fn apply(&self, operator: Binary, left: &Number, right: &Number) -> Number {
        let misuse = Number::Fault(self.fault());
        let (Some(a), Some(b)) = (left.to_function(), right.to_function()) else { return misuse };
        let meter = &Meter::brief();
        let result = match operator {
            Binary::Add => a.plus(&b, meter),
            Binary::Subtract => a.plus(&b.negated(), meter),
            Binary::Multiply => a.times(&b, meter),
            Binary::Divide if *right == Number::ZERO => return Number::Undefined,
            Binary::Divide => b.pow(-1, meter).and_then(|inverse| a.times(&inverse, meter)),
            Binary::Power | Binary::IntegerPower if let Some(exponent) = right.to_i64() => {
                i32::try_from(exponent).map_err(|_| Halt::TooLarge).and_then(|exponent| a.pow(exponent, meter))
            }
            _ => return misuse,
        };
        result.map_or(Number::Fault(Fault::LongFunction), |function| Number::of_function(function, self.names))
    }
}

impl Number {
    pub fn of_function(function: Function, names: Names) -> Self {
        match function.as_constant() {
            Some(constant) => Self::Exact(constant.into()),
            None => Self::Parametric(Arc::new(Parametric { function, names })),
        }
    }

    /// `None` unless it is a fraction or a rational function.
    pub fn to_function(&self) -> Option<Function> {
        match self {
            Self::Exact(exact) => Some(exact.to_big().into()),
            Self::Parametric(parametric) => Some(parametric.function.clone()),
            _ => None,
        }
    }

    pub fn is_parametric(&self) -> bool {
        matches!(self, Self::Parametric(_))
    }
}

impl Expr {
    /// Its constants that depend on parameters, outside queries.
    pub fn parametric_parts(&self) -> Vec<&Parametric> {
        let (mut found, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![self]);
        while let Some(expr) = pending.pop() {
            if let Some(Number::Parametric(parametric)) = expr.as_constant() {
                found.push(&**parametric);
            }
            pending.extend(expr.kind().operands().filter(|operand| seen.insert(operand.id())));
        }
        found
    }
}

impl fmt::Display for Parametric {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&Factored::new(&self.function).formula().written(Notation::Text, self.names))
    }
}
