//! Takes a vector through the steps of a chain, uniformised if its time is continuous.
//!
//! Only tiles that hold something are computed. A distribution also drops tiles whose mass is negligible, and keeps
//! count of that mass, so a walk that stays in a corner of a huge chain costs only that corner.

use super::poisson::{BOOST, NEGLIGIBLE};
use crate::engine::lanes::{Dense, add, fold, greater, update, zeros};
use crate::engine::{Chain, Matrix, Table};
use crate::limits::Stop;
use crate::model::interval::{Interval, ROUNDOFF};

/// Uniformising a little above the fastest state leaves every state a self-loop, so no period survives.
const SLACK: f64 = 1.02;

/// Steps for each unit of time, or `None` in discrete time.
pub(super) fn step_rate(chain: &Chain) -> Option<f64> {
    chain.is_continuous.then(|| Some(SLACK * chain.exit.greatest()).filter(|&rate| rate > 0.0).unwrap_or(1.0))
}

/// The most that a unit of mass can earn before it leaks, for each unit of weight of a step.
pub(super) fn most_reward_per_mass(chain: &Chain, reward: &Table) -> f64 {
    let leak = &chain.leak;
    let ratio = |tile| {
        fold([reward.tile(tile), leak.table.tile(tile)], 0.0, greater, |[r, leak]| if r > 0.0 { r / leak } else { 0.0 })
    };
    let ratio = (0..chain.tiling.count()).map(ratio).fold(0.0, greater);
    ratio * step_rate(chain).unwrap_or(1.0) * (1.0 + leak.error + 8.0 * ROUNDOFF)
}

/// Boosted.
pub(super) struct Walk {
    current: Dense,
    next: Dense,
    /// The other tiles of `current` count as zero, whatever they hold.
    is_live: Vec<bool>,
    /// The same for `next`, which a recurrence reads as the vector before `current`. Plain steps leave none.
    was_live: Vec<bool>,
    /// The probability that a step stays in each state.
    stay: Table,
    time_step: f64,
    /// The relative error that one step adds, and the absolute error of `stay` in continuous time.
    errors: (f64, f64),
}

/// A distribution after some steps. Boosted.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub reward: f64,
    pub mass: f64,
    /// All the mass that was dropped so far.
    pub lost: f64,
}

/// One vector of a recurrence. Boosted.
#[derive(Clone, Copy)]
pub(super) struct Term {
    /// Of a signed distribution.
    pub reward: f64,
    /// The sum of a distribution's magnitudes, or the greatest of a reward's.
    pub norm: f64,
    /// The norm by which it misses the recurrence.
    pub defect: f64,
}

/// The shares of the next vector and of the last in a plain step.
const PLAIN: [f64; 2] = [1.0, 0.0];

impl Walk {
    fn new(chain: &Chain, matrix: &Matrix) -> Result<Self, Stop> {
        let [current, next] = zeros(chain.len(), &chain.monitor)?;
        let step_error = chain.entry_error.max(chain.self_loop.error) + (matrix.longest_row + 6) as f64 * ROUNDOFF;
        let (stay, time_step, stay_error) = match step_rate(chain) {
            Some(rate) => (chain.exit.map(|exit| 1.0 - exit / rate), rate.recip(), chain.exit_error + 2.0 * ROUNDOFF),
            None => (chain.self_loop.table.map(|stay| stay), 1.0, 0.0),
        };
        Ok(Self {
            current,
            next,
            is_live: vec![false; chain.tiling.count()],
            was_live: vec![false; chain.tiling.count()],
            stay,
            time_step,
            errors: (step_error, stay_error),
        })
    }

    /// For walking the distribution that has a unit of mass in each of some states.
    pub fn from_states(chain: &Chain, states: &[usize]) -> Result<Self, Stop> {
        let mut walk = Self::new(chain, chain.transposed()?)?;
        for &state in states {
            walk.current[state] = BOOST;
            walk.is_live[chain.tiling.locate(state).0] = true;
        }
        Ok(walk)
    }

    /// For walking the expected reward of every state.
    pub fn from_reward(chain: &Chain, reward: &Table) -> Result<Self, Stop> {
        let mut walk = Self::new(chain, chain.matrix()?)?;
        for (tile, out) in chain.tiling.split_mut(&mut walk.current).enumerate() {
            walk.is_live[tile] = reward.tile(tile).iter().any(|&reward| reward > 0.0);
            update(out, [reward.tile(tile)], move |_, [reward]| reward * BOOST);
        }
        Ok(walk)
    }

    /// A state's entry, in a walk that drops no tile.
    pub fn value(&self, state: usize) -> f64 {
        self.current[state]
    }

    /// The relative error of a value after some steps, when the horizon is `mean` steps away.
    pub fn error(&self, steps: u64, mean: f64) -> f64 {
        // An error in the diagonal acts like a rate of leaving, and is also small against the self-loop it is in.
        let diagonal = (2.0 * mean.max(steps as f64)).min(steps as f64 * SLACK / (SLACK - 1.0));
        (1.01 * (steps as f64 * self.errors.0 + diagonal * self.errors.1)).exp_m1()
    }

    /// The error of one step of a recurrence, relative to the norm of its input.
    pub fn rounding(&self) -> f64 {
        self.errors.0 + self.errors.1 + 4.0 * ROUNDOFF
    }

