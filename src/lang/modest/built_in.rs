//! Modest's own functions and the operators of its properties, which look like calls.

use super::lexer;
use crate::lang::Name;
use crate::lang::automata::syntax::{
    Accumulate, Assignment, Binder, Bound, Expr, Horizon, Kind, Meter, Operator, Query,
};
use crate::lang::paths::Modality;
use crate::lang::scan::Input;
use crate::model::distribution::Distribution;
use crate::model::operator::{Binary, Unary};
use crate::model::property::Optimum;
use crate::model::source::Span;

/// Each with its number of arguments.
#[rustfmt::skip]
const FUNCTIONS: [(&str, usize); 25] = [
    ("abs", 1), ("any", 2), ("array", 3), ("ceil", 1), ("der", 1), ("div", 2), ("exp", 1), ("floor", 1), ("ln", 1),
    ("log", 2), ("max", 2), ("min", 2), ("mod", 2), ("pow", 2), ("sgn", 1), ("some", 1), ("sqrt", 1), ("trc", 1),
    ("Exp", 1), ("Pmax", 1), ("Pmin", 1), ("Smax", 1), ("Smin", 1), ("Xmax", 2), ("Xmin", 2),
];

pub(super) fn is_built_in(name: &str) -> bool {
    FUNCTIONS.iter().any(|(known, _)| *known == name) || Distribution::named(name).is_some()
}

pub(crate) fn call(Name { text: name, span }: Name, mut arguments: Vec<Expr>) -> Kind {
    let Some((_, arity)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
        return match Distribution::named(&name) {
            Some(distribution) => Kind::Apply(Operator::Sample(distribution), arguments),
            None => Kind::Call(name, arguments),
        };
    };
    if arguments.len() != *arity {
        return Kind::Refused(format!("`{name}` takes {arity} arguments, but is given {}", arguments.len()));
    }
    let (first, euler) = (arguments[0].clone(), || Expr::apply(Operator::Euler, [], span));
    let binary = |operator, operands: Vec<Expr>| Kind::Apply(Operator::Binary(operator), operands);
    let optimum = if name.ends_with("min") { Optimum::Min } else { Optimum::Max };
    match (&*name, first.as_name()) {
        ("abs", _) => Kind::Apply(Operator::Abs, arguments),
        ("sgn", _) => Kind::Apply(Operator::Sign, arguments),
        ("trc", _) => Kind::Apply(Operator::Truncate, arguments),
        ("floor", _) => Kind::Apply(Operator::Unary(Unary::Floor), arguments),
        ("ceil", _) => Kind::Apply(Operator::Unary(Unary::Ceil), arguments),
        ("some", _) => Kind::Apply(Operator::Some, arguments),
        ("der", _) => Kind::Apply(Operator::Derivative, arguments),
        ("Exp", _) => Kind::Apply(Operator::Sample(Distribution::Exponential), arguments),
        ("min", _) => binary(Binary::Min, arguments),
        ("max", _) => binary(Binary::Max, arguments),
        ("mod", _) => binary(Binary::Modulo, arguments),
        ("pow", _) => binary(Binary::Power, arguments),
        ("log", _) => binary(Binary::Log, arguments),
        ("ln", _) => binary(Binary::Log, vec![first, euler()]),
        ("exp", _) => binary(Binary::Power, vec![euler(), first]),
        ("sqrt", _) => binary(Binary::Power, vec![first, Expr::new(Kind::numeral("0.5"), span)]),
        ("div", _) => {
            Kind::Apply(Operator::Unary(Unary::Floor), vec![Expr::new(binary(Binary::Divide, arguments), span)])
        }
        ("any", Some(variable)) => Kind::Bind(Binder::Any, variable.into(), arguments.split_off(1)),
        ("array", Some(variable)) => Kind::Bind(Binder::Array, variable.into(), arguments.split_off(1)),
        ("any" | "array", None) => {
            Kind::Refused(format!("the first argument of `{name}` is the name of a new variable"))
        }
        ("Pmin" | "Pmax", _) => Kind::Query(Query::Probability(optimum, first)),
        ("Smin" | "Smax", _) => match reward(&first).filter(|_| first.as_name().is_none()) {
            Some((amount, when)) => Kind::Query(Query::LongRun(optimum, amount, when)),
            None => Kind::Query(Query::LongRun(optimum, first, Accumulate::NOTHING)),
        },
        _ => match reward(&first) {
            Some((amount, when)) => Kind::Query(Query::Expectation(optimum, amount, when, horizon(&arguments[1]))),
            None => Kind::Refused(format!("`{name}` accumulates `T`, `S`, `T(rate)` or `S(amount)`")),
        },
    }
}

