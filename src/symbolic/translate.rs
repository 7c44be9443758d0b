//! Expressions as diagrams.

use std::cell::{OnceCell, RefCell};
use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::encoding::Encoding;
use crate::dd::Dd;
use crate::model::expr::{Expr, ExprId, Kind, VariableId};
use crate::model::operator::Binary;

pub(super) struct Translator {
    pub encoding: Encoding,
    /// Holds each expression too, so that its id stays its own.
    expressions: RefCell<FxHashMap<ExprId, (Expr, Dd)>>,
    variables: RefCell<FxHashMap<VariableId, Dd>>,
    reachable: OnceCell<Dd>,
}

/// The expression as a variable plus a constant, if it is one.
pub(super) fn as_offset(expr: &Expr) -> Option<(VariableId, i64)> {
    let integer = |expr: &Expr| expr.as_constant()?.to_i64();
    let (base, step) = match expr.kind() {
        Kind::Variable(variable) => return Some((*variable, 0)),
        Kind::Binary(Binary::Add, left, right) if integer(left).is_some() => (right, integer(left)?),
        Kind::Binary(Binary::Add, left, right) => (left, integer(right)?),
        Kind::Binary(Binary::Subtract, left, right) => (left, integer(right)?.checked_neg()?),
        _ => return None,
    };
    let (variable, offset) = as_offset(base)?;
    Some((variable, offset.checked_add(step)?))
}

impl Translator {
    pub fn new(encoding: Encoding) -> Self {
        Self { encoding, expressions: RefCell::default(), variables: RefCell::default(), reachable: OnceCell::new() }
    }

    /// From now on, diagrams need to be right only in these states. Lets go of all made so far.
    pub fn narrow_to(&self, reachable: &Dd) {
        self.reachable.get_or_init(|| reachable.clone());
        self.expressions.take();
        self.variables.take();
    }

    /// The expression must hold no query.
    pub fn translate(&self, expr: &Expr) -> Dd {
        if let Some((_, known)) = self.expressions.borrow().get(&expr.id()) {
            return known.clone();
        }
        let diagram = match expr.kind() {
            Kind::Constant(value) => return self.encoding.manager.constant(value.clone()),
            Kind::Variable(variable) => {
                return self
                    .variables
                    .borrow_mut()
                    .entry(*variable)
                    .or_insert_with(|| self.encoding.value(*variable, self.reachable.get()))
                    .clone();
            }
            Kind::Unary(operator, operand) => self.translate(operand).map(|value| operator.apply(value)),
            Kind::Binary(operator, left, right) => self
                .compare(*operator, left, right)
                .or_else(|| self.compare(operator.mirrored(), right, left))
                .unwrap_or_else(|| self.translate(left).apply(*operator, &self.translate(right))),
            Kind::Conditional(condition, then, otherwise) => {
                self.translate(condition).choose(&self.translate(then), &self.translate(otherwise))
            }
            Kind::Derivative(_) | Kind::Sample(..) => unreachable!("such models are only simulated"),
            Kind::Query(_) => unreachable!("the checker evaluates queries"),
        };
        self.expressions.borrow_mut().insert(expr.id(), (expr.clone(), diagram.clone()));
        diagram
    }

    /// A variable against a constant, without listing the variable's values.
    fn compare(&self, operator: Binary, left: &Expr, right: &Expr) -> Option<Dd> {
        let constant = right.as_constant()?.to_i64().filter(|_| operator.is_comparison())?;
        let (variable, offset) = as_offset(left)?;
        let bound = i128::from(constant) - i128::from(offset);
        let [less, equal, greater] = [Ordering::Less, Ordering::Equal, Ordering::Greater]
            .map(|order| self.encoding.manager.constant(operator.accepts(order)));
        let not_less = self.encoding.less_than(variable, bound + 1).choose(&equal, &greater);
        Some(self.encoding.less_than(variable, bound).choose(&less, &not_less))
    }
}
