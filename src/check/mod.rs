//! Answers properties of a model.
//!
//! Every subformula evaluates to a diagram whose values are exact numbers or intervals, so uncertainty travels with
//! the values: a truth that is not known is the interval from 0 to 1, and widens whatever depends on it.

mod answer;
mod chains;
mod distribution;
mod evaluation;
mod explain;
mod filter;
mod formula;
mod long_run;
mod optimal_reward;
mod optimum;
mod path;
mod quantity;
mod reward;
mod structured;
mod threshold;

use std::sync::Arc;

pub(crate) use answer::{Answer, Extras, ModelSize, Options, Value};
use chains::Chains;
use evaluation::{Evaluation, Mode, Request, meet};
pub(crate) use explain::{NamedDecision, NamedStrategy, StateValues, Witness};
pub(crate) use formula::within_unit;
pub(crate) use path::state_formula;
pub(crate) use reward::plain_goal;

use crate::dd::{Dd, within_limits};
use crate::limits::Monitor;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::interval::Interval;
use crate::model::network::{ActionId, Network};
use crate::model::number::Number;
use crate::model::property::{Filter, Query, Reward};
use crate::model::strategy::Rules;
use crate::solve::{Method, Usage};
use crate::space::{self, Engine, Listing, Space, Strategies};
use crate::sparse::Column;

/// No solver is asked for more: rounding would eat it.
const FINEST_PRECISION: f64 = 1e-14;

pub(crate) struct Checker {
    space: Space,
    size: ModelSize,
    options: Options,
    monitor: Arc<Monitor>,
    chains: Chains,
}

impl Checker {
    /// Builds the state space, and gives the warnings that came up.
    pub fn build(
        network: Arc<Network>,
        options: Options,
        under: Option<&Rules>,
        monitor: Arc<Monitor>,
    ) -> Result<(Self, Vec<Diagnostic>)> {
        if options.extras.strategy && !network.model_type.has_choices() {
            return Err(Error::new(
                network.type_span,
                format!("a {} has no choices, and so no strategy", network.model_type.name()),
            ));
        }
        let strategies = match under {
            Some(rules) => Strategies::Fixed(rules),
            None if options.extras.needs_strategy() => Strategies::Named,
            None => Strategies::Unnamed,
        };
        within_limits(|| {
            let (space, warnings) = space::build(&network, options.engine, strategies, &monitor)?;
            Ok((Self::new(space, options, monitor), warnings))
        })
    }

    /// To be run within `within_limits`.
    pub fn new(space: Space, options: Options, monitor: Arc<Monitor>) -> Self {
        let (transitions, nodes) = space.matrix_size();
        let size =
            ModelSize { states: space.reachable.count(), initial_states: space.initial.count(), transitions, nodes };
        Self { space, size, options, monitor, chains: Chains::default() }
    }

    pub fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// A quantity in each state of a model that was built as rows.
    pub fn in_every_state(&mut self, quantity: &Expr) -> Result<Column> {
        let mut evaluation = Evaluation::new(&self.space, &mut self.chains, &self.monitor, self.options);
        within_limits(|| {
            let values = evaluation.defined(quantity, &Request::each(&self.space.reachable))?;
            Ok(self.space.whole_listing(&self.monitor)?.numbering.column(&values))
        })
    }

    pub fn size(&self) -> &ModelSize {
        &self.size
    }

    pub fn space(&self) -> &Space {
        &self.space
    }

    /// What each choice of a listing earns, with or without the rewards on moves. To be run within `within_limits`.
    pub fn reward_of_choices(&mut self, listing: &Listing, reward: &Reward, with_moves: bool) -> Result<Column> {
        let evaluation = Evaluation::new(&self.space, &mut self.chains, &self.monitor, self.options);
        Ok(evaluation.reward_of_choices(listing, &evaluation.earnings(reward, with_moves)?))
    }

    /// A limit that leaves bounds worth telling is part of the answer; any other is an error.
    pub fn check(&mut self, property: &Expr) -> Result<Answer> {
        let mut evaluation = Evaluation::new(&self.space, &mut self.chains, &self.monitor, self.options);
        let mut warnings = Vec::new();
        let outcome = within_limits(|| match property.ty() {
            Type::Bool => truth(&mut evaluation, property, &mut warnings),
            _ => number(&mut evaluation, property, &mut warnings),
        });
        let (value, bounds) = outcome?;
        let method = if evaluation.methods.is_empty() { "graph".to_owned() } else { evaluation.methods.join(", ") };
        let mut answer = Answer {
            is_proved: !evaluation.methods.contains(&Method::ValueIteration.name()),
            warnings,
            listing: std::mem::take(&mut evaluation.listing),
            ..Answer::new(value, bounds, &evaluation.engine_names(), &method)
        };
        if evaluation.stopped.is_none() {
            match within_limits(|| evaluation.explain(property, &mut answer)) {
                Err(Error::Stopped(stop)) => evaluation.stopped = Some(stop),
                outcome => outcome?,
            }
        }
        Ok(Answer { stopped: evaluation.stopped, ..answer })
    }

    pub fn all_states(&mut self, formula: &Expr) -> Result<StateValues> {
        let mut evaluation = Evaluation::new(&self.space, &mut self.chains, &self.monitor, self.options);
        let values = within_limits(|| evaluation.all_states(formula))?;
        evaluation.stopped.map_or(Ok(values), |stop| Err(stop.into()))
    }

