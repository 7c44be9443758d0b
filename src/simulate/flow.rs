//! The passing of time in a timed or hybrid automaton. Conditions change only where the two sides of a comparison
//! meet, so time goes from one such event to the next: exactly while all rates are constant, else by Runge-Kutta.

use std::cmp::Ordering;

use super::circuit::{Builder, Literal};
use super::code::Code;
use super::machine::Machine;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, VariableId};
use crate::model::network::Domain;
use crate::model::operator::{Binary, Unary};

/// Sides this near each other, relative to their size or to how far they last moved, have met.
const FUZZ: f64 = 1e-10;
/// The relative error that a step of the integration may make.
const TOLERANCE: f64 = 1e-9;
/// After so many steps of the integration, the properties get a look.
const STEPS_AT_ONCE: usize = 16;

pub(super) struct Dynamics {
    pub invariant: Literal,
    pub clocks: Vec<VariableId>,
    continuous: Vec<VariableId>,
    equations: Vec<Equation>,
    /// The greatest constant that something timed is compared with.
    pub horizon: f64,
}

struct Equation {
    applies: Literal,
    variable: VariableId,
    rate: Code,
    is_constant: bool,
}

/// What lies ahead of a state, and room for working it out.
#[derive(Clone, Default)]
pub(super) struct Flow {
    /// The most that a variable moved in the last delay.
    pub moved: f64,
    /// How the sides of each timed atom compare, now and just after.
    pub signs: Vec<[Ordering; 2]>,
    rates: Vec<f64>,
    /// The time to the next event, if it has been found by integration, and the state then.
    integrated: Option<(f64, Vec<f64>)>,
    is_straight: bool,
    next_event: f64,
}

impl Dynamics {
    pub fn new(builder: &mut Builder) -> Result<Self> {
        let network = builder.network;
        let [clocks, continuous] = [Domain::Clock, Domain::Continuous]
            .map(|domain| (0..network.variables.len()).filter(|&id| network.variables[id].domain == domain).collect());
        let mut dynamics = Self { invariant: Literal::TRUE, clocks, continuous, equations: Vec::new(), horizon: 0.0 };
        let mut violations = Vec::new();
        network
            .invariants
            .iter()
            .try_for_each(|invariant| dynamics.take_apart(builder, invariant, &[], &mut violations))?;
        dynamics.invariant =
            builder.all(&violations.iter().map(|violation| violation.negated_if(true)).collect::<Vec<_>>());
        let sides = builder.circuit.timed.iter().flat_map(|atom| &atom.sides);
        dynamics.horizon = sides
            .filter_map(|side| if let Code::Constant(value) = side { Some(value.abs()) } else { None })
            .fold(0.0, f64::max);
        Ok(dynamics)
    }

    /// Sorts a part of an invariant, which must hold given some premises, into equations and ways to break it.
    fn take_apart(
        &mut self,
        builder: &mut Builder,
        part: &Expr,
        premises: &[Literal],
        violations: &mut Vec<Literal>,
    ) -> Result<()> {
        let given = |literal: Literal| [premises, &[literal]].concat();
        match part.kind() {
            _ if !builder.traits(part).has_derivative => {
                let broken = builder.literal(part, false)?;
                violations.push(builder.all(&given(broken)));
            }
            Kind::Binary(Binary::And, left, right) => {
                [left, right].into_iter().try_for_each(|part| self.take_apart(builder, part, premises, violations))?
            }
            Kind::Binary(Binary::Or, left, right) => {
                let (excuse, rest) = if builder.traits(left).has_derivative { (right, left) } else { (left, right) };
                let premise = builder.literal(excuse, false)?;
                self.take_apart(builder, rest, &given(premise), violations)?;
            }
            Kind::Conditional(test, then, otherwise) => {
                for (truth, part) in [(true, then), (false, otherwise)] {
                    let premise = builder.literal(test, truth)?;
                    self.take_apart(builder, part, &given(premise), violations)?;
                }
            }
            Kind::Unary(Unary::Not, operand) if let Kind::Unary(Unary::Not, part) = operand.kind() => {
                self.take_apart(builder, part, premises, violations)?
            }
            Kind::Binary(Binary::Equal, left, right)
                if let ((Kind::Derivative(variable), _), rate, _) | ((_, Kind::Derivative(variable)), _, rate) =
                    ((left.kind(), right.kind()), right, left) =>
            {
                let (applies, is_constant) = (builder.all(premises), !builder.traits(rate).is_timed);
                self.equations.push(Equation {
                    applies,
                    variable: *variable,
                    rate: builder.compiler.compile(rate)?,
                    is_constant,
                });
            }
            // The compiler words the refusal.
            _ => _ = builder.compiler.compile(part)?,
        }
        Ok(())
    }

