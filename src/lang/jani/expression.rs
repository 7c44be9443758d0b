//! Reads JANI's expressions, those of properties included.

use super::json::{Content, Json};
use super::vocabulary::{ENDS, FILTERS, MODALITIES, OPERATORS, TYPED};
use crate::lang::automata::syntax::{Accumulate, Binder, Bound, Expr, Horizon, Kind, Meter, Operator, Query};
use crate::lang::paths::Modality;
use crate::lang::spelling::{suggestion, unknown};
use crate::model::distribution::Distribution;
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Optimum;

pub(super) fn expression(json: &Json) -> Result<Expr> {
    let kind = match &json.content {
        Content::Truth(truth) => Kind::Literal((*truth).into(), Type::Bool),
        Content::Number(numeral) => Kind::numeral(numeral),
        Content::Text(name) => Kind::Name(name.to_string()),
        Content::Object(_) => match (json.get("op"), json.get("constant"), json.get("distribution")) {
            (None, Some(constant), _) => mathematical_constant(json.only(&["constant"]).map(|_| constant)?)?,
            (None, _, Some(name)) => {
                let (text, names) = (name.text()?, Distribution::ALL.map(|(distribution, _)| distribution.name()));
                let missing = || unknown("distribution", text, name.span, names.iter().map(String::as_str));
                let operator = Operator::Sample(Distribution::named(text).ok_or_else(missing)?);
                Kind::Apply(operator, json.only(&["distribution", "args"])?.required("args")?.each(expression)?)
            }
            _ => operation(json, json.required("op")?)?,
        },
        Content::Null | Content::List(_) => return json.expected("an expression"),
    };
    Ok(Expr::new(kind, json.span))
}

/// `{"exp": ...}`, in which guards and their like are wrapped to make room for a comment.
pub(super) fn wrapped(json: &Json) -> Result<Expr> {
    part(json.only(&["exp"])?, "exp")
}

pub(super) fn part(json: &Json, key: &str) -> Result<Expr> {
    expression(json.required(key)?)
}

fn mathematical_constant(name: &Json) -> Result<Kind> {
    match name.text()? {
        "e" => Ok(Kind::Apply(Operator::Euler, Vec::new())),
        "π" => Ok(Kind::Apply(Operator::Pi, Vec::new())),
        _ => name.expected("\"e\" or \"π\""),
    }
}

fn operation(json: &Json, written: &Json) -> Result<Kind> {
    let name = written.text()?;
    let name = TYPED.iter().find(|(typed, _)| *typed == name).map_or(name, |(_, proper)| proper);
    let with = |keys: &[&str]| json.only(&[&["op"], keys].concat());
    if let Some((_, operator, keys)) = OPERATORS.iter().find(|(known, ..)| *known == name) {
        with(keys)?;
        return Ok(Kind::Apply(*operator, keys.iter().map(|key| part(json, key)).collect::<Result<_>>()?));
    }
    let text = |json: &Json, key| Ok::<_, Error>(json.required(key)?.text()?.to_owned());
    Ok(match name {
        "call" => Kind::Call(text(with(&["function", "args"])?, "function")?, json.all("args", expression)?),
        "av" => Kind::Apply(Operator::List, with(&["elements"])?.required("elements")?.each(expression)?),
        "ac" => Kind::Bind(
            Binder::Array,
            text(with(&["var", "length", "exp"])?, "var")?,
            vec![part(json, "length")?, part(json, "exp")?],
        ),
        "nondet" => Kind::Bind(Binder::Any, text(with(&["var", "exp"])?, "var")?, vec![part(json, "exp")?]),
        "der" => Kind::Apply(Operator::Derivative, vec![part(with(&["var"])?, "var")?]),
        "da" => Kind::Member(part(with(&["exp", "member"])?, "exp")?, text(json, "member")?),
        "dv" => {
            let member =
                |member: &Json| Ok((text(member.only(&["member", "value"])?, "member")?, part(member, "value")?));
            Kind::Record(text(with(&["type", "values"])?, "type")?, json.required("values")?.each(member)?)
        }
        _ => Kind::Query(query(json, name)?.ok_or_else(|| {
            let error = Error::new(written.span, format!("the operator \"{name}\" is not supported"));
            let known = OPERATORS
                .iter()
                .map(|(known, ..)| *known)
                .chain(["Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax", "filter"]);
            suggestion(name, known.filter(|_| name.len() > 3)).into_iter().fold(error, Error::with_hint)
        })?),
    })
}