    /// Solves `P current = up * next + down * last`. Gives each tile that was computed with what `sum_up` made of it.
    fn step<T: Send>(
        &mut self,
        chain: &Chain,
        matrix: &Matrix,
        [up, down]: [f64; 2],
        sum_up: impl Fn(usize, &[f64]) -> T + Sync,
    ) -> Vec<(usize, T)> {
        let Self { current, next, is_live, was_live, stay, time_step, .. } = self;
        let live_part = |tile| if is_live[tile] { &current[chain.tiling.range(tile)] } else { &[][..] };
        let input: Vec<_> = (0..is_live.len()).map(live_part).collect();
        let is_needed = |tile: usize| is_live[tile] || was_live[tile] || matrix.reads(tile, |source| is_live[source]);
        let mut out: Vec<_> = chain.tiling.split_mut(next).enumerate().filter(|(tile, _)| is_needed(*tile)).collect();
        let (time_step, gain) = (*time_step, up.recip());
        let flushed = |value: f64| if value.abs() < NEGLIGIBLE { 0.0 } else { value };
        let summaries = matrix.multiply(&input, &mut out, |tile, sums, out| {
            let (old, kept) = if is_live[tile] { (input[tile], 1.0) } else { (sums, 0.0) };
            let (inputs, stepped) =
                ([sums, stay.tile(tile), old], move |[sum, stay, old]: [f64; 3]| sum * time_step + kept * stay * old);
            if was_live[tile] {
                update(out, inputs, move |last, inputs| flushed((stepped(inputs) - down * last) * gain));
            } else {
                update(out, inputs, move |_, inputs| flushed(stepped(inputs) * gain));
            }
            (tile, sum_up(tile, out))
        });
        std::mem::swap(current, next);
        summaries
    }

    /// One step of a distribution. Tiles with no more mass than `least_mass` are dropped.
    pub fn forward(&mut self, chain: &Chain, reward: &Table, least_mass: f64, lost: f64) -> Result<Sample, Stop> {
        let tiles = self.step(chain, chain.transposed()?, PLAIN, |tile, values| {
            (fold([values], 0.0, add, |[value]| value), fold([values, reward.tile(tile)], 0.0, add, |[a, b]| a * b))
        });
        let mut sample = Sample { lost, ..Sample::default() };
        for (tile, (mass, reward)) in tiles {
            self.is_live[tile] = mass > least_mass;
            if self.is_live[tile] {
                (sample.mass, sample.reward) = (sample.mass + mass, sample.reward + reward);
            } else {
                sample.lost += mass;
            }
        }
        Ok(sample)
    }

    /// One step of a distribution that keeps all its mass.
    pub fn spread(&mut self, chain: &Chain) -> Result<(), Stop> {
        for (tile, ()) in self.step(chain, chain.transposed()?, PLAIN, |_, _| ()) {
            self.is_live[tile] = true;
        }
        Ok(())
    }

    /// One step of the expected rewards. Gives their range.
    pub fn backward(&mut self, chain: &Chain) -> Result<Interval, Stop> {
        let is_closed = chain.leak.is_zero;
        let tiles = self.step(chain, chain.matrix()?, PLAIN, |_, values| {
            let extreme = |sign: f64| {
                sign * fold([values], f64::NEG_INFINITY, |a, b| if a > b { a } else { b }, |[value]| sign * value)
            };
            Interval { lower: if is_closed { extreme(-1.0) } else { 0.0 }, upper: extreme(1.0) }
        });
        // A tile stays live once it is, so that no stale value is ever read.
        let mut range =
            Interval { lower: if tiles.len() < self.is_live.len() { 0.0 } else { f64::INFINITY }, upper: 0.0 };
        for (tile, values) in tiles {
            self.is_live[tile] |= values.upper > 0.0;
            range = Interval { lower: range.lower.min(values.lower), upper: greater(range.upper, values.upper) };
        }
        Ok(range)
    }

    /// One step of a recurrence: on signed distributions if there is a reward to weigh them with, else on rewards.
    /// `norms` are those of the last vector and the current one. A distribution drops tiles that are below rounding.
    pub fn recur(
        &mut self,
        chain: &Chain,
        reward: Option<&Table>,
        shares: [f64; 2],
        norms: [f64; 2],
    ) -> Result<Term, Stop> {
        let matrix = if reward.is_some() { chain.transposed()? } else { chain.matrix()? };
        let tiles = self.step(chain, matrix, shares, |tile, values| match reward {
            Some(reward) => (
                fold([values], 0.0, add, |[value]| value.abs()),
                fold([values, reward.tile(tile)], 0.0, add, |[a, b]| a * b),
            ),
            None => (fold([values], 0.0, greater, |[value]| value.abs()), 0.0),
        });
        self.was_live.copy_from_slice(&self.is_live);
        let underflow = 2.0 * chain.len() as f64 * NEGLIGIBLE * self.time_step.max(1.0);
        let defect = self.rounding() * norms[1] + 4.0 * ROUNDOFF * shares[1] * norms[0] + underflow;
        let least = if reward.is_some() { ROUNDOFF * norms[1] / self.is_live.len() as f64 } else { 0.0 };
        let mut term = Term { reward: 0.0, norm: 0.0, defect };
        for (tile, (norm, earned)) in tiles {
            self.is_live[tile] = norm > least;
            if !self.is_live[tile] {
                term.defect += norm;
            } else if reward.is_some() {
                (term.norm, term.reward) = (term.norm + norm, term.reward + earned);
            } else {
                term.norm = term.norm.max(norm);
            }
        }
        Ok(term)
    }
}
