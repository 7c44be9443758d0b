//! Builds typed expressions: checks the operands, and folds what is constant.

use std::fmt::Display;

use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::number::{Fault, Number};
use crate::model::operator::{Binary, Unary, choose};
use crate::model::property::{Filter, Query};
use crate::model::source::Span;

/// Everything that follows walks expressions recursively, and this keeps it within its stack.
pub(crate) const NESTING_LIMIT: usize = 10_000;
pub(crate) const TOO_DEEP: &str = "this is nested more than 10,000 levels deep";

pub(super) fn describe(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "a bool",
        Type::Int => "an int",
        Type::Real => "a double",
    }
}

/// Checks that `expr` can stand for `wanted`. Only an int converts, to a double.
pub(super) fn require(expr: &Expr, wanted: Type, span: Span, role: impl Display) -> Result<()> {
    if expr.ty() == wanted || (expr.ty(), wanted) == (Type::Int, Type::Real) {
        return Ok(());
    }
    let wanted_name = if wanted == Type::Real { "a number" } else { describe(wanted) };
    let error = Error::new(span, format!("{role} must be {wanted_name}, but this is {}", describe(expr.ty())));
    Err(match (expr.ty(), wanted) {
        (Type::Real, Type::Int) => {
            error.with_hint("`/` always gives a double; `floor`, `ceil` and `round` give an int")
        }
        (Type::Bool, _) => error.with_hint("`b ? 1 : 0` turns a bool into a number"),
        _ => error,
    })
}

/// The value of an expression that must be constant. An int must fit 32 bits.
pub(super) fn constant_value(expr: &Expr, wanted: Type, span: Span, role: impl Display) -> Result<Number> {
    require(expr, wanted, span, &role)?;
    let problem = match expr.as_constant() {
        None => "must be constant, but this depends on the state".into(),
        Some(Number::Fault(fault)) => format!("cannot be computed: {fault}"),
        Some(Number::Parametric(function)) => format!("must be a number: {}", function.fault()),
        Some(value) if wanted == Type::Int && value.to_i64().is_none_or(|value| i32::try_from(value).is_err()) => {
            "does not fit the 32 bits of an int".into()
        }
        Some(value) => return Ok(value.clone()),
    };
    Err(Error::new(span, format!("{role} {problem}")))
}

/// Like [`constant_value`] for the definition of a constant, which may be a function of parameters.
pub(super) fn defined_value(expr: &Expr, wanted: Type, span: Span, role: impl Display) -> Result<Number> {
    match expr.as_constant().filter(|value| value.is_parametric() && wanted != Type::Bool) {
        Some(function) => Ok(function.clone()),
        None => constant_value(expr, wanted, span, role),
    }
}

/// The type of both operands of an operator, or `None` if they only have to agree.
pub(super) fn operand_type(operator: Binary) -> Option<Type> {
    match operator {
        Binary::Equal | Binary::NotEqual => None,
        Binary::And | Binary::Or => Some(Type::Bool),
        Binary::Modulo => Some(Type::Int),
        _ => Some(Type::Real),
    }
}

pub(super) fn constant(value: Number, ty: Type, span: Span) -> Expr {
    // Repeated squaring doubles the length of a fraction with every line.
    const LONGEST_EXACT: u64 = 1 << 17;
    let value = match value {
        Number::Exact(exact) if exact.bits() > LONGEST_EXACT && ty == Type::Int => Number::Fault(Fault::Overflow),
        Number::Exact(exact) if exact.bits() > LONGEST_EXACT => Number::Irrational(exact.to_interval()),
        value => value,
    };
    Expr::new(Kind::Constant(value), ty, span)
}

pub(super) fn truth(value: bool, span: Span) -> Expr {
    constant(value.into(), Type::Bool, span)
}

/// The operand's type has been checked.
pub(super) fn unary(operator: Unary, operand: Expr, span: Span) -> Result<Expr> {
    let ty = if matches!(operator, Unary::Not | Unary::Negate) { operand.ty() } else { Type::Int };
    match operand.as_constant() {
        Some(value) => Ok(constant(operator.apply(value), ty, span)),
        None => node(Kind::Unary(operator, operand), ty, span),
    }
}

