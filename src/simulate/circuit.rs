//! Every condition of a model and its properties, as one circuit of counting gates. A gate holds while none of its
//! inputs fails, and keeps the count of those that do. So a step costs only the gates that it flips.

use rustc_hash::FxHashMap;

use super::code::{Code, Compiler};
use crate::model::error::Result;
use crate::model::expr::{Expr, ExprId, Kind, Type, VariableId};
use crate::model::network::{Domain, Network};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::sparse::NONE;

/// A variable with more values has no table of the tests for each.
const WIDEST_TABLE: i64 = 1 << 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Literal {
    pub gate: u32,
    pub is_negated: bool,
}

impl Literal {
    pub const TRUE: Self = Self { gate: 0, is_negated: false };

    pub fn negated_if(self, condition: bool) -> Self {
        Self { is_negated: self.is_negated != condition, ..self }
    }
}

#[derive(Clone)]
pub(super) struct Gate {
    /// The gates that read it, and what it adds to their counts when it comes to hold.
    pub readers: Vec<(u32, i32)>,
    /// The command whose guard it is, or `NONE`.
    pub command: u32,
}

/// What a change of one variable can affect.
#[derive(Clone, Default)]
pub(super) struct Watch {
    /// For each value from `least` on, the gate that tests for it, or `NONE`.
    pub equal: Vec<u32>,
    pub least: f64,
    /// The gates that test for at least a value, in the order of those.
    pub at_least: Vec<(f64, u32)>,
    pub others: Vec<(Code, u32)>,
    /// Those whose rates read it.
    pub commands: Vec<u32>,
}

/// A comparison that time can change.
pub(super) struct TimedAtom {
    pub gate: u32,
    pub sides: [Code; 2],
    pub operator: Binary,
    /// Whether the sides change at a constant rate while the variables do.
    pub is_linear: bool,
}

pub(super) struct Circuit {
    pub gates: Vec<Gate>,
    /// While every atom is false.
    pub counts: Vec<i32>,
    /// For each variable, and for whether the state is a deadlock.
    pub watches: Vec<Watch>,
    pub timed: Vec<TimedAtom>,
}

/// What is known of an expression as a whole.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub is_timed: bool,
    /// It reads a real variable of any kind, or draws a sample.
    pub is_vague: bool,
    pub has_derivative: bool,
    may_fault: bool,
    is_curved: bool,
}

pub(super) struct Builder<'a> {
    pub network: &'a Network,
    pub compiler: Compiler<'a>,
    pub circuit: Circuit,
    /// Whether whatever is vague is taken to come out favourably.
    pub is_loose: bool,
    literals: FxHashMap<(ExprId, bool), Literal>,
    traits: FxHashMap<ExprId, (Expr, Traits)>,
}

impl<'a> Builder<'a> {
    pub fn new(network: &'a Network, compiler: Compiler<'a>, is_loose: bool) -> Self {
        let watches = vec![Watch::default(); network.variables.len() + 1];
        let circuit = Circuit { gates: Vec::new(), counts: Vec::new(), watches, timed: Vec::new() };
        let mut builder =
            Self { network, compiler, circuit, is_loose, literals: FxHashMap::default(), traits: FxHashMap::default() };
        builder.all(&[]);
        builder
    }

    pub fn traits(&mut self, expr: &Expr) -> Traits {
        if let Some((_, known)) = self.traits.get(&expr.id()) {
            return *known;
        }
        let parts: Vec<_> = expr.kind().operands().map(|operand| self.traits(operand)).collect();
        let any = |test: fn(&Traits) -> bool| parts.iter().any(test);
        let domain = if let Kind::Variable(variable) = expr.kind() {
            self.network.variables[*variable].domain
        } else {
            Domain::Bool
        };
        let keeps_straight = match expr.kind() {
            Kind::Binary(Binary::Add | Binary::Subtract, ..) | Kind::Unary(Unary::Negate, _) => true,
            Kind::Binary(Binary::Multiply, ..) => !(parts[0].is_timed && parts[1].is_timed),
            Kind::Binary(Binary::Divide, ..) => !parts[1].is_timed,
            Kind::Conditional(..) => !parts[0].is_timed,
            _ => !any(|part| part.is_timed),
        };
        let can_fail = match expr.kind() {
            Kind::Binary(Binary::Modulo, _, divisor) => {
                divisor.as_constant().and_then(Number::to_i64).is_none_or(|divisor| divisor < 1)
            }
            Kind::Unary(operator, _) => !matches!(operator, Unary::Not | Unary::Negate),
            kind => matches!(
                kind,
                Kind::Constant(Number::Fault(_)) | Kind::Binary(Binary::IntegerPower, ..) | Kind::Query(_)
            ),
        };
        let is_timed = any(|part| part.is_timed) || matches!(domain, Domain::Clock | Domain::Continuous);
        let traits = Traits {
            is_timed,
            is_vague: is_timed
                || any(|part| part.is_vague)
                || domain == Domain::Real
                || matches!(expr.kind(), Kind::Sample(..)),
            has_derivative: any(|part| part.has_derivative) || matches!(expr.kind(), Kind::Derivative(_)),
            may_fault: any(|part| part.may_fault) || can_fail,
            is_curved: any(|part| part.is_curved) || !keeps_straight,
        };
        self.traits.insert(expr.id(), (expr.clone(), traits));
        traits
    }

