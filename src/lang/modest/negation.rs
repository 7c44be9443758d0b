//! Negates conditions so that clock constraints stay plain comparisons.

use super::names::Table;
use crate::lang::automata::syntax::{self, Expr, Kind, Operator};
use crate::model::expr::Type;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};

pub(super) fn negated(condition: &Expr) -> Expr {
    let apply = |operator, operands: Vec<Expr>| Expr::apply(Operator::Binary(operator), operands, condition.span);
    let (operator, operands) = match &*condition.kind {
        Kind::Literal(truth, Type::Bool) => return Expr::truth(*truth == Number::ZERO, condition.span),
        Kind::Apply(Operator::Unary(Unary::Not), operands) => return operands[0].clone(),
        Kind::Apply(Operator::Implies, sides) => return apply(Binary::And, vec![sides[0].clone(), negated(&sides[1])]),
        Kind::Apply(Operator::Binary(operator), operands) => (Some(*operator), operands.clone()),
        _ => (None, Vec::new()),
    };
    match operator {
        Some(Binary::And) => apply(Binary::Or, operands.iter().map(negated).collect()),
        Some(Binary::Or) => apply(Binary::And, operands.iter().map(negated).collect()),
        Some(Binary::Less) => apply(Binary::GreaterOrEqual, operands),
        Some(Binary::LessOrEqual) => apply(Binary::Greater, operands),
        Some(Binary::Greater) => apply(Binary::LessOrEqual, operands),
        Some(Binary::GreaterOrEqual) => apply(Binary::Less, operands),
        Some(Binary::Equal) => apply(Binary::NotEqual, operands),
        Some(Binary::NotEqual) => apply(Binary::Equal, operands),
        _ => Expr::apply(Operator::Unary(Unary::Not), [condition.clone()], condition.span),
    }
}

/// The invariant that lets time pass until a deadline holds. For `c >= 2` that is `c <= 2`: the instant is reached.
pub(super) fn until(deadline: &Expr, table: &Table) -> Expr {
    closed(&negated(deadline), table)
}

fn closed(condition: &Expr, table: &Table) -> Expr {
    let Kind::Apply(Operator::Binary(operator), sides) = &*condition.kind else { return condition.clone() };
    let is_clock = |side: &Expr| {
        let variable = side.root().and_then(|name| table.variable(name));
        variable.is_some_and(|variable| matches!(variable.ty.innermost(), syntax::Type::Clock))
    };
    let is_steady =
        |side: &Expr| !side.contains(&|part| part.as_name().is_some_and(|name| table.changes_over_time(name)));
    let (operator, sides) = match operator {
        Binary::And | Binary::Or => (*operator, sides.iter().map(|side| closed(side, table)).collect()),
        Binary::Less if is_clock(&sides[0]) && is_steady(&sides[1]) => (Binary::LessOrEqual, sides.clone()),
        Binary::Greater if is_clock(&sides[1]) && is_steady(&sides[0]) => (Binary::GreaterOrEqual, sides.clone()),
        _ => return condition.clone(),
    };
    Expr::apply(Operator::Binary(operator), sides, condition.span)
}
