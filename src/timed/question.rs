//! The properties that a timed automaton can be asked, and their answers on zones.

use std::sync::Arc;

use super::backward::Arena;
use super::clocks::Clocks;
use super::locations::Locations;
use super::zone::{Zone, bound};
use crate::check::state_formula;
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind};
use crate::model::number::Number;
use crate::model::property::{Horizon, Optimum, Path, Query, Reward, Window};
use crate::sparse::{Graph, Set, complement, members};

/// One outermost operator.
pub(super) struct Reachability<'a> {
    pub stay: &'a Expr,
    pub goal: &'a Expr,
    pub window: &'a Window,
    /// Whether the probability asked for is that of failing.
    pub opposite: bool,
    pub optimum: Optimum,
    /// If the reward until the goal is asked for.
    pub reward: Option<&'a Arc<Reward>>,
}

/// A property with each of its outermost operators replaced.
pub(super) fn replace_operators(
    property: &Expr,
    clocks: &Clocks,
    replace: &mut impl FnMut(&Reachability, &Expr) -> Result<Expr>,
) -> Result<Expr> {
    let query = match property.kind() {
        _ if !property.has_query() => return clocks.refuse_in(property, "a property").map(|()| property.clone()),
        Kind::Query(query) => &**query,
        _ => return property.try_map_operands(|operand| replace_operators(operand, clocks, replace)),
    };
    let refuse = |what: &str| {
        Error::new(property.span(), format!("{what} is not supported for timed automata")).with_hint(
            "they take `P` with `F`, `G` or `U` and a deadline, and `R` or `T` with `F`, at the initial state",
        )
    };
    let (optimum, mut path, reward) = match query {
        Query::Probability(optimum, path) => (*optimum, path, None),
        Query::Expectation(optimum, reward, Horizon::Until(path)) => (*optimum, path, Some(reward)),
        _ if let Some(value) = query.at_initial_state() => return replace_operators(value, clocks, replace),
        _ => return Err(refuse("this operator")),
    };
    let mut opposite = false;
    while let Path::Not(operand) = path {
        (path, opposite) = (operand, !opposite);
    }
    let Path::Until { stay, goal, window } = path else { return Err(refuse("this path formula")) };
    let (stay, goal) = state_formula(stay).zip(state_formula(goal)).ok_or_else(|| refuse("LTL"))?;
    if stay.has_query() || goal.has_query() {
        return Err(refuse("an operator inside another"));
    }
    if window.from != Number::ZERO || window.is_strict[0] {
        return Err(refuse("a lower time bound"));
    }
    if reward.is_some() && (opposite || stay.as_constant() != Some(&Number::ONE)) {
        return Err(refuse("a reward for this path formula"));
    }
    [stay, goal].into_iter().try_for_each(|formula| clocks.refuse_in(formula, "a property"))?;
    replace(&Reachability { stay, goal, window, opposite, optimum, reward }, property)
}

impl Reachability<'_> {
    /// Whether the best strategy would rather not reach the goal. It may not stop time to that end.
    pub fn dawdles(&self) -> bool {
        self.optimum.flipped_if(self.opposite != self.reward.is_some()) == Optimum::Min
    }

    /// An MDP and its goal. The best strategy seeks that goal; if it dawdles, the goal is to fail.
    pub fn on_zones(&self, model: &Locations, clocks: &Clocks, monitor: &Monitor) -> Result<(Graph, Set)> {
        let set = |formula: &Expr| {
            let truths = model.locations.iter().map(|location| formula.value_in(&location.state).truth());
            truths
                .collect::<Option<Set>>()
                .ok_or_else(|| Error::new(formula.span(), "this has no value in some reachable state"))
        };
        let (stay, goal) = (set(self.stay)?, set(self.goal)?);
        let inside: Set = stay.iter().zip(&goal).map(|(stay, goal)| *stay && !goal).collect();
        let (arena, everything, spare) =
            (Arena::new(model, clocks, &inside, monitor), clocks.everything(), clocks.spare());
        let deadline = self.window.to.as_ref().map(|deadline| {
            clocks.in_units(deadline).ok_or_else(|| {
                Error::new(self.goal.span(), "the deadline must be a fraction, and at most 1e14 units of time")
            })
        });
        // Between two whole units, a strategy can move its times as near to either as it likes.
        let is_strict = self.window.is_strict[1];
        let targets: Vec<(usize, Zone)> = match (self.dawdles(), deadline.transpose()?) {
            (false, deadline) => {
                let limit = deadline.map(|(units, has_rest)| bound(units + i64::from(has_rest), is_strict || has_rest));
                let in_time = limit.map_or(Some(everything.clone()), |limit| everything.constrained(spare, 0, limit));
                members(&goal).filter_map(|location| Some((location, in_time.clone()?))).collect()
            }
            (true, deadline) => {
                let mut targets = match deadline {
                    None => arena.lasting()?,
                    Some((units, has_rest)) => {
                        let late = everything.clone().constrained(0, spare, bound(-units, has_rest || !is_strict));
                        let awaiting = |location| {
                            late.iter()
                                .flat_map(|late| arena.awaiting(location, late))
                                .map(|zone| (location, zone))
                                .collect::<Vec<_>>()
                        };
                        members(&inside).flat_map(awaiting).collect()
                    }
                };
                targets.extend(
                    members(&complement(&stay))
                        .filter(|&location| !goal[location])
                        .map(|location| (location, everything.clone())),
                );
                targets
            }
        };

        Ok(arena.decision_process(targets)?)
    }
}
