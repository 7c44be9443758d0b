//! Bounded real-time dynamic programming, in the form that Butkova, Hartmanns and Hermanns give it for Markov automata:
//! batches of runs expand the states that they meet, and the submodel is solved after each batch. The solver collapses
//! end components, so the upper bound does not stall in them.
//!
//! Their runs choose uniformly. Ours go by the last solution, as in the original method: they take a choice with the
//! most hopeful bound, and favour the successors whose bounds are far apart.

use rand::{Rng, RngExt};

use crate::explore::{Partial, pick};
use crate::model::interval::Interval;
use crate::model::property::Optimum;
use crate::sparse::Column;

/// How often a choice is made blindly. The best ones alone may go round an end component for ever.
const CURIOSITY: f64 = 0.1;
/// Choices whose bounds differ by less than this share count as equally good.
const TIE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct Run {
    pub state: usize,
    steps: usize,
    time: f64,
}

impl Run {
    pub fn start(partial: &Partial, random: &mut impl Rng) -> Self {
        Self { state: random.next_u64() as usize % partial.initial_count, steps: 0, time: 0.0 }
    }
}

pub(super) struct Guide {
    optimum: Option<Optimum>,
    deadline: f64,
    counts_steps: bool,
    /// For each state that was found when the submodel was last solved.
    bounds: Vec<Interval>,
}

impl Guide {
    pub fn new(optimum: Option<Optimum>, deadline: Option<f64>, counts_steps: bool) -> Self {
        Self { optimum, deadline: deadline.unwrap_or(f64::INFINITY), counts_steps, bounds: Vec::new() }
    }

    pub fn learn(&mut self, partial: &Partial, [lower, upper]: &[Column; 2]) {
        self.bounds.resize(partial.found(), Interval::UNIT);
        for (place, state) in partial.members().enumerate() {
            self.bounds[state] =
                Interval::new(lower.get(place).to_interval().lower, upper.get(place).to_interval().upper);
        }
    }

    fn bounds_of(&self, state: usize) -> Interval {
        self.bounds.get(state).copied().unwrap_or(Interval::UNIT)
    }

    /// `None` where the run ends: there is nothing left to learn from it, its time is up, or it goes in circles.
    pub fn step(&self, run: Run, partial: &Partial, random: &mut impl Rng) -> Option<Run> {
        if partial.is_open(run.state) || partial.is_settled(run.state) || run.steps > 2 * partial.expanded().len() {
            return None;
        }
        let choice = self.choose(run.state, partial, random)?;
        let duration = match (self.counts_steps, partial.is_race(choice)) {
            (true, _) => 1.0,
            (_, true) => {
                -(1.0 - random.random::<f64>()).ln() / partial.entries(choice).map(|(_, rate)| rate).sum::<f64>()
            }
            _ => 0.0,
        };
        let onward = partial.entries(choice).filter(|&(target, _)| target != run.state && !partial.is_settled(target));
        let state = pick(onward.map(|(target, weight)| (target, weight * self.bounds_of(target).width())), random)?;
        Some(Run { state, steps: run.steps + 1, time: run.time + duration }).filter(|run| run.time <= self.deadline)
    }

    fn choose(&self, state: usize, partial: &Partial, random: &mut impl Rng) -> Option<usize> {
        let choices = partial.choices(state);
        let optimum = self.optimum.filter(|_| choices.len() > 1 && random.random::<f64>() >= CURIOSITY);
        let hope = |choice: usize| -> f64 {
            let side = |bounds: Interval| if optimum == Some(Optimum::Max) { bounds.upper } else { -bounds.lower };
            let terms = partial.entries(choice).map(|(target, weight)| weight * side(self.bounds_of(target)));
            if optimum.is_some() { terms.sum() } else { 0.0 }
        };
        let best = choices.clone().map(hope).fold(f64::NEG_INFINITY, f64::max);
        pick(choices.map(|choice| (choice, f64::from(hope(choice) >= best - TIE * best.abs()))), random)
    }
}
