//! Expressions as straight-line code over packed states, with equal subexpressions computed once.
//!
//! The code runs in machine integers where it can, and in exact numbers where it meets a fraction, an overflow or a
//! fault. Both operands of a lazy operator are computed: a fault is a value, which the operator may then ignore.

use rustc_hash::FxHashMap;

use super::layout::{Field, Layout};
use crate::model::expr::{Expr, ExprId, Kind};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary, choose};

/// The place of an earlier instruction, which stands for its result.
type Register = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Instruction {
    Integer(i64),
    Constant(Number),
    Load(Field),
    /// A variable against a constant, which most guards consist of.
    Compare(Binary, Field, i64),
    Unary(Unary, Register),
    Binary(Binary, Register, Register),
    Choose(Register, Register, Register),
}

/// The value is that of the last instruction.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Term {
    pub code: Vec<Instruction>,
    pub reads: Vec<Field>,
}

impl Term {
    /// The expression must hold no query.
    pub fn new(expr: &Expr, layout: &Layout) -> Self {
        let mut compiler =
            Compiler { layout, code: Vec::new(), visited: FxHashMap::default(), emitted: FxHashMap::default() };
        compiler.compile(expr);
        let fields = expr.variables().into_iter().map(|variable| layout.fields[variable]);
        Self { code: compiler.code, reads: fields.collect() }
    }

    pub fn bits_read(&self) -> u32 {
        self.reads.iter().map(Field::bits).sum()
    }

    /// Whether integers are likely to do.
    pub fn is_integral(&self) -> bool {
        use Binary::{Divide, Log};
        !self.code.iter().any(|step| matches!(step, Instruction::Constant(_) | Instruction::Binary(Divide | Log, ..)))
    }

    pub fn may_fault(&self) -> bool {
        self.code.iter().any(|step| match *step {
            Instruction::Constant(ref value) => matches!(value, Number::Fault(_)),
            Instruction::Unary(operator, _) => !matches!(operator, Unary::Not | Unary::Negate),
            Instruction::Binary(Binary::Modulo, _, divisor) => !matches!(self.code[divisor], Instruction::Integer(1..)),
            Instruction::Binary(operator, ..) => operator == Binary::IntegerPower,
            _ => false,
        })
    }

    /// `None` unless every intermediate value is a machine integer.
    #[inline]
    pub fn run_in_integers(&self, state: &[u64], registers: &mut Vec<i64>) -> Option<i64> {
        if registers.len() < self.code.len() {
            registers.resize(self.code.len(), 0);
        }
        let mut value = 0;
        for (place, step) in self.code.iter().enumerate() {
            value = match *step {
                Instruction::Integer(value) => value,
                Instruction::Constant(_) => return None,
                Instruction::Load(ref field) => field.get(state),
                Instruction::Compare(operator, ref field, bound) => on_integers(operator, field.get(state), bound)?,
                Instruction::Unary(Unary::Not, operand) => 1i64.checked_sub(registers[operand])?,
                Instruction::Unary(Unary::Negate, operand) => registers[operand].checked_neg()?,
                Instruction::Unary(Unary::Floor | Unary::Ceil | Unary::Round, operand) => registers[operand],
                Instruction::Binary(operator, left, right) => on_integers(operator, registers[left], registers[right])?,
                Instruction::Choose(condition, then, otherwise) => {
                    registers[if registers[condition] != 0 { then } else { otherwise }]
                }
            };
            registers[place] = value;
        }
        Some(value)
    }

    pub fn run_exactly(&self, state: &[u64]) -> Number {
        let mut registers: Vec<Number> = Vec::with_capacity(self.code.len());
        for step in &self.code {
            registers.push(match *step {
                Instruction::Integer(value) => value.into(),
                Instruction::Constant(ref value) => value.clone(),
                Instruction::Load(field) => field.get(state).into(),
                Instruction::Compare(operator, field, bound) => operator.accepts(field.get(state).cmp(&bound)).into(),
                Instruction::Unary(operator, operand) => operator.apply(&registers[operand]),
                Instruction::Binary(operator, left, right) => operator.apply(&registers[left], &registers[right]),
                Instruction::Choose(condition, then, otherwise) => {
                    choose(&registers[condition], &registers[then], &registers[otherwise])
                }
            });
        }
        registers.swap_remove(self.code.len() - 1)
    }
}

#[inline(always)]
fn on_integers(operator: Binary, left: i64, right: i64) -> Option<i64> {
    match operator {
        Binary::Add => left.checked_add(right),
        Binary::Subtract => left.checked_sub(right),
        Binary::Multiply => left.checked_mul(right),
        Binary::Divide => (left.checked_rem(right)? == 0).then(|| left / right),
        Binary::Min => Some(left.min(right)),
        Binary::Max => Some(left.max(right)),
        Binary::Power | Binary::IntegerPower => left.checked_pow(i32::try_from(right).ok()?.try_into().ok()?),
        Binary::Modulo => (right > 0).then(|| left.rem_euclid(right)),
        Binary::Log => None,
        Binary::Less => Some((left < right).into()),
        Binary::LessOrEqual => Some((left <= right).into()),
        Binary::Greater => Some((left > right).into()),
        Binary::GreaterOrEqual => Some((left >= right).into()),
        Binary::Equal => Some((left == right).into()),
        Binary::NotEqual => Some((left != right).into()),
        Binary::And => Some(if left != 0 { right } else { left }),
        Binary::Or => Some(if left != 0 { left } else { right }),
    }
}

pub(super) fn as_integer(expr: &Expr) -> Option<i64> {
    expr.as_constant()?.to_i64()
}

struct Compiler<'a> {
    layout: &'a Layout,
    code: Vec<Instruction>,
    visited: FxHashMap<ExprId, Register>,
    emitted: FxHashMap<Instruction, Register>,
}

impl Compiler<'_> {
    fn compile(&mut self, expr: &Expr) -> Register {
        if let Some(&register) = self.visited.get(&expr.id()) {
            return register;
        }
        let step = match expr.kind() {
            Kind::Constant(value) => {
                value.to_i64().map_or_else(|| Instruction::Constant(value.clone()), Instruction::Integer)
            }
            Kind::Variable(variable) => Instruction::Load(self.layout.fields[*variable]),
            Kind::Unary(operator, operand) => Instruction::Unary(*operator, self.compile(operand)),
            Kind::Binary(operator, left, right) => self
                .comparison(*operator, left, right)
                .or_else(|| self.comparison(operator.mirrored(), right, left))
                .unwrap_or_else(|| Instruction::Binary(*operator, self.compile(left), self.compile(right))),
            Kind::Conditional(condition, then, otherwise) => {
                Instruction::Choose(self.compile(condition), self.compile(then), self.compile(otherwise))
            }
            Kind::Derivative(_) | Kind::Sample(..) => unreachable!("such models are only simulated"),
            Kind::Query(_) => unreachable!("the checker evaluates queries"),
        };
        let register = *self.emitted.entry(step).or_insert_with_key(|step| {
            self.code.push(step.clone());
            self.code.len() - 1
        });
        self.visited.insert(expr.id(), register);
        register
    }

    fn comparison(&self, operator: Binary, left: &Expr, right: &Expr) -> Option<Instruction> {
        let Kind::Variable(variable) = left.kind() else { return None };
        let bound = as_integer(right).filter(|_| operator.is_comparison())?;
        Some(Instruction::Compare(operator, self.layout.fields[*variable], bound))
    }
}