/// `T(rate)` is earned over time and `S(amount)` on steps. Alone, the letters are the time and the number of steps.
fn reward(expr: &Expr) -> Option<(Expr, Accumulate)> {
    let (letter, amount) = match &*expr.kind {
        Kind::Name(letter) => (letter, Expr::integer(1, expr.span)),
        Kind::Call(letter, arguments) if arguments.len() == 1 => (letter, arguments[0].clone()),
        _ => return None,
    };
    match &**letter {
        "T" => Some((amount, Accumulate::TIME)),
        "S" => Some((amount, Accumulate::STEPS)),
        _ => None,
    }
}

fn horizon(goal: &Expr) -> Horizon {
    match &*goal.kind {
        Kind::Apply(Operator::Binary(Binary::Equal), sides) if sides[0].as_name() == Some("T") => {
            Horizon::Time(sides[1].clone())
        }
        Kind::Apply(Operator::Binary(Binary::Equal), sides) if sides[0].as_name() == Some("S") => {
            Horizon::Steps(sides[1].clone())
        }
        _ => Horizon::Reach(goal.clone()),
    }
}

pub(crate) fn quantified(quantifier: &Name, path: Expr) -> Kind {
    match &*quantifier.text {
        "A" | "E" => Kind::Query(Query::Paths { is_universal: quantifier.text == "A", path }),
        other => Kind::Refused(format!("a path formula can follow `A` or `E`, but not `{other}`")),
    }
}

/// The bounds are comparisons such as `T<=5` or `S(cost)<B`, joined by commas or `&&`.
pub(crate) fn temporal(operator: Modality, left: Option<Expr>, written: Option<Vec<Expr>>, right: Expr) -> Kind {
    let (mut bounds, mut pending) = (Vec::<Bound>::new(), written.unwrap_or_default());
    pending.reverse();
    while let Some(comparison) = pending.pop() {
        let (relation, sides, (amount, when)) = match &*comparison.kind {
            Kind::Apply(Operator::Binary(Binary::And), sides) => {
                pending.extend(sides.iter().rev().cloned());
                continue;
            }
            Kind::Apply(Operator::Binary(relation), sides)
                if relation.is_comparison()
                    && *relation != Binary::NotEqual
                    && let Some(reward) = reward(&sides[0]) =>
            {
                (*relation, sides, reward)
            }
            _ => {
                return Kind::Refused(
                    "a bound compares `T`, `S`, `T(rate)` or `S(amount)` with a constant, as in `[T<=5]`".into(),
                );
            }
        };
        let meter = match sides[0].as_name() {
            Some(_) if when.time => Meter::Time,
            Some(_) => Meter::Steps,
            None => Meter::Reward(amount, when),
        };
        let Bound { meter, limits } = Bound::new(meter, vec![(relation, sides[1].clone())]);
        match bounds
            .iter_mut()
            .find(|bound| matches!((&bound.meter, &meter), (Meter::Time, Meter::Time) | (Meter::Steps, Meter::Steps)))
        {
            Some(bound) => bound.limits.extend(limits),
            None => bounds.push(Bound { meter, limits }),
        }
    }
    Kind::Query(Query::Temporal { operator, left, right, bounds })
}

/// The change is a target, the operator of `+=` or `++`, and the operand.
pub(crate) fn assignment(
    index: Option<Name>,
    (target, operator, operand): (Expr, Option<Binary>, Option<Expr>),
    span: Span,
) -> Assignment {
    let operand = operand.unwrap_or_else(|| Expr::integer(1, span));
    let value = match operator {
        Some(operator) => Expr::apply(Operator::Binary(operator), [target.clone(), operand], span),
        None => operand,
    };
    match index.map_or(Ok(0), |index| index.text.parse::<i32>().map_err(|_| index.span)) {
        Ok(index) => Assignment { target, value, index: index.into(), span },
        Err(span) => {
            let value = Expr::new(Kind::Refused("the index of an assignment is an integer of 32 bits".into()), span);
            Assignment { target, value, index: 0, span }
        }
    }
}

/// The text without comments and line breaks.
pub(crate) fn on_one_line(input: Input, start: u32, end: u32) -> String {
    let (text, mut line, mut written_to) = (input.slice(start, end), String::new(), 0);
    for (start, _, end) in lexer::scan(text) {
        line.extend((start > written_to).then_some(' '));
        line.push_str(&text[start as usize..end as usize]);
        written_to = end;
    }
    line
}
