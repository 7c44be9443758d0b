//! One `P`, `S` or `R` operator, on the part of the model that it needs.

use std::rc::Rc;

use super::lump::{Quotient, lump};
use crate::check::{Checker, plain_goal};
use crate::dd::Dd;
use crate::limits::{Monitor, Stop};
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind};
use crate::model::number::Number;
use crate::model::property::{Horizon, Optimum, Path, Query, Reward};
use crate::model::source::Span;
use crate::space::{Listing, Space};
use crate::sparse::{Column, Graph, NO_MOVE, Rows, Set, complement};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Measure {
    /// The probability of reaching the goal through `stay` within a window of steps.
    Until {
        from: u64,
        to: Option<u64>,
    },
    Next,
    RewardUntil,
    Total,
    UpTo(u64),
    At(u64),
    LongRun,
}

impl Measure {
    pub fn counts_steps(self) -> bool {
        matches!(self, Self::Until { to: Some(_), .. } | Self::Next | Self::UpTo(_) | Self::At(_))
    }
}

enum Transitions {
    Lumped(Graph),
    Listed(Rc<Listing>),
}

pub(super) struct Task {
    pub measure: Measure,
    /// Whether a probability is that of the opposite.
    pub opposite: bool,
    /// `None` for a chain.
    pub optimum: Option<Optimum>,
    pub is_continuous: bool,
    transitions: Transitions,
    pub stay: Set,
    pub goal: Set,
    /// For each choice.
    pub earnings: Column,
    pub starts: Vec<usize>,
    /// The states of the model that a run leaves sooner or later, as long as every transition is possible.
    /// With them come the starts.
    passing: (Dd, Dd),
}

/// A query's operands, as sets of states.
struct Operands<'a> {
    measure: Measure,
    opposite: bool,
    stay: Dd,
    goal: Dd,
    reward: Option<&'a Reward>,
}

/// The values of an expression whose only queries are the built-in labels.
pub(super) fn evaluate(space: &Space, expr: &Expr) -> Result<Dd> {
    Ok(match expr.kind() {
        Kind::Unary(operator, operand) if expr.has_query() => {
            evaluate(space, operand)?.map(|value| operator.apply(value))
        }
        Kind::Binary(operator, left, right) if expr.has_query() => {
            evaluate(space, left)?.apply(*operator, &evaluate(space, right)?)
        }
        Kind::Conditional(condition, then, otherwise) if expr.has_query() => {
            evaluate(space, condition)?.choose(&evaluate(space, then)?, &evaluate(space, otherwise)?)
        }
        Kind::Query(query) => match **query {
            Query::Initial => space.initial.clone(),
            Query::Deadlock => space.deadlocks.clone(),
            _ => {
                return Err(Error::new(
                    expr.span(),
                    "an operator cannot stand here: the states it selects may depend on the parameters",
                ));
            }
        },
        _ => space.evaluate(expr),
    })
}

pub(super) fn states_where(space: &Space, formula: &Expr) -> Result<Dd> {
    let truths = evaluate(space, formula)?.times(&space.reachable);
    match truths.values_in(&space.reachable).into_iter().find(|truth| truth.truth().is_none()) {
        Some(Number::Fault(fault)) => Err(Error::new(formula.span(), fault.to_string())),
        Some(_) => Err(Error::new(formula.span(), "this formula has no value in some states")),
        None => Ok(truths),
    }
}

