//! Expressions and properties as text, in PRISM's syntax as far as it reaches.

use super::syntax::{Accumulate, Binder, Bound, Expr, Horizon, Kind, Meter, Operator, Query};
use crate::lang::paths::Modality;
use crate::lang::{literal, typing};
use crate::model::expr::Type;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Filter, Optimum};

/// How tightly an expression binds. An operand that binds less than its place asks gets brackets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Temporal,
    Conditional,
    Implies,
    Or,
    And,
    Not,
    Equality,
    Order,
    Sum,
    Product,
    Atom,
}

pub(in crate::lang) fn text(expr: &Expr) -> String {
    operand(expr, Binding::Temporal)
}

/// A property is about the initial states unless it says otherwise.
pub(in crate::lang) fn property(expr: &Expr) -> String {
    match &*expr.kind {
        Kind::Query(Query::Filter { operation: Filter::Print, value, states })
            if matches!(*states.kind, Kind::Query(Query::Initial)) =>
        {
            text(value)
        }
        _ => text(expr),
    }
}

fn operand(expr: &Expr, least: Binding) -> String {
    let (text, binding) = written(expr);
    if binding < least { format!("({text})") } else { text }
}

fn list(exprs: &[Expr]) -> String {
    exprs.iter().map(text).collect::<Vec<_>>().join(", ")
}

fn written(expr: &Expr) -> (String, Binding) {
    let atom = match &*expr.kind {
        Kind::Literal(value, ty) => return literal_text(value, *ty),
        Kind::Apply(operator, operands) => return applied(*operator, operands),
        Kind::Query(query) => return queried(query),
        Kind::Name(name) => name.clone(),
        Kind::Call(name, arguments) => format!("{name}({})", list(arguments)),
        Kind::Bind(Binder::Array, variable, operands) => format!("array({variable}, {})", list(operands)),
        Kind::Bind(Binder::Any, variable, operands) => format!("any({variable}, {})", list(operands)),
        Kind::Member(record, member) => format!("{}.{member}", operand(record, Binding::Atom)),
        Kind::Record(name, members) => {
            let members: Vec<_> = members.iter().map(|(member, value)| format!("{member}: {}", text(value))).collect();
            format!("{name} {{ {} }}", members.join(", "))
        }
        Kind::Refused(_) => "...".into(),
    };
    (atom, Binding::Atom)
}

fn literal_text(value: &Number, ty: Type) -> (String, Binding) {
    match literal::written(value.as_exact().expect("a literal is exact"), ty) {
        (top, Some(bottom)) => (format!("{top}/{bottom}"), Binding::Sum),
        (numeral, None) if value.is_negative() => (numeral, Binding::Sum),
        (numeral, None) => (numeral, Binding::Atom),
    }
}

fn applied(operator: Operator, operands: &[Expr]) -> (String, Binding) {
    let call = |name: &str| (format!("{name}({})", list(operands)), Binding::Atom);
    let infix = |symbol: &str, binding, left, right| {
        (format!("{}{symbol}{}", operand(&operands[0], left), operand(&operands[1], right)), binding)
    };
    match operator {
        Operator::Binary(Binary::Or) => infix(" | ", Binding::Or, Binding::Or, Binding::Or),
        Operator::Binary(Binary::And) => infix(" & ", Binding::And, Binding::And, Binding::And),
        Operator::Binary(Binary::Power | Binary::IntegerPower) => call("pow"),
        Operator::Binary(operator) => match (operator, typing::spelling(operator)) {
            (Binary::Equal | Binary::NotEqual, symbol) => {
                infix(symbol, Binding::Equality, Binding::Order, Binding::Order)
            }
            (Binary::Add | Binary::Subtract, symbol) => infix(symbol, Binding::Sum, Binding::Sum, Binding::Product),
            (Binary::Multiply | Binary::Divide, symbol) => {
                infix(symbol, Binding::Product, Binding::Product, Binding::Atom)
            }
            (_, symbol) if operator.is_comparison() => infix(symbol, Binding::Order, Binding::Sum, Binding::Sum),
            (_, name) => call(name),
        },
        Operator::Implies => infix(" => ", Binding::Implies, Binding::Or, Binding::Or),
        Operator::Conditional => {
            let [condition, then, otherwise] = [0, 1, 2].map(|part| operand(&operands[part], Binding::Implies));
            (format!("{condition} ? {then} : {otherwise}"), Binding::Conditional)
        }
        Operator::Unary(Unary::Not) => (format!("!{}", operand(&operands[0], Binding::Atom)), Binding::Not),
        Operator::Unary(Unary::Floor) => call("floor"),
        Operator::Unary(_) => call("ceil"),
        Operator::Abs => call("abs"),
        Operator::Sign => call("sgn"),
        Operator::Truncate => call("trc"),
        Operator::Some => call("some"),
        Operator::Derivative => call("der"),
        Operator::Sample(distribution) => call(&distribution.name()),
        Operator::Euler => ("e".into(), Binding::Atom),
        Operator::Pi => ("pi".into(), Binding::Atom),
        Operator::None => ("none".into(), Binding::Atom),
        Operator::List => (format!("[{}]", list(operands)), Binding::Atom),
        Operator::Index => (format!("{}[{}]", operand(&operands[0], Binding::Atom), text(&operands[1])), Binding::Atom),
        Operator::Unwrap => (format!("{}!", operand(&operands[0], Binding::Atom)), Binding::Atom),
    }
}

