//! Arithmetic circuits over the parameters. Equal gates are one, so what a model repeats is computed once.

use rustc_hash::FxHashMap;

use crate::algebra::Halt;
use crate::limits::Monitor;
use crate::model::number::Number;
use crate::model::operator::Binary;

/// A gate's place. Its operands come before it.
pub(super) type Node = u32;

pub(super) const ZERO: Node = 0;
pub(super) const ONE: Node = 1;
/// Whatever it is combined with is infinite too.
pub(super) const INFINITY: Node = 2;

/// Longer fractions are left as gates, which intervals evaluate at no extra cost.
const LONGEST_FOLDED: u64 = 256;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gate {
    /// A fraction or a rational function.
    Input(Number),
    /// One of the four arithmetic operators.
    Operation(Binary, Node, Node),
    /// One function in two forms, by [`Form`].
    Either([Node; 2]),
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    /// Less work to multiply out.
    Short,
    /// Without subtraction, so that doubles stay accurate.
    Stable,
}

pub(super) struct Circuit {
    pub gates: Vec<Gate>,
    /// A rough guess of each gate's degree.
    degrees: Vec<f32>,
    places: FxHashMap<Gate, Node>,
    most_gates: usize,
}

impl Circuit {
    pub fn new(most_gates: usize) -> Self {
        let most_gates = most_gates.min(Node::MAX as usize / 2);
        let mut circuit = Self { gates: Vec::new(), degrees: Vec::new(), places: FxHashMap::default(), most_gates };
        [Number::ZERO, Number::ONE, Number::INFINITY].iter().for_each(|value| _ = circuit.input(value));
        circuit
    }

    /// To be called now and then while it grows.
    pub fn check(&self, monitor: &Monitor) -> Result<(), Halt> {
        if self.gates.len() > self.most_gates { Err(Halt::TooLarge) } else { Ok(monitor.check()?) }
    }

    fn add(&mut self, gate: Gate) -> Node {
        *self.places.entry(gate).or_insert_with_key(|gate| {
            let of = |node: &Node| self.degrees[*node as usize];
            self.degrees.push(match gate {
                Gate::Input(Number::Parametric(input)) => input.function.degrees().degree() as f32,
                Gate::Input(_) => 0.0,
                Gate::Operation(Binary::Add | Binary::Subtract, a, b) => of(a).max(of(b)),
                Gate::Operation(_, a, b) => of(a) + of(b),
                Gate::Either([short, _]) => of(short),
            });
            self.gates.push(gate.clone());
            self.gates.len() as Node - 1
        })
    }

    pub fn input(&mut self, value: &Number) -> Node {
        self.add(Gate::Input(value.clone()))
    }

    /// The divisor of a division is not [`ZERO`].
    pub fn apply(&mut self, operator: Binary, a: Node, b: Node) -> Node {
        use Binary::*;
        let short = |node: Node| match &self.gates[node as usize] {
            Gate::Input(value @ Number::Exact(exact)) if exact.bits() <= LONGEST_FOLDED => Some(value),
            _ => None,
        };
        match (operator, a, b) {
            (_, INFINITY, _) | (_, _, INFINITY) => INFINITY,
            (Multiply | Divide, ZERO, _) | (Multiply, _, ZERO) => ZERO,
            (Add, ZERO, other)
            | (Add | Subtract, other, ZERO)
            | (Multiply, ONE, other)
            | (Multiply | Divide, other, ONE) => other,
            _ if let (Some(a), Some(b)) = (short(a), short(b)) => self.input(&operator.apply(a, b)),
            (Add | Multiply, ..) => self.add(Gate::Operation(operator, a.min(b), a.max(b))),
            _ => self.add(Gate::Operation(operator, a, b)),
        }
    }

    pub fn plus(&mut self, a: Node, b: Node) -> Node {
        self.apply(Binary::Add, a, b)
    }

    pub fn over(&mut self, a: Node, b: Node) -> Node {
        if a == b { ONE } else { self.apply(Binary::Divide, a, b) }
    }

    /// `sum + a * b`.
    pub fn plus_product(&mut self, sum: Node, a: Node, b: Node) -> Node {
        let product = self.apply(Binary::Multiply, a, b);
        self.plus(sum, product)
    }

    pub fn either(&mut self, short: Node, stable: Node) -> Node {
        let is_input = |node: &Node| matches!(self.gates[*node as usize], Gate::Input(_));
        [short, stable].into_iter().find(is_input).unwrap_or_else(|| self.add(Gate::Either([short, stable])))
    }

    /// How often each gate is an operand on the way to the root, which itself counts once.
    pub fn uses(&self, root: Node, form: Form) -> Vec<u32> {
        let mut uses = vec![0; root as usize + 1];
        uses[root as usize] = 1;
        for node in (0..uses.len()).rev() {
            match self.gates[node] {
                _ if uses[node] == 0 => {}
                Gate::Input(_) => {}
                Gate::Operation(_, a, b) => [a, b].into_iter().for_each(|operand| uses[operand as usize] += 1),
                Gate::Either(forms) => uses[forms[form as usize] as usize] += 1,
            }
        }
        uses
    }

    /// A guess of the work of multiplying it out. Only sums cost anything while products stay factored.
    pub fn cost(&self, root: Node) -> f64 {
        let gates = self.uses(root, Form::Short).into_iter().zip(&self.gates).zip(&self.degrees);
        let sums = gates.filter(|((uses, gate), _)| {
            *uses > 0 && matches!(gate, Gate::Operation(Binary::Add | Binary::Subtract, ..))
        });
        sums.map(|(_, &degree)| f64::from(degree).powi(2)).sum()
    }
}
