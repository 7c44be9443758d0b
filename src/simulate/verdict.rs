//! Takes a property apart into the operators that are simulated, and puts their estimates together again.

use super::study::Finding;
use crate::check::{Answer, Value};
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Query;

/// An outermost operator.
pub(super) struct Operator<'a> {
    pub query: &'a Query,
    /// The operator, or its comparison with a constant.
    pub whole: &'a Expr,
    pub threshold: Option<(Binary, f64)>,
}

pub(crate) struct Simulated {
    pub answer: Answer,
    /// One for each operator.
    pub findings: Vec<Finding>,
}

fn as_operator(expr: &Expr) -> Option<Operator<'_>> {
    fn query_of(expr: &Expr) -> Option<&Query> {
        let Kind::Query(query) = expr.kind() else { return None };
        query.at_initial_state().map_or(Some(query), query_of)
    }
    match expr.kind() {
        Kind::Binary(relation, left, right) if relation.is_comparison() && left.ty() != Type::Bool => {
            let (query, limit, relation) = match right.as_constant() {
                Some(limit) => (query_of(left)?, limit, *relation),
                None => (query_of(right)?, left.as_constant()?, relation.mirrored()),
            };
            Some(Operator { query, whole: expr, threshold: Some((relation, limit.to_f64())) })
        }
        Kind::Query(query) if query.at_initial_state().is_none() => {
            Some(Operator { query, whole: expr, threshold: None })
        }
        _ => None,
    }
}

/// Each once.
pub(super) fn operators<'a>(property: &'a Expr, found: &mut Vec<Operator<'a>>) {
    match (as_operator(property), property.kind()) {
        _ if !property.has_query() || found.iter().any(|known| known.whole.id() == property.id()) => {}
        (Some(operator), _) => found.push(operator),
        (_, Kind::Query(query)) => query.at_initial_state().into_iter().for_each(|value| operators(value, found)),
        (_, kind) => kind.operands().for_each(|operand| operators(operand, found)),
    }
}

/// The property's value in the initial state, given a number for each operator.
fn fold(property: &Expr, initial: &[f64], value_of: &impl Fn(&Expr) -> Option<Number>) -> Number {
    fn replaced(expr: &Expr, value_of: &impl Fn(&Expr) -> Option<Number>) -> Result<Expr> {
        match (value_of(expr), expr.kind()) {
            _ if !expr.has_query() => Ok(expr.clone()),
            (Some(value), _) => Ok(Expr::new(Kind::Constant(value), expr.ty(), expr.span())),
            (_, Kind::Query(query)) if let Some(value) = query.at_initial_state() => replaced(value, value_of),
            _ => expr.try_map_operands(|operand| replaced(operand, value_of)),
        }
    }
    let state = |variable: usize| Number::within(Interval::point(initial[variable]));
    replaced(property, value_of).map_or(Number::Undefined, |expr| expr.value_with(&state))
}

pub(super) fn conclude(
    property: &Expr,
    operators: &[Operator],
    findings: Vec<Finding>,
    initial: &[f64],
) -> Result<Simulated> {
    let given = |value_of: fn(&Finding) -> Interval| {
        fold(property, initial, &|expr| {
            let place = operators.iter().position(|operator| operator.whole.id() == expr.id())?;
            let (finding, value) = (&findings[place], Number::within(value_of(&findings[place])));
            let Some((relation, limit)) = operators[place].threshold else { return Some(value) };
            let tested = finding.estimate.verdict.filter(|_| finding.is_two_sided).map(Number::from);
            Some(tested.unwrap_or_else(|| {
                relation.apply(&Number::within(finding.bounds), &Number::within(Interval::point(limit)))
            }))
        })
    };
    let bounds = given(|finding| finding.bounds);
    let has_mean = findings.iter().all(|finding| {
        finding.is_two_sided
            && !finding.estimate.is_premature
            && (finding.estimate.mean.is_finite() || finding.bounds.is_point())
    });
    let (value, bounds) = match bounds {
        Number::Fault(_) | Number::Undefined => {
            return Err(Error::new(property.span(), "the value is not a number (NaN)"));
        }
        truth if property.ty() == Type::Bool => {
            (Value::Truth(truth.truth()), Some(&findings[..]).filter(|all| all.len() == 1).map(|only| only[0].bounds))
        }
        bounds => {
            let mean = has_mean
                .then(|| given(|finding| Interval::point(finding.estimate.mean)).to_f64())
                .filter(|mean| !mean.is_nan());
            (mean.map_or(Value::Open, Value::Approximate), Some(bounds.to_interval()))
        }
    };
    let mut methods: Vec<_> = findings.iter().flat_map(|finding| &finding.methods).copied().collect();
    methods = (0..methods.len())
        .filter(|&place| !methods[..place].contains(&methods[place]))
        .map(|place| methods[place])
        .collect();
    let mut answer = Answer {
        stopped: findings.iter().find_map(|finding| finding.stopped),
        ..Answer::new(value, bounds, "simulation", &methods.join(", "))
    };
    for (finding, operator) in findings.iter().zip(operators) {
        let (estimate, span) = (&finding.estimate, operator.whole.span());
        let mut warn = |message: String, hint: &str| {
            answer.warnings.push(Diagnostic { hint: Some(hint.into()), ..Diagnostic::new(span, message) })
        };
        if estimate.cut_off > 0 {
            warn(
                format!(
                    "{} of {} runs were cut off undecided, which widens the interval",
                    estimate.cut_off, estimate.samples
                ),
                "raise `--max-steps`, or bound the property",
            );
        }
        if estimate.hits == 0 && estimate.samples > 0 && finding.could_split && operator.threshold.is_none() {
            warn(
                format!("none of {} runs reached the goal", estimate.samples),
                "if it is rare, try `--rare auto --relative --width 0.1`",
            );
        }
    }
    Ok(Simulated { answer, findings })
}
