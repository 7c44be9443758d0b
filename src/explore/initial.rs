//! The initial states, by branch and bound: a box of values is halved until the `init` condition is decided on it.

use super::layout::Field;
use super::program::Program;
use super::table::StateTable;
use super::term::{Instruction, Term};
use crate::limits::{Monitor, Stop};
use crate::model::error::Result;
use crate::model::faults;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary, choose};

/// The least and the greatest of some integers.
type Ends = (i64, i64);

/// Puts the initial states into the table.
pub(super) fn add_initial_states(program: &Program, table: &mut StateTable, monitor: &Monitor) -> Result<()> {
    let (network, fields) = (&program.network, &program.layout.fields);
    let allowed = network.variables.iter().zip(fields);
    let whole: Vec<Ends> = allowed
        .map(|(variable, field)| variable.initial.map_or((field.low, field.high), |only| (only, only)))
        .collect();
    let Some(condition) = &network.initial else { return add_box(&whole, program, table, monitor) };

    let (term, read) = (Term::new(condition, &program.layout), condition.variables());
    let may_fault = term.may_fault();
    let (mut least, mut greatest) = (vec![0; program.layout.width], vec![0; program.layout.width]);
    let mut pending = vec![whole];
    while let Some(mut sides) = pending.pop() {
        monitor.check()?;
        for (field, &(low, high)) in fields.iter().zip(&sides) {
            field.set(&mut least, low);
            field.set(&mut greatest, high);
        }
        let value = estimate(&term, may_fault, |field| (field.get(&least), field.get(&greatest)));
        let length = |variable: &usize| sides[*variable].1.abs_diff(sides[*variable].0);
        let longest = read.iter().copied().rev().max_by_key(length).filter(|variable| length(variable) > 0);
        let value = match (value, longest) {
            (Estimate::Known(value), _) => value,
            (_, None) => term.run_exactly(&least),
            (_, Some(variable)) => {
                let middle = sides[variable].0.wrapping_add_unsigned(length(&variable) / 2);
                let mut upper = sides.clone();
                (sides[variable].1, upper[variable].0) = (middle, middle + 1);
                pending.extend([upper, sides]);
                continue;
            }
        };
        if value.truth().ok_or_else(|| faults::unclear_initial_condition(condition, &value))? {
            add_box(&sides, program, table, monitor)?;
        }
    }
    if table.len() == 0 { Err(faults::no_initial_state(condition)) } else { Ok(()) }
}

fn add_box(sides: &[Ends], program: &Program, table: &mut StateTable, monitor: &Monitor) -> Result<()> {
    let lengths = sides.iter().map(|&(low, high)| high.abs_diff(low).saturating_add(1));
    let count = lengths.fold(1, u64::saturating_mul);
    if count > table.room() as u64 {
        return Err(Stop::Memory.into());
    }
    let mut state = vec![0; program.layout.width];
    let variables = || program.layout.fields.iter().zip(sides);
    variables().for_each(|(field, &(low, _))| field.set(&mut state, low));
    for _ in 0..count {
        monitor.check()?;
        table.insert_all(&state, monitor, |_| {})?;
        for (field, &(low, high)) in variables().rev() {
            let value = field.get(&state);
            field.set(&mut state, if value < high { value + 1 } else { low });
            if value < high {
                break;
            }
        }
    }
    Ok(())
}

/// What can be said of a value throughout a box.
#[derive(Clone)]
enum Estimate {
    Known(Number),
    Between(Ends),
    /// It may be a fraction or a fault.
    Anything,
}

impl Estimate {
    fn between(ends: Option<Ends>) -> Self {
        match ends {
            Some((low, high)) if low == high => Self::Known(low.into()),
            Some(ends) => Self::Between(ends),
            None => Self::Anything,
        }
    }

    fn ends(&self) -> Option<Ends> {
        match self {
            Self::Known(value) => value.to_i64().map(|value| (value, value)),
            Self::Between(ends) => Some(*ends),
            Self::Anything => None,
        }
    }

