//! Lowers expressions, with functions inlined.

use std::f64::consts;
use std::fmt::Display;
use std::sync::Arc;

use super::scope::Scope;
use super::syntax::{self, Binder, Kind, Operator};
use super::terms::{decided, placed};
use super::value::Value;
use crate::lang::spelling::unknown;
use crate::lang::typing::{self, NESTING_LIMIT, TOO_DEEP, operand_type, spelling};
use crate::model::error::{Error, Result};
use crate::model::expr::{self, Expr, Type};
use crate::model::interval::Interval;
use crate::model::network::Domain;
use crate::model::number::{Fault, Number};
use crate::model::operator::{Binary, Unary};
use crate::model::source::Span;

const LONGEST_ARRAY: i64 = 1 << 16;
/// Inlining and array constructors multiply a short text. This keeps the result within seconds and memory.
const MOST_WORK: usize = 30_000_000;
/// How far a recursion is followed whose end depends on the state. A state that needs more has a fault.
const DEEPEST_RECURSION: usize = 200;

impl<'a> Scope<'a> {
    pub(super) fn value(&mut self, expr: &'a syntax::Expr) -> Result<Value<'a>> {
        self.effort.work += 1;
        if self.effort.depth > NESTING_LIMIT {
            return Err(Error::new(expr.span, TOO_DEEP));
        }
        if self.effort.work > MOST_WORK {
            return Err(Error::new(expr.span, "the model is too large once its functions and arrays are written out"));
        }
        self.effort.depth += 1;
        let outer = std::mem::replace(&mut self.terms.span, expr.span);
        let result = self.lower_kind(&expr.kind, expr.span);
        self.terms.span = outer;
        self.effort.depth -= 1;
        result
    }

    /// Lowers an expression whose `role` calls for a type.
    pub(super) fn scalar(&mut self, expr: &'a syntax::Expr, ty: Type, role: impl Display) -> Result<Expr> {
        let value = self.value(expr)?;
        self.as_scalar(value, ty, expr.span, role)
    }

    /// Like [`Self::scalar`], for what a state alone decides.
    pub(super) fn of_state(&mut self, expr: &'a syntax::Expr, ty: Type, role: impl Display) -> Result<Expr> {
        let lowered = self.scalar(expr, ty, role)?;
        self.in_state(&lowered)
    }

    pub(super) fn evaluate(&mut self, expr: &'a syntax::Expr, ty: Type, role: impl Display) -> Result<Number> {
        let lowered = self.scalar(expr, ty, &role)?;
        self.require_values(&lowered)?;
        typing::constant_value(&lowered, ty, expr.span, role)
    }

    pub(super) fn as_scalar(&mut self, value: Value, ty: Type, span: Span, role: impl Display) -> Result<Expr> {
        match value {
            Value::Broken(fault) => Ok(self.terms.fault(fault, ty)),
            // Writers of JSON are free to put `1.0` for `1`.
            Value::Scalar(expr) => match expr.as_constant().and_then(Number::to_i64) {
                Some(whole) if (expr.ty(), ty) == (Type::Real, Type::Int) => Ok(self.terms.integer(whole)),
                _ => typing::require(&expr, ty, span, role).map(|()| expr),
            },
            _ => Err(Error::new(
                span,
                format!("{role} must be {}, but this is {}", typing::describe(ty), value.describe()),
            )),
        }
    }

    /// Checks that a value has a type, bounds aside.
    pub(super) fn conform(
        &mut self,
        value: Value<'a>,
        ty: &syntax::Type,
        span: Span,
        role: &dyn Display,
    ) -> Result<Value<'a>> {
        if let Some(ty) = ty.scalar() {
            return Ok(Value::Scalar(self.as_scalar(value, ty, span, role)?));
        }
        match (ty, &value) {
            (_, Value::Broken(_)) => Ok(value),
            (syntax::Type::Option(inner), _) => {
                let (is_present, value) = self.terms.as_option(&value);
                Ok(Value::Option(is_present, Arc::new(self.conform(value, inner, span, role)?)))
            }
            (syntax::Type::Array(inner), Value::Array(elements)) => {
                let elements = elements.iter().map(|element| self.conform(element.clone(), inner, span, role));
                Ok(Value::Array(elements.collect::<Result<_>>()?))
            }
            (syntax::Type::Record(name), Value::Record(datatype, _)) if datatype.name.text == name.text => Ok(value),
            _ => {
                let wanted =
                    if let syntax::Type::Record(name) = ty { format!("a `{}`", name.text) } else { "an array".into() };
                Err(Error::new(span, format!("{role} must be {wanted}, but this is {}", value.describe())))
            }
        }
    }

