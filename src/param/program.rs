//! A function of the parameters as straight-line code on intervals, with its gradient by the reverse mode.

use super::enclosure::{Affine, Enclosure, FOLLOWED};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;

/// The place of an earlier step.
pub(super) type Register = u32;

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

impl Program {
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
