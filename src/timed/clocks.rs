//! How a model uses its clocks: what it compares them with, and whether strictly.

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};
use rustc_hash::FxHashSet;

use super::zone::{Zone, add_to_union, bound, meet_of_unions};
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, Kind, Type, VariableId};
use crate::model::network::{Domain, Network};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::rational::{Rational, common_unit};

/// The variables that one bound depends on may have so many valuations.
const MOST_VALUATIONS: u64 = 1 << 20;
/// In units. Sums of a few still fit a word.
const GREATEST_CONSTANT: i64 = 1 << 48;

pub(super) struct Clocks {
    /// The variable of each clock, from clock 1 on.
    pub variables: Vec<VariableId>,
    /// Every constant is a multiple of it.
    pub unit: Rational,
    /// For each clock of a zone, its greatest constant in units. The last is a spare one that the model does not see.
    pub maxima: Vec<i64>,
    /// A constraint that integers cannot stand for: a strict one, or one on a difference.
    pub open_constraint: Option<Expr>,
    with_clocks: FxHashSet<ExprId>,
}

struct Survey<'a> {
    network: &'a Network,
    clocks: Clocks,
    visited: FxHashSet<ExprId>,
    /// Conditions, with the truth that is asked of them.
    seen: FxHashSet<(ExprId, bool)>,
    constants: Vec<(usize, BigRational)>,
}

impl Clocks {
    pub fn of(network: &Network) -> Result<Self> {
        let variables: Vec<_> =
            (0..network.variables.len()).filter(|&id| network.variables[id].domain == Domain::Clock).collect();
        let (maxima, with_clocks) = (vec![0; variables.len() + 2], FxHashSet::default());
        let clocks = Self { variables, unit: Rational::ONE, maxima, open_constraint: None, with_clocks };
        let mut survey = Survey {
            network,
            clocks,
            visited: FxHashSet::default(),
            seen: FxHashSet::default(),
            constants: Vec::new(),
        };
        survey.model()?;
        let Survey { mut clocks, constants, .. } = survey;
        let unit = common_unit(constants.iter().map(|(_, constant)| constant));
        for (clock, constant) in constants {
            let units = (constant.abs() / &unit).to_integer().to_i64().filter(|units| *units < GREATEST_CONSTANT);
            let span = network.variables[clocks.variables[clock - 1]].span;
            let units =
                units.ok_or_else(|| Error::new(span, "the constants of this clock span more than 14 digits"))?;
            clocks.maxima[clock] = clocks.maxima[clock].max(units);
        }
        Ok(Self { unit: unit.into(), ..clocks })
    }

    pub fn clock_of(&self, variable: VariableId) -> Option<usize> {
        self.variables.binary_search(&variable).ok().map(|place| place + 1)
    }

    pub fn refuse_in(&self, expr: &Expr, role: &str) -> Result<()> {
        if expr.variables().into_iter().any(|variable| self.clock_of(variable).is_some()) {
            return Err(Error::new(expr.span(), format!("{role} must not read a clock")));
        }
        Ok(())
    }

    pub fn spare(&self) -> usize {
        self.maxima.len() - 1
    }

    pub fn everything(&self) -> Zone {
        Zone::everything(self.maxima.len())
    }

    /// The whole units in a time, and whether any is left over. `None` if it is no fraction, or enormous.
    pub fn in_units(&self, time: &Number) -> Option<(i64, bool)> {
        let units = time.as_exact()? / &self.unit;
        Some((units.floor().to_i64().filter(|units| units.abs() < GREATEST_CONSTANT)?, units.floor() != units))
    }

