//! Long-run averages: that of each bottom component, weighed by the chance of entering it.

use super::evaluation::{Evaluation, Mode, Request, meet};
use crate::dd::Dd;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::solve::Usage;

impl Evaluation<'_> {
    /// The reward must not be negative.
    pub fn long_run(&mut self, reward: &Dd, request: &Request) -> Dd {
        let space = self.space;
        self.monitor.begin("finding the bottom components");
        let closed = if request.states == space.initial {
            space.reachable.clone()
        } else {
            space.reached_from(&request.states, &space.reachable)
        };
        let (absorbing, components) = space.bottom_components(&closed);
        if let [only] = &components[..]
            && absorbing.is_zero()
        {
            let average = self.component_average(only, reward, request.usage);
            return self.constant(average);
        }
        let (mut settled, mut recurrent) = (reward.times(&absorbing), absorbing);
        for component in &components {
            let average = self.more_finely(|evaluation| evaluation.component_average(component, reward, Usage::Each));
            settled = settled.plus(&component.times(&self.constant(average)));
            recurrent = recurrent.union(component);
        }
        if let [common] = &settled.values_in(&recurrent)[..]
            && common.as_exact().is_some()
        {
            return self.constant(common.clone());
        }
        let transient = closed.without(&recurrent);
        settled.plus(&self.total(&transient, &self.flow(&transient, &settled), request))
    }

    fn component_average(&mut self, component: &Dd, reward: &Dd, usage: Usage) -> Number {
        if let [constant] = &reward.values_in(component)[..] {
            return constant.clone();
        }
        if self.mode == Mode::Support {
            return Number::ONE;
        }
        if self.mode != Mode::Exact && self.wants_mtbdd(component) {
            return self.more_finely(|evaluation| evaluation.average_over_cycles(component, reward));
        }
        let average = self.average(component, &reward.times(component), usage);
        let bounds = average.to_interval();
        let is_decided = matches!(usage, Usage::Against(threshold) if !threshold.overlaps(bounds));
        if self.mode == Mode::Exact || self.stopped.is_some() || is_decided || self.accuracy.accepts(bounds) {
            return average;
        }
        meet(&average, &self.more_finely(|evaluation| evaluation.average_over_cycles(component, reward)))
    }

    /// One state of a component. Models tend to start in a state that is visited often.
    pub fn likely_frequent(&self, component: &Dd) -> Dd {
        let initial = self.space.initial.times(component);
        self.space.first(if initial.is_zero() { component } else { &initial })
    }

    /// The reward between two visits to one state, over the time between them. It is slower than the Poisson
    /// equation, but keeps its relative accuracy however small the average is.
    fn average_over_cycles(&mut self, component: &Dd, reward: &Dd) -> Number {
        let space = self.space;
        let pivot = self.likely_frequent(component);
        let rest = component.without(&pivot);
        let request = Request::each(&space.successors(&pivot).times(&rest));
        let [earned, elapsed] = [reward, component].map(|rate| {
            let until_return = self.total(&rest, rate, &request);
            self.flow(&pivot, &until_return).plus(rate).values_in(&pivot).swap_remove(0)
        });
        Binary::Divide.apply(&earned, &elapsed)
    }
}
