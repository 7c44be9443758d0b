//! Expressions compiled to closures over doubles.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::nested::is_solved_whole;
use super::random::Random;
use crate::model::distribution::Distribution;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, Kind, Type};
use crate::model::number::{Fault, Number};
use crate::model::operator::{Binary, Unary};
use crate::model::source::Span;

/// Fractions this near each other count as equal, so that `0.1*3 <= 0.3` holds as it does in exact arithmetic.
const FUZZ: f64 = 1e-13;

#[derive(Clone)]
pub(super) struct Environment {
    /// One for each variable, and one that says whether the state is a deadlock.
    pub values: Vec<f64>,
    /// Goes up whenever a value may have changed.
    pub epoch: u64,
    /// For each shared expression, the epoch in which it was computed last, and its value then.
    pub memo: Vec<(u64, f64)>,
    /// The first that came up.
    pub fault: Option<(Span, String)>,
    pub random: Random,
}

impl Environment {
    #[cold]
    pub fn fail(&mut self, span: Span, fault: impl ToString) -> f64 {
        self.fault.get_or_insert_with(|| (span, fault.to_string()));
        f64::NAN
    }
}

#[derive(Clone)]
pub(super) enum Code {
    Constant(f64),
    /// A variable plus a constant.
    Offset(usize, f64),
    Closure(Arc<dyn Fn(&mut Environment) -> f64 + Send + Sync>),
}

impl Code {
    pub fn new(closure: impl Fn(&mut Environment) -> f64 + Send + Sync + 'static) -> Self {
        Self::Closure(Arc::new(closure))
    }

    #[inline(always)]
    pub fn run(&self, environment: &mut Environment) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Offset(variable, offset) => environment.values[*variable] + offset,
            Self::Closure(closure) => closure(environment),
        }
    }
}

/// How `left` compares with `right`, up to rounding.
#[inline]
pub(super) fn compare(left: f64, right: f64) -> Option<std::cmp::Ordering> {
    let is_near = (left - right).abs() <= FUZZ * left.abs().min(right.abs());
    if is_near { Some(std::cmp::Ordering::Equal) } else { left.partial_cmp(&right) }
}

pub(super) struct Compiler<'a> {
    /// Also keeps each expression alive, and so its id its own.
    known: FxHashMap<ExprId, (Expr, Code)>,
    pub memos: usize,
    query: &'a mut dyn FnMut(&Expr) -> Result<Code>,
}

impl<'a> Compiler<'a> {
    pub fn new(query: &'a mut dyn FnMut(&Expr) -> Result<Code>) -> Self {
        Self { known: FxHashMap::default(), memos: 0, query }
    }

    pub fn compile(&mut self, expr: &Expr) -> Result<Code> {
        if let Some((_, code)) = self.known.get(&expr.id()) {
            return Ok(code.clone());
        }
        let is_remembered = expr.is_shared() && expr.depth() > 2 || matches!(expr.kind(), Kind::Sample(..));
        let mut code = self.compile_afresh(expr)?;
        if is_remembered {
            let (inner, place) = (code, self.memos);
            self.memos += 1;
            code = Code::new(move |environment| {
                if environment.memo[place].0 != environment.epoch {
                    environment.memo[place] = (environment.epoch, inner.run(environment));
                }
                environment.memo[place].1
            });
        }
        self.known.insert(expr.id(), (expr.clone(), code.clone()));
        Ok(code)
    }

    fn compile_afresh(&mut self, expr: &Expr) -> Result<Code> {
        let span = expr.span();
        Ok(match expr.kind() {
            _ if is_solved_whole(expr) => (self.query)(expr)?,
            &Kind::Constant(Number::Fault(fault)) => Code::new(move |environment| environment.fail(span, fault)),
            Kind::Constant(Number::Undefined) => Code::Constant(f64::NAN),
            Kind::Constant(value) => Code::Constant(value.to_f64()),
            Kind::Variable(variable) => Code::Offset(*variable, 0.0),
            Kind::Unary(operator, operand) => unary(*operator, self.compile(operand)?, span),
            Kind::Binary(operator, left, right) => {
                let is_real = left.ty() == Type::Real || right.ty() == Type::Real;
                binary(*operator, self.compile(left)?, self.compile(right)?, is_real, span)
            }
            Kind::Conditional(condition, then, otherwise) => {
                let (condition, then, otherwise) =
                    (self.compile(condition)?, self.compile(then)?, self.compile(otherwise)?);
                Code::new(move |environment| {
                    if condition.run(environment) != 0.0 { then.run(environment) } else { otherwise.run(environment) }
                })
            }
            Kind::Sample(distribution @ (Distribution::ConwayMaxwellPoisson | Distribution::Stable), _) => {
                return Err(Error::new(span, format!("the distribution `{}` is not supported", distribution.name())));
            }
            &Kind::Sample(distribution, ref arguments) => {
                let arguments: Vec<_> =
                    arguments.iter().map(|argument| self.compile(argument)).collect::<Result<_>>()?;
                Code::new(move |environment| {
                    let arguments: Vec<_> = arguments.iter().map(|argument| argument.run(environment)).collect();
                    let value = environment.random.sample(distribution, &arguments);
                    value.unwrap_or_else(|| {
                        environment
                            .fail(span, format!("`{}` cannot take the arguments {arguments:?}", distribution.name()))
                    })
                })
            }
            Kind::Derivative(_) => {
                let error = Error::new(span, "a simulation needs each derivative to be given by an equation");
                return Err(error.with_hint("write `der(x) == ...`; an inequality leaves the rate open"));
            }
            Kind::Query(_) => unreachable!("an operator is solved whole"),
        })
    }
}

