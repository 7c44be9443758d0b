//! What lies behind a result: an optimal strategy, the most probable path, and the value of every state.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::evaluation::{Evaluation, Request};
use super::path::state_formula;
use super::{Answer, refine};
use crate::dd::Dd;
use crate::engine::Numbering;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::network::Network;
use crate::model::number::Number;
use crate::model::property::{Horizon, Path, Query, Window};
use crate::model::strategy::ChoiceName;
use crate::solve::Accuracy;
use crate::sparse::{Decision, Induced, Strategy, switches};

/// An optimal strategy in the states that it reaches.
#[derive(Debug)]
pub(crate) struct NamedStrategy {
    pub network: Arc<Network>,
    pub has_memory: bool,
    /// Whether a state may have several decisions, each for a time.
    pub is_timed: bool,
    /// The first `starts` are for the initial states.
    pub decisions: Vec<NamedDecision>,
    pub starts: usize,
}

#[derive(Debug)]
pub(crate) struct NamedDecision {
    pub state: Vec<i64>,
    pub memory: u64,
    pub choice: ChoiceName,
    pub next_memory: u64,
    /// From when it applies.
    pub time: f64,
    /// Places among the decisions, with their probabilities.
    pub outcomes: Vec<(u32, Number)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub network: Arc<Network>,
    /// Whether the path refutes the formula, as it does one that asks for something to hold always.
    pub is_refutation: bool,
    /// Empty if there is no such path.
    pub steps: Vec<WitnessStep>,
}

#[derive(Clone, Debug)]
pub(crate) struct WitnessStep {
    /// The choice that led here, where there are choices.
    pub choice: Option<ChoiceName>,
    pub probability: f64,
    pub state: Vec<i64>,
}

/// A value for each reachable state, in the order of the variables' values.
#[derive(Debug)]
pub(crate) struct StateValues {
    pub network: Arc<Network>,
    pub is_truth: bool,
    pub rows: Vec<(Vec<i64>, Number)>,
    /// What was asked of each number. A distribution has an accuracy of its own.
    accuracy: Option<Accuracy>,
}

impl StateValues {
    /// A single number for a state, unless a limit or rounding has left its bounds too wide.
    pub fn near(&self, value: &Number) -> Option<f64> {
        let bounds = value.to_interval();
        let is_precise = value.as_exact().is_some() || self.accuracy.is_none_or(|accuracy| accuracy.accepts(bounds));
        is_precise.then(|| value.to_f64())
    }
}

/// The one operator that a property is about, through thresholds, negations and arithmetic.
fn main_query(property: &Expr) -> Option<(&Expr, &Query)> {
    match property.kind() {
        Kind::Query(query) if let Query::Filter { value, .. } = &**query => main_query(value),
        Kind::Query(query) => Some((property, query)),
        kind => {
            let mut operands = kind.operands().filter(|operand| operand.has_query());
            operands.next().filter(|_| operands.next().is_none()).and_then(main_query)
        }
    }
}

