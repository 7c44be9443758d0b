//! Makes the expressions of a network. Equal ones are made once, so that engines evaluate them once, and so that
//! lowering can compare them by identity.

use rustc_hash::FxHashMap;

use crate::lang::typing;
use crate::model::error::Result;
use crate::model::expr::{Expr, ExprId, Kind, Type, VariableId};
use crate::model::interval::Interval;
use crate::model::number::{Fault, Number};
use crate::model::operator::{Binary, Unary};
use crate::model::source::Span;

/// What equal expressions have in common, given that their operands are shared.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Key {
    Constant(Number, Type),
    Variable(VariableId),
    Unary(Unary, ExprId),
    Binary(Binary, ExprId, ExprId),
    Conditional([ExprId; 3]),
}

impl Key {
    pub fn of(expr: &Expr) -> Option<Self> {
        Some(match expr.kind() {
            _ if expr.has_query() => return None,
            Kind::Constant(value) => Self::Constant(value.clone(), expr.ty()),
            Kind::Variable(variable) => Self::Variable(*variable),
            Kind::Unary(operator, operand) => Self::Unary(*operator, operand.id()),
            Kind::Binary(operator, left, right) => Self::Binary(*operator, left.id(), right.id()),
            Kind::Conditional(condition, then, otherwise) => {
                Self::Conditional([condition, then, otherwise].map(Expr::id))
            }
            Kind::Derivative(_) | Kind::Sample(..) | Kind::Query(_) => return None,
        })
    }
}

/// Values for some variables, and what has been rewritten with them so far.
#[derive(Default)]
pub(super) struct Substitution {
    values: FxHashMap<VariableId, Expr>,
    /// Holds each original too, so that its id stays its own.
    done: FxHashMap<ExprId, (Expr, Expr)>,
}

impl Substitution {
    pub fn new(values: impl IntoIterator<Item = (VariableId, Expr)>) -> Self {
        Self { values: values.into_iter().collect(), done: FxHashMap::default() }
    }
}

pub(super) struct Terms {
    /// The place of what is made next.
    pub span: Span,
    pub ranges: FxHashMap<VariableId, Interval>,
    known: FxHashMap<Key, Expr>,
    bounds: FxHashMap<ExprId, (Expr, Interval)>,
}

impl Terms {
    pub fn new(span: Span) -> Self {
        Self { span, ranges: FxHashMap::default(), known: FxHashMap::default(), bounds: FxHashMap::default() }
    }

    fn intern(&mut self, expr: Expr) -> Expr {
        let Some(key) = Key::of(&expr) else { return expr };
        self.known.entry(key).or_insert(expr).clone()
    }

    pub fn constant(&mut self, value: impl Into<Number>, ty: Type) -> Expr {
        self.intern(typing::constant(value.into(), ty, self.span))
    }

    pub fn integer(&mut self, value: i64) -> Expr {
        self.constant(value, Type::Int)
    }

    pub fn truth(&mut self, value: bool) -> Expr {
        self.constant(value, Type::Bool)
    }

    pub fn fault(&mut self, fault: Fault, ty: Type) -> Expr {
        self.constant(Number::Fault(fault), ty)
    }

    pub fn variable(&mut self, variable: VariableId, ty: Type) -> Expr {
        self.intern(Expr::new(Kind::Variable(variable), ty, self.span))
    }

    pub fn unary(&mut self, operator: Unary, operand: &Expr) -> Result<Expr> {
        match (operator, operand.kind()) {
            (Unary::Not, Kind::Unary(Unary::Not, inner)) => Ok(inner.clone()),
            (Unary::Floor | Unary::Ceil, Kind::Variable(_)) if operand.ty() == Type::Int => Ok(operand.clone()),
            _ => Ok(self.intern(typing::unary(operator, operand.clone(), self.span)?)),
        }
    }

    pub fn not(&mut self, operand: &Expr) -> Result<Expr> {
        self.unary(Unary::Not, operand)
    }