impl<'a> Operands<'a> {
    fn of(space: &Space, query: &'a Query, span: Span) -> Result<Self> {
        let (stay, goal) = (space.reachable.clone(), space.manager().constant(0));
        let plain = Self { measure: Measure::LongRun, opposite: false, stay, goal, reward: None };
        let unsupported = || {
            let hint = "those of `U`, `F`, `G`, `W` and `X` over state formulas do, with or without a bound on steps";
            Err(Error::new(span, "this path formula has no closed form here").with_hint(hint))
        };
        let steps = |time: &Number| match space.is_continuous() && *time != Number::ZERO {
            true => Err(Error::new(span, "a time-bounded property of a ctmc is no rational function of its rates")
                .with_hint("`oddsmith check` sweeps a constant, as in `-c rate=1:0.5:4`")),
            false => Ok(time.to_f64() as u64),
        };
        Ok(match query {
            Query::Probability(_, path) => {
                let (mut path, mut opposite) = (path, false);
                while let Path::Not(inner) = path {
                    (path, opposite) = (inner, !opposite);
                }
                match path {
                    Path::State(goal) => Self {
                        measure: Measure::Until { from: 0, to: Some(0) },
                        opposite,
                        goal: states_where(space, goal)?,
                        ..plain
                    },
                    Path::Next(next) if let Path::State(goal) = &**next => {
                        Self { measure: Measure::Next, opposite, goal: states_where(space, goal)?, ..plain }
                    }
                    Path::Until { stay, goal, window }
                        if let (Path::State(stay), Path::State(goal), None) = (&**stay, &**goal, &window.budget) =>
                    {
                        let measure = Measure::Until {
                            from: steps(&window.from)?,
                            to: window.to.as_ref().map(steps).transpose()?,
                        };
                        Self {
                            measure,
                            opposite,
                            stay: states_where(space, stay)?,
                            goal: states_where(space, goal)?,
                            ..plain
                        }
                    }
                    _ => return unsupported(),
                }
            }
            Query::LongRunShare(_, states) => Self { goal: states_where(space, states)?, ..plain },
            Query::Expectation(_, reward, horizon) => {
                let (measure, goal) = match horizon {
                    Horizon::Until(path) if let Some(goal) = plain_goal(path) => {
                        (Measure::RewardUntil, states_where(space, goal)?)
                    }
                    Horizon::Until(_) => return unsupported(),
                    Horizon::Total => (Measure::Total, plain.goal.clone()),
                    Horizon::UpTo(time) => (Measure::UpTo(steps(time)?), plain.goal.clone()),
                    Horizon::At(time) => (Measure::At(steps(time)?), plain.goal.clone()),
                    Horizon::LongRun => (Measure::LongRun, plain.goal.clone()),
                };
                Self { measure, goal, reward: Some(reward), ..plain }
            }
            _ => return Err(Error::new(span, "this operator gives no function of the parameters")),
        })
    }

    /// Settles what the graph can. Gives the states whose transitions still matter, and those that are passed through.
    fn narrow(&mut self, space: &Space, starts: &Dd) -> (Dd, Dd) {
        let none = space.manager().constant(0);
        match self.measure {
            _ if space.has_choices() => (space.reachable.clone(), none),
            Measure::Until { from: 0, to } => {
                let hopeful = space.can_reach(&self.goal, &self.stay);
                let passing = if to.is_some() { none } else { hopeful.without(&self.goal) };
                if to.is_none() {
                    self.goal = space.complement(&space.can_reach(&space.complement(&hopeful), &passing));
                }
                self.stay = hopeful.without(&self.goal);
                (self.stay.clone(), passing)
            }
            Measure::Until { to: None, .. } => {
                (self.stay.clone(), space.can_reach(&self.goal, &self.stay).without(&self.goal))
            }
            Measure::Until { .. } => (self.stay.clone(), none),
            Measure::Next => (starts.clone(), none),
            Measure::RewardUntil => {
                self.stay = space.never_and_surely(&self.goal, &space.reachable).1.without(&self.goal);
                (self.stay.clone(), space.complement(&self.goal))
            }
            _ => (space.reachable.clone(), none),
        }
    }
}

impl Task {
    pub fn new(checker: &mut Checker, query: &Query, span: Span, starts: &Dd, monitor: &Monitor) -> Result<Self> {
        let space = checker.space();
        let mut operands = Operands::of(space, query, span)?;
        monitor.begin("analysing the graph");
        let (moving, passing) = operands.narrow(space, starts);
        let passing = (passing, starts.clone());
        let Operands { measure, opposite, stay, goal, reward } = operands;
        let listing = space.listing(&moving, starts, monitor)?;
        let (graph, stay, goal) = (&listing.graph, listing.set(&stay), listing.set(&goal));
        let earnings = match reward {
            Some(reward) => checker.reward_of_choices(&listing, reward, !matches!(measure, Measure::At(_)))?,
            None => {
                let shares = (0..graph.states()).flat_map(|state| graph.choices(state).map(move |_| state));
                let indices = shares.map(|state| u32::from(measure == Measure::LongRun && goal[state])).collect();
                Column { values: vec![Number::ZERO, Number::ONE], indices }
            }
        };
        if let Some(odd) = graph.values.iter().chain(&earnings.values).find(|value| value.to_function().is_none()) {
            let message = format!("a closed form needs fractions, but the model has the irrational number {odd}");
            return Err(Error::new(span, message).with_hint("write it as a decimal, or make it a parameter"));
        }
        if measure == Measure::Total && earnings.values.iter().any(Number::is_negative) {
            return Err(Error::new(span, "a total reward has no closed form here if a reward is negative"));
        }
        let space = checker.space();
        let optimum = match query {
            Query::Probability(optimum, _) | Query::LongRunShare(optimum, _) | Query::Expectation(optimum, ..) => {
                Some(*optimum)
            }
            _ => None,
        };
        let (optimum, is_continuous) = (optimum.filter(|_| space.has_choices()), space.is_continuous());
        let (starts, transitions) = (listing.numbering.numbers_of(starts), Transitions::Listed(listing.clone()));
        let task =
            Self { measure, opposite, optimum, is_continuous, transitions, stay, goal, earnings, starts, passing };
        Ok(if optimum.is_some() { task } else { task.lumped(&listing.set(&moving), monitor)? })
    }

