//! The locations of a timed automaton, which are the values of its other variables, found by a forward search on zones.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::clocks::Clocks;
use super::zone::{NO_BOUND, Zone, add_to_union, meet_of_unions};
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::expr::Expr;
use crate::model::faults;
use crate::model::network::{Domain, Edge, ModelType, Network, Variable};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::source::Span;

pub(super) struct Location {
    /// Clocks are 0 here.
    pub state: Vec<i64>,
    /// `None` if no time can pass.
    pub invariant: Option<Zone>,
    /// Together they hold every value that the clocks can have here.
    pub reached: Vec<Zone>,
}

/// A joint move that some reachable state can take.
pub(super) struct Transition {
    pub source: usize,
    pub guard: Zone,
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone)]
pub(super) struct Outcome {
    pub probability: Number,
    /// Clocks and their values.
    pub resets: Vec<(usize, i64)>,
    pub target: usize,
}

/// The first location is the initial one.
pub(super) struct Locations {
    pub locations: Vec<Location>,
    pub transitions: Vec<Transition>,
    /// The clocks at the start, the spare one at 0.
    pub start: Zone,
}

/// Edges that can be taken together, and their place among the transitions once they have been.
struct Offer<'a> {
    guard: Zone,
    edges: Vec<&'a Edge>,
    transition: Option<usize>,
}

struct Search<'a> {
    network: &'a Network,
    clocks: &'a Clocks,
    found: Locations,
    numbers: FxHashMap<Vec<i64>, usize>,
    offers: Vec<Vec<Offer<'a>>>,
    pending: VecDeque<(usize, Zone)>,
}

pub(super) fn timelock(network: &Network, state: &str) -> Error {
    let message = format!("timelock in state {state}: time cannot pass, and no command is enabled");
    Error::new(network.invariants.first().map(Expr::span), message)
        .with_hint("a command must be enabled by the time an invariant ends")
}

impl Locations {
    pub fn search(network: &Network, clocks: &Clocks, monitor: &Monitor) -> Result<Self> {
        monitor.begin("exploring the zones");
        let (mut state, mut values) = (Vec::new(), Vec::new());
        for (id, variable) in network.variables.iter().enumerate() {
            let (clock, initial) = (clocks.clock_of(id), variable.initial);
            values.extend(
                clock.map(|clock| (clock, clocks.in_units(&initial.unwrap_or(0).into()).map_or(0, |units| units.0))),
            );
            let initial = if clock.is_some() { Some(0) } else { initial };
            state.push(
                initial
                    .ok_or_else(|| Error::new(variable.span, "with zones, every variable needs one initial value"))?,
            );
        }
        if let Some(condition) = network.initial.as_ref().filter(|condition| condition.value_in(&state) != Number::ONE)
        {
            return Err(faults::no_initial_state(condition));
        }
        let start = clocks.everything().after_resets(&values);
        let found = Self {
            locations: Vec::new(),
            transitions: Vec::new(),
            start: start.clone().after_resets(&[(clocks.spare(), 0)]),
        };
        let mut search = Search {
            network,
            clocks,
            found,
            numbers: FxHashMap::default(),
            offers: Vec::new(),
            pending: VecDeque::new(),
        };
        let initial = search.location(state)?;
        search.enter(initial, &start);
        while let Some((location, zone)) = search.pending.pop_front() {
            monitor.check()?;
            if search.found.locations[location].reached.contains(&zone) {
                search.leave(location, &zone)?;
            }
        }
        Ok(search.found)
    }
}

impl<'a> Search<'a> {
    fn refuse(&self, span: Span, fault: &str, state: &[i64]) -> Error {
        Error::new(span, format!("{fault} in state {}", self.describe(state, None)))
    }

    fn describe(&self, state: &[i64], zone: Option<&Zone>) -> String {
        let time = |bound: i64| Number::Exact(&self.clocks.unit * &(bound >> 1).abs().into());
        let sign = |bound: i64| if bound & 1 == 1 { "<=" } else { "<" };
        let describe = |(id, variable): (usize, &Variable)| {
            let (name, Some(clock)) = (&variable.name, self.clocks.clock_of(id)) else {
                return Some(format!("{}={}", variable.name, variable.show(state[id])));
            };
            Some(match (zone?.at(0, clock), zone?.at(clock, 0)) {
                (lower, NO_BOUND) => format!("{}{}{name}", time(lower), sign(lower)),
                (lower, upper) if time(lower) == time(upper) => format!("{name}={}", time(upper)),
                (lower, upper) => format!("{}{}{name}{}{}", time(lower), sign(lower), sign(upper), time(upper)),
            })
        };
        format!("({})", self.network.variables.iter().enumerate().filter_map(describe).collect::<Vec<_>>().join(", "))
    }

    fn zones(&self, condition: &Expr, state: &[i64]) -> Result<Vec<Zone>> {
        let fault = || self.refuse(condition.span(), &faults::unclear_guard(&condition.value_in(state)), state);
        self.clocks.zones(condition, true, state).ok_or_else(fault)
    }

