//! Builds path formulas from next, until, negation and conjunction, and windows from time bounds.

use std::sync::Arc;

use super::typing;
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
use crate::model::network::ModelType;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Path, Window};
use crate::model::source::Span;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Modality {
    Next,
    Eventually,
    Always,
    Until,
    WeakUntil,
    Release,
}

/// One end of a time bound.
#[derive(Clone)]
pub(super) struct End {
    pub time: Number,
    pub is_strict: bool,
}

/// The type of a point in time, and what to call one.
pub(super) fn time_type(model_type: ModelType) -> (Type, &'static str) {
    if model_type.counts_steps() { (Type::Int, "a step bound") } else { (Type::Real, "a time bound") }
}

pub(super) fn instant(time: Number, span: Span) -> Result<Number> {
    if time.is_negative() || !time.is_finite() {
        return Err(Error::new(span, format!("a bound must be finite and not negative, but this is {time}")));
    }
    Ok(time)
}

pub(super) fn window(model_type: ModelType, from: Option<End>, to: Option<End>, span: Span) -> Result<Window> {
    if to.as_ref().is_some_and(|to| to.is_strict && to.time == Number::ZERO) {
        return Err(Error::new(span, "no time is less than 0"));
    }
    let settle = |end: End, inwards: Binary| match model_type {
        _ if !end.is_strict => (end.time, false),
        ModelType::Dtmc | ModelType::Mdp => (inwards.apply(&end.time, &Number::ONE), false),
        // Here a single instant has no probability.
        _ => (end.time, model_type != ModelType::Ctmc),
    };
    let (from, is_from_strict) = from.map_or((Number::ZERO, false), |end| settle(end, Binary::Add));
    let (to, is_to_strict) = to.map(|end| settle(end, Binary::Subtract)).unzip();
    let is_strict = [is_from_strict, is_to_strict == Some(true)];
    let too_late = if is_strict.contains(&true) { Binary::GreaterOrEqual } else { Binary::Greater };
    match to {
        Some(to) if too_late.apply(&from, &to).truth() == Some(true) => {
            Err(Error::new(span, format!("the interval [{from},{to}] ends before it starts")))
        }
        to => Ok(Window { from, to, is_strict, budget: None }),
    }
}

/// `left` is `true` for the operators that have none.
pub(super) fn temporal(operator: Modality, left: Path, right: Path, window: Window) -> Result<Path> {
    let until = |stay, goal| Path::Until { stay: Arc::new(stay), goal: Arc::new(goal), window };
    match operator {
        Modality::Next => Ok(Path::Next(Arc::new(right))),
        Modality::Eventually | Modality::Until => Ok(until(left, right)),
        Modality::Always => not(until(left, not(right)?)),
        Modality::Release => not(until(not(left)?, not(right)?)),
        Modality::WeakUntil => {
            let pending = not(right)?;
            not(until(and(left.clone(), pending.clone())?, and(not(left)?, pending)?))
        }
    }
}

pub(super) fn not(path: Path) -> Result<Path> {
    Ok(match path {
        Path::State(states) => Path::State(typing::unary(Unary::Not, states.clone(), states.span())?),
        Path::Not(inner) => Arc::unwrap_or_clone(inner),
        other => Path::Not(Arc::new(other)),
    })
}

pub(super) fn and(left: Path, right: Path) -> Result<Path> {
    Ok(match (left, right) {
        (Path::State(left), Path::State(right)) => {
            let span = left.span();
            Path::State(typing::binary(Binary::And, left, right, span)?)
        }
        (left, right) => Path::And(Arc::new(left), Arc::new(right)),
    })
}

pub(super) fn or(left: Path, right: Path) -> Result<Path> {
    not(and(not(left)?, not(right)?)?)
}

pub(super) fn choose(condition: Path, then: Path, otherwise: Path) -> Result<Path> {
    or(and(condition.clone(), then)?, and(not(condition)?, otherwise)?)
}