    /// Where a guard or invariant of the model is true, or false. `state` has all clocks at 0. `None` if it has no value.
    pub fn zones(&self, condition: &Expr, truth: bool, state: &[i64]) -> Option<Vec<Zone>> {
        if !self.with_clocks.contains(&condition.id()) {
            return Some(Vec::from_iter((condition.value_in(state).truth()? == truth).then(|| self.everything())));
        }
        let both = |(left, is_left): (&Expr, bool), (right, is_right): (&Expr, bool)| {
            let left = self.zones(left, is_left, state)?;
            Some(if left.is_empty() { left } else { meet_of_unions(&left, &self.zones(right, is_right, state)?) })
        };
        let either = |mut left: Vec<Zone>, right: &dyn Fn() -> Option<Vec<Zone>>| {
            if !left.contains(&self.everything()) {
                right()?.iter().for_each(|zone| _ = add_to_union(&mut left, zone));
            }
            Some(left)
        };
        match condition.kind() {
            Kind::Unary(_, operand) => self.zones(operand, !truth, state),
            Kind::Binary(operator @ (Binary::And | Binary::Or), left, right) if (*operator == Binary::And) == truth => {
                both((left, truth), (right, truth))
            }
            Kind::Binary(Binary::And | Binary::Or, left, right) => {
                either(self.zones(left, truth, state)?, &|| self.zones(right, truth, state))
            }
            Kind::Conditional(test, then, otherwise) => {
                either(both((test, true), (then, truth))?, &|| both((test, false), (otherwise, truth)))
            }
            Kind::Binary(operator, left, right) if left.ty() == Type::Bool => {
                let agree = (*operator == Binary::Equal) == truth;
                either(both((left, true), (right, agree))?, &|| both((left, false), (right, !agree)))
            }
            Kind::Binary(operator, left, right) => {
                let (first, second) = self.difference(left, right).ok()?;
                let (limit, _) =
                    self.in_units(&Binary::Subtract.apply(&right.value_in(state), &left.value_in(state)))?;
                let below = |is_strict| self.everything().constrained(first, second, bound(limit, is_strict));
                let above = |is_strict| self.everything().constrained(second, first, bound(-limit, is_strict));
                let zones = match [-1, 0, 1].map(|side| operator.accepts(side.cmp(&0)) == truth) {
                    [true, false, true] => [below(true), above(true)],
                    [true, is_closed, _] => [below(!is_closed), None],
                    [_, is_closed, true] => [above(!is_closed), None],
                    _ => [below(false).zip(above(false)).and_then(|(below, above)| below.meet(&above)), None],
                };
                Some(zones.into_iter().flatten().collect())
            }
            _ => None,
        }
    }

    /// The clock that one side has more than the other, and the one that it has less. Either may be clock 0.
    fn difference(&self, left: &Expr, right: &Expr) -> Result<(usize, usize)> {
        let (mut clocks, mut pending) = ([0, 0], vec![(left, 0), (right, 1)]);
        while let Some((expr, side)) = pending.pop() {
            match expr.kind() {
                _ if !self.with_clocks.contains(&expr.id()) => {}
                Kind::Variable(variable) if clocks[side] == 0 => clocks[side] = self.clock_of(*variable).unwrap_or(0),
                Kind::Unary(Unary::Negate, operand) => pending.push((operand, 1 - side)),
                Kind::Binary(Binary::Add, left, right) => pending.extend([(left, side), (right, side)]),
                Kind::Binary(Binary::Subtract, left, right) => pending.extend([(left, side), (right, 1 - side)]),
                _ => {
                    return Err(Error::new(
                        expr.span(),
                        "only a clock, or the difference of two, can be compared with a bound",
                    ));
                }
            }
        }
        Ok((clocks[0], clocks[1]))
    }
}

