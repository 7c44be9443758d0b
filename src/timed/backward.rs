//! The greatest probability of reaching some zones, as that of a finite MDP found by searching backwards from them
//! (Kwiatkowska, Norman, Sproston and Wang, 2007).
//!
//! A state of the MDP is a zone from which some delay leads to where a transition can be taken so that each of some
//! outcomes lands in another state. The value of any clock values is the best among the states that hold them.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::clocks::Clocks;
use super::locations::{Locations, Transition};
use super::zone::{Zone, add_to_union, bound, meet_of_unions};
use crate::limits::{Monitor, Stop};
use crate::model::number::Number;
use crate::sparse::{Graph, NO_MOVE, Rows, Set};

/// The states that every such MDP begins with.
pub(super) const START: usize = 0;
const LOST: u32 = 1;
const WON: u32 = 2;
const FIRST_ZONE: usize = 3;

/// The part of an automaton that may be passed through.
pub(super) struct Arena<'a> {
    pub model: &'a Locations,
    pub clocks: &'a Clocks,
    pub inside: &'a [bool],
    pub monitor: &'a Monitor,
    /// For each location, the transitions from inside that lead there, and by which outcome.
    arrivals: Vec<Vec<(usize, usize)>>,
    /// For each location, one zone that holds all that is reached.
    hulls: Vec<Zone>,
}

/// What is known of one transition.
struct Firing {
    /// For each outcome: where taking the transition makes it land in some states, and those states.
    landings: Vec<FxHashMap<Zone, Vec<u32>>>,
    /// For each outcome: the meets of one landing each of it and of any outcomes before it.
    meets: Vec<FxHashSet<Zone>>,
}

impl<'a> Arena<'a> {
    pub fn new(model: &'a Locations, clocks: &'a Clocks, inside: &'a [bool], monitor: &'a Monitor) -> Self {
        let mut arrivals = vec![Vec::new(); inside.len()];
        for (place, transition) in
            model.transitions.iter().enumerate().filter(|(_, transition)| inside[transition.source])
        {
            transition
                .outcomes
                .iter()
                .enumerate()
                .for_each(|(outcome, leads)| arrivals[leads.target].push((place, outcome)));
        }
        let hull = |reached: &[Zone]| {
            reached.iter().cloned().reduce(|hull, zone| hull.hull(&zone)).unwrap_or_else(|| clocks.everything())
        };
        Self {
            model,
            clocks,
            inside,
            monitor,
            arrivals,
            hulls: model.locations.iter().map(|location| hull(&location.reached)).collect(),
        }
    }

    /// What can wait until it is in a zone, or is there already.
    pub fn awaiting(&self, location: usize, zone: &Zone) -> impl Iterator<Item = Zone> + use<> {
        let (invariant, hull) = (self.model.locations[location].invariant.as_ref(), &self.hulls[location]);
        let earlier = invariant.and_then(|invariant| zone.meet(invariant)?.past().meet(invariant)?.meet(hull));
        let at_once = zone.meet(hull).filter(|zone| earlier.as_ref().is_none_or(|earlier| !earlier.includes(zone)));
        earlier.into_iter().chain(at_once)
    }

    /// Where a transition can be taken so that an outcome lands in a zone.
    fn landing(&self, transition: &Transition, outcome: usize, zone: &Zone) -> Option<Zone> {
        zone.clone()
            .before_resets(&transition.outcomes[outcome].resets)?
            .meet(&transition.guard)?
            .meet(&self.hulls[transition.source])
    }

    /// The MDP, and its goal.
    pub fn decision_process(&self, targets: Vec<(usize, Zone)>) -> Result<(Graph, Set), Stop> {
        self.monitor.begin("searching the zones backwards");
        let (transitions, won) = (&self.model.transitions, FIRST_ZONE + targets.len());
        let mut numbers: FxHashMap<_, u32> = targets.iter().cloned().zip(FIRST_ZONE as u32..).collect();
        let unknown = |transition: &Transition| {
            let count = transition.outcomes.len();
            Firing { landings: vec![FxHashMap::default(); count], meets: vec![FxHashSet::default(); count] }
        };
        let (mut states, mut firings): (_, Vec<_>) = (targets, transitions.iter().map(unknown).collect());
        // For each state, the transitions that it can wait for, and where.
        let mut plans: Vec<Vec<(usize, Zone)>> = vec![Vec::new(); states.len()];
        for place in 0.. {
            let Some((location, zone)) = states.get(place).cloned() else { break };
            for &(transition, outcome) in &self.arrivals[location] {
                self.monitor.check()?;
                let Some(landing) = self.landing(&transitions[transition], outcome, &zone) else { continue };
                let source = transitions[transition].source;
                for ready in firings[transition].add(outcome, landing, (FIRST_ZONE + place) as u32) {
                    for zone in self.awaiting(source, &ready) {
                        let number = *numbers.entry((source, zone)).or_insert_with_key(|state| {
                            states.push(state.clone());
                            plans.push(Vec::new());
                            (FIRST_ZONE + states.len() - 1) as u32
                        });
                        plans[number as usize - FIRST_ZONE].push((transition, ready.clone()));
                    }
                }
            }
        }

        // After an outcome, the strategy picks one of the states that it has landed in: in a state of its own.
        let (mut rows, mut picks) = (Rows::new(vec![Number::ONE]), Vec::new());
        let pick_among = |rows: &mut Rows, targets: &[u32]| {
            for &target in if targets.is_empty() { &[LOST] } else { targets } {
                rows.push_entry(target, 0);
                rows.end_choice(NO_MOVE);
            }
            rows.end_state();
        };
        let starting = states
            .iter()
            .zip(FIRST_ZONE as u32..)
            .filter(|((location, zone), _)| *location == 0 && zone.includes(&self.model.start));
        for targets in [&starting.map(|(_, number)| number).collect::<Vec<_>>()[..], &[LOST], &[WON]] {
            pick_among(&mut rows, targets);
        }
        (FIRST_ZONE..won).for_each(|_| pick_among(&mut rows, &[WON]));
        let first_weights: Vec<_> = transitions
            .iter()
            .map(|transition| {
                rows.values.extend(transition.outcomes.iter().map(|outcome| outcome.probability.clone()));
                rows.values.len() - transition.outcomes.len()
            })
            .collect();
        for plans in &plans[won - FIRST_ZONE..] {
            for (transition, ready) in plans {
                self.monitor.check()?;
                for (outcome, landings) in firings[*transition].landings.iter().enumerate() {
                    rows.push_entry(
                        (FIRST_ZONE + states.len() + picks.len()) as u32,
                        (first_weights[*transition] + outcome) as u32,
                    );
                    picks.push(match firings[*transition].landings.len() {
                        1 => landings[ready].clone(),
                        _ => landings
                            .iter()
                            .filter(|(zone, _)| zone.includes(ready))
                            .flat_map(|(_, states)| states)
                            .copied()
                            .collect(),
                    });
                }
                rows.end_choice(NO_MOVE);
            }
            rows.end_state();
        }
        picks.iter().for_each(|targets| pick_among(&mut rows, targets));
        let goal = (0..rows.states()).map(|state| state == WON as usize).collect();
        Ok((Graph::new(rows), goal))
    }

