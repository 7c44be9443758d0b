//! Values at a distant time by a Chebyshev series, which can take the square root of uniformisation's steps.
//!
//! For the uniformised matrix `P`, the terms follow `P u[k] = up * u[k+1] + down * u[k-1]`, and their weights are
//! those of a [`Skellam`] walk. `up = 1` would be uniformisation, and `up = 1/2` gives Chebyshev's polynomials. In
//! between are Faber's, for an ellipse of height `up - down`: the drift. If the eigenvalues of `P` lie outside it, the
//! terms blow up, and a greater drift is tried.
//!
//! The certificate needs no eigenvalues. The partial sum solves the chain's differential equation but for a defect:
//! what rounding did to each step, and the two terms at the cut. A chain never magnifies a vector, so the error is at
//! most the integral of that defect's norm. It is absolute, so tiny values are left to uniformisation.

use super::goal::{Goal, Usage};
use super::poisson::{BOOST, Weights};
use super::skellam::{SHORTEST_TIME, Skellam, TAIL};
use super::walk::{Term, Walk, most_reward_per_mass, step_rate};
use crate::engine::{Chain, Vector};
use crate::limits::{Status, Stop};
use crate::model::interval::{Interval, ROUNDOFF};

const MOST_TERMS: f64 = (1 << 21) as f64;
/// The series ends about this many standard deviations above the walk's mean.
const DEVIATIONS: f64 = 6.0;
/// Drifts are multiples of this, so that `up` and `down` are exact.
const GRAIN: f64 = 1.0 / (1u64 << 30) as f64;

/// The tries for one chain and reward.
#[derive(Default)]
pub(super) struct Chebyshev {
    /// Less has failed.
    drift: f64,
    /// The terms of the tries that did.
    wasted: f64,
    /// The last series from a single state, which serves a sweep of time bounds.
    last: Option<Series>,
}

struct Series {
    walk: Walk,
    start: Option<usize>,
    terms: Vec<Term>,
}

pub(super) struct Question<'a> {
    pub chain: &'a Chain,
    pub reward: &'a Vector,
    pub weights: &'a Weights,
    pub goal: &'a Goal<'a>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Outcome {
    Met,
    /// A greater drift may do.
    BlownUp,
    /// Rounding or memory rules out any drift.
    Hopeless,
}

impl Chebyshev {
    /// The terms that the next try would take, if it is worth making.
    pub fn cost(&self, Question { chain, weights, goal, .. }: &Question) -> Option<f64> {
        let cost = expected_terms(self.drift, weights.mean);
        // Among many values, one is often too small for the series, and that shows only at its end.
        let share = if goal.states.len() == 1 { 2.0 } else { 6.0 };
        let is_cheap = cost <= MOST_TERMS.min(weights.mean / share) && self.wasted <= weights.mean / 8.0;
        (chain.is_continuous && weights.mean >= SHORTEST_TIME && is_cheap).then_some(cost)
    }

    /// Narrows the bounds, one for each state of the goal.
    pub fn attempt(&mut self, question: &Question, bounds: &mut [Interval]) -> Result<Outcome, Stop> {
        let start = if let [state] = *question.goal.states { Some(state) } else { None };
        let kept = self.last.take().filter(|series| start.is_some() && series.start == start);
        let mut series = match kept.map_or_else(|| Series::new(question, start), Ok) {
            Err(Stop::Memory) => return Ok(Outcome::Hopeless),
            series => series?,
        };
        let outcome = series.sum(question, 0.5 + self.drift / 2.0, bounds)?;
        let (spent, mean) = (series.terms.len() as f64, question.weights.mean);
        if outcome == Outcome::BlownUp {
            let cost = self.cost(question).unwrap_or(mean);
            let rise = if spent < cost / 8.0 { 0.3 } else { 1.0 };
            self.drift += (rise * cost / mean / GRAIN).ceil() * GRAIN;
        }
        if outcome != Outcome::Met {
            self.wasted += spent;
        } else if start.is_some() {
            self.last = Some(series);
        }
        Ok(outcome)
    }

    /// Frees its vectors for another method.
    pub fn forget(&mut self) {
        self.last = None;
    }
}

impl Series {
    /// From a single state, the terms are signed distributions. Otherwise they are rewards, for every state.
    fn new(&Question { chain, reward, .. }: &Question, start: Option<usize>) -> Result<Self, Stop> {
        let (walk, reward, norm) = match start {
            Some(state) => {
                let (tile, place) = chain.tiling.locate(state);
                (Walk::from_states(chain, &[state])?, reward.table.tile(tile)[place], 1.0)
            }
            None => (Walk::from_reward(chain, &reward.table)?, 0.0, reward.table.greatest()),
        };
        Ok(Self { walk, start, terms: vec![Term { reward: reward * BOOST, norm: norm * BOOST, defect: 0.0 }] })
    }