    fn lumped(self, moving: &[bool], monitor: &Monitor) -> std::result::Result<Self, Stop> {
        let graph = self.graph();
        // Equal rewards may have several places in a column.
        let distinct: Column = std::iter::once(Number::ZERO).chain(self.earnings.values.iter().cloned()).collect();
        let earning = |state: usize| match moving[state] {
            true => distinct.indices[1 + self.earnings.indices[graph.choices(state).start] as usize],
            false => 0,
        };
        let class =
            |state| u64::from(earning(state)) << 2 | u64::from(self.stay[state]) << 1 | u64::from(self.goal[state]);
        let Quotient { graph, members, starts } = lump(graph, moving, class, &self.starts, monitor)?;
        let [stay, goal] =
            [&self.stay, &self.goal].map(|set| members.iter().map(|&state| set[state as usize]).collect());
        let indices = members.iter().map(|&state| earning(state as usize)).collect();
        let earnings = Column { values: distinct.values, indices };
        Ok(Self { transitions: Transitions::Lumped(graph), stay, goal, earnings, starts, ..self })
    }

    pub fn graph(&self) -> &Graph {
        match &self.transitions {
            Transitions::Lumped(graph) => graph,
            Transitions::Listed(listing) => &listing.graph,
        }
    }

    pub fn is_probability(&self) -> bool {
        matches!(self.measure, Measure::Until { .. } | Measure::Next)
    }

    /// Whether the value of a chain may jump when some of the doubtful transitions become impossible, because a run can
    /// then be trapped.
    pub fn may_jump(&self, space: &Space, is_doubtful: &dyn Fn(&Number) -> bool, monitor: &Monitor) -> Result<bool> {
        let listing = space.whole_listing(monitor)?;
        let (graph, doubtful) = (&listing.graph, listing.graph.values.iter().map(is_doubtful).collect::<Set>());
        let mut sure = Rows::new(Vec::new());
        for state in 0..graph.states() {
            let entries = graph.entries_of_state(state).filter(|&entry| !doubtful[graph.weights[entry] as usize]);
            entries.for_each(|entry| sure.push_entry(graph.targets[entry], 0));
            sure.end_choice(NO_MOVE);
            sure.end_state();
        }
        let (sure, all) = (Graph::new(sure), vec![true; graph.states()]);
        if matches!(self.measure, Measure::LongRun | Measure::Total) {
            let bottoms = |graph: &Graph| {
                let leaders = graph.end_components(&all, |_| true).leader;
                leaders.into_iter().zip(0..).filter(|(leader, state)| leader == state).count()
            };
            return Ok(bottoms(&sure) > bottoms(graph));
        }
        // In a dtmc some transition remains, so a state is also left if all of them lead out.
        let mut left: Vec<_> = (0..graph.states()).map(|state| graph.entries_of_state(state).len()).collect();
        let passing = graph.reached_from(&listing.set(&self.passing.1), &listing.set(&self.passing.0));
        let mut is_out = complement(&passing);
        graph.grow(&is_out.clone(), |state, _| {
            left[state] -= 1;
            is_out[state] =
                left[state] == 0 && !self.is_continuous || sure.targets_of(state).any(|target| is_out[target]);
            is_out[state]
        });
        Ok(is_out.contains(&false))
    }
}

/// Takes the steps of a bounded measure backwards, from the values at its end. `step` gives a state's value from
/// those a step later, and `lost` is the value of leaving `stay` too early.
pub(super) fn step_back<T: Clone + PartialEq, E>(
    (measure, stay, goal): (Measure, &[bool], &[bool]),
    mut values: Vec<T>,
    lost: &T,
    mut step: impl FnMut(usize, &[T]) -> std::result::Result<T, E>,
) -> std::result::Result<Vec<T>, E> {
    let (inside_window, before_it) = match measure {
        Measure::Until { from, to } => (to.map_or(0, |to| to - from), from),
        Measure::UpTo(count) | Measure::At(count) => (0, count),
        _ => (0, 1),
    };
    for (count, is_inside) in [(inside_window, true), (before_it, false)] {
        for _ in 0..count {
            let earlier = (0..values.len()).map(|state| match (is_inside, stay[state]) {
                (true, stays) if goal[state] || !stays => Ok(values[state].clone()),
                (_, false) => Ok(lost.clone()),
                _ => step(state, &values),
            });
            let earlier: Vec<T> = earlier.collect::<std::result::Result<_, E>>()?;
            if std::mem::replace(&mut values, earlier) == values {
                break;
            }
        }
    }
    Ok(values)
}