    /// A new gate that holds if all these do.
    pub fn all(&mut self, inputs: &[Literal]) -> Literal {
        let (gate, circuit, mut failing) = (self.circuit.gates.len() as u32, &mut self.circuit, 0);
        for input in inputs.iter().filter(|input| **input != Literal::TRUE) {
            failing += i32::from((circuit.counts[input.gate as usize] == 0) == input.is_negated);
            circuit.gates[input.gate as usize].readers.push((gate, if input.is_negated { 1 } else { -1 }));
        }
        circuit.gates.push(Gate { readers: Vec::new(), command: NONE });
        circuit.counts.push(failing);
        Literal { gate, is_negated: false }
    }

    fn atom(&mut self) -> u32 {
        self.all(&[Literal::TRUE.negated_if(true)]).gate
    }

    /// The literals that must all hold for a condition to have a truth.
    pub fn conjuncts(&mut self, condition: &Expr, truth: bool, found: &mut Vec<Literal>) -> Result<()> {
        match condition.kind() {
            Kind::Unary(Unary::Not, operand) => self.conjuncts(operand, !truth, found),
            Kind::Binary(operator @ (Binary::And | Binary::Or), left, right)
                if (*operator == Binary::And) == truth
                    && self.can_split(condition, right)
                    && (found.len() < 64 || !condition.is_shared()) =>
            {
                self.conjuncts(left, truth, found).and_then(|()| self.conjuncts(right, truth, found))
            }
            _ => self.literal(condition, truth).map(|literal| found.push(literal)),
        }
    }

    /// An operand that can fail must stay behind the one that guards it.
    fn can_split(&mut self, whole: &Expr, right: &Expr) -> bool {
        let traits = self.traits(whole);
        traits.is_timed || self.is_loose && traits.is_vague || !self.traits(right).may_fault
    }

    /// Holds where a condition has a truth.
    pub fn literal(&mut self, condition: &Expr, truth: bool) -> Result<Literal> {
        let (traits, is_real) = (self.traits(condition), |expr: &Expr| expr.ty() != Type::Bool);
        let is_loose = self.is_loose && traits.is_vague;
        if let Some(known) = self.literals.get(&(condition.id(), is_loose && truth)) {
            return Ok(known.negated_if(!truth));
        }
        let cases = |builder: &mut Self, test: &Expr, [then, otherwise]: [(&Expr, bool); 2]| {
            let then = [builder.literal(test, true)?, builder.literal(then.0, then.1)?];
            let otherwise = [builder.literal(test, false)?, builder.literal(otherwise.0, otherwise.1)?];
            let neither = [then, otherwise].map(|case| builder.all(&case).negated_if(true));
            Ok::<_, crate::model::error::Error>(builder.all(&neither).negated_if(true))
        };
        let literal = match condition.kind() {
            Kind::Constant(value) if value.truth().is_some() => Literal::TRUE.negated_if(value.truth() != Some(truth)),
            Kind::Unary(Unary::Not, operand) => self.literal(operand, !truth)?,
            Kind::Binary(operator @ (Binary::And | Binary::Or), left, right) if self.can_split(condition, right) => {
                // Loosely, a disjunction is not the negation of a conjunction: each part must stay favourable.
                let (mut inputs, is_and) = (Vec::new(), *operator == Binary::And);
                if is_loose && is_and != truth {
                    inputs =
                        vec![self.literal(left, truth)?.negated_if(true), self.literal(right, truth)?.negated_if(true)];
                } else {
                    [left, right].into_iter().try_for_each(|operand| self.conjuncts(operand, is_and, &mut inputs))?;
                }
                self.all(&inputs).negated_if(is_and != truth)
            }
            _ if is_loose => Literal::TRUE,
            Kind::Conditional(test, then, otherwise) if traits.is_timed => {
                cases(self, test, [(then, truth), (otherwise, truth)])?
            }
            Kind::Binary(operator, left, right) if traits.is_timed && !is_real(left) => {
                let agree = (*operator == Binary::Equal) == truth;
                cases(self, left, [(right, agree), (right, !agree)])?
            }
            Kind::Binary(operator, left, right) if traits.is_timed => {
                let (gate, sides) = (self.atom(), [self.compiler.compile(left)?, self.compiler.compile(right)?]);
                let is_linear = !self.traits(left).is_curved && !self.traits(right).is_curved;
                self.circuit.timed.push(TimedAtom { gate, sides, operator: *operator, is_linear });
                Literal { gate, is_negated: !truth }
            }
            _ => self.untimed_atom(condition)?.negated_if(!truth),
        };
        self.literals.insert((condition.id(), is_loose && truth), literal.negated_if(!truth));
        Ok(literal)
    }

