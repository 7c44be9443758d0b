//! Long-run averages (Ashok, Chatterjee, Daca, Křetínský and Meggendorfer, 2017): the best average of each maximal
//! end component, then the best component to end in.

use super::plan::{Payments, Plan};
use super::worth::Worth;
use super::{Failure, Solver};
use crate::limits::Status;
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Optimum;
use crate::sparse::{Column, EndComponents, NONE, members};

/// A full step could go round a periodic component for ever.
const DAMPING: f64 = 0.75;

impl<W: Worth> Solver<'_, W> {
    pub fn average(&mut self, reward: &Column) -> Result<Vec<W>, Failure> {
        let graph = self.graph;
        let plan =
            Plan::new(graph, &vec![true; graph.states()], self.wanted.iter().copied(), |_| true, Some(&|_| true));
        let mut values = vec![W::ZERO; graph.states()];
        let Some(ends) = plan.end_components() else { return Ok(values) };
        self.remain_in(Some(ends));
        let gains = self.gains(ends, reward)?;
        let payments =
            Payments { earn: |_| Some(W::ZERO), remain: |state: usize| gains[ends.leader[state] as usize].clone() };
        self.solve(&plan, &payments, self.context.precision / 2.0, &mut values)?;
        self.route_to_exits(&plan);
        Ok(values)
    }

    /// The best average of each end component, at its leader. Chooses so as to attain it.
    fn gains(&mut self, ends: &EndComponents, reward: &Column) -> Result<Vec<Option<W>>, Failure> {
        let (graph, recurrent) = (self.graph, ends.states());
        let leader_of = |choice: usize| ends.leader[graph.targets[graph.entries(choice).start] as usize] as usize;
        let operator = if self.optimum == Optimum::Max { Binary::Max } else { Binary::Min };
        let mut extremes: Vec<Option<Number>> = vec![None; graph.states()];
        for choice in members(&ends.is_internal) {
            let (extreme, earned) = (&mut extremes[leader_of(choice)], reward.get(choice));
            *extreme = Some(extreme.as_ref().map_or_else(|| earned.clone(), |extreme| operator.apply(extreme, earned)));
        }

        // Where the best reward can be had at every step, that is the average, exactly.
        let is_extreme = |choice: usize| {
            ends.is_internal[choice] && extremes[leader_of(choice)].as_ref() == Some(reward.get(choice))
        };
        let ideal = graph.end_components(&recurrent, is_extreme);
        self.remain_in(Some(&ideal));
        let attained = graph.attract(&ideal.states(), |_, choice| ends.is_internal[choice], &mut self.chosen);

        let mut states: Vec<usize> = members(&recurrent).collect();
        states.sort_by_key(|&state| ends.leader[state]);
        let (mut gains, mut bias) = (vec![None; graph.states()], vec![0.0; graph.states()]);
        let doubles =
            [&graph.values, &reward.values].map(|values| values.iter().map(Number::to_interval).collect::<Vec<_>>());
        for component in states.chunk_by(|&a, &b| ends.leader[a] == ends.leader[b]) {
            let leader = ends.leader[component[0]] as usize;
            let gain = match extremes[leader].take().filter(|_| attained[leader]) {
                Some(extreme) => extreme,
                // Fractions cannot take an interval, and the sign needs none.
                None if W::from_number(&Number::UNKNOWN).is_none_or(|any| any == W::ONE) => Number::UNKNOWN,
                None => Number::Bounds(self.iterate_gain(component, ends, reward, &doubles, &mut bias)),
            };
            gains[leader] = Some(W::from_number(&gain).ok_or(Failure::NotExact)?);
        }
        debug_assert!(ends.leader.iter().all(|&leader| leader == NONE || gains[leader as usize].is_some()));
        Ok(gains)
    }

    /// Relative value iteration. For any vector, the best average lies between the least and the greatest amount by
    /// which one step raises it (Odoni, 1969).
    fn iterate_gain(
        &mut self,
        states: &[usize],
        ends: &EndComponents,
        reward: &Column,
        [weights, rewards]: &[Vec<Interval>; 2],
        bias: &mut [f64],
    ) -> Interval {
        let (graph, sign) = (self.graph, if self.optimum == Optimum::Max { 1.0 } else { -1.0 });
        self.context.note("relative value iteration");
        let relative_width = |bounds: &Interval| bounds.width() / bounds.upper.max(f64::MIN_POSITIVE);
        let longest = states.iter().map(|&state| graph.entries_of_state(state).len()).max().unwrap_or(0);
        let rounding =
            weights.iter().chain(rewards).map(relative_width).fold(0.0, f64::max) + (longest + 4) as f64 * ROUNDOFF;
        let (mut bounds, mut rises) = (Interval::NON_NEGATIVE, vec![0.0; states.len()]);
        loop {
            let (mut least, mut most, mut magnitude) = (f64::INFINITY, f64::NEG_INFINITY, 0.0f64);
            for (&state, rise) in states.iter().zip(&mut rises) {
                let mut best = f64::NEG_INFINITY;
                for choice in graph.choices(state).filter(|&choice| ends.is_internal[choice]) {
                    let earned = rewards[reward.indices[choice] as usize].upper;
                    let term = |entry: usize| {
                        weights[graph.weights[entry] as usize].upper * bias[graph.targets[entry] as usize]
                    };
                    let worth = sign * (earned + graph.entries(choice).map(term).sum::<f64>());
                    if worth > best {
                        (best, self.chosen[state]) = (worth, choice as u32);
                    }
                    magnitude = magnitude.max(earned).max(bias[state].abs());
                }
                *rise = sign * best - bias[state];
                (least, most) = (least.min(*rise), most.max(*rise));
            }
            let noise = 3.0 * rounding * magnitude;
            bounds = bounds.meet(Interval::new(least, most) + Interval::new(-noise, noise));
            let monitor = &self.context.monitor;
            monitor.report(Status {
                phase: "finding the best average",
                fraction: None,
                bounds: Some((bounds.lower, bounds.upper)),
            });
            self.context.stopped = self.context.stopped.or(monitor.check().err());
            if most - least <= (self.context.precision / 2.0 * bounds.lower).max(noise)
                || self.context.stopped.is_some()
            {
                return bounds;
            }
            let offset = rises[0];
            states.iter().zip(&rises).for_each(|(&state, rise)| bias[state] += DAMPING * (rise - offset));
        }
    }
}