    fn lower_kind(&mut self, kind: &'a Kind, span: Span) -> Result<Value<'a>> {
        match kind {
            Kind::Literal(value, ty) => Ok(Value::Scalar(self.terms.constant(value.clone(), *ty))),
            Kind::Name(name) => self.resolve(name, span),
            Kind::Apply(operator, operands) => self.lower_apply(*operator, operands, span),
            Kind::Call(name, arguments) => self.inline(name, arguments, span),
            Kind::Bind(Binder::Array, variable, operands) => self.construct(variable, &operands[0], &operands[1]),
            Kind::Bind(Binder::Any, variable, operands) => {
                Ok(Value::Scalar(self.pick_any(variable, &operands[0], span)?))
            }
            Kind::Member(record, member) => member_of(&self.value(record)?, member, span),
            Kind::Record(name, members) => self.record(name, members, span),
            Kind::Query(query) if self.is_in_property => Ok(Value::Scalar(self.lower_query(query, span)?)),
            Kind::Query(_) => Err(Error::new(span, "this operator can be used only in a property")),
            Kind::Refused(reason) => Err(Error::new(span, reason)),
        }
    }

    fn lower_apply(&mut self, operator: Operator, operands: &'a [syntax::Expr], span: Span) -> Result<Value<'a>> {
        match operator {
            Operator::Conditional => {
                let condition = self.scalar(&operands[0], Type::Bool, "a condition")?;
                if let Some(truth) = decided(&condition) {
                    return self.value(&operands[if truth { 1 } else { 2 }]);
                }
                let (then, otherwise) =
                    self.perhaps(|scope| Ok((scope.value(&operands[1])?, scope.value(&operands[2])?)))?;
                self.terms.select(&condition, &then, &otherwise)
            }
            Operator::Index => {
                let (array, index) = (self.value(&operands[0])?, self.scalar(&operands[1], Type::Int, "an index")?);
                match array {
                    Value::Array(elements) => self.terms.element(&elements, &index),
                    Value::Broken(_) => Ok(array),
                    _ => Err(not_an_array(&array, operands[0].span)),
                }
            }
            Operator::List => {
                Ok(Value::Array(operands.iter().map(|element| self.value(element)).collect::<Result<_>>()?))
            }
            Operator::Some => Ok(Value::Option(self.terms.truth(true), Arc::new(self.value(&operands[0])?))),
            Operator::None => Ok(Value::Option(self.terms.truth(false), Arc::new(Value::Broken(Fault::Absent)))),
            Operator::Unwrap => {
                let option = self.value(&operands[0])?;
                let (is_present, inner) = self.terms.as_option(&option);
                self.terms.select(&is_present, &inner, &Value::Broken(Fault::Absent))
            }
            _ => self.lower_scalar(operator, operands, span).map(Value::Scalar),
        }
    }

    fn lower_scalar(&mut self, operator: Operator, operands: &'a [syntax::Expr], span: Span) -> Result<Expr> {
        let near = |value: f64| Number::Irrational(Interval::new(value.next_down(), value.next_up()));
        match operator {
            Operator::Binary(operator @ (Binary::And | Binary::Or)) => self.lower_lazily(operator, false, operands),
            Operator::Implies => self.lower_lazily(Binary::Or, true, operands),
            Operator::Binary(operator) => self.lower_binary(operator, operands),
            Operator::Unary(Unary::Not) => {
                let operand = self.scalar(&operands[0], Type::Bool, "what is negated")?;
                self.terms.not(&operand)
            }
            Operator::Euler => Ok(self.terms.constant(near(consts::E), Type::Real)),
            Operator::Pi => Ok(self.terms.constant(near(consts::PI), Type::Real)),
            Operator::Sample(distribution) => self.pick_sample(distribution, operands, span),
            Operator::Derivative => self.derivative(&operands[0], span),
            _ => {
                let number = self.scalar(&operands[0], Type::Real, "the argument of this function")?;
                let terms = &mut self.terms;
                let [minus_one, zero, one] = [-1, 0, 1].map(|value| terms.integer(value));
                let (below, above) = match operator {
                    Operator::Unary(operator) => return terms.unary(operator, &number),
                    Operator::Abs => (terms.binary(Binary::Subtract, &zero, &number)?, number.clone()),
                    Operator::Truncate => (terms.unary(Unary::Ceil, &number)?, terms.unary(Unary::Floor, &number)?),
                    _ => {
                        let is_zero = terms.binary(Binary::Equal, &number, &zero)?;
                        (minus_one, terms.conditional(&is_zero, &zero, &one)?)
                    }
                };
                let is_above = terms.is_within(&number, &[Some(zero), None])?;
                terms.conditional(&is_above, &above, &below)
            }
        }
    }

    fn lower_binary(&mut self, operator: Binary, operands: &'a [syntax::Expr]) -> Result<Expr> {
        if operand_type(operator).is_none() {
            let (left, right) = (self.value(&operands[0])?, self.value(&operands[1])?);
            if let (Value::Scalar(left), Value::Scalar(right)) = (&left, &right) {
                return self.terms.binary(operator, left, right);
            }
            let is_equal = self.terms.equal(&left, &right)?;
            return if operator == Binary::Equal { Ok(is_equal) } else { self.terms.not(&is_equal) };
        }
        let mut operand = |side: usize| match self.value(&operands[side])? {
            // As an int it fits wherever the value that it stands for would.
            Value::Broken(fault) => Ok(self.terms.fault(fault, Type::Int)),
            value => self.as_scalar(
                value,
                Type::Real,
                operands[side].span,
                format_args!("an operand of `{}`", spelling(operator)),
            ),
        };
        let (left, right) = (operand(0)?, operand(1)?);
        self.terms.binary(operator, &left, &right)
    }

    /// The right operand is left alone where the left decides, which is what ends a recursion.
    fn lower_lazily(&mut self, operator: Binary, is_implication: bool, operands: &'a [syntax::Expr]) -> Result<Expr> {
        const ROLE: &str = "an operand of a logical operator";
        let left = self.scalar(&operands[0], Type::Bool, ROLE)?;
        let left = if is_implication { self.terms.not(&left)? } else { left };
        match decided(&left) {
            Some(truth) if truth == (operator == Binary::Or) => Ok(left),
            Some(_) => self.scalar(&operands[1], Type::Bool, ROLE),
            None => {
                let right = self.perhaps(|scope| scope.scalar(&operands[1], Type::Bool, ROLE))?;
                self.terms.binary(operator, &left, &right)
            }
        }
    }

    /// Lowers what only some states evaluate.
    fn perhaps<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.effort.undecided += 1;
        let result = lower(self);
        self.effort.undecided -= 1;
        result
    }

    fn inline(&mut self, name: &str, arguments: &'a [syntax::Expr], span: Span) -> Result<Value<'a>> {
        let (function, element) = self.function(name, span)?;
        if arguments.len() != function.parameters.len() {
            let (wanted, found) = (function.parameters.len(), arguments.len());
            return Err(Error::new(span, format!("`{name}` takes {wanted} arguments, but is given {found}")));
        }
        let mut bound = Vec::with_capacity(arguments.len());
        for (argument, (parameter, ty)) in arguments.iter().zip(&function.parameters) {
            let (value, role) = (self.value(argument)?, format_args!("the argument `{}`", parameter.text));
            bound.push((&*parameter.text, self.conform(value, ty, argument.span, &role)?));
        }
        let ids = bound.iter().map(|(_, value)| match value {
            Value::Scalar(expr) if !expr.has_query() && !self.is_in_invariant => Some(expr.id()),
            _ => None,
        });
        let call = ids.collect::<Option<_>>().map(|ids| (std::ptr::from_ref(function).addr(), element, ids));
        if let Some(known) = call.as_ref().and_then(|call| self.inlined.get(call)) {
            return Ok(known.clone());
        }
        let (undecided, picks) = (self.effort.undecided, self.pick_count);
        let depth = self.effort.calls.last().map_or(0, |(before, depth)| depth + usize::from(undecided > *before));
        if depth > DEEPEST_RECURSION {
            return self.conform(Value::Broken(Fault::Recursion), &function.result, span, &name);
        }
        self.effort.calls.push((undecided, depth));
        let value = self.apart(element, bound, |scope| scope.value(&function.body));
        self.effort.calls.pop();
        let value =
            self.conform(value?, &function.result, function.body.span, &format_args!("the result of `{name}`"))?;
        self.inlined.extend(call.filter(|_| self.pick_count == picks).map(|call| (call, value.clone())));
        Ok(value)
    }

    pub(super) fn binding<T>(
        &mut self,
        variable: &'a str,
        value: Expr,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.bound.push((variable, Value::Scalar(value)));
        let result = lower(self);
        self.bound.pop();
        result
    }

    fn construct(&mut self, variable: &'a str, length: &'a syntax::Expr, body: &'a syntax::Expr) -> Result<Value<'a>> {
        let count = self.evaluate(length, Type::Int, "the length of an array")?;
        let Some(count @ 0..=LONGEST_ARRAY) = count.to_i64() else {
            return Err(Error::new(length.span, format!("an array has 0 to {LONGEST_ARRAY} elements, not {count}")));
        };
        let elements = (0..count).map(|position| {
            let position = self.terms.integer(position);
            self.binding(variable, position, |scope| scope.value(body))
        });
        Ok(Value::Array(elements.collect::<Result<_>>()?))
    }

    fn record(&mut self, name: &str, written: &'a [(String, syntax::Expr)], span: Span) -> Result<Value<'a>> {
        let datatype = self.datatype(name, span)?;
        for (position, (member, value)) in written.iter().enumerate() {
            member_position(datatype, member, value.span)?;
            if written[..position].iter().any(|(earlier, _)| earlier == member) {
                return Err(Error::new(value.span, format!("the member `{member}` is given twice")));
            }
        }
        let members = datatype.members.iter().map(|(member, ty)| {
            let missing = || Error::new(span, format!("the member `{}` has no value", member.text));
            let (_, expr) = written.iter().find(|(name, _)| *name == member.text).ok_or_else(missing)?;
            let value = self.value(expr)?;
            self.conform(value, ty, expr.span, &format_args!("the member `{}`", member.text))
        });
        Ok(Value::Record(datatype, members.collect::<Result<_>>()?))
    }

    fn derivative(&mut self, operand: &'a syntax::Expr, span: Span) -> Result<Expr> {
        if !self.is_in_invariant {
            return Err(Error::new(span, "a derivative can stand only in a time-progress condition"));
        }
        match *self.scalar(operand, Type::Real, "what is derived")?.kind() {
            expr::Kind::Variable(id) if self.states.get(id).is_some_and(|slot| slot.domain == Domain::Continuous) => {
                Ok(Expr::new(expr::Kind::Derivative(id), Type::Real, span))
            }
            _ => Err(Error::new(operand.span, "only a continuous variable has a derivative")),
        }
    }

    /// A condition of the model, such as a guard, with its own place.
    pub(super) fn condition(&mut self, expr: &'a syntax::Expr, role: &str) -> Result<Expr> {
        Ok(placed(&self.of_state(expr, Type::Bool, role)?, expr.span))
    }
}

pub(super) fn not_an_array(value: &Value, span: Span) -> Error {
    Error::new(span, format!("only an array has elements, but this is {}", value.describe()))
}

pub(super) fn member_of<'a>(record: &Value<'a>, member: &str, span: Span) -> Result<Value<'a>> {
    match record {
        Value::Record(datatype, members) => Ok(members[member_position(datatype, member, span)?].clone()),
        Value::Broken(_) => Ok(record.clone()),
        _ => Err(Error::new(span, format!("only a datatype has members, but this is {}", record.describe()))),
    }
}

fn member_position(datatype: &syntax::Datatype, member: &str, span: Span) -> Result<usize> {
    let names = || datatype.members.iter().map(|(name, _)| &*name.text);
    names().position(|name| name == member).ok_or_else(|| unknown("member", member, span, names()))
}