    /// NaN for a variable that has no equation.
    fn rates(&self, machine: &mut Machine, rates: &mut Vec<f64>) {
        rates.clear();
        rates.resize(machine.environment.values.len(), 0.0);
        self.clocks.iter().for_each(|&clock| rates[clock] = 1.0);
        self.continuous.iter().for_each(|&variable| rates[variable] = f64::NAN);
        for equation in &self.equations {
            if machine.holds(equation.applies) {
                rates[equation.variable] = equation.rate.run(&mut machine.environment);
            }
        }
    }
}

fn set_values(machine: &mut Machine, start: &[f64], rates: &[f64], time: f64) {
    let moved = start.iter().zip(rates).map(|(start, rate)| if rate.is_nan() { *start } else { start + rate * time });
    machine.environment.values.iter_mut().zip(moved).for_each(|(value, moved)| *value = moved);
    machine.environment.epoch += 1;
}

impl Flow {
    /// For each timed atom, its left side less its right, or 0 if they have met.
    fn gaps(&self, machine: &mut Machine) -> Vec<f64> {
        let gaps = machine.program.circuit.timed.iter().map(|atom| {
            let [left, right] = [0, 1].map(|side| atom.sides[side].run(&mut machine.environment));
            if (left - right).abs() <= FUZZ * left.abs().min(right.abs()).max(self.moved) { 0.0 } else { left - right }
        });
        let gaps = gaps.collect();
        // These are computed whether or not the conditions around them ask for it.
        machine.environment.fault = None;
        gaps
    }

    /// Sets the atoms as they are now, or just after.
    pub fn show(&self, machine: &mut Machine, is_after: bool) {
        for (atom, signs) in machine.program.circuit.timed.iter().zip(&self.signs) {
            machine.set_atom(atom.gate, atom.operator.accepts(signs[usize::from(is_after)]));
        }
        machine.reweigh();
    }

    /// Works out how the atoms stand, and sets them as they are now.
    pub fn survey(&mut self, machine: &mut Machine, dynamics: &Dynamics) {
        let (atoms, sign) =
            (&machine.program.circuit.timed, |gap: f64| gap.partial_cmp(&0.0).unwrap_or(Ordering::Greater));
        let (start, gaps) = (machine.environment.values.clone(), self.gaps(machine));
        self.signs.clear();
        self.signs.extend(gaps.iter().map(|&gap| [sign(gap); 2]));
        self.show(machine, false);
        dynamics.rates(machine, &mut self.rates);
        self.is_straight = atoms.iter().all(|atom| atom.is_linear)
            && dynamics.equations.iter().all(|equation| equation.is_constant || !machine.holds(equation.applies));
        // Far enough that rounding does not blur the slope.
        let probe = if self.is_straight {
            start.iter().fold(self.moved.max(dynamics.horizon).max(1.0), |most, value| most.max(value.abs()))
        } else {
            1e-6
        };
        set_values(machine, &start, &self.rates, probe);
        (self.next_event, self.integrated) = (f64::INFINITY, None);
        for (place, later) in self.gaps(machine).into_iter().enumerate() {
            let (gap, change) = (gaps[place], later - gaps[place]);
            if gap == 0.0 {
                self.signs[place][1] = sign(later);
            } else if gap * change < 0.0 && change.abs() > FUZZ * gap.abs() {
                self.next_event = self.next_event.min(gap / (-change / probe));
            }
        }
        set_values(machine, &start, &self.rates, 0.0);
    }