impl Evaluation<'_> {
    /// Adds what the options ask for to the answer for a property that has just been evaluated. A property that has no
    /// strategy or no witness keeps its value, and gets a warning.
    pub fn explain(&mut self, property: &Expr, answer: &mut Answer) -> Result<()> {
        let extras = self.options.extras;
        let mut follow_strategy = || {
            let induced = self.keeps_strategy.then(|| self.induced_chain(property)).transpose()?;
            if let Some(induced) = induced.as_ref().filter(|_| extras.strategy && self.stopped.is_none()) {
                let named = match &self.strategy {
                    Some(Strategy::Timed(periods)) => self.name_timetable(periods)?,
                    _ => None,
                };
                answer.strategy = Some(Arc::new(named.map_or_else(|| self.name_strategy(induced), Ok)?));
            }
            answer.witness = extras.witness.then(|| self.witness(property, induced.as_ref())).transpose()?;
            Ok(())
        };
        match follow_strategy() {
            Err(Error::Refused(warning)) => answer.warnings.push(*warning),
            outcome => outcome?,
        }
        self.keeps_strategy = false;
        answer.all_states = extras.all_states.then(|| self.all_states(property).map(Arc::new)).transpose()?;
        Ok(())
    }

    /// The chain under an optimal strategy.
    fn induced_chain(&mut self, property: &Expr) -> Result<Induced> {
        let (space, is_optimum) = (self.space, |query: &Query| {
            matches!(query, Query::Probability(..) | Query::LongRunShare(..) | Query::Expectation(..))
        });
        let Some((quantity, _)) = main_query(property).filter(|(_, query)| is_optimum(query)) else {
            return Err(Error::new(
                property.span(),
                "a strategy needs a property with one outermost `P`, `R`, `S` or `T`",
            ));
        };
        // A threshold is decided with no more precision than it needs, and its strategy would be no better.
        if quantity.id() != property.id() {
            self.known.clear();
            refine(self, quantity, &space.initial)?;
        }
        let listing = space.whole_listing(self.monitor)?;
        let strategy = self.strategy.get_or_insert(Strategy::memoryless(Vec::new()));
        Ok(strategy.induce(&listing.graph, &listing.numbering.numbers_of(&space.initial), self.monitor)?)
    }

    fn name_strategy(&self, induced: &Induced) -> Result<NamedStrategy> {
        let (space, rows) = (self.space, &induced.rows);
        let (listing, mut name_of) = (space.whole_listing(self.monitor)?, space.choice_namer(self.monitor));
        self.monitor
            .reserve((rows.states() * (space.network.variables.len() * 8 + 250) + rows.targets.len() * 32) as u64)?;
        let name = |(place, &Decision { state, memory, choice, next_memory }): (usize, &Decision)| {
            self.monitor.check()?;
            let outcome = |entry: usize| (rows.targets[entry], rows.values[rows.weights[entry] as usize].clone());
            Ok(NamedDecision {
                state: space.valuation(&listing.numbering, state as usize),
                memory,
                choice: name_of(state as usize, choice as usize)?,
                next_memory,
                time: 0.0,
                outcomes: rows.entries(place).map(outcome).collect(),
            })
        };
        Ok(NamedStrategy {
            network: space.network.clone(),
            has_memory: induced.has_memory(),
            is_timed: false,
            decisions: induced.decisions.iter().enumerate().map(name).collect::<Result<_>>()?,
            starts: listing.numbering.numbers_of(&space.initial).len(),
        })
    }

    /// `None` if no state that it reaches ever changes its choice.
    fn name_timetable(&self, periods: &[(f64, Vec<u32>)]) -> Result<Option<NamedStrategy>> {
        let (space, listing) = (self.space, self.space.whole_listing(self.monitor)?);
        let (graph, starts, mut name_of) =
            (&listing.graph, listing.numbering.numbers_of(&space.initial), space.choice_namer(self.monitor));
        let mut switches = switches(graph, &starts, periods);
        if switches.iter().all(|&(_, time, _)| time == periods[0].0) {
            return Ok(None);
        }
        switches.sort_by_key(|&(state, ..)| (starts.binary_search(&state).is_err(), state));
        let first_places: FxHashMap<_, _> =
            switches.iter().enumerate().rev().map(|(place, switch)| (switch.0, place as u32)).collect();
        let name = |&(state, time, choice): &(usize, f64, usize)| {
            let outcome = |entry: usize| {
                (first_places[&(graph.targets[entry] as usize)], graph.values[graph.weights[entry] as usize].clone())
            };
            let (choice, outcomes) = (name_of(state, choice)?, graph.entries(choice).map(outcome).collect());
            Ok(NamedDecision {
                state: space.valuation(&listing.numbering, state),
                memory: 0,
                choice,
                next_memory: 0,
                time,
                outcomes,
            })
        };
        Ok(Some(NamedStrategy {
            network: space.network.clone(),
            has_memory: false,
            is_timed: true,
            decisions: switches.iter().map(name).collect::<Result<_>>()?,
            starts: switches.partition_point(|switch| starts.binary_search(&switch.0).is_ok()),
        }))
    }

    /// In a model with choices, the path follows the strategy that left `induced`.
    fn witness(&mut self, property: &Expr, induced: Option<&Induced>) -> Result<Witness> {
        let (space, no_target) = (self.space, || {
            Error::new(
                property.span(),
                "a witness needs a property with one `X`, `F`, `G` or `U` over state formulas, and no reward bound",
            )
        });
        let (mut path, mut is_refutation) = match main_query(property).ok_or_else(no_target)?.1 {
            Query::Probability(_, path) | Query::SomePath(path) | Query::Expectation(_, _, Horizon::Until(path)) => {
                (path, false)
            }
            _ => return Err(no_target()),
        };
        while let Path::Not(operand) = path {
            (path, is_refutation) = (operand, !is_refutation);
        }
        let mut set =
            |path: &Path| Ok::<Dd, Error>(self.states_where(state_formula(path).ok_or_else(no_target)?)?.sure);
        let (stay, goal, steps) = match path {
            Path::Next(goal) => (space.reachable.clone(), set(goal)?, (1, Some(1))),
            Path::Until { stay, goal, window: Window { from, to, budget: None, .. } } => {
                let steps = (from.to_f64() as u64, to.as_ref().map(|to| to.to_f64() as u64));
                (set(stay)?, set(goal)?, if space.is_continuous() { (0, None) } else { steps })
            }
            _ => return Err(no_target()),
        };
        let listing = space.listing(&space.reached_from(&space.initial, &stay), &space.initial, self.monitor)?;
        let (mut starts, mut sets) =
            (listing.numbering.numbers_of(&space.initial), [stay, goal].map(|set| listing.set(&set)));
        if let Some(induced) = induced {
            starts = (0..starts.len()).collect();
            sets = sets.map(|set| induced.decisions.iter().map(|decision| set[decision.state as usize]).collect());
        }
        let rows = induced.map_or(&*listing.graph, |induced| &induced.rows);
        let visits = rows.most_probable_path(&starts, [&sets[0], &sets[1]], steps, self.monitor)?.unwrap_or_default();
        let (mut name_of, mut before) = (space.choice_namer(self.monitor), None::<Decision>);
        let mut steps = Vec::new();
        for visit in visits {
            let decision = induced.map(|induced| induced.decisions[visit.state]);
            let taken = std::mem::replace(&mut before, decision);
            steps.push(WitnessStep {
                choice: taken
                    .map(|taken| name_of(taken.state as usize, taken.choice as usize))
                    .transpose()?
                    .filter(|choice| !choice.commands.is_empty()),
                probability: visit.probability,
                state: space
                    .valuation(&listing.numbering, decision.map_or(visit.state, |decision| decision.state as usize)),
            });
        }
        Ok(Witness { network: space.network.clone(), is_refutation, steps })
    }

    pub fn all_states(&mut self, property: &Expr) -> Result<StateValues> {
        let (reachable, is_truth) = (&self.space.reachable, property.ty() == Type::Bool);
        let numbering = self.listable_states()?;
        let values = if is_truth {
            self.defined(property, &Request::each(reachable))?
        } else {
            refine(self, property, reachable)?
        };
        let values = numbering.column(&values);
        let table = self.tabulate(&numbering, (0..numbering.len()).map(|state| values.get(state).clone()), is_truth);
        Ok(StateValues { accuracy: Some(self.accuracy), ..table })
    }

    /// The reachable states, if a table of them fits.
    pub fn listable_states(&self) -> Result<Arc<Numbering>> {
        if self.space.has_memory {
            return Err(Error::new(None, "under a strategy with memory, a state has no single value"));
        }
        let numbering = Numbering::new(&self.space.reachable);
        self.monitor
            .reserve((numbering.len() as u64).saturating_mul(self.space.network.variables.len() as u64 * 8 + 100))?;
        Ok(Arc::new(numbering))
    }

    pub fn tabulate(&self, numbering: &Numbering, values: impl Iterator<Item = Number>, is_truth: bool) -> StateValues {
        let mut rows: Vec<_> =
            (0..).zip(values).map(|(state, value)| (self.space.valuation(numbering, state), value)).collect();
        rows.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        StateValues { network: self.space.network.clone(), is_truth, rows, accuracy: None }
    }
}
