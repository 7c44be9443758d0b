//! One command as a matrix, and the states in which it would go wrong.

use super::translate::{Translator, as_offset};
use super::values::declared_range;
use crate::dd::Dd;
use crate::model::error::Result;
use crate::model::expr::VariableId;
use crate::model::network::{Assignment, Edge, ModelType, Network};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::source::Span;

/// Probabilities whose sum is this close to one are scaled.
const SCALED_WITHIN: f64 = 1e-5;
/// A gap this small comes from writing fractions as decimals, and is not worth a warning.
const ROUNDING_WITHIN: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Severity {
    /// An error wherever the state is reached.
    Always,
    /// An error if the command's partners are ready too.
    WhenTaken,
    Warning,
}

/// Something wrong that matters only if one of its states turns out to be reachable.
pub(super) struct Hazard<'a> {
    pub states: Dd,
    pub severity: Severity,
    pub span: Span,
    /// Words the fault for one of the states.
    pub describe: Box<dyn Fn(&Dd) -> String + 'a>,
}

pub(super) struct Command {
    pub enabled: Dd,
    /// The sum of the rates, or 1 for probabilities, where the command is enabled.
    pub total: Dd,
    pub matrix: Dd,
}

pub(super) struct Commands<'a> {
    pub network: &'a Network,
    pub translator: &'a Translator,
    pub hazards: Vec<Hazard<'a>>,
}

fn value_in(state: &Dd, diagram: &Dd) -> Number {
    diagram.values_in(state).swap_remove(0)
}

fn gap_to_one(sum: &Number) -> f64 {
    if sum.as_exact().is_none() && sum.to_interval().contains(1.0) { 0.0 } else { (sum.to_f64() - 1.0).abs() }
}

impl<'a> Commands<'a> {
    fn note(&mut self, states: Dd, severity: Severity, span: Span, describe: impl Fn(&Dd) -> String + 'a) {
        if !states.is_zero() {
            self.hazards.push(Hazard { states, severity, span, describe: Box::new(describe) });
        }
    }

    /// Notes a hazard where a value is bad, and words it from that value.
    fn note_values(
        &mut self,
        states: Dd,
        values: &Dd,
        severity: Severity,
        span: Span,
        words: impl Fn(Number) -> String + 'a,
    ) {
        let values = values.clone();
        self.note(states, severity, span, move |state| match value_in(state, &values) {
            Number::Fault(fault) => fault.to_string(),
            value => words(value),
        });
    }

    /// Of the variables in `scope`, the matrix keeps those that a branch does not assign. It leaves all others free.
    pub fn translate(&mut self, edge: &'a Edge, scope: &[VariableId]) -> Result<Command> {
        let guard = self.translator.translate(&edge.guard);
        let enabled = guard.select(|truth| *truth == Number::ONE);
        if enabled != guard {
            let unclear = guard.select(|truth| truth.truth().is_none());
            self.note_values(unclear, &guard, Severity::Always, edge.guard.span(), |_| "the guard has no value".into());
        }
        let zero = guard.manager().constant(0);
        let (mut sum, mut matrix) = (zero.clone(), zero);
        let noun = if self.network.model_type == ModelType::Ctmc { "rate" } else { "probability" };
        for branch in &edge.branches {
            let weight = enabled.times(&self.translator.translate(&branch.weight));
            let invalid = weight.select(|value| !value.is_finite() || value.is_negative());
            self.note_values(invalid.clone(), &weight, Severity::WhenTaken, edge.span, move |value| {
                let fault = if value.is_negative() { "negative" } else { "not a finite number" };
                format!("a {noun} is {fault} ({value})")
            });
            let weight = weight.without(&invalid);
            let doubtful = weight.select(|value| value.as_exact().is_none() && value.to_interval().lower <= 0.0);
            self.note(doubtful, Severity::Warning, edge.span, move |_| {
                format!("a {noun} is within rounding of zero, and was taken to be positive")
            });
            let taken = weight.support();
            let assigned = |variable: &VariableId| branch.assignments.iter().any(|write| write.variable == *variable);
            let mut update = self.translator.encoding.unchanged(scope.iter().copied().filter(|kept| !assigned(kept)));
            update = update.times(&taken);
            for assignment in &branch.assignments {
                update = update.times(&self.assign(assignment, &taken)?);
            }
            matrix = matrix.plus(&update.times(&weight));
            sum = sum.plus(&weight);
        }
        if self.network.model_type == ModelType::Ctmc {
            self.note(enabled.without(&sum), Severity::WhenTaken, edge.span, |_| {
                "the rates of an enabled command sum to zero".into()
            });
            return Ok(Command { enabled, total: sum, matrix });
        }
        if sum != enabled {
            matrix = matrix.times(&self.scale_to_one(&sum, &enabled, edge.span));
        }
        Ok(Command { total: enabled.clone(), enabled, matrix })
    }

    /// The factor that makes a command's probabilities sum to one.
    fn scale_to_one(&mut self, sum: &Dd, enabled: &Dd, span: Span) -> Dd {
        let off_by = |gap: f64| sum.select(|sum| gap_to_one(sum) > gap).times(enabled);
        self.note_values(off_by(SCALED_WITHIN * (1.0 + 1e-9)), sum, Severity::WhenTaken, span, |sum| {
            format!("the probabilities sum to {sum}, not 1,")
        });
        self.note_values(off_by(ROUNDING_WITHIN), sum, Severity::Warning, span, |sum| {
            format!("the probabilities sum to {sum} and were scaled to 1")
        });
        sum.map(|sum| match sum {
            _ if *sum == Number::ZERO => Number::ZERO,
            Number::Irrational(near) if near.contains(1.0) => Number::ONE,
            _ => Binary::Divide.apply(&Number::ONE, sum),
        })
    }

    /// The relation of one assignment, right in the states where its branch is taken.
    fn assign(&mut self, assignment: &'a Assignment, taken: &Dd) -> Result<Dd> {
        let (id, translator) = (assignment.variable, self.translator);
        let (encoding, variable) = (&translator.encoding, &self.network.variables[id]);
        let (low, high) = declared_range(variable)?;
        let words = move |value: Number| {
            format!("the update sets {} to {value}, outside its range [{low}..{high}],", variable.name)
        };
        if let Some((_, step)) = as_offset(&assignment.value).filter(|(base, _)| *base == id)
            && let Some(relation) = encoding.moves_by(id, step)
        {
            let below = |value: i128| encoding.less_than(id, value - i128::from(step));
            let outside = taken.without(&below(i128::from(high) + 1).without(&below(low.into())));
            self.note(outside, Severity::WhenTaken, assignment.span, move |state| {
                words(Binary::Add.apply(&encoding.first_state(state)[id].into(), &step.into()))
            });
            return Ok(relation);
        }
        let value = translator.translate(&assignment.value);
        let outside = value.select(|value| !value.to_i64().is_some_and(|value| (low..=high).contains(&value)));
        self.note_values(outside.times(taken), &value, Severity::WhenTaken, assignment.span, words);
        Ok(encoding.becomes(id, &value))
    }
}
