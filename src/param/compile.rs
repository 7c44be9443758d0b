//! Makes programs of circuits and of closed forms, and picks the one on which intervals stay narrowest.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::One;
use rustc_hash::FxHashMap;

use super::circuit::{Circuit, Form, Gate, Node};
use super::closed_form::ClosedForm;
use super::program::{Program, Register, Step};
use super::quantity::Solution;
use crate::algebra::{Factored, Function, Meter, Polynomial};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;

/// Variables, and the polynomials in others that are equal to them wherever the program will be run.
type Substitution = [(usize, Polynomial)];

/// The point that a polynomial is expanded around has coordinates that are multiples of one over this.
const GRID: u32 = 64;

#[derive(Default)]
struct Compiler<'a> {
    steps: Vec<Step>,
    places: FxHashMap<Step, Register>,
    fractions: FxHashMap<Number, u32>,
    substitution: &'a Substitution,
    /// Long polynomials are expanded around this point, where their terms cancel far less than around 0.
    centre: Option<&'a [f64]>,
}

impl Program {
    /// For use near a typical point.
    pub fn new(
        solution: &Solution,
        closed_form: Option<&ClosedForm>,
        substitution: &Substitution,
        typical: &[f64],
    ) -> Self {
        const MOST_CANCELLATION: f64 = 1e-11;
        let compiler = |centre| Compiler { substitution, centre, ..Compiler::default() };
        let of_circuit =
            compiler(None).run(|compiler| compiler.circuit(&solution.circuit, solution.root, Form::Stable));
        let Some(form) = closed_form.filter(|form| form.formula.length() <= 2000 + 20 * of_circuit.size()) else {
            return of_circuit;
        };
        let rounding = of_circuit.value_at(typical).width();
        let is_accurate = |program: &Self| {
            let value = program.value_at(typical);
            value.width() <= rounding.max(MOST_CANCELLATION * value.least_magnitude())
        };
        // The doubt about the gradient decides how many cells a search takes.
        let around: Vec<_> =
            typical.iter().map(|&value| Interval::point(value).widen(0.01 * (1.0 - value).abs().min(1.0))).collect();
        let effort = |program: &Self| {
            let slopes = program.with_tight_gradient(&around).1.into_iter().zip(&around);
            slopes.map(|(slope, side)| slope.width() * side.width()).sum::<f64>().abs() * program.size() as f64
        };
        let of_form = [None, Some(typical)].map(|centre| compiler(centre).run(|compiler| compiler.closed_form(form)));
        let ranked = of_form.into_iter().filter(is_accurate).map(|program| (effort(&program), program));
        // The closed form has no removable poles, so the circuit must be clearly better.
        let best = ranked
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|best| best.0.total_cmp(&(10.0 * effort(&of_circuit))).is_le());
        best.map_or(of_circuit, |best| best.1)
    }

    /// For exact arithmetic, which needs no stable form.
    pub(super) fn of_circuit(circuit: &Circuit, root: Node) -> Self {
        Compiler::default().run(|compiler| compiler.circuit(circuit, root, Form::Short))
    }

    pub fn of_function(function: &Function) -> Self {
        Compiler::default().run(|compiler| compiler.factored(&Factored::new(function)))
    }
}

impl Compiler<'_> {
    fn run(mut self, compile: impl FnOnce(&mut Self) -> Register) -> Program {
        let result = compile(&mut self);
        let mut fractions = vec![Number::ZERO; self.fractions.len()];
        self.fractions.into_iter().for_each(|(fraction, place)| fractions[place as usize] = fraction);
        Program { steps: self.steps, fractions, result }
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

    fn closed_form(&mut self, form: &ClosedForm) -> Register {
        let (one, product) = (self.constant(Number::ONE), self.factored(&form.factored));
        if form.is_complement { self.emit(Step::Operation(Binary::Subtract, one, product)) } else { product }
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
            let base = substituted.as_ref().unwrap_or(base);
            let base = self.centred(base).unwrap_or_else(|| self.polynomial(base, &BigRational::one(), false));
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

    /// A variable's coordinate of the centre, in steps of the grid.
    fn origin(&self, variable: usize) -> i64 {
        self.centre.map_or(0, |centre| (centre[variable] * f64::from(GRID)).round() as i64)
    }

    /// `None` if it is short as it is, or would grow much longer.
    fn centred(&mut self, polynomial: &Polynomial) -> Option<Register> {
        self.centre.filter(|_| polynomial.terms().len() > 2)?;
        let (mut shifted, mut scale, meter) = (polynomial.clone(), BigRational::one(), &Meter::brief());
        for (variable, degree) in polynomial.degrees().powers() {
            // It becomes a polynomial in `GRID * variable - origin`, times a power of `GRID`.
            let line = Polynomial::variable(variable).plus(Polynomial::constant(self.origin(variable)));
            let (mut coefficients, mut power) = (std::mem::take(&mut shifted).coefficients_in(variable), BigInt::one());
            for exponent in (0..=degree).rev() {
                shifted = shifted
                    .times(&line, meter)
                    .ok()?
                    .plus(coefficients.remove(&exponent).unwrap_or_default().scaled(&power));
                power *= GRID;
            }
            scale /= power / GRID;
            if shifted.terms().len() > 8 * polynomial.terms().len() {
                return None;
            }
        }
        Some(self.polynomial(&shifted, &scale, true))
    }

    /// A multiple of a polynomial by Horner's scheme, in the variable that most terms have.
    fn polynomial(&mut self, polynomial: &Polynomial, scale: &BigRational, is_centred: bool) -> Register {
        let terms_with =
            |variable: &usize| polynomial.terms().iter().filter(|term| term.0.exponent(*variable) > 0).count();
        let Some(variable) = polynomial.degrees().powers().map(|power| power.0).max_by_key(terms_with) else {
            return self.constant(Number::Exact((scale * polynomial.as_constant().unwrap_or_default()).into()));
        };
        let mut base = self.emit(Step::Variable(variable));
        if is_centred {
            let origin =
                self.constant(Number::Exact(BigRational::new(self.origin(variable).into(), GRID.into()).into()));
            base = self.emit(Step::Operation(Binary::Subtract, base, origin));
        }
        let mut coefficients = polynomial.coefficients_in(variable).into_iter().rev().peekable();
        let mut sum = None;
        while let Some((exponent, coefficient)) = coefficients.next() {
            let steps = BigInt::from(if is_centred { GRID } else { 1 }).pow(exponent.into());
            let mut total = self.polynomial(&coefficient, &(scale * steps), is_centred);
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