fn unary(operator: Unary, operand: Code, span: Span) -> Code {
    let (sign, shift) = match operator {
        Unary::Not => return Code::new(move |environment| 1.0 - operand.run(environment)),
        Unary::Negate => return Code::new(move |environment| -operand.run(environment)),
        Unary::Floor => (1.0, 0.0),
        Unary::Ceil => (-1.0, 0.0),
        Unary::Round => (1.0, 0.5),
    };
    Code::new(move |environment| {
        let value = sign * operand.run(environment) + shift;
        if value.is_finite() {
            sign * (value + (FUZZ * value.abs()).min(1e-3)).floor() + 0.0
        } else {
            environment.fail(span, Fault::NotFinite)
        }
    })
}

fn binary(operator: Binary, left: Code, right: Code, is_real: bool, span: Span) -> Code {
    macro_rules! with {
        (|$a:ident, $b:ident| $value:expr) => {
            match (left, right) {
                (Code::Offset(variable, offset), Code::Constant($b)) => Code::new(move |environment| {
                    let $a = environment.values[variable] + offset;
                    f64::from($value)
                }),
                (left, right) => Code::new(move |environment| {
                    let ($a, $b) = (left.run(environment), right.run(environment));
                    f64::from($value)
                }),
            }
        };
    }
    match (operator, &left, &right) {
        (Binary::Add, &Code::Offset(variable, 0.0), &Code::Constant(step))
        | (Binary::Add, &Code::Constant(step), &Code::Offset(variable, 0.0)) => Code::Offset(variable, step),
        (Binary::Subtract, &Code::Offset(variable, 0.0), &Code::Constant(step)) => Code::Offset(variable, -step),
        (Binary::Add, ..) => with!(|a, b| a + b),
        (Binary::Subtract, ..) if is_real => {
            with!(|a, b| if compare(a, b).is_some_and(|order| order.is_eq()) { 0.0 } else { a - b })
        }
        (Binary::Subtract, ..) => with!(|a, b| a - b),
        (Binary::Multiply, ..) => with!(|a, b| a * b),
        (Binary::Divide, ..) => with!(|a, b| a / b),
        (Binary::Min, ..) => with!(|a, b| if a < b || a.is_nan() { a } else { b }),
        (Binary::Max, ..) => with!(|a, b| if a > b || a.is_nan() { a } else { b }),
        (Binary::Power, ..) => with!(|a, b| libm::pow(a, b)),
        (Binary::Log, ..) => with!(|a, b| libm::log(a) / libm::log(b)),
        (Binary::IntegerPower | Binary::Modulo, ..) => {
            Code::new(move |environment| match (left.run(environment), right.run(environment)) {
                (a, b) if operator == Binary::Modulo => {
                    if b > 0.0 {
                        a.rem_euclid(b)
                    } else {
                        environment.fail(span, Fault::Modulus)
                    }
                }
                (a, b) => {
                    if b >= 0.0 {
                        libm::pow(a, b)
                    } else {
                        environment.fail(span, Fault::NegativeExponent)
                    }
                }
            })
        }
        (Binary::And, ..) => {
            Code::new(move |environment| if left.run(environment) != 0.0 { right.run(environment) } else { 0.0 })
        }
        (Binary::Or, ..) => {
            Code::new(move |environment| if left.run(environment) != 0.0 { 1.0 } else { right.run(environment) })
        }
        _ if is_real => {
            with!(|a, b| compare(a, b).map_or(operator == Binary::NotEqual, |order| operator.accepts(order)))
        }
        (Binary::Less, ..) => with!(|a, b| a < b),
        (Binary::LessOrEqual, ..) => with!(|a, b| a <= b),
        (Binary::Greater, ..) => with!(|a, b| a > b),
        (Binary::GreaterOrEqual, ..) => with!(|a, b| a >= b),
        (Binary::Equal, ..) => with!(|a, b| a == b),
        (Binary::NotEqual, ..) => with!(|a, b| a != b),
    }
}
