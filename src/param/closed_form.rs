//! Turns a circuit into a rational function: by multiplying it out, or by interpolating its values.

use num_rational::BigRational;
use num_traits::One;
use rustc_hash::FxHashMap;

use super::circuit::{Circuit, Form, Gate, Node};
use super::program::Program;
use super::quantity::{Quantity, Solution, divides_by_zero};
use super::residues::Residues;
use crate::algebra::{Element, Factored, Formula, Halt, Meter, Ring, interpolate};
use crate::limits::{Monitor, Status};
use crate::model::error::Result;
use crate::model::interval::Interval;
use crate::model::operator::Binary;

/// The work that may go into making a formula shorter.
const POLISH: u64 = 200_000;
const FIRST_TURN: u64 = 50_000;
/// The points that interpolation needs multiply with each parameter.
const MOST_INTERPOLATED: usize = 4;

/// In lowest terms.
pub(crate) struct ClosedForm {
    pub(super) factored: Factored,
    /// Whether it is one less the factored function, as suits the chance that not all goes well.
    pub(super) is_complement: bool,
    pub formula: Formula,
}

impl ClosedForm {
    /// `None` if it takes more than so much work. The solution is finite.
    pub fn new(quantity: &Quantity, solution: &Solution, budget: u64, monitor: &Monitor) -> Result<Option<Self>> {
        let Solution { circuit, root, complement } = solution;
        let cheaper = complement.filter(|&complement| 2.0 * circuit.cost(complement) < circuit.cost(*root));
        let mut ring = Ring::new(Meter::new(monitor, budget));
        let element = match expand(circuit, cheaper.unwrap_or(*root), &mut ring, budget, monitor) {
            Ok(element) => element.ok_or_else(|| divides_by_zero(quantity.span))?,
            Err(Halt::Stopped(stop)) => return Err(stop.into()),
            Err(Halt::TooLarge) => return Ok(None),
        };
        let first = Self::polished(&element, cheaper.is_some(), &mut ring, monitor);
        ring.meter = Meter::new(monitor, POLISH / 10);
        let other = (quantity.range == Interval::UNIT)
            .then(|| ring.plus(&Element::constant(BigRational::one()), &element.negated()));
        let other = other.and_then(|other| Some(Self::polished(&other.ok()?, cheaper.is_none(), &mut ring, monitor)));
        let length = |form: &Self| form.formula.length() * if form.is_complement { 5 } else { 4 };
        Ok([first].into_iter().chain(other).min_by_key(length))
    }

    fn polished<'a>(element: &Element, is_complement: bool, ring: &mut Ring<'a>, monitor: &'a Monitor) -> Self {
        ring.meter = Meter::new(monitor, POLISH);
        _ = ring.split_further(element);
        let factored = element.to_factored();
        let formula = if is_complement { factored.formula().complement() } else { factored.formula() };
        Self { factored, is_complement, formula }
    }

    /// The parameters that it depends on, in ascending order.
    pub fn parameters(&self) -> Vec<usize> {
        self.factored.variables().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// Whether its value at a point is a fraction short enough to be worth computing.
    pub fn is_short_at(&self, point: &[BigRational]) -> bool {
        const MOST_BITS: u64 = 500_000;
        let bits = |(variable, degree): (usize, u16)| {
            u64::from(degree) * point[variable].numer().bits().max(point[variable].denom().bits())
        };
        let powers = self
            .factored
            .factors
            .iter()
            .map(|(base, exponent)| base.degrees().powers().map(bits).sum::<u64>() as f64 * exponent.abs() as f64);
        powers.sum::<f64>() <= MOST_BITS as f64
    }

    /// `None` at a pole.
    pub fn at(&self, point: &[BigRational]) -> Option<BigRational> {
        let value = self.factored.at(point)?;
        // Taking it from one leaves a fraction in lowest terms.
        Some(if self.is_complement {
            BigRational::new_raw(value.denom() - value.numer(), value.denom().clone())
        } else {
            value
        })
    }
}

/// `None` if it divides by zero. Neither way is always the quicker, so they take turns with ever larger budgets.
fn expand<'a>(
    circuit: &Circuit,
    root: Node,
    ring: &mut Ring<'a>,
    budget: u64,
    monitor: &'a Monitor,
) -> std::result::Result<Option<Element>, Halt> {
    let mut expansion = Expansion::new(circuit, root);
    // Without many cycles the degrees stay low, and the factors are worth keeping.
    let cost = circuit.cost(root);
    let mut turn = FIRST_TURN + if cost < 1e7 { cost as u64 + 100 * expansion.pending.len() as u64 } else { 0 };
    let mut program = None;
    loop {
        ring.meter = Meter::new(monitor, turn.min(budget / 2));
        match expansion.resume(ring, monitor) {
            Err(Halt::TooLarge) => {}
            outcome => return outcome,
        }
        let program = program.get_or_insert_with(|| Program::of_circuit(circuit, root));
        let variables: Vec<_> = program.variables().collect();
        if (1..=MOST_INTERPOLATED).contains(&variables.len()) {
            monitor.begin("interpolating");
            let (trial, meter) =
                (Meter::new(monitor, turn.saturating_mul(16).min(budget / 2)), Meter::new(monitor, budget));
            match interpolate(&Residues::new(program, monitor), &variables, &trial, &meter) {
                Err(Halt::TooLarge) => {}
                outcome => return outcome.map(|function| Some(ring.element(&function))),
            }
        }
        if turn >= budget / 2 {
            return Err(Halt::TooLarge);
        }
        turn = turn.saturating_mul(4);
    }
}

/// Gate by gate, so that it can go on where its work ran out.
struct Expansion<'a> {
    circuit: &'a Circuit,
    uses: Vec<u32>,
    /// The last comes first.
    pending: Vec<usize>,
    elements: FxHashMap<Node, Element>,
}

impl<'a> Expansion<'a> {
    fn new(circuit: &'a Circuit, root: Node) -> Self {
        let uses = circuit.uses(root, Form::Short);
        Self {
            circuit,
            pending: (0..uses.len()).rev().filter(|&node| uses[node] > 0).collect(),
            uses,
            elements: FxHashMap::default(),
        }
    }

    fn resume(&mut self, ring: &mut Ring, monitor: &Monitor) -> std::result::Result<Option<Element>, Halt> {
        while let Some(&node) = self.pending.last() {
            let fraction = Some(node as f64 / self.uses.len() as f64);
            monitor.report(Status { phase: "multiplying out", fraction, bounds: None });
            let (element, operands) = match &self.circuit.gates[node] {
                Gate::Input(value) => {
                    (ring.element(&value.to_function().expect("an input is a rational function")), &[][..])
                }
                Gate::Either([short, _]) => (self.elements[short].clone(), &[*short][..]),
                Gate::Operation(operator, a, b) => {
                    let element = match (operator, &self.elements[a], &self.elements[b]) {
                        (Binary::Add, a, b) => ring.plus(a, b)?,
                        (Binary::Subtract, a, b) => ring.plus(a, &b.negated())?,
                        (Binary::Multiply, a, b) => ring.times(a, b)?,
                        (_, _, b) if b.is_zero() => return Ok(None),
                        (_, a, b) => ring.over(a, b)?,
                    };
                    (element, &[*a, *b][..])
                }
            };
            for operand in operands {
                self.uses[*operand as usize] -= 1;
                if self.uses[*operand as usize] == 0 {
                    self.elements.remove(operand);
                }
            }
            self.elements.insert(node as Node, element);
            self.pending.pop();
        }
        Ok(self.elements.remove(&(self.uses.len() as Node - 1)))
    }
}