    fn term(&mut self, question: &Question, up: f64, place: usize) -> Result<Term, Stop> {
        if place == self.terms.len() {
            question.chain.monitor.check()?;
            // The first term stands for both halves of the walk, and so counts twice.
            let down = (1.0 - up) * if place == 2 { 2.0 } else { 1.0 };
            let norms = [2, 1].map(|back| place.checked_sub(back).map_or(0.0, |place| self.terms[place].norm));
            let reward = self.start.map(|_| &question.reward.table);
            self.terms.push(self.walk.recur(question.chain, reward, [up, down], norms)?);
        }
        Ok(self.terms[place])
    }

    /// Until the bounds are formed, all is boosted, and time is counted in steps.
    fn sum(&mut self, question: &Question, up: f64, bounds: &mut [Interval]) -> Result<Outcome, Stop> {
        let &Question { chain, reward, weights, goal } = question;
        let (time, first) = (weights.mean, self.terms[0]);
        let per_norm = if self.start.is_some() { reward.table.greatest() } else { 1.0 };
        // The most by which a defect of norm 1 changes a value.
        let effect = match (weights.is_cumulative, self.start) {
            (false, _) => per_norm,
            (true, None) => time,
            (true, Some(_)) => (time * per_norm).min(most_reward_per_mass(chain, &reward.table)),
        };
        let unit = step_rate(chain).filter(|_| weights.is_cumulative).unwrap_or(1.0);
        let unboosted = |amount: f64| amount / unit / BOOST;
        let usual = unboosted(effect * time * self.walk.rounding() * first.norm);
        let Some(limit) = tolerance(goal, bounds, usual) else { return Ok(Outcome::Hopeless) };

        let Skellam { chances, stays, error } = Skellam::new(up, time);
        let (factors, summing) = (if weights.is_cumulative { &stays } else { &chances }, chain.summing_error());
        let expected = expected_terms(2.0 * up - 1.0, time);
        let (mut sums, mut before) = (vec![0.0; bounds.len()], first);
        let mut noise = effect * 2.0 * time * weights.time_error * first.norm;
        for (place, factor) in factors.iter().enumerate() {
            let term = self.term(question, up, place)?;
            if let Some(stay) = stays[..place].last().map(|stay| stay + TAIL) {
                noise += effect * stay * term.defect;
                if unboosted(noise).is_nan() || unboosted(noise) > limit {
                    break;
                }
                let cut = effect * (stay * term.norm + (stays[place] + TAIL) * before.norm);
                let radius = 1.01 * (noise + cut);
                let is_last = cut <= noise / 100.0;
                // With many states, a look costs as much as a term.
                if is_last || unboosted(cut) <= limit && (sums.len() == 1 || place % 16 == 0) {
                    for (bounds, sum) in bounds.iter_mut().zip(&sums) {
                        let radius = radius + 4.0 * ROUNDOFF * f64::abs(*sum);
                        let [lower, upper] = [sum - radius, sum + radius].map(unboosted);
                        if lower.is_finite() && upper.is_finite() {
                            let found = Interval::new(lower.next_down(), upper.next_up());
                            *bounds = bounds.meet(found.widen(reward.error * (1.0 + reward.error)));
                        }
                    }
                    if goal.is_met(|position| bounds[position]) {
                        return Ok(Outcome::Met);
                    }
                    if is_last {
                        return Ok(if unboosted(noise) > 4.0 * usual { Outcome::BlownUp } else { Outcome::Hopeless });
                    }
                }
            }
            let size = if self.start.is_some() {
                sums[0] += factor * term.reward;
                term.reward.abs()
            } else {
                sums.iter_mut().zip(goal.states).for_each(|(sum, &state)| *sum += factor * self.walk.value(state));
                term.norm
            };
            noise += size * (2.0 * error * factor + TAIL) + summing * (factor + TAIL) * term.norm * per_norm;
            before = term;
            let fraction = Some((place as f64 / expected).min(1.0));
            let shown = Some((bounds[0].lower, bounds[0].upper));
            chain.monitor.report(Status { phase: "summing a Chebyshev series", fraction, bounds: shown });
        }
        Ok(Outcome::BlownUp)
    }
}

fn expected_terms(drift: f64, time: f64) -> f64 {
    drift * time + DEVIATIONS * time.sqrt()
}

/// The error at which a try is given up. `None` if the `usual` one, of terms that do not grow, is too much.
fn tolerance(goal: &Goal, bounds: &[Interval], usual: f64) -> Option<f64> {
    let allowed = |value: fn(&Interval) -> f64| {
        let each = bounds.iter().map(|bounds| goal.allowed_error(value(bounds)));
        if goal.usage == Usage::Greatest { each.fold(0.0, f64::max) } else { each.fold(f64::INFINITY, f64::min) }
    };
    // A value that is still unknown is taken to be modest.
    let (at_best, likely) = (allowed(|bounds| bounds.upper), allowed(|bounds| bounds.lower.max(bounds.upper / 32.0)));
    (2.0 * usual < at_best).then(|| likely.max(at_best.min(16.0 * usual)))
}