    pub fn binary(&mut self, operator: Binary, left: &Expr, right: &Expr) -> Result<Expr> {
        let whole = |expr: &Expr| expr.as_constant().and_then(Number::to_i64);
        let is_int = left.ty() == Type::Int && right.ty() == Type::Int;
        match (operator, whole(left), whole(right)) {
            (Binary::And, _, Some(1)) | (Binary::Or, _, Some(0)) => return Ok(left.clone()),
            (Binary::And, _, Some(0)) if !left.has_query() => return Ok(right.clone()),
            (Binary::Add | Binary::Subtract, None, Some(0)) | (Binary::Multiply | Binary::Divide, None, Some(1)) => {
                return Ok(left.clone());
            }
            (Binary::Add, Some(0), None) | (Binary::Multiply, Some(1), None) => return Ok(right.clone()),
            // With `x-1-1` the same as `x-2`, a recursive function meets the same arguments again.
            (Binary::Add | Binary::Subtract, None, Some(_)) if is_int => {
                if let Kind::Binary(inner @ (Binary::Add | Binary::Subtract), base, step) = left.kind()
                    && whole(step).is_some()
                {
                    let steps =
                        self.binary(if *inner == operator { Binary::Add } else { Binary::Subtract }, step, right)?;
                    return self.binary(*inner, base, &steps);
                }
            }
            // A power of integers is a fraction if the exponent is negative. Where an int is needed, that is a fault.
            (Binary::Power, ..) if is_int && self.bounds(right).lower < 0.0 => {
                let kind = match (left.as_constant(), right.as_constant()) {
                    (Some(base), Some(exponent)) => {
                        return Ok(self.constant(operator.apply(base, exponent), Type::Real));
                    }
                    _ => Kind::Binary(operator, left.clone(), right.clone()),
                };
                return Ok(self.intern(typing::node(kind, Type::Int, self.span)?));
            }
            _ => {}
        }
        Ok(self.intern(typing::binary(operator, left.clone(), right.clone(), self.span)?))
    }

    pub fn and(&mut self, left: &Expr, right: &Expr) -> Result<Expr> {
        self.binary(Binary::And, left, right)
    }

    pub fn implies(&mut self, premise: &Expr, conclusion: &Expr) -> Result<Expr> {
        let unless = self.not(premise)?;
        self.binary(Binary::Or, &unless, conclusion)
    }

    /// Compares with an integer.
    pub fn compare(&mut self, left: &Expr, relation: Binary, right: i64) -> Result<Expr> {
        let right = self.integer(right);
        self.binary(relation, left, &right)
    }

    /// The sum, conjunction or disjunction of any number of operands.
    pub fn join(&mut self, operator: Binary, operands: Vec<Expr>) -> Result<Expr> {
        match operator {
            _ if !operands.is_empty() => typing::balanced(operands, |left, right| self.binary(operator, &left, &right)),
            Binary::Add => Ok(self.integer(0)),
            _ => Ok(self.truth(operator == Binary::And)),
        }
    }

    pub fn conditional(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr) -> Result<Expr> {
        let checked = typing::conditional(condition.clone(), then.clone(), otherwise.clone(), self.span)?;
        Ok(match decided(condition) {
            Some(true) => then.clone(),
            Some(false) => otherwise.clone(),
            None if then.id() == otherwise.id() => then.clone(),
            None if checked.ty() == Type::Bool && [then, otherwise].map(decided) == [Some(true), Some(false)] => {
                condition.clone()
            }
            None => self.intern(checked),
        })
    }

    /// Where a weight is not zero, in terms that compare no parameter if that can be avoided.
    pub fn is_nonzero(&mut self, weight: &Expr) -> Result<Expr> {
        match weight.kind() {
            Kind::Constant(value) => Ok(self.truth(*value != Number::ZERO)),
            _ if self.bounds(weight).lower > 0.0 => Ok(self.truth(true)),
            // Sharing could make this walk exponential in the depth.
            _ if weight.depth() > 12 => self.compare(weight, Binary::NotEqual, 0),
            Kind::Binary(Binary::Divide, top, _) => self.is_nonzero(top),
            Kind::Binary(operator @ (Binary::Multiply | Binary::Add), left, right) => {
                let (left, right) = (self.is_nonzero(left)?, self.is_nonzero(right)?);
                match operator {
                    Binary::Multiply => self.and(&left, &right),
                    _ if decided(&right) == Some(true) => Ok(right),
                    _ => self.binary(Binary::Or, &left, &right),
                }
            }
            Kind::Conditional(condition, then, otherwise) => {
                let (then, otherwise) = (self.is_nonzero(then)?, self.is_nonzero(otherwise)?);
                self.conditional(condition, &then, &otherwise)
            }
            _ => self.compare(weight, Binary::NotEqual, 0),
        }
    }