    fn location(&mut self, state: Vec<i64>) -> Result<usize> {
        if let Some(&known) = self.numbers.get(&state) {
            return Ok(known);
        }
        let (network, everything) = (self.network, self.clocks.everything());
        let mut invariant = Some(everything.clone());
        for condition in &network.invariants {
            let zones = meet_of_unions(invariant.as_slice(), &self.zones(condition, &state)?);
            invariant = zones.iter().cloned().reduce(|hull, zone| hull.hull(&zone));
            if invariant.as_ref().is_some_and(|hull| hull.uncovered_by(&zones).is_some()) {
                return Err(self.refuse(condition.span(), "the invariant is not convex", &state));
            }
        }
        let mut offers = Vec::new();
        for step in &network.moves {
            let mut joint = vec![(everything.clone(), Vec::new())];
            for &participant in &step.participants {
                let before = std::mem::take(&mut joint);
                for edge in network.edges_of(participant).take_while(|_| !before.is_empty()) {
                    for zone in self.zones(&edge.guard, &state)? {
                        joint.extend(
                            before.iter().filter_map(|(guard, edges)| {
                                Some((guard.meet(&zone)?, [&edges[..], &[edge]].concat()))
                            }),
                        );
                    }
                }
            }
            offers.extend(joint.into_iter().map(|(guard, edges)| Offer { guard, edges, transition: None }));
        }
        self.offers.push(offers);
        self.numbers.insert(state.clone(), self.found.locations.len());
        self.found.locations.push(Location { state, invariant, reached: Vec::new() });
        Ok(self.found.locations.len() - 1)
    }

    fn enter(&mut self, location: usize, zone: &Zone) {
        let Location { invariant, reached, .. } = &mut self.found.locations[location];
        let later = invariant.as_ref().and_then(|invariant| zone.meet(invariant)?.future().meet(invariant));
        for zone in later.into_iter().chain([zone.clone()]) {
            let zone = zone.freed(self.clocks.spare()).extrapolated(&self.clocks.maxima);
            if add_to_union(reached, &zone) {
                self.pending.push_back((location, zone));
            }
        }
    }

    fn leave(&mut self, location: usize, zone: &Zone) -> Result<()> {
        self.refuse_timelock(location, zone)?;
        for place in 0..self.offers[location].len() {
            let Offer { guard, edges, transition } = &self.offers[location][place];
            let Some(ready) = zone.meet(guard) else { continue };
            let transition = match *transition {
                Some(known) => known,
                None => {
                    let (guard, outcomes) = (guard.clone(), self.outcomes(location, &edges.clone())?);
                    self.found.transitions.push(Transition { source: location, guard, outcomes });
                    *self.offers[location][place].transition.insert(self.found.transitions.len() - 1)
                }
            };
            for Outcome { resets, target, .. } in self.found.transitions[transition].outcomes.clone() {
                self.enter(target, &ready.clone().after_resets(&resets));
            }
        }
        Ok(())
    }

    fn refuse_timelock(&self, location: usize, zone: &Zone) -> Result<()> {
        let Location { state, invariant, .. } = &self.found.locations[location];
        let guards = self.offers[location].iter().map(|offer| &offer.guard);
        let awaited =
            guards.clone().filter_map(|guard| guard.meet(invariant.as_ref()?)?.past().meet(invariant.as_ref()?));
        let alive: Vec<_> =
            invariant.iter().filter(|zone| zone.is_endless()).cloned().chain(awaited).chain(guards.cloned()).collect();
        zone.uncovered_by(&alive)
            .map_or(Ok(()), |stuck| Err(timelock(self.network, &self.describe(state, Some(&stuck)))))
    }

    fn outcomes(&mut self, location: usize, edges: &[&Edge]) -> Result<Vec<Outcome>> {
        let state = &self.found.locations[location].state.clone();
        let mut joint = vec![(Number::ONE, Vec::new(), state.clone())];
        for edge in edges {
            let weights: Vec<_> = edge.branches.iter().map(|branch| branch.weight.value_in(state)).collect();
            let sum = weights.iter().fold(Number::ZERO, |sum, weight| Binary::Add.apply(&sum, weight));
            if let Some(weight) = weights.iter().find(|weight| faults::is_weight_refused(weight)) {
                return Err(self.refuse(edge.span, &faults::refused_weight(ModelType::Pta, weight), state));
            }
            if faults::is_sum_refused(&sum) {
                return Err(self.refuse(edge.span, &faults::refused_sum(&sum), state));
            }
            let before = std::mem::take(&mut joint);
            for (branch, weight) in edge.branches.iter().zip(weights).filter(|(_, weight)| *weight != Number::ZERO) {
                for (probability, mut resets, mut next) in before.iter().cloned() {
                    for assignment in &branch.assignments {
                        let (variable, value) =
                            (&self.network.variables[assignment.variable], assignment.value.value_in(state));
                        let fault = || self.refuse(assignment.span, &faults::out_of_range(variable, &value), state);
                        let range = if let Domain::Range { low, high } = variable.domain {
                            low..=high
                        } else {
                            i32::MIN.into()..=i32::MAX.into()
                        };
                        match self.clocks.clock_of(assignment.variable) {
                            Some(clock) => resets.push((
                                clock,
                                self.clocks.in_units(&value).filter(|units| units.0 >= 0).ok_or_else(fault)?.0,
                            )),
                            None => {
                                next[assignment.variable] =
                                    value.to_i64().filter(|value| range.contains(value)).ok_or_else(fault)?
                            }
                        }
                    }
                    let weight = Binary::Multiply.apply(&weight, &faults::scale_to_one(&sum));
                    joint.push((Binary::Multiply.apply(&probability, &weight), resets, next));
                }
            }
        }
        joint
            .into_iter()
            .map(|(probability, resets, next)| Ok(Outcome { probability, resets, target: self.location(next)? }))
            .collect()
    }
}