    /// The time for which the atoms stay as they are just after now. It may be infinite, or less than it could be.
    pub fn time_to_event(&mut self, machine: &mut Machine, dynamics: &Dynamics) -> Result<f64> {
        if let Some(&variable) = dynamics.continuous.iter().find(|&&variable| !self.rates[variable].is_finite()) {
            let variable = &machine.program.network.variables[variable];
            return Err(self.no_rate(machine, variable));
        }
        if self.is_straight {
            return Ok(self.next_event);
        }
        let start = machine.environment.values.clone();
        let time = self.integrate(machine, dynamics, f64::INFINITY);
        self.integrated = Some((time, std::mem::replace(&mut machine.environment.values, start)));
        machine.environment.epoch += 1;
        Ok(time)
    }

    fn no_rate(&self, machine: &Machine, variable: &crate::model::network::Variable) -> Error {
        machine
            .refuse(Some(variable.span), &format!("`{}` has no finite derivative", variable.name))
            .with_hint("give it one wherever time can pass")
    }

    /// No further than the next event.
    pub fn advance(&mut self, machine: &mut Machine, dynamics: &Dynamics, time: f64) {
        let start = machine.environment.values.clone();
        match &self.integrated {
            None => set_values(machine, &start, &self.rates, time),
            Some((whole, end)) if *whole == time => set_values(machine, end, &self.rates, 0.0),
            Some(_) => _ = self.integrate(machine, dynamics, time),
        }
        self.moved =
            start.iter().zip(&machine.environment.values).map(|(old, new)| (new - old).abs()).fold(0.0, f64::max);
    }

    /// Goes on until an event, a limit or some steps, and gives the time.
    fn integrate(&self, machine: &mut Machine, dynamics: &Dynamics, limit: f64) -> f64 {
        let has_event = |machine: &mut Machine| {
            self.gaps(machine)
                .iter()
                .zip(&self.signs)
                .any(|(gap, signs)| gap.partial_cmp(&0.0).is_some_and(|sign| sign != signs[1]))
        };
        let (mut time, mut step, mut taken) = (0.0, (self.moved / 8.0).clamp(1e-3, 1.0), 0);
        while time < limit && (taken < STEPS_AT_ONCE || limit.is_finite()) {
            let (start, length) = (machine.environment.values.clone(), step.min(limit - time));
            let coarse = runge_kutta(machine, dynamics, &start, length);
            let middle = runge_kutta(machine, dynamics, &start, length / 2.0);
            let has_early_event = has_event(machine);
            let fine = runge_kutta(machine, dynamics, &middle, length / 2.0);
            let errors = coarse
                .iter()
                .zip(&fine)
                .zip(&start)
                .map(|((coarse, fine), start)| (coarse - fine).abs() / (fine.abs() + start.abs()).max(1e-12));
            let error = errors.fold(0.0, f64::max) / 15.0;
            step = length * (0.9 * (TOLERANCE / error).sqrt().sqrt()).clamp(0.1, 2.0);
            if error > TOLERANCE && length > 1e-12 {
                set_values(machine, &start, &start, 0.0);
                continue;
            }
            if has_early_event || has_event(machine) {
                let (mut before, mut after) = (0.0, if has_early_event { length / 2.0 } else { length });
                for _ in 0..50 {
                    let middle = f64::midpoint(before, after);
                    runge_kutta(machine, dynamics, &start, middle);
                    *(if has_event(machine) { &mut after } else { &mut before }) = middle;
                }
                // A hair further, so that sides which only just count as met do so on a second look too.
                runge_kutta(machine, dynamics, &start, after * (1.0 + 1e-12));
                return time + after;
            }
            (time, taken) = (time + length, taken + 1);
        }
        time
    }
}

/// One classical step of the fourth order. The machine is left at its end.
fn runge_kutta(machine: &mut Machine, dynamics: &Dynamics, start: &[f64], length: f64) -> Vec<f64> {
    let (mut rates, mut mean) = (vec![0.0; start.len()], vec![0.0; start.len()]);
    for (ahead, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
        set_values(machine, start, &rates, ahead * length);
        dynamics.rates(machine, &mut rates);
        mean.iter_mut().zip(&rates).for_each(|(mean, rate)| *mean += rate * weight / 6.0);
    }
    set_values(machine, start, &mean, length);
    machine.environment.values.clone()
}
