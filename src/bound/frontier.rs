//! The states that are found but not expanded, in the order in which they should be.
//!
//! The chance of each way out of the submodel is estimated by that of the likeliest path to it, as in Dijkstra's
//! algorithm. Adding up all paths as they are found does worse: it favours the states that have many short ones.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::explore::Partial;

/// States whose estimates are this close, in natural logarithms, are taken in the order in which they were found.
const GRAIN: f64 = 0.125;
/// What a step costs in any case, so that an endless run of sure steps does not keep all other states waiting.
const LEAST_TOLL: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Likeliest,
    Oldest,
    Newest,
}

#[derive(Clone, Copy)]
struct Arrival {
    /// The logarithm of the probability.
    mass: f32,
    steps: u32,
}

pub(super) struct Frontier {
    order: Order,
    toll: f64,
    arrivals: Vec<Arrival>,
    /// A state is in it once for each rank that it has had.
    queue: BinaryHeap<(i32, Reverse<u32>)>,
}

impl Frontier {
    /// A property that ends after some steps makes each of them dearer.
    pub fn new(order: Order, partial: &Partial, steps: Option<f64>) -> Self {
        let toll = steps.map_or(0.0, |steps| 2.0 / steps.max(1.0)).max(LEAST_TOLL);
        let arrivals = vec![Arrival { mass: 0.0, steps: 0 }; partial.initial_count];
        let mut frontier = Self { order, toll, arrivals, queue: BinaryHeap::new() };
        (0..partial.initial_count).for_each(|state| frontier.push(state));
        frontier
    }

    fn rank(&self, state: usize) -> i32 {
        let Arrival { mass, steps } = self.arrivals[state];
        match self.order {
            Order::Likeliest => ((f64::from(mass) - self.toll * f64::from(steps)) / GRAIN).ceil() as i32,
            Order::Oldest => 0,
            Order::Newest => steps as i32,
        }
    }

    pub fn push(&mut self, state: usize) {
        self.queue.push((self.rank(state), Reverse(state as u32)));
    }

    pub fn pop(&mut self, partial: &Partial) -> Option<usize> {
        loop {
            let (rank, Reverse(state)) = self.queue.pop()?;
            if partial.is_open(state as usize) && rank == self.rank(state as usize) {
                return Some(state as usize);
            }
        }
    }

    /// Passes on the probability of a state that has just been expanded.
    pub fn spread(&mut self, state: usize, partial: &Partial) {
        const UNREACHED: Arrival = Arrival { mass: f32::NEG_INFINITY, steps: u32::MAX };
        self.arrivals.resize(partial.found(), UNREACHED);
        let (from, choices) = (self.arrivals[state], partial.choices(state));
        for choice in choices.clone() {
            // Where there is nothing to choose, a self-loop only puts off what comes anyway.
            let counts = |&(target, _): &(usize, f64)| target != state || choices.len() > 1;
            let total: f64 = partial.entries(choice).filter(counts).map(|(_, weight)| weight).sum();
            for (target, weight) in partial.entries(choice).filter(|&(target, _)| partial.is_open(target)) {
                let old = self.arrivals[target];
                let old_rank = (old.steps != UNREACHED.steps).then(|| self.rank(target));
                let arriving = from.mass + (weight / total).max(f64::MIN_POSITIVE).ln() as f32;
                let mass = old.mass.max(arriving);
                let steps = if self.order == Order::Newest { from.steps + 1 } else { old.steps.min(from.steps + 1) };
                self.arrivals[target] = Arrival { mass, steps };
                if old_rank != Some(self.rank(target)) {
                    self.push(target);
                }
            }
        }
    }
}
