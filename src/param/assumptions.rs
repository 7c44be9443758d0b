//! What a closed form takes for granted: that every probability and rate with a parameter is positive.

use std::collections::BTreeSet;
use std::ops::Range;

use num_rational::BigRational;
use num_traits::Signed;
use rustc_hash::FxHashSet;

use super::domain::Domain;
use super::extremes::{Effort, extreme};
use super::program::Program;
use crate::algebra::Function;
use crate::dd::{Dd, within_limits};
use crate::limits::{Monitor, Stop};
use crate::model::error::{Error, Result};
use crate::model::interval::Interval;
use crate::model::network::{ModelType, Network, Participant};
use crate::model::number::Number;
use crate::model::parameter::Names;
use crate::model::property::Optimum;
use crate::model::rational::Rational;
use crate::model::source::Span;
use crate::space::Space;

/// A weight of a command that is enabled somewhere.
pub(crate) struct Weight {
    pub text: String,
    function: Function,
    span: Span,
    /// A state that has it, such as `(x=1)`.
    state: String,
    program: Program,
}

#[derive(Default)]
pub(crate) struct Assumptions {
    pub weights: Vec<Weight>,
    noun: &'static str,
}

/// The reachable states in which a participant may have partners.
fn ready(space: &Space, participant: Participant) -> Dd {
    let moves = || space.network.moves.iter().filter(|step| step.participants.contains(&participant));
    if moves().any(|step| step.participants.len() == 1) {
        return space.reachable.clone();
    }
    let actions: BTreeSet<_> = moves().map(|step| step.action).collect();
    let taken = actions.into_iter().map(|action| space.frequency_of(action).support());
    taken.fold(space.manager().constant(0), |all, taken| all.union(&taken)).times(&space.reachable)
}

/// With 0 for a parameter that has no value.
pub(super) fn exact_point(point: &[Option<Rational>]) -> Vec<BigRational> {
    point.iter().map(|value| value.as_ref().map_or_else(BigRational::default, Rational::to_big)).collect()
}

impl Assumptions {
    pub fn new(space: &Space) -> Result<Self> {
        let Network { model_type, type_span, .. } = *space.network;
        if !matches!(model_type, ModelType::Dtmc | ModelType::Ctmc | ModelType::Mdp) {
            let error = Error::new(type_span, format!("a model of type {} cannot have parameters", model_type.name()));
            return Err(error.with_hint("a dtmc, ctmc or mdp can"));
        }
        let (mut weights, mut known) = (Vec::new(), FxHashSet::default());
        within_limits(|| {
            let edges = space.network.automata.iter().enumerate();
            for (automaton, edge) in
                edges.flat_map(|(number, automaton)| automaton.edges.iter().map(move |edge| (number, edge)))
            {
                for weight in edge.branches.iter().map(|branch| &branch.weight) {
                    if weight.as_constant().is_some_and(|value| known.contains(value))
                        || weight.parametric_parts().is_empty()
                    {
                        continue;
                    }
                    let enabled = space
                        .evaluate(&edge.guard)
                        .times(&ready(space, Participant { automaton, action: edge.action }));
                    let values = space.evaluate(weight).times(&enabled);
                    for value in values.values_in(&enabled).into_iter().filter(|value| known.insert(value.clone())) {
                        let Number::Parametric(parametric) = &value else { continue };
                        let (function, state) = (
                            parametric.function.clone(),
                            space.describe_first(&values.select(|other| *other == value)),
                        );
                        let program = Program::of_function(&function);
                        weights.push(Weight { text: value.to_string(), function, span: weight.span(), state, program });
                    }
                }
            }
            Ok::<_, Stop>(())
        })?;
        Ok(Self { weights, noun: if space.is_continuous() { "rate" } else { "probability" } })
    }

    /// A state whose transitions depend on one of these parameters.
    pub fn state_with(&self, parameters: &Range<usize>) -> Option<String> {
        let depends = |weight: &&Weight| weight.program.variables().any(|variable| parameters.contains(&variable));
        self.weights.iter().find(depends).map(|weight| weight.state.clone())
    }

    /// Whether they hold at a point, as far as the parameters that are not NaN tell.
    pub fn hold_at(&self, point: &[f64]) -> bool {
        self.weights.iter().all(|weight| {
            weight.program.variables().any(|variable| point[variable].is_nan())
                || weight.program.value_at(point).lower > 0.0
        })
    }

    /// Refuses a point outside the valid region. Weights with a parameter that has no value are passed over.
    pub fn require_at(&self, point: &[Option<Rational>]) -> Result<()> {
        let exact = exact_point(point);
        for weight in
            self.weights.iter().filter(|weight| weight.program.variables().all(|variable| point[variable].is_some()))
        {
            let value = weight.function.at(&exact);
            if !value.as_ref().is_some_and(Signed::is_positive) {
                let value = value.map_or("undefined".into(), |value| Number::Exact(value.into()).to_string());
                let message = format!(
                    "the point is outside the valid region: the {} {} is {value} there",
                    self.noun, weight.text
                );
                let hint = "each must be positive; `oddsmith check -c` takes values that make one 0";
                return Err(Error::new(weight.span, message).with_hint(hint));
            }
        }
        Ok(())
    }

    /// Refuses a box that is not proved to lie in the valid region, or with `may_vanish` in its closure. Weights with
    /// a parameter that is not `known` are passed over.
    pub fn require_in(
        &self,
        domain: &Domain,
        known: &[bool],
        may_vanish: bool,
        names: Names,
        monitor: &Monitor,
    ) -> Result<()> {
        const ROUNDING: f64 = 1e-12;
        for weight in self.weights.iter().filter(|weight| weight.program.variables().all(|variable| known[variable])) {
            let effort = Effort { precision: 0.5, reference: 0.0, budget: 1_000_000 };
            let least = extreme(&[&weight.program], domain, Interval::ANYTHING, Optimum::Min, effort, monitor)?;
            if if may_vanish { least.attained < -ROUNDING } else { least.bound <= 0.0 } {
                monitor.check()?;
                let variables: BTreeSet<_> = weight.program.variables().collect();
                let rounded = |value: f64| format!("{value:.5e}").parse().unwrap_or(value);
                let settings: Vec<_> = variables
                    .iter()
                    .map(|&variable| format!("{}={}", names[variable], rounded(least.point[variable])))
                    .collect();
                let fault = if least.attained < -ROUNDING { "is negative" } else { "comes down to 0" };
                let message = format!(
                    "outside the valid region: the {} {} {fault} at {}",
                    self.noun,
                    weight.text,
                    settings.join(", ")
                );
                return Err(Error::new(weight.span, message));
            }
        }
        Ok(())
    }
}