    /// A state that has no choice of its own, if there is one.
    pub fn first_deadlock(&self) -> Result<Option<String>> {
        let deadlocks = &self.space.deadlocks;
        within_limits(|| Ok((!deadlocks.is_zero()).then(|| self.space.describe_first(deadlocks))))
    }

    /// A state on the way to a goal, from which a strategy can go on for ever without an action.
    pub fn cycle_without(&self, action: ActionId, formulas: [&Expr; 2]) -> Result<Option<String>> {
        within_limits(|| {
            let space = &self.space;
            let [stay, goal] = formulas.map(|formula| space.evaluate(formula).support().times(&space.reachable));
            let inside = space.reached_from(&space.initial, &stay.without(&goal));
            let listing = space.listing(&inside, &space.initial, &self.monitor)?;
            let is_other =
                |choice: usize| space.network.moves[listing.graph.moves[choice] as usize].action != Some(action);
            let cycles =
                listing.diagram_of_set(&listing.graph.end_components(&listing.set(&inside), is_other).states());
            Ok((!cycles.is_zero()).then(|| space.describe_first(&cycles)))
        })
    }

    /// The probability of each state at a time, or else in the long run.
    pub fn distribution(&mut self, time: Option<&Number>) -> Result<StateValues> {
        let mut evaluation = Evaluation::new(&self.space, &mut self.chains, &self.monitor, self.options);
        within_limits(|| {
            let numbering = evaluation.listable_states()?;
            let shares = evaluation.distribution(&numbering, time)?;
            evaluation.stopped.map_or(Ok(()), Err)?;
            Ok(evaluation.tabulate(&numbering, shares.into_iter().map(Number::within), false))
        })
    }
}

fn truth(
    evaluation: &mut Evaluation,
    property: &Expr,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Value, Option<Interval>)> {
    let initial = &evaluation.space.initial;
    let truths = evaluation.defined(property, &Request::each(initial))?.values_in(initial);
    let verdict = if truths.contains(&Number::ZERO) {
        Some(false)
    } else {
        truths.iter().all(|truth| *truth == Number::ONE).then_some(true)
    };
    if verdict.is_none() && evaluation.stopped.is_none() {
        let message = "undecided: a value is too close to its threshold, and exact arithmetic could not settle it";
        warnings.push(Diagnostic::new(property.span(), message));
    }
    let compared = evaluation.compared.take().filter(|(comparison, _)| *comparison == property.id());
    Ok((Value::Truth(verdict), compared.map(|(_, bounds)| bounds)))
}

fn number(
    evaluation: &mut Evaluation,
    property: &Expr,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Value, Option<Interval>)> {
    // A range is reported as several initial states are.
    let (quantity, states) = match property.kind() {
        Kind::Query(query) if let Query::Filter { operation: Filter::Range, value, states } = &**query => {
            (value, evaluation.filter_states(states)?.possible)
        }
        _ => (property, evaluation.space.initial.clone()),
    };
    let values = refine(evaluation, quantity, &states)?.values_in(&states);
    let accuracy = evaluation.accuracy;
    if evaluation.stopped.is_none() && values.iter().any(|value| !accuracy.accepts(value.to_interval())) {
        warnings.push(Diagnostic::new(property.span(), "the precision could not be reached; the interval still holds"));
    }
    if evaluation.options.engine == Engine::Exact
        && values.iter().any(|value| matches!(value, Number::Bounds(_) | Number::Irrational(_)))
    {
        warnings.push(Diagnostic::new(
            property.span(),
            "this value cannot be computed in fractions, so it has an interval",
        ));
    }
    let bounds = values.iter().map(Number::to_interval).reduce(Interval::hull).unwrap_or(Interval::ANYTHING);
    let value = match &values[..] {
        [only] => Value::of(only, accuracy),
        _ => Value::within(bounds, accuracy),
    };
    Ok((value, Some(bounds)))
}

/// Arithmetic can magnify the error of its operands, so they are solved more finely until the result is precise.
fn refine(evaluation: &mut Evaluation, quantity: &Expr, states: &Dd) -> Result<Dd> {
    let (accuracy, request) = (evaluation.accuracy, Request { states: states.clone(), usage: Usage::Each });
    if evaluation.options.engine == Engine::Exact {
        let values = evaluation.in_mode(Mode::Exact, |evaluation| evaluation.defined(quantity, &request))?;
        if values.values_in(states).iter().all(|value| accuracy.accepts(value.to_interval())) {
            return Ok(values);
        }
    }
    let mut values = evaluation.defined(quantity, &request)?;
    let (mut finer, mut mode) = (accuracy, evaluation.mode);
    loop {
        let excess = |bounds: Interval| bounds.width() / (2.0 * accuracy.allowed_error(bounds.least_magnitude()));
        let loose = values
            .values_in(states)
            .into_iter()
            .map(|value| value.to_interval())
            .filter(|bounds| !accuracy.accepts(*bounds));
        let Some(worst) = loose.map(excess).reduce(f64::max) else { return Ok(values) };
        if evaluation.stopped.is_some() || mode == Mode::Exact {
            return Ok(values);
        }
        mode = if finer.precision <= FINEST_PRECISION {
            Mode::Exact
        } else {
            finer.precision = (finer.precision * (0.1 / worst).max(1e-5)).max(FINEST_PRECISION);
            Mode::Numeric(finer)
        };
        values = values.zip(&evaluation.in_mode(mode, |evaluation| evaluation.defined(quantity, &request))?, meet);
    }
}
