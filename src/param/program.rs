//! A function of the parameters as straight-line code on intervals, with its gradient by the reverse mode.

use num_rational::BigRational;
use rustc_hash::FxHashMap;

use super::circuit::{Circuit, Form, Gate, Node};
use super::closed_form::ClosedForm;
use super::enclosure::{Affine, Enclosure, FOLLOWED};
use super::quantity::Solution;
use crate::algebra::{Factored, Function, Meter, Polynomial};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;

/// The place of an earlier step.
pub(super) type Register = u32;

/// Variables, and the polynomials in others that are equal to them wherever the program will be run.
pub(crate) type Substitution = [(usize, Polynomial)];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Step {
    /// Its bounds, and its place among the fractions.
    Constant(Interval, u32),
    Variable(usize),
    Operation(Binary, Register, Register),
    /// The exponent is at least 2.
    Power(Register, u32),
}

pub(crate) struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) fractions: Vec<Number>,
    pub(super) result: Register,
}

struct Compiler<'a> {
    steps: Vec<Step>,
    places: FxHashMap<Step, Register>,
    fractions: FxHashMap<Number, u32>,
    substitution: &'a Substitution,
}

impl Program {
    /// From the closed form if that is about as short as the circuit, and its terms do not cancel at a typical point.
    pub fn new(
        solution: &Solution,
        closed_form: Option<&ClosedForm>,
        substitution: &Substitution,
        typical: &[f64],
    ) -> Self {
        const MOST_CANCELLATION: f64 = 1e-11;
        let of_circuit =
            Compiler::run(substitution, |compiler| compiler.circuit(&solution.circuit, solution.root, Form::Stable));
        let is_short = |form: &&ClosedForm| form.formula.length() <= 2000 + 20 * of_circuit.size();
        let of_form = closed_form.filter(is_short).map(|form| {
            Compiler::run(substitution, |compiler| {
                let (one, product) = (compiler.constant(Number::ONE), compiler.factored(&form.factored));
                if form.is_complement {
                    compiler.emit(Step::Operation(Binary::Subtract, one, product))
                } else {
                    product
                }
            })
        });
        let is_accurate = |program: &Self| {
            let value = program.value_at(typical);
            value.width() <= MOST_CANCELLATION * value.least_magnitude()
                || value.width() <= of_circuit.value_at(typical).width()
        };
        of_form.filter(is_accurate).unwrap_or(of_circuit)
    }

    /// For exact arithmetic, which needs no stable form.
    pub(super) fn of_circuit(circuit: &Circuit, root: Node) -> Self {
        Compiler::run(&[], |compiler| compiler.circuit(circuit, root, Form::Short))
    }

    pub fn of_function(function: &Function) -> Self {
        Compiler::run(&[], |compiler| compiler.factored(&Factored::new(function)))
    }

    pub fn size(&self) -> usize {
        self.steps.len()
    }

    /// The variables that it reads, each once.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.steps.iter().filter_map(|step| if let Step::Variable(variable) = step { Some(*variable) } else { None })
    }

    pub fn value_at(&self, point: &[f64]) -> Interval {
        self.run(|variable| Interval::point(point[variable]))[self.result as usize]
    }

    /// Bounds on the value over a box, and on each partial derivative.
    pub fn with_gradient(&self, cell: &[Interval]) -> (Interval, Vec<Interval>) {
        self.differentiate(cell.len(), |variable| cell[variable])
    }

    /// The same in affine forms: slower, and far tighter.
    pub(super) fn with_tight_gradient(&self, cell: &[Interval]) -> (Interval, Vec<Interval>) {
        let mut widest: Vec<_> = self.variables().collect();
        let relative = |variable: usize| cell[variable].width() / cell[variable].middle().abs().max(f64::MIN_POSITIVE);
        widest.sort_by(|&a, &b| relative(b).total_cmp(&relative(a)));
        self.differentiate(cell.len(), |variable| {
            match widest.iter().take(FOLLOWED).position(|&other| other == variable) {
                Some(number) => Affine::variable(number, cell[variable]),
                None => cell[variable].into(),
            }
        })
    }

    fn differentiate<T: Enclosure>(&self, count: usize, variable: impl Fn(usize) -> T) -> (Interval, Vec<Interval>) {
        let values = self.run(variable);
        let (mut slopes, mut gradient) = (vec![None; values.len()], vec![Interval::ZERO; count]);
        slopes[self.result as usize] = Some(T::from(Interval::point(1.0)));
        for (place, step) in self.steps.iter().enumerate().rev() {
            let (Some(slope), value) = (slopes[place], |register: Register| values[register as usize]) else {
                continue;
            };
            let mut pass = |register: Register, part: &dyn Fn() -> T| {
                if !matches!(self.steps[register as usize], Step::Constant(..)) {
                    slopes[register as usize] = Some(slopes[register as usize].map_or_else(part, |sum| sum + part()));
                }
            };
            match *step {
                Step::Constant(..) => {}
                Step::Variable(variable) => gradient[variable] = slope.range(),
                Step::Power(base, exponent) => {
                    pass(base, &|| slope * Interval::point(exponent.into()).into() * value(base).power(exponent - 1))
                }
                Step::Operation(operator @ (Binary::Add | Binary::Subtract), a, b) => {
                    pass(a, &|| slope);
                    pass(b, &|| if operator == Binary::Add { slope } else { -slope });
                }
                Step::Operation(Binary::Multiply, a, b) => {
                    pass(a, &|| slope * value(b));
                    pass(b, &|| slope * value(a));
                }
                Step::Operation(_, a, b) => {
                    let scaled = slope.over(value(b));
                    pass(a, &|| scaled);
                    pass(b, &|| -(scaled * values[place]));
                }
            }
        }
        (values[self.result as usize].range(), gradient)
    }

    fn run<T: Enclosure>(&self, variable: impl Fn(usize) -> T) -> Vec<T> {
        let mut values: Vec<T> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            values.push(match *step {
                Step::Constant(value, _) => value.into(),
                Step::Variable(number) => variable(number),
                Step::Power(base, exponent) => values[base as usize].power(exponent),
                Step::Operation(operator, a, b) => match (operator, values[a as usize], values[b as usize]) {
                    (Binary::Add, a, b) => a + b,
                    (Binary::Subtract, a, b) => a - b,
                    (Binary::Multiply, a, b) => a * b,
                    (_, a, b) => a.over(b),
                },
            });
        }
        values
    }
}

