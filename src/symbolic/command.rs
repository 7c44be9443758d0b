//! One command as a matrix, and the states in which it would go wrong.

use super::translate::{Translator, as_offset};
use super::values::declared_range;
use crate::dd::Dd;
use crate::model::error::Result;
use crate::model::expr::VariableId;
use crate::model::faults;
use crate::model::network::{Assignment, Edge, ModelType, Network};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::source::Span;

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
        words: impl Fn(&Number) -> String + 'a,
    ) {
        let values = values.clone();
        self.note(states, severity, span, move |state| words(&value_in(state, &values)));
    }

    /// Of the variables in `scope`, the matrix keeps those that a branch does not assign. It leaves all others free.
    pub fn translate(&mut self, edge: &'a Edge, scope: &[VariableId]) -> Result<Command> {
        let guard = self.translator.translate(&edge.guard);
        let enabled = guard.select(|truth| *truth == Number::ONE);
        if enabled != guard {
            let unclear = guard.select(|truth| truth.truth().is_none());
            self.note_values(unclear, &guard, Severity::Always, edge.guard.span(), faults::unclear_guard);
        }
        let zero = guard.manager().constant(0);
        let (mut sum, mut matrix) = (zero.clone(), zero);
        let model_type = self.network.type_of_weights(edge);
        for branch in &edge.branches {
            let weight = enabled.times(&self.translator.translate(&branch.weight));
            let invalid = weight.select(faults::is_weight_refused);
            self.note_values(invalid.clone(), &weight, Severity::WhenTaken, edge.span, move |value| {
                faults::refused_weight(model_type, value)
            });
            let weight = weight.without(&invalid);
            self.note(weight.select(faults::may_be_zero), Severity::Warning, edge.span, |_| {
                faults::TAKEN_AS_POSITIVE.into()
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
        if model_type == ModelType::Ctmc {
            self.note(enabled.without(&sum), Severity::WhenTaken, edge.span, |_| faults::RATES_SUM_TO_ZERO.into());
            return Ok(Command { enabled, total: sum, matrix });
        }
        if sum != enabled {
            matrix = matrix.times(&self.scale_to_one(&sum, &enabled, edge.span));
        }
        Ok(Command { total: enabled.clone(), enabled, matrix })
    }

    /// The factor that makes a command's probabilities sum to one.
    fn scale_to_one(&mut self, sum: &Dd, enabled: &Dd, span: Span) -> Dd {
        self.note_values(
            sum.select(faults::is_sum_refused).times(enabled),
            sum,
            Severity::WhenTaken,
            span,
            faults::refused_sum,
        );
        self.note_values(
            sum.select(faults::is_sum_worth_a_warning).times(enabled),
            sum,
            Severity::Warning,
            span,
            faults::scaled_sum,
        );
        sum.map(faults::scale_to_one)
    }

    /// The relation of one assignment, right in the states where its branch is taken.
    fn assign(&mut self, assignment: &'a Assignment, taken: &Dd) -> Result<Dd> {
        let (id, translator) = (assignment.variable, self.translator);
        let (encoding, variable) = (&translator.encoding, &self.network.variables[id]);
        let (low, high) = declared_range(variable)?;
        let words = move |value: &Number| faults::out_of_range(variable, value);
        if let Some((_, step)) = as_offset(&assignment.value).filter(|(base, _)| *base == id)
            && let Some(relation) = encoding.moves_by(id, step)
        {
            let below = |value: i128| encoding.less_than(id, value - i128::from(step));
            let outside = taken.without(&below(i128::from(high) + 1).without(&below(low.into())));
            self.note(outside, Severity::WhenTaken, assignment.span, move |state| {
                words(&Binary::Add.apply(&encoding.first_state(state)[id].into(), &step.into()))
            });
            return Ok(relation);
        }
        let value = translator.translate(&assignment.value);
        let outside = value.select(|value| !value.to_i64().is_some_and(|value| (low..=high).contains(&value)));
        self.note_values(outside.times(taken), &value, Severity::WhenTaken, assignment.span, words);
        Ok(encoding.becomes(id, &value))
    }
}
