//! Multiplies a circuit out into a rational function.

use num_rational::BigRational;
use num_traits::One;

use super::circuit::{Circuit, Form, Gate, Node};
use super::quantity::{Quantity, Solution, divides_by_zero};
use crate::algebra::{Element, Factored, Formula, Halt, Meter, Ring};
use crate::limits::{Monitor, Status};
use crate::model::error::Result;
use crate::model::interval::Interval;
use crate::model::operator::Binary;

/// The work that may go into making a formula shorter.
const POLISH: u64 = 200_000;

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
        let element = match multiply_out(circuit, cheaper.unwrap_or(*root), &mut ring, monitor) {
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

/// `None` if it divides by zero.
fn multiply_out(
    circuit: &Circuit,
    root: Node,
    ring: &mut Ring,
    monitor: &Monitor,
) -> std::result::Result<Option<Element>, Halt> {
    let mut uses = circuit.uses(root, Form::Short);
    let needed: Vec<_> = (0..uses.len()).filter(|&node| uses[node] > 0).collect();
    let mut elements: Vec<Option<Element>> = vec![None; uses.len()];
    for (done, &node) in needed.iter().enumerate() {
        monitor.report(Status {
            phase: "multiplying out",
            fraction: Some(done as f64 / needed.len() as f64),
            bounds: None,
        });
        // Its last use frees an operand.
        let mut operand = |node: Node| {
            uses[node as usize] -= 1;
            let slot = &mut elements[node as usize];
            if uses[node as usize] == 0 { slot.take() } else { slot.clone() }.expect("operands come first")
        };
        elements[node] = Some(match &circuit.gates[node] {
            Gate::Input(value) => ring.element(&value.to_function().expect("an input is a rational function")),
            Gate::Either(forms) => operand(forms[Form::Short as usize]),
            Gate::Operation(operator, a, b) => match (operator, operand(*a), operand(*b)) {
                (Binary::Add, a, b) => ring.plus(&a, &b)?,
                (Binary::Subtract, a, b) => ring.plus(&a, &b.negated())?,
                (Binary::Multiply, a, b) => ring.times(&a, &b)?,
                (_, _, b) if b.is_zero() => return Ok(None),
                (_, a, b) => ring.over(&a, &b)?,
            },
        });
    }
    Ok(elements.pop().flatten())
}