/// The operands' types have been checked against [`operand_type`].
pub(super) fn binary(operator: Binary, left: Expr, right: Expr, span: Span) -> Result<Expr> {
    let common = common_type(&left, &right, span, "the two sides of a comparison")?;
    let (operator, ty) = match operator {
        Binary::Power if common == Type::Int => (Binary::IntegerPower, Type::Int),
        Binary::Divide | Binary::Log => (operator, Type::Real),
        _ if operator.is_comparison() => (operator, Type::Bool),
        _ => (operator, common),
    };
    match (left.as_constant(), right.as_constant()) {
        (Some(a), Some(b)) => Ok(constant(operator.apply(a, b), ty, span)),
        (Some(a), None) if matches!(operator, Binary::And | Binary::Or) && a.truth().is_some() => {
            let left_decides = a.truth() == Some(operator == Binary::Or);
            Ok(if left_decides { left } else { right })
        }
        _ => node(Kind::Binary(operator, left, right), ty, span),
    }
}

pub(super) fn conditional(condition: Expr, then: Expr, otherwise: Expr, span: Span) -> Result<Expr> {
    let ty = common_type(&then, &otherwise, span, "the two results of `? :`")?;
    if let Some(decision) = condition.as_constant() {
        let taken = if decision.truth() == Some(true) { &then } else { &otherwise };
        match taken.as_constant() {
            Some(value) => return Ok(constant(choose(decision, value, value), ty, span)),
            None if decision.truth().is_some() && taken.ty() == ty => return Ok(taken.clone()),
            None => {}
        }
    }
    node(Kind::Conditional(condition, then, otherwise), ty, span)
}

pub(super) fn query(query: Query, ty: Type, span: Span) -> Expr {
    Expr::new(Kind::Query(Box::new(query)), ty, span)
}

/// Checks a filter's operand, and gives the type of its result.
pub(super) fn filter_type(operation: Filter, value: &Expr, span: Span) -> Result<Type> {
    let (operand, result) = match operation {
        Filter::Min | Filter::Max | Filter::Sum | Filter::Range => (Type::Real, value.ty()),
        Filter::Average => (Type::Real, Type::Real),
        Filter::ArgMin | Filter::ArgMax => (Type::Real, Type::Bool),
        Filter::Count => (Type::Bool, Type::Int),
        Filter::ForAll | Filter::Exists => (Type::Bool, Type::Bool),
        Filter::First | Filter::State | Filter::Print => (value.ty(), value.ty()),
    };
    require(value, operand, span, "the operand of this filter")?;
    Ok(result)
}

/// Joins neighbours in rounds, so that the depth is logarithmic. There is at least one item.
pub(super) fn balanced<T>(mut items: Vec<T>, mut join: impl FnMut(T, T) -> Result<T>) -> Result<T> {
    while items.len() > 1 {
        let mut pending = std::mem::take(&mut items).into_iter();
        while let Some(left) = pending.next() {
            items.push(match pending.next() {
                Some(right) => join(left, right)?,
                None => left,
            });
        }
    }
    Ok(items.remove(0))
}

fn common_type(a: &Expr, b: &Expr, span: Span, role: &str) -> Result<Type> {
    match (a.ty(), b.ty()) {
        (a, b) if a == b => Ok(a),
        (Type::Int, Type::Real) | (Type::Real, Type::Int) => Ok(Type::Real),
        (a, b) => Err(Error::new(span, format!("{role} do not match: {} and {}", describe(a), describe(b)))),
    }
}

/// Formulas that use formulas can nest more deeply than any one of them is written.
pub(super) fn node(kind: Kind, ty: Type, span: Span) -> Result<Expr> {
    let expr = Expr::new(kind, ty, span);
    if expr.depth() > NESTING_LIMIT { Err(Error::new(span, TOO_DEEP)) } else { Ok(expr) }
}

pub(super) fn spelling(operator: Binary) -> &'static str {
    match operator {
        Binary::Add => "+",
        Binary::Subtract => "-",
        Binary::Multiply => "*",
        Binary::Divide => "/",
        Binary::Min => "min",
        Binary::Max => "max",
        Binary::Power | Binary::IntegerPower => "^",
        Binary::Modulo => "mod",
        Binary::Log => "log",
        Binary::Less => "<",
        Binary::LessOrEqual => "<=",
        Binary::Greater => ">",
        Binary::GreaterOrEqual => ">=",
        Binary::Equal => "=",
        Binary::NotEqual => "!=",
        Binary::And => "&",
        Binary::Or => "|",
    }
}