fn reward(amount: &Expr) -> String {
    amount.as_name().map_or_else(|| format!("{{{}}}", text(amount)), |name| format!("{{\"{name}\"}}"))
}

fn queried(query: &Query) -> (String, Binding) {
    let asked = |optimum: &Optimum| if *optimum == Optimum::Min { "min=?" } else { "max=?" };
    let text = match query {
        Query::Initial => "\"init\"".into(),
        Query::Deadlock => "\"deadlock\"".into(),
        Query::Probability(optimum, path) => format!("P{} [ {} ]", asked(optimum), text(path)),
        Query::LongRun(optimum, states, Accumulate::NOTHING) => format!("S{} [ {} ]", asked(optimum), text(states)),
        Query::LongRun(optimum, amount, _) => format!("R{}{} [ S ]", reward(amount), asked(optimum)),
        Query::Expectation(optimum, amount, when, horizon) => {
            let is_time =
                amount.as_literal() == Some(&Number::ONE) && when.time && matches!(horizon, Horizon::Reach(_));
            let horizon = match horizon {
                Horizon::Reach(goal) => format!("F {}", text(goal)),
                Horizon::Total => "C".into(),
                Horizon::Steps(end) | Horizon::Time(end) => {
                    format!(
                        "{}{}",
                        if *when == Accumulate::NOTHING { "I=" } else { "C<=" },
                        operand(end, Binding::Atom)
                    )
                }
            };
            format!(
                "{}{} [ {horizon} ]",
                if is_time { "T".into() } else { format!("R{}", reward(amount)) },
                asked(optimum)
            )
        }
        Query::Paths { is_universal, path } => format!("{} [ {} ]", if *is_universal { "A" } else { "E" }, text(path)),
        Query::Filter { operation, value, states } => {
            format!("filter({}, {}, {})", operation.name(), text(value), text(states))
        }
        Query::Temporal { operator, left, right, bounds } => {
            let symbol = match operator {
                Modality::Next => "X",
                Modality::Eventually => "F",
                Modality::Always => "G",
                Modality::Until => "U",
                Modality::WeakUntil => "W",
                Modality::Release => "R",
            };
            let left = left.as_ref().map_or_else(String::new, |left| operand(left, Binding::Conditional) + " ");
            let (bounds, mut right): (String, _) =
                (bounds.iter().map(bound).collect(), operand(right, Binding::Conditional));
            // After a bound, a sign would be read as a subtraction.
            if right.starts_with('-') {
                right = format!("({right})");
            }
            return (format!("{left}{symbol}{bounds} {right}"), Binding::Temporal);
        }
    };
    (text, Binding::Atom)
}

fn bound(Bound { meter, limits }: &Bound) -> String {
    let meter = if let Meter::Reward(amount, _) = meter { reward(amount) } else { String::new() };
    let limit = |(relation, limit): &(Binary, Expr)| {
        format!("{}{}", typing::spelling(*relation), operand(limit, Binding::Atom))
    };
    match &limits[..] {
        [(Binary::GreaterOrEqual, from), (Binary::LessOrEqual, to)] => format!("{meter}[{},{}]", text(from), text(to)),
        _ => meter + &limits.iter().map(limit).collect::<String>(),
    }
}