    /// Whether a number lies between two ends. A side that the variables' ranges settle is not tested.
    pub fn is_within(&mut self, value: &Expr, ends: &[Option<Expr>; 2]) -> Result<Expr> {
        let (bounds, mut tests) = (self.bounds(value), Vec::new());
        if let Some(low) = ends[0].as_ref().filter(|low| self.bounds(low).upper > bounds.lower) {
            tests.push(self.binary(Binary::GreaterOrEqual, value, low)?);
        }
        if let Some(high) = ends[1].as_ref().filter(|high| self.bounds(high).lower < bounds.upper) {
            tests.push(self.binary(Binary::LessOrEqual, value, high)?);
        }
        self.join(Binary::And, tests)
    }

    /// Holds the value of a number in every state.
    pub fn bounds(&mut self, expr: &Expr) -> Interval {
        if let Some((_, known)) = self.bounds.get(&expr.id()) {
            return *known;
        }
        let whole = |of: Interval| Interval::new(of.lower.floor(), of.upper.ceil());
        let bounds = match expr.kind() {
            Kind::Constant(value) => return value.to_interval(),
            Kind::Variable(variable) => return self.ranges.get(variable).copied().unwrap_or(Interval::ANYTHING),
            Kind::Unary(Unary::Floor | Unary::Ceil, operand) => whole(self.bounds(operand)),
            Kind::Conditional(_, then, otherwise) => self.bounds(then).hull(self.bounds(otherwise)),
            Kind::Binary(operator, left, right) => {
                let (left, right) = (self.bounds(left), self.bounds(right));
                match operator {
                    Binary::Add => left + right,
                    Binary::Subtract => left - right,
                    Binary::Multiply => left * right,
                    Binary::Divide if right.lower > 0.0 => left / right,
                    Binary::Min => left.min(right),
                    Binary::Max => left.max(right),
                    Binary::Modulo if expr.ty() == Type::Int && right.lower >= 1.0 => {
                        Interval::new(0.0, right.upper - 1.0)
                    }
                    Binary::Power | Binary::IntegerPower if left.lower >= 1.0 && right.lower >= 0.0 => {
                        Interval::new(1.0, (left.upper.powf(right.upper) + 0.5).floor() + 1.0)
                    }
                    _ => Interval::ANYTHING,
                }
            }
            _ => Interval::ANYTHING,
        };
        self.bounds.insert(expr.id(), (expr.clone(), bounds));
        bounds
    }

    /// Does not look into queries.
    pub fn substitute(&mut self, expr: &Expr, with: &mut Substitution) -> Result<Expr> {
        match expr.kind() {
            _ if with.values.is_empty() => return Ok(expr.clone()),
            Kind::Variable(variable) => return Ok(with.values.get(variable).unwrap_or(expr).clone()),
            Kind::Constant(_) | Kind::Derivative(_) | Kind::Query(_) => return Ok(expr.clone()),
            _ => {}
        }
        if let Some((_, known)) = with.done.get(&expr.id()) {
            return Ok(known.clone());
        }
        let operands = expr.kind().operands().map(|operand| self.substitute(operand, with));
        let operands = operands.collect::<Result<Vec<_>>>()?;
        let outer = std::mem::replace(&mut self.span, expr.span());
        let result = match expr.kind() {
            kind if kind.operands().map(Expr::id).eq(operands.iter().map(Expr::id)) => expr.clone(),
            Kind::Unary(operator, _) => self.unary(*operator, &operands[0])?,
            Kind::Binary(operator, ..) => self.binary(*operator, &operands[0], &operands[1])?,
            Kind::Sample(distribution, _) => typing::node(Kind::Sample(*distribution, operands), expr.ty(), self.span)?,
            _ => self.conditional(&operands[0], &operands[1], &operands[2])?,
        };
        self.span = outer;
        with.done.insert(expr.id(), (expr.clone(), result.clone()));
        Ok(result)
    }
}

/// The truth of a constant condition.
pub(super) fn decided(condition: &Expr) -> Option<bool> {
    condition.as_constant()?.truth()
}

/// A shared expression has the place of its first use. This copy has its own, for the faults that it may turn out to have.
pub(super) fn placed(expr: &Expr, span: Span) -> Expr {
    let kind = match expr.kind() {
        Kind::Constant(value) => Kind::Constant(value.clone()),
        Kind::Variable(variable) => Kind::Variable(*variable),
        Kind::Unary(operator, operand) => Kind::Unary(*operator, operand.clone()),
        Kind::Binary(operator, left, right) => Kind::Binary(*operator, left.clone(), right.clone()),
        Kind::Conditional(condition, then, otherwise) => {
            Kind::Conditional(condition.clone(), then.clone(), otherwise.clone())
        }
        Kind::Derivative(_) | Kind::Sample(..) | Kind::Query(_) => return expr.clone(),
    };
    Expr::new(kind, expr.ty(), span)
}
