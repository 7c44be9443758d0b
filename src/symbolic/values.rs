//! The values that each variable can take. Models often declare far wider ranges than they use, and an expression
//! over a few such variables would have millions of values, nearly all unreachable.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, Kind, VariableId};
use crate::model::faults;
use crate::model::network::{Domain, Network, Variable};
use crate::model::number::Number;
use crate::model::operator::{Binary, choose};

/// How many evaluations the analysis of one variable may take.
const BUDGET: usize = 30_000;

/// In ascending order. A value's position is its code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Values {
    Range { low: i64, high: i64 },
    Listed(Vec<i64>),
}

impl Values {
    pub fn last_code(&self) -> u64 {
        match self {
            Self::Range { low, high } => high.abs_diff(*low),
            Self::Listed(values) => values.len() as u64 - 1,
        }
    }

    pub fn bits(&self) -> u32 {
        u64::BITS - self.last_code().leading_zeros()
    }

    pub fn value(&self, code: u64) -> i64 {
        match self {
            Self::Range { low, .. } => low.wrapping_add_unsigned(code),
            Self::Listed(values) => values[code as usize],
        }
    }

    /// How many of the values are less than a number.
    pub fn rank(&self, value: i128) -> u64 {
        match self {
            Self::Range { low, .. } => (value - i128::from(*low)).clamp(0, i128::from(self.last_code()) + 1) as u64,
            Self::Listed(values) => values.partition_point(|&listed| i128::from(listed) < value) as u64,
        }
    }

    pub fn code(&self, value: i64) -> Option<u64> {
        Some(self.rank(value.into())).filter(|&code| code <= self.last_code() && self.value(code) == value)
    }
}

/// The ends of a variable's declared range.
pub(super) fn declared_range(variable: &Variable) -> Result<(i64, i64)> {
    let name = &variable.name;
    match variable.domain {
        Domain::Bool => Ok((0, 1)),
        Domain::Range { low, high } => Ok((low, high)),
        Domain::Unbounded => {
            Err(Error::new(variable.span, format!("decision diagrams cannot hold the unbounded variable {name}"))
                .with_hint(format!("use `--engine sparse`, or give it a range such as `{name} : [0..100]`")))
        }
        Domain::Clock | Domain::Real | Domain::Continuous => Err(faults::unsupported_clock(variable)),
    }
}

/// An assignment, and the guard of its command.
struct Write<'a> {
    guard: &'a Expr,
    value: &'a Expr,
}

pub(super) fn possible_values(network: &Network) -> Result<Vec<Values>> {
    let mut writes: Vec<Vec<Write>> = network.variables.iter().map(|_| Vec::new()).collect();
    for edge in network.automata.iter().flat_map(|automaton| &automaton.edges) {
        for assignment in edge.branches.iter().flat_map(|branch| &branch.assignments) {
            writes[assignment.variable].push(Write { guard: &edge.guard, value: &assignment.value });
        }
    }
    let analyse = |(id, variable): (VariableId, &Variable)| {
        let (low, high) = declared_range(variable)?;
        // A couple of bits are not worth the search.
        let start = variable.initial.filter(|_| high.abs_diff(low) > 3);
        let found = start.and_then(|start| explore(id, start, &writes[id], |value| (low..=high).contains(value)));
        let Some(found) = found else { return Ok(Values::Range { low, high }) };
        let range = Values::Range { low: found[0], high: found[found.len() - 1] };
        let listed = Values::Listed(found);
        Ok(if listed.bits() < range.bits() { listed } else { range })
    };
    network.variables.iter().enumerate().map(analyse).collect()
}

/// Follows one variable alone, with all others unknown. `None` if that leads nowhere.
fn explore(variable: VariableId, start: i64, writes: &[Write], allowed: impl Fn(&i64) -> bool) -> Option<Vec<i64>> {
    let (constant, moving): (Vec<_>, Vec<_>) = writes.iter().partition(|write| write.value.as_constant().is_some());
    let constants = constant.iter().filter_map(|write| write.value.as_constant()?.to_i64());
    let mut found: BTreeSet<i64> = constants.filter(&allowed).chain([start]).collect();
    let mut pending: Vec<i64> = found.iter().copied().collect();
    let mut probe = Probe { variable, value: Number::ZERO, known: FxHashMap::default(), evaluations: 0 };
    while let Some(value) = pending.pop() {
        probe.value = value.into();
        probe.known.clear();
        for write in &moving {
            if probe.evaluate(write.guard) != Some(Number::ZERO) {
                let next = probe.evaluate(write.value)?.to_i64().filter(&allowed);
                pending.extend(next.filter(|&next| found.insert(next)));
            }
            if probe.evaluations > BUDGET {
                return None;
            }
        }
    }
    Some(found.into_iter().collect())
}

struct Probe {
    variable: VariableId,
    value: Number,
    known: FxHashMap<ExprId, Option<Number>>,
    evaluations: usize,
}

impl Probe {
    /// `None` where the value depends on another variable.
    fn evaluate(&mut self, expr: &Expr) -> Option<Number> {
        self.evaluations += 1;
        if let Some(known) = self.known.get(&expr.id()) {
            return known.clone();
        }
        let value = match expr.kind() {
            Kind::Constant(value) => return Some(value.clone()),
            Kind::Variable(variable) => return (*variable == self.variable).then(|| self.value.clone()),
            Kind::Derivative(_) | Kind::Sample(..) | Kind::Query(_) => None,
            Kind::Unary(operator, operand) => self.evaluate(operand).map(|operand| operator.apply(&operand)),
            Kind::Binary(operator, left, right) => match (operator, self.evaluate(left), self.evaluate(right)) {
                (_, Some(left), Some(right)) => Some(operator.apply(&left, &right)),
                (Binary::And, left, right) => left.or(right).filter(|known| *known == Number::ZERO),
                (Binary::Or, left, right) => left.or(right).filter(|known| *known == Number::ONE),
                _ => None,
            },
            Kind::Conditional(condition, then, otherwise) => {
                match [condition, then, otherwise].map(|operand| self.evaluate(operand)) {
                    [Some(condition), Some(then), Some(otherwise)] => Some(choose(&condition, &then, &otherwise)),
                    _ => None,
                }
            }
        };
        self.known.insert(expr.id(), value.clone());
        value
    }
}