impl<'a> Compiler<'a> {
    fn run(substitution: &'a Substitution, compile: impl FnOnce(&mut Self) -> Register) -> Program {
        let mut compiler =
            Self { steps: Vec::new(), places: FxHashMap::default(), fractions: FxHashMap::default(), substitution };
        let result = compile(&mut compiler);
        let mut fractions = vec![Number::ZERO; compiler.fractions.len()];
        compiler.fractions.into_iter().for_each(|(fraction, place)| fractions[place as usize] = fraction);
        Program { steps: compiler.steps, fractions, result }
    }

    fn emit(&mut self, step: Step) -> Register {
        let is_one = |register: Register| {
            matches!(self.steps[register as usize], Step::Constant(Interval { lower: 1.0, upper: 1.0 }, _))
        };
        match step {
            Step::Power(base, 1) => base,
            Step::Operation(Binary::Multiply, a, b) if is_one(a) => b,
            Step::Operation(Binary::Multiply | Binary::Divide, a, b) if is_one(b) => a,
            _ => *self.places.entry(step).or_insert_with(|| {
                self.steps.push(step);
                self.steps.len() as Register - 1
            }),
        }
    }

    fn circuit(&mut self, circuit: &Circuit, root: Node, form: Form) -> Register {
        let uses = circuit.uses(root, form);
        let mut registers = vec![0; uses.len()];
        for (node, gate) in circuit.gates[..uses.len()].iter().enumerate().filter(|gate| uses[gate.0] > 0) {
            registers[node] = match gate {
                Gate::Input(value) => match value.to_function().filter(|_| value.is_parametric()) {
                    Some(function) => self.factored(&Factored::new(&function)),
                    None => self.constant(value.clone()),
                },
                Gate::Operation(operator, a, b) => {
                    self.emit(Step::Operation(*operator, registers[*a as usize], registers[*b as usize]))
                }
                Gate::Either(forms) => registers[forms[form as usize] as usize],
            };
        }
        registers[root as usize]
    }

    fn factored(&mut self, factored: &Factored) -> Register {
        let mut sides =
            [Number::Exact(factored.coefficient.clone().into()), Number::ONE].map(|value| self.constant(value));
        for (base, exponent) in &factored.factors {
            let meter = &Meter::brief();
            let substituted = self
                .substitution
                .iter()
                .try_fold(base.clone(), |base, (variable, value)| base.substituted(*variable, value, meter));
            let base = self.polynomial(substituted.as_ref().unwrap_or(base));
            let (power, side) =
                (self.emit(Step::Power(base, exponent.unsigned_abs() as u32)), usize::from(*exponent < 0));
            sides[side] = self.emit(Step::Operation(Binary::Multiply, sides[side], power));
        }
        self.emit(Step::Operation(Binary::Divide, sides[0], sides[1]))
    }

    fn constant(&mut self, value: Number) -> Register {
        let (bounds, fresh) = (value.to_interval(), self.fractions.len() as u32);
        let place = *self.fractions.entry(value).or_insert(fresh);
        self.emit(Step::Constant(bounds, place))
    }

    /// Horner's scheme, in the variable that most terms have.
    fn polynomial(&mut self, polynomial: &Polynomial) -> Register {
        let terms_with =
            |variable: &usize| polynomial.terms().iter().filter(|term| term.0.exponent(*variable) > 0).count();
        let Some(variable) = polynomial.degrees().powers().map(|power| power.0).max_by_key(terms_with) else {
            return self
                .constant(Number::Exact(BigRational::from(polynomial.as_constant().unwrap_or_default()).into()));
        };
        let base = self.emit(Step::Variable(variable));
        let mut coefficients = polynomial.coefficients_in(variable).into_iter().rev().peekable();
        let mut sum = None;
        while let Some((exponent, coefficient)) = coefficients.next() {
            let mut total = self.polynomial(&coefficient);
            total = sum.map_or(total, |sum| self.emit(Step::Operation(Binary::Add, sum, total)));
            let gap = exponent - coefficients.peek().map_or(0, |next| next.0);
            if gap > 0 {
                let power = self.emit(Step::Power(base, gap.into()));
                total = self.emit(Step::Operation(Binary::Multiply, total, power));
            }
            sum = Some(total);
        }
        sum.unwrap_or(base)
    }
}