    /// Where a strategy can stay inside for sure while time goes to infinity: the greatest set in which it can risk
    /// nothing and yet have some chance of letting a fixed time pass.
    pub fn lasting(&self) -> Result<Vec<(usize, Zone)>, Stop> {
        self.monitor.begin("finding where time can pass for ever");
        let (spare, transitions) = (self.clocks.spare(), &self.model.transitions);
        let interval = self.clocks.maxima.iter().copied().fold(1, i64::max);
        let mut kept: Vec<Vec<Zone>> = self
            .hulls
            .iter()
            .zip(self.inside)
            .map(|(hull, &inside)| Vec::from_iter(inside.then(|| hull.clone())))
            .collect();
        loop {
            let safe_for = |transition: &Transition| {
                let landings = |outcome: usize| {
                    kept[transition.outcomes[outcome].target]
                        .iter()
                        .filter_map(|zone| self.landing(transition, outcome, zone))
                        .collect::<Vec<_>>()
                };
                (1..transition.outcomes.len())
                    .fold(landings(0), |safe, outcome| meet_of_unions(&safe, &landings(outcome)))
            };
            let safe: Vec<_> = transitions.iter().map(safe_for).collect();
            let late = |location: usize| {
                kept[location].iter().filter_map(move |zone| {
                    Some((location, zone.clone().constrained(0, spare, bound(-interval, false))?))
                })
            };
            let (mut found, mut pending): (_, VecDeque<_>) =
                (vec![Vec::new(); kept.len()], (0..kept.len()).flat_map(late).collect());
            while let Some((location, ready)) = pending.pop_front() {
                self.monitor.check()?;
                for zone in self.awaiting(location, &ready).filter(|zone| add_to_union(&mut found[location], zone)) {
                    for &(transition, outcome) in &self.arrivals[location] {
                        let ready = meet_of_unions(
                            self.landing(&transitions[transition], outcome, &zone).as_slice(),
                            &safe[transition],
                        );
                        pending.extend(ready.into_iter().map(|ready| (transitions[transition].source, ready)));
                    }
                }
            }
            let from_now = |zones: Vec<Zone>| {
                let mut union = Vec::new();
                zones
                    .into_iter()
                    .filter_map(|zone| zone.before_resets(&[(spare, 0)]))
                    .for_each(|zone| _ = add_to_union(&mut union, &zone));
                union
            };
            let before = std::mem::replace(&mut kept, found.into_iter().map(from_now).collect());
            if before
                .iter()
                .zip(&kept)
                .all(|(before, kept)| before.iter().all(|zone| zone.uncovered_by(kept).is_none()))
            {
                return Ok(kept
                    .into_iter()
                    .enumerate()
                    .flat_map(|(location, zones)| zones.into_iter().map(move |zone| (location, zone)))
                    .collect());
            }
        }
    }
}

impl Firing {
    /// Gives the zones that this adds to the last meets.
    fn add(&mut self, outcome: usize, landing: Zone, state: u32) -> Vec<Zone> {
        let states = self.landings[outcome].entry(landing.clone()).or_default();
        states.push(state);
        if states.len() > 1 {
            return Vec::new();
        }
        let earlier = outcome.checked_sub(1).into_iter().flat_map(|before| &self.meets[before]);
        let mut added: Vec<_> = earlier.filter_map(|zone| zone.meet(&landing)).collect();
        added.push(landing);
        for stage in outcome..self.meets.len() {
            if stage > outcome {
                let meets: Vec<_> = added
                    .iter()
                    .flat_map(|zone| self.landings[stage].keys().filter_map(|landing| zone.meet(landing)))
                    .collect();
                added.extend(meets);
            }
            added.retain(|zone| !self.meets[stage].contains(zone) && self.meets[stage].insert(zone.clone()));
        }
        added
    }
}
