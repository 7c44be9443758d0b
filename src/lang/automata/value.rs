//! Arrays, records and options as trees of scalar expressions, so that engines see only scalars.

use std::sync::Arc;

use super::syntax::Datatype;
use super::terms::{Terms, decided};
use crate::lang::typing;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::number::Fault;
use crate::model::operator::Binary;

#[derive(Clone)]
pub(super) enum Value<'a> {
    Scalar(Expr),
    Array(Arc<[Value<'a>]>),
    Record(&'a Datatype, Arc<[Value<'a>]>),
    /// Whether there is a value, and the value if so.
    Option(Expr, Arc<Value<'a>>),
    /// A fault in the place of a value of any type.
    Broken(Fault),
}

impl<'a> Value<'a> {
    pub fn describe(&self) -> String {
        match self {
            Self::Scalar(expr) => typing::describe(expr.ty()).into(),
            Self::Array(elements) => format!("an array of length {}", elements.len()),
            Self::Record(datatype, _) => format!("a `{}`", datatype.name.text),
            Self::Option(..) => "an option".into(),
            Self::Broken(_) => "no value".into(),
        }
    }

    /// The same tree with other scalars.
    pub fn map(&self, change: &mut impl FnMut(&Expr) -> Result<Expr>) -> Result<Self> {
        let mut all = |parts: &[Self]| parts.iter().map(|part| part.map(change)).collect::<Result<_>>();
        Ok(match self {
            Self::Array(elements) => Self::Array(all(elements)?),
            Self::Record(datatype, members) => Self::Record(datatype, all(members)?),
            Self::Scalar(expr) => Self::Scalar(change(expr)?),
            Self::Option(is_present, inner) => Self::Option(change(is_present)?, Arc::new(inner.map(change)?)),
            Self::Broken(_) => self.clone(),
        })
    }

    pub fn first_scalar(&self) -> Option<&Expr> {
        match self {
            Self::Scalar(expr) | Self::Option(expr, _) => Some(expr),
            Self::Array(parts) | Self::Record(_, parts) => parts.iter().find_map(Self::first_scalar),
            Self::Broken(_) => None,
        }
    }

    /// The parts of two arrays or records of the same shape.
    pub fn zip<'v>(&'v self, other: &'v Self) -> Option<impl Iterator<Item = (&'v Self, &'v Self)>> {
        match (self, other) {
            (Self::Array(these), Self::Array(those)) if these.len() == those.len() => {
                Some(these.iter().zip(&those[..]))
            }
            (Self::Record(this, these), Self::Record(that, those)) if std::ptr::eq(*this, *that) => {
                Some(these.iter().zip(&those[..]))
            }
            _ => None,
        }
    }
}