    fn truth(&self) -> Option<bool> {
        if let Self::Known(value) = self { value.truth() } else { None }
    }

    fn apply(&self, operator: Binary, right: &Self) -> Self {
        match (operator, self.truth(), self, right) {
            (_, _, Self::Known(left), Self::Known(right)) => Self::Known(operator.apply(left, right)),
            (Binary::And, Some(false), ..) | (Binary::Or, Some(true), ..) => self.clone(),
            (Binary::And, Some(true), ..) | (Binary::Or, Some(false), ..) => right.clone(),
            _ => Self::between(self.ends().zip(right.ends()).and_then(|(left, right)| on_ends(operator, left, right))),
        }
    }
}

fn on_ends(operator: Binary, (a, b): Ends, (c, d): Ends) -> Option<Ends> {
    use std::cmp::Ordering::{Equal, Greater, Less};
    Some(match operator {
        Binary::Add => (a.checked_add(c)?, b.checked_add(d)?),
        Binary::Subtract => (a.checked_sub(d)?, b.checked_sub(c)?),
        Binary::Multiply => {
            let corners = [a.checked_mul(c)?, a.checked_mul(d)?, b.checked_mul(c)?, b.checked_mul(d)?];
            (corners.into_iter().min()?, corners.into_iter().max()?)
        }
        Binary::Min | Binary::And => (a.min(c), b.min(d)),
        Binary::Max | Binary::Or => (a.max(c), b.max(d)),
        Binary::Modulo if c > 0 => (0, d - 1),
        _ if operator.is_comparison() => {
            let orders = [(Less, a < d), (Equal, a <= d && c <= b), (Greater, b > c)];
            let may_be = |truth| orders.iter().any(|&(order, possible)| possible && operator.accepts(order) == truth);
            ((!may_be(false)).into(), may_be(true).into())
        }
        _ => return None,
    })
}

fn estimate(term: &Term, may_fault: bool, ends_of: impl Fn(&Field) -> Ends) -> Estimate {
    let load = |field| Estimate::between(Some(ends_of(field)));
    let integer = |value: i64| Estimate::Known(value.into());
    let mut values: Vec<Estimate> = Vec::with_capacity(term.code.len());
    for step in &term.code {
        values.push(match *step {
            Instruction::Integer(value) => integer(value),
            Instruction::Constant(ref value) => Estimate::Known(value.clone()),
            Instruction::Load(ref field) => load(field),
            Instruction::Compare(operator, ref field, bound) => load(field).apply(operator, &integer(bound)),
            Instruction::Unary(operator, operand) => match (operator, &values[operand]) {
                (_, Estimate::Known(value)) => Estimate::Known(operator.apply(value)),
                (Unary::Not, value) => integer(1).apply(Binary::Subtract, value),
                (Unary::Negate, value) => integer(0).apply(Binary::Subtract, value),
                (Unary::Floor | Unary::Ceil | Unary::Round, value) => value.clone(),
            },
            Instruction::Binary(operator, left, right) => match values[left].apply(operator, &values[right]) {
                Estimate::Anything if operator.is_comparison() && !may_fault => Estimate::Between((0, 1)),
                value => value,
            },
            Instruction::Choose(condition, then, otherwise) => {
                match (&values[condition], &values[then], &values[otherwise]) {
                    (Estimate::Known(a), Estimate::Known(b), Estimate::Known(c)) => Estimate::Known(choose(a, b, c)),
                    (condition, then, otherwise) => match condition.truth() {
                        Some(truth) => if truth { then } else { otherwise }.clone(),
                        None => {
                            let both = condition.ends().and(then.ends()).zip(otherwise.ends());
                            Estimate::between(both.map(|((a, b), (c, d))| (a.min(c), b.max(d))))
                        }
                    },
                }
            }
        });
    }
    values.swap_remove(term.code.len() - 1)
}
