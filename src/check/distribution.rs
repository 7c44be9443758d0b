//! The probability of each state of a chain, at a time or in the long run.

use super::evaluation::{Evaluation, Request};
use crate::dd::Dd;
use crate::engine::Numbering;
use crate::model::error::{Error, Result};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::solve::{distribution_at, occupancy, steady_state};
use std::sync::Arc;

/// Up to this many states, each is solved for on its own, which holds its relative accuracy in the stiffest chain.
const FEW_STATES: usize = 200;

impl Evaluation<'_> {
    /// One for each reachable state, by its number. Several initial states are equally likely.
    pub fn distribution(&mut self, numbering: &Arc<Numbering>, time: Option<&Number>) -> Result<Vec<Interval>> {
        let space = self.space;
        if space.has_choices() {
            let error = Error::new(None, "a model with choices has no single distribution");
            return Err(error.with_hint("fix the choices with `--under`"));
        }
        let starts = numbering.numbers_of(&space.initial);
        match time {
            Some(time) if !space.is_continuous() && time.to_i64().is_none() => {
                Err(Error::new(None, format!("time is discrete here, and {time} is not a number of steps")))
            }
            Some(time) => Ok(distribution_at(&space.chain(&space.reachable, numbering, self.monitor)?, &starts, time)?),
            None if numbering.len() <= FEW_STATES => {
                let mut share_of = |state| {
                    let shares =
                        self.long_run(&numbering.state(space.manager(), state), &Request::each(&space.initial));
                    let shares = numbering.column(&shares);
                    let sum =
                        starts.iter().fold(Number::ZERO, |sum, &start| Binary::Add.apply(&sum, shares.get(start)));
                    Binary::Divide.apply(&sum, &(starts.len() as i64).into()).to_interval().meet(Interval::UNIT)
                };
                Ok((0..numbering.len()).map(&mut share_of).collect())
            }
            None => self.long_run_distribution(numbering, &starts),
        }
    }

    fn long_run_distribution(&mut self, numbering: &Numbering, starts: &[usize]) -> Result<Vec<Interval>> {
        // Relative to the probability of a typical state.
        let (space, tolerance) = (self.space, self.accuracy.precision / numbering.len() as f64);
        let (absorbing, components) = space.bottom_components(&space.reachable);
        let recurrent = components.iter().fold(absorbing.clone(), |all, component| all.union(component));
        let is_certain = components.len() == 1 && absorbing.is_zero();
        let (arrivals, error) =
            if is_certain { (Vec::new(), 0.0) } else { self.arrivals(numbering, &recurrent, starts, tolerance)? };
        let chance_of = |states: &[usize]| match is_certain {
            true => Interval::point(1.0),
            false => states
                .iter()
                .fold(Interval::new(-error, error), |sum, &state| sum + arrivals[state])
                .meet(Interval::UNIT),
        };
        let mut shares = vec![Interval::ZERO; numbering.len()];
        numbering.numbers_of(&absorbing).into_iter().for_each(|state| shares[state] = chance_of(&[state]));
        for component in &components {
            let pivot = self.likely_frequent(component);
            let rest = component.without(&pivot);
            let [own, of_rest] = [component, &rest].map(|states| Arc::new(Numbering::new(states)));
            let (chain, rest) =
                (space.chain(component, &own, self.monitor)?, space.chain(&rest, &of_rest, self.monitor)?);
            let within = steady_state(&chain, own.numbers_of(&pivot)[0], &rest, tolerance)?;
            let states = numbering.numbers_of(component);
            let chance = chance_of(&states);
            states
                .into_iter()
                .zip(within)
                .for_each(|(state, share)| shares[state] = (share * chance).meet(Interval::UNIT));
        }
        Ok(shares)
    }

    /// The chance that each recurrent state is the first to be entered, and a bound on the sum of the errors.
    fn arrivals(
        &self,
        numbering: &Numbering,
        recurrent: &Dd,
        starts: &[usize],
        tolerance: f64,
    ) -> Result<(Vec<Interval>, f64)> {
        let (space, mut arrivals) = (self.space, vec![Interval::ZERO; numbering.len()]);
        starts.iter().for_each(|&state| arrivals[state] = Interval::point(1.0) / Interval::point(starts.len() as f64));
        let transient = space.complement(recurrent);
        if transient.is_zero() {
            return Ok((arrivals, 0.0));
        }
        let (own, listing) = (Arc::new(Numbering::new(&transient)), space.whole_listing(self.monitor)?);
        let chain = space.chain(&transient, &own, self.monitor)?;
        let (times, error) = occupancy(&chain, &own.numbers_of(&space.initial), starts.len(), tolerance)?;
        let (graph, weights): (_, Vec<_>) =
            (&listing.graph, listing.graph.values.iter().map(Number::to_interval).collect());
        for (state, time) in numbering.numbers_of(&transient).into_iter().zip(times) {
            for entry in graph.entries_of_state(state) {
                let arrival = &mut arrivals[graph.targets[entry] as usize];
                *arrival = *arrival + Interval::point(time) * weights[graph.weights[entry] as usize];
            }
        }
        Ok((arrivals, if error.is_finite() { error } else { 1.0 }))
    }
}