impl Terms {
    /// A value where an option is expected stands for itself being there.
    pub fn as_option<'a>(&mut self, value: &Value<'a>) -> (Expr, Value<'a>) {
        match value {
            Value::Option(is_present, inner) => (is_present.clone(), (**inner).clone()),
            Value::Broken(fault) => (self.fault(*fault, Type::Bool), value.clone()),
            _ => (self.truth(true), value.clone()),
        }
    }

    pub fn select<'a>(&mut self, condition: &Expr, then: &Value<'a>, otherwise: &Value<'a>) -> Result<Value<'a>> {
        if let Some(truth) = decided(condition) {
            return Ok(if truth { then } else { otherwise }.clone());
        }
        match (then, otherwise) {
            (Value::Scalar(then), Value::Scalar(otherwise)) => {
                Ok(Value::Scalar(self.conditional(condition, then, otherwise)?))
            }
            (Value::Broken(fault), sound) | (sound, Value::Broken(fault)) => sound.map(&mut |scalar| {
                let fault = self.fault(*fault, scalar.ty());
                let (first, second) =
                    if matches!(then, Value::Broken(_)) { (&fault, scalar) } else { (scalar, &fault) };
                self.conditional(condition, first, second)
            }),
            (Value::Option(..), _) | (_, Value::Option(..)) => {
                let ((first, then), (second, otherwise)) = (self.as_option(then), self.as_option(otherwise));
                let inner = match [&first, &second].map(decided) {
                    [Some(false), _] => otherwise,
                    [_, Some(false)] => then,
                    _ => self.select(condition, &then, &otherwise)?,
                };
                Ok(Value::Option(self.conditional(condition, &first, &second)?, Arc::new(inner)))
            }
            _ => {
                let pairs =
                    then.zip(otherwise).ok_or_else(|| self.mismatch("results of a condition", then, otherwise))?;
                let parts =
                    pairs.map(|(then, otherwise)| self.select(condition, then, otherwise)).collect::<Result<_>>()?;
                Ok(if let Value::Record(datatype, _) = then {
                    Value::Record(datatype, parts)
                } else {
                    Value::Array(parts)
                })
            }
        }
    }

    pub fn equal(&mut self, left: &Value, right: &Value) -> Result<Expr> {
        match (left, right) {
            (Value::Broken(fault), _) | (_, Value::Broken(fault)) => Ok(self.fault(*fault, Type::Bool)),
            (Value::Scalar(left), Value::Scalar(right)) => self.binary(Binary::Equal, left, right),
            (Value::Option(..), _) | (_, Value::Option(..)) => {
                let ((first, left), (second, right)) = (self.as_option(left), self.as_option(right));
                if decided(&second) == Some(false) {
                    return self.not(&first);
                }
                let is_absent = self.not(&second)?;
                if decided(&first) == Some(false) {
                    return Ok(is_absent);
                }
                let is_same = self.equal(&left, &right)?;
                let is_same = self.and(&second, &is_same)?;
                self.conditional(&first, &is_same, &is_absent)
            }
            (Value::Array(these), Value::Array(those)) if these.len() != those.len() => Ok(self.truth(false)),
            _ => {
                let pairs = left.zip(right).ok_or_else(|| self.mismatch("sides of a comparison", left, right))?;
                let parts = pairs.map(|(left, right)| self.equal(left, right)).collect::<Result<_>>()?;
                self.join(Binary::And, parts)
            }
        }
    }

    /// Whether an index is one of an array's.
    pub fn is_position(&mut self, index: &Expr, length: usize) -> Result<Expr> {
        let ends = [0, length as i64 - 1].map(|end| Some(self.integer(end)));
        self.is_within(index, &ends)
    }

    /// The positions of an array that an index can have.
    pub fn positions(&mut self, index: &Expr, length: usize) -> std::ops::Range<usize> {
        let bounds = self.bounds(index);
        let end = ((bounds.upper.floor() + 1.0).max(0.0) as usize).min(length);
        (bounds.lower.ceil().max(0.0) as usize).min(end)..end
    }

    pub fn element<'a>(&mut self, elements: &[Value<'a>], index: &Expr) -> Result<Value<'a>> {
        let positions = self.positions(index, elements.len());
        if positions.is_empty() {
            return Ok(Value::Broken(Fault::Index));
        }
        let found = self.search(&elements[positions.clone()], positions.start, index)?;
        let is_position = self.is_position(index, elements.len())?;
        self.select(&is_position, &found, &Value::Broken(Fault::Index))
    }

    fn search<'a>(&mut self, elements: &[Value<'a>], first: usize, index: &Expr) -> Result<Value<'a>> {
        if let [only] = elements {
            return Ok(only.clone());
        }
        let (low, high) = elements.split_at(elements.len() / 2);
        let is_low = self.compare(index, Binary::Less, (first + low.len()) as i64)?;
        let (low, high) = (self.search(low, first, index)?, self.search(high, first + low.len(), index)?);
        self.select(&is_low, &low, &high)
    }

    fn mismatch(&self, role: &str, first: &Value, second: &Value) -> Error {
        Error::new(self.span, format!("the two {role} do not match: {} and {}", first.describe(), second.describe()))
    }
}