impl Survey<'_> {
    fn model(&mut self) -> Result<()> {
        let network = self.network;
        for (&variable, clock) in self.clocks.variables.iter().zip(1..) {
            self.constants
                .push((clock, BigRational::from_integer(network.variables[variable].initial.unwrap_or(0).into())));
        }
        network.invariants.iter().try_for_each(|invariant| self.condition(invariant, true))?;
        network.initial.iter().try_for_each(|initial| self.clocks.refuse_in(initial, "the initial condition"))?;
        for edge in network.automata.iter().flat_map(|automaton| &automaton.edges) {
            self.condition(&edge.guard, true)?;
            for branch in &edge.branches {
                self.clocks.refuse_in(&branch.weight, "a probability")?;
                for assignment in &branch.assignments {
                    self.clocks.refuse_in(&assignment.value, "an update")?;
                    if let Some(clock) = self.clocks.clock_of(assignment.variable) {
                        self.note_values(&assignment.value, &[clock], |state| assignment.value.value_in(state))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn has_clock(&mut self, expr: &Expr) -> bool {
        if self.visited.insert(expr.id()) {
            let is_clock = matches!(expr.kind(), Kind::Variable(variable) if self.clocks.clock_of(*variable).is_some());
            if expr.kind().operands().fold(is_clock, |found, operand| self.has_clock(operand) | found) {
                self.clocks.with_clocks.insert(expr.id());
            }
        }
        self.clocks.with_clocks.contains(&expr.id())
    }

    fn condition(&mut self, condition: &Expr, truth: bool) -> Result<()> {
        if !self.has_clock(condition) || !self.seen.insert((condition.id(), truth)) {
            return Ok(());
        }
        let parts = match condition.kind() {
            Kind::Unary(_, operand) => vec![(operand, !truth)],
            Kind::Binary(Binary::And | Binary::Or, left, right) => vec![(left, truth), (right, truth)],
            Kind::Conditional(test, then, otherwise) => {
                vec![(test, true), (test, false), (then, truth), (otherwise, truth)]
            }
            Kind::Binary(_, left, right) if left.ty() == Type::Bool => {
                vec![(left, true), (left, false), (right, true), (right, false)]
            }
            Kind::Binary(operator, left, right) => {
                let (first, second) = self.clocks.difference(left, right)?;
                if operator.accepts(std::cmp::Ordering::Equal) != truth || first.min(second) > 0 {
                    self.clocks.open_constraint.get_or_insert(condition.clone());
                }
                return self.note_values(condition, &[first, second], |state| {
                    Binary::Subtract.apply(&left.value_in(state), &right.value_in(state))
                });
            }
            _ => Vec::new(),
        };
        parts.into_iter().try_for_each(|(part, truth)| self.condition(part, truth))
    }

    /// Notes for some clocks every value that something takes, over all values of the variables of an expression.
    fn note_values(&mut self, expr: &Expr, clocks: &[usize], value_in: impl Fn(&[i64]) -> Number) -> Result<()> {
        let refuse = |fault: &str| Error::new(expr.span(), format!("the bound or value of a clock {fault}"));
        let range = |variable: VariableId| match self.network.variables[variable].domain {
            Domain::Bool => Some((variable, 0, 2)),
            Domain::Range { low, high } => Some((variable, low, high.abs_diff(low) + 1)),
            Domain::Clock => Some((variable, 0, 1)),
            _ => None,
        };
        let ranges: Option<Vec<_>> = expr.variables().into_iter().map(range).collect();
        let ranges = ranges.ok_or_else(|| refuse("must not depend on an unbounded variable"))?;
        let count = ranges.iter().fold(1, |count: u64, range| count.saturating_mul(range.2));
        if count > MOST_VALUATIONS {
            return Err(refuse("depends on variables with more than a million valuations"));
        }
        let (mut state, mut values) = (vec![0; self.network.variables.len()], FxHashSet::default());
        for mut place in 0..count {
            for &(variable, low, size) in &ranges {
                (state[variable], place) = (low + (place % size) as i64, place / size);
            }
            match value_in(&state) {
                Number::Exact(value) => _ = values.insert(value),
                Number::Irrational(_) => return Err(refuse("must be a fraction")),
                // A fault counts only in a state that is reached.
                _ => {}
            }
        }
        let clocks = clocks.iter().filter(|&&clock| clock > 0);
        self.constants.extend(clocks.flat_map(|&clock| values.iter().map(move |value| (clock, value.to_big()))));
        Ok(())
    }
}