fn query(json: &Json, name: &str) -> Result<Option<Query>> {
    let with = |keys: &[&str]| json.only(&[&["op"], keys].concat());
    let optimum = if name.ends_with("min") { Optimum::Min } else { Optimum::Max };
    Ok(Some(match name {
        "initial" => with(&[]).map(|_| Query::Initial)?,
        "deadlock" => with(&[]).map(|_| Query::Deadlock)?,
        "Pmin" | "Pmax" => Query::Probability(optimum, part(with(&["exp"])?, "exp")?),
        "∀" | "∃" => Query::Paths { is_universal: name == "∀", path: part(with(&["exp"])?, "exp")? },
        "Smin" | "Smax" => Query::LongRun(optimum, part(with(&["exp", "accumulate"])?, "exp")?, accumulate(json)?),
        "Emin" | "Emax" => {
            with(&["exp", "accumulate", "reach", "step-instant", "time-instant"])?;
            let end = |key| json.optional(key, expression);
            let horizon = match (end("reach")?, end("step-instant")?, end("time-instant")?) {
                (None, None, None) => Horizon::Total,
                (Some(goal), None, None) => Horizon::Reach(goal),
                (None, Some(steps), None) => Horizon::Steps(steps),
                (None, None, Some(time)) => Horizon::Time(time),
                _ => {
                    return Err(Error::new(
                        json.span,
                        "only one of \"reach\", \"step-instant\" and \"time-instant\" is supported at once",
                    ));
                }
            };
            Query::Expectation(optimum, part(json, "exp")?, accumulate(json)?, horizon)
        }
        "filter" => {
            let function = with(&["fun", "values", "states"])?.required("fun")?;
            let text = function.text()?;
            let missing = || unknown("filter", text, function.span, FILTERS.map(|(known, _)| known));
            let (_, operation) = FILTERS.iter().find(|(known, _)| *known == text).ok_or_else(missing)?;
            Query::Filter { operation: *operation, value: part(json, "values")?, states: part(json, "states")? }
        }
        _ => {
            return MODALITIES
                .iter()
                .find(|(known, _)| *known == name)
                .map(|(_, operator)| temporal(json, *operator))
                .transpose();
        }
    }))
}

fn temporal(json: &Json, operator: Modality) -> Result<Query> {
    let is_unary = matches!(operator, Modality::Eventually | Modality::Always);
    let operands: &[&str] = if is_unary { &["exp"] } else { &["left", "right"] };
    json.only(&[&["op", "step-bounds", "time-bounds", "reward-bounds"], operands].concat())?;
    let mut bounds = json.all("reward-bounds", |bound| {
        let meter = Meter::Reward(part(bound.only(&["exp", "accumulate", "bounds"])?, "exp")?, accumulate(bound)?);
        Ok(Bound { meter, limits: limits(bound.required("bounds")?)? })
    })?;
    for (key, meter) in [("step-bounds", Meter::Steps), ("time-bounds", Meter::Time)] {
        bounds.extend(json.optional(key, limits)?.map(|limits| Bound { meter, limits }));
    }
    let (left, right) =
        if is_unary { (None, part(json, "exp")?) } else { (Some(part(json, "left")?), part(json, "right")?) };
    Ok(match (operator, left) {
        (Modality::Until, Some(left)) if matches!(*left.kind, Kind::Literal(ref truth, Type::Bool) if *truth == Number::ONE) => {
            Query::Temporal { operator: Modality::Eventually, left: None, right, bounds }
        }
        (_, left) => Query::Temporal { operator, left, right, bounds },
    })
}

fn limits(interval: &Json) -> Result<Vec<(Binary, Expr)>> {
    interval.only(&["lower", "lower-exclusive", "upper", "upper-exclusive"])?;
    let mut limits = Vec::new();
    for (key, exclusive, relations) in ENDS {
        let is_strict = interval.optional(exclusive, Json::truth)? == Some(true);
        limits.extend(interval.optional(key, expression)?.map(|limit| (relations[usize::from(is_strict)], limit)));
    }
    Ok(limits)
}

fn accumulate(json: &Json) -> Result<Accumulate> {
    let mut when = Accumulate::NOTHING;
    json.all("accumulate", |word| {
        *match word.text()? {
            "steps" => &mut when.steps,
            "time" => &mut when.time,
            "exit" => &mut when.exit,
            _ => return word.expected("\"steps\", \"time\" or \"exit\""),
        } = true;
        Ok(())
    })?;
    Ok(when)
}