    fn untimed_atom(&mut self, condition: &Expr) -> Result<Literal> {
        let against = |operator: Binary, left: &Expr, right: &Expr| match left.kind() {
            Kind::Variable(variable) if left.ty() != Type::Real => {
                Some((*variable, operator, right.as_constant()?.to_i64()?))
            }
            _ => None,
        };
        let test = match condition.kind() {
            Kind::Variable(variable) => Some((*variable, Binary::GreaterOrEqual, 1)),
            Kind::Binary(operator, left, right) if operator.is_comparison() => {
                against(*operator, left, right).or_else(|| against(operator.mirrored(), right, left))
            }
            _ => None,
        };
        if let Some((variable, operator, value)) = test {
            return Ok(match operator {
                Binary::Equal | Binary::NotEqual => {
                    self.equal(variable, value).negated_if(operator == Binary::NotEqual)
                }
                Binary::GreaterOrEqual | Binary::Less => {
                    self.at_least(variable, value as f64).negated_if(operator == Binary::Less)
                }
                _ => self.at_least(variable, value as f64 + 1.0).negated_if(operator == Binary::LessOrEqual),
            });
        }
        let (gate, code) = (self.atom(), self.compiler.compile(condition)?);
        let reads =
            if condition.has_query() { (0..self.circuit.watches.len()).collect() } else { condition.variables() };
        // One that reads nothing must be computed all the same.
        let first = reads.is_empty().then_some(0);
        reads
            .into_iter()
            .chain(first)
            .for_each(|variable| self.circuit.watches[variable].others.push((code.clone(), gate)));
        Ok(Literal { gate, is_negated: false })
    }

    fn equal(&mut self, variable: VariableId, value: i64) -> Literal {
        match self.network.variables[variable].domain {
            Domain::Range { low, high } if high.saturating_sub(low) < WIDEST_TABLE && (low..=high).contains(&value) => {
                let (watch, place) = (&mut self.circuit.watches[variable], (value - low) as usize);
                watch.equal.resize((high - low + 1) as usize, NONE);
                watch.least = low as f64;
                if watch.equal[place] == NONE {
                    self.circuit.watches[variable].equal[place] = self.atom();
                }
                Literal { gate: self.circuit.watches[variable].equal[place], is_negated: false }
            }
            _ => {
                let ends = [
                    self.at_least(variable, value as f64),
                    self.at_least(variable, value as f64 + 1.0).negated_if(true),
                ];
                self.all(&ends)
            }
        }
    }

    fn at_least(&mut self, variable: VariableId, value: f64) -> Literal {
        let place = self.circuit.watches[variable].at_least.binary_search_by(|known| known.0.total_cmp(&value));
        if let Err(place) = place {
            let gate = self.atom();
            self.circuit.watches[variable].at_least.insert(place, (value, gate));
        }
        Literal {
            gate: self.circuit.watches[variable].at_least[place.unwrap_or_else(|place| place)].1,
            is_negated: false,
        }
    }
}
