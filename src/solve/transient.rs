//! Time-bounded values by uniformisation: a weighted sum over steps of the reward expected after each.
//!
//! After any step, the steps to come are bounded by their total weight times the range that the reward can still
//! have. That one bound gives the truncation, the early stop at a threshold (Younes, Kwiatkowska, Norman and Parker,
//! 2006), and steady-state detection that cannot be fooled: it goes by the mass not yet absorbed or by the spread
//! of the iterate, never by a small change.

use super::chebyshev::{Chebyshev, Outcome, Question};
use super::effort::Halt;
use super::goal::{Goal, Solution, Usage};
use super::poisson::{BOOST, Duration, NEGLIGIBLE, Weights};
use super::squaring::{self, by_squaring};
use super::walk::{Sample, Walk, most_reward_per_mass, step_rate};
use crate::engine::lanes::{fold, greater};
use crate::engine::{Chain, Vector};
use crate::limits::{Status, Stop};
use crate::model::interval::{Interval, ROUNDOFF};

/// Beyond this many steps, a chain that does not leak is walked backwards, where its steady state can be seen.
const LONG_HORIZON: f64 = 20_000.0;
/// In matrix entries, beside those that it multiplies.
const COST_OF_A_STEP: usize = 500;
const LONGEST_HISTORY: usize = 1 << 21;
/// Up to this much work, some digits more than were asked for come at no cost that anyone would notice.
const TRIVIAL_WORK: f64 = 1e6;

/// Answers for one chain and reward. It remembers its last walk, so one pass serves a sweep of time bounds.
pub(crate) struct Transient {
    reward: Vector,
    last: Option<Forward>,
    chebyshev: Chebyshev,
}

struct Forward {
    walk: Walk,
    state: usize,
    least_mass: f64,
    history: Vec<Sample>,
    latest: Sample,
}

/// What the two directions share: one question, and how far the answer is.
struct Series<'a> {
    chain: &'a Chain,
    reward: &'a Vector,
    goal: Goal<'a>,
    weights: Weights,
    bounds: Vec<Interval>,
    turn: Turn,
}

/// How long the series may go on before another method takes over.
struct Turn {
    steps: u64,
    /// For as long as the bounds close in fast, the turn doubles, up to this.
    longest: u64,
    /// Their width half way through.
    midway: Option<f64>,
}

impl Turn {
    fn new(steps: u64, longest: u64) -> Self {
        Self { steps, longest, midway: None }
    }

    fn is_over(&mut self, step: u64, width: f64) -> bool {
        if step > self.steps / 2 {
            let midway = *self.midway.get_or_insert(width);
            if step > self.steps && width < midway / 1.5 {
                (self.steps, self.midway) = (self.longest.min(2 * self.steps), Some(width));
            }
        }
        step > self.steps
    }
}

impl Transient {
    pub fn new(reward: Vector) -> Self {
        Self { reward, last: None, chebyshev: Chebyshev::default() }
    }

    pub fn solve(&mut self, chain: &Chain, duration: &Duration, goal: &Goal) -> Solution {
        let weights = Weights::new(duration, step_rate(chain));
        let (asked, mut goal) = (goal, *goal);
        let is_trivial = (weights.mean + 20.0) * (chain.entries() + COST_OF_A_STEP) as f64 <= TRIVIAL_WORK;
        if is_trivial {
            goal.accuracy.precision = goal.accuracy.precision.min(1e-10);
        }
        let bounds = vec![Interval::NON_NEGATIVE; goal.states.len()];
        let steps_per_squaring =
            squaring::cost(chain, weights.mean).map(|cost| cost / (chain.entries() + COST_OF_A_STEP) as f64);
        let is_stiff = |steps: &f64| weights.mean > 2.0 * steps.max(LONG_HORIZON);
        let patience = steps_per_squaring.filter(is_stiff).map_or(u64::MAX, |steps| steps as u64);
        let is_squaring_affordable =
            patience < u64::MAX || squaring::cost(chain, weights.mean).is_some_and(|cost| cost < 1e9);
        let mut series = Series { chain, reward: &self.reward, goal, weights, bounds, turn: Turn::new(0, 0) };
        let mut method = if chain.is_continuous { "uniformisation" } else { "stepping" };
        let most_terms = if is_trivial { 0 } else { patience };
        let outcome = match series.race(&mut self.last, &mut self.chebyshev, most_terms, &mut method) {
            Err(Halt::Overtaken) => series.run(&mut self.last, Turn::new(patience, patience)),
            outcome => outcome,
        };
        let mut solution = Solution { bounds: series.bounds, method, stopped: None };
        match outcome {
            Err(Halt::Stopped(stop)) => solution.stopped = Some(stop),
            Ok(()) if !is_squaring_affordable || asked.is_met(|position| solution.bounds[position]) => {}
            _ => match by_squaring(chain, &self.reward, duration, goal.states) {
                Ok(bounds) => {
                    solution.bounds.iter_mut().zip(bounds).for_each(|(known, bounds)| *known = known.meet(bounds));
                    solution.method = "squaring";
                }
                Err(stop) => solution.stopped = Some(stop),
            },
        }
        solution
    }
}

impl Series<'_> {
    fn run(&mut self, last: &mut Option<Forward>, turn: Turn) -> Result<(), Halt> {
        self.turn = turn;
        if self.goal.states.len() == 1 && (self.weights.mean <= LONG_HORIZON || !self.chain.leak.is_zero) {
            self.forward(last)
        } else {
            *last = None;
            self.backward()
        }
    }

    /// Tries Chebyshev series for as long as they are cheap. This series may stop early, so it gets a short turn first,
    /// and another whenever their cost has doubled.
    fn race(
        &mut self,
        last: &mut Option<Forward>,
        chebyshev: &mut Chebyshev,
        most_terms: u64,
        method: &mut &'static str,
    ) -> Result<(), Halt> {
        let (chain, reward, goal, weights) = (self.chain, self.reward, self.goal, self.weights.clone());
        let (question, mut last_cost) = (Question { chain, reward, weights: &weights, goal: &goal }, 0);
        while let Some(cost) = chebyshev.cost(&question).map(|cost| cost as u64).filter(|&cost| cost < most_terms) {
            if cost >= 2 * last_cost {
                last_cost = cost;
                match self.run(last, Turn::new(cost / 16, cost)) {
                    // A series that is kept from an earlier time may hold the only vectors that fit.
                    Err(Halt::Overtaken | Halt::Stopped(Stop::Memory)) => {}
                    outcome => return outcome,
                }
            }
            match chebyshev.attempt(&question, &mut self.bounds)? {
                Outcome::Met => {
                    *method = "chebyshev";
                    return Ok(());
                }
                Outcome::BlownUp => {}
                Outcome::Hopeless => break,
            }
        }
        chebyshev.forget();
        Err(Halt::Overtaken)
    }

    /// Undoes the boosts of a weight and an iterate, and adds what rounding and underflow may have done.
    fn enclosure(&self, walk: &Walk, step: u64) -> impl Fn(f64, f64) -> Interval + use<> {
        let summing = self.chain.summing_error() + step as f64 * ROUNDOFF;
        let error = walk.error(step, self.weights.mean) + self.weights.error(step) + self.reward.error + summing;
        let total_weight = (self.weights.at(0).here + self.weights.at(0).later) / BOOST;
        let chances = self.chain.len() as f64
            * (step + 1) as f64
            * total_weight.max(step_rate(self.chain).map_or(1.0, f64::recip)).max(1.0)
            * self.reward.table.greatest().max(1.0);
        let underflow = (chances * NEGLIGIBLE / BOOST).next_up();
        move |lower, upper| {
            // A sum that has overflowed says nothing.
            let lower: f64 = if f64::is_finite(lower) { lower } else { 0.0 };
            let bounds = Interval::new(lower / BOOST / BOOST, upper / BOOST / BOOST).widen(error * (1.0 + error));
            Interval::new((bounds.lower.next_down() - underflow).max(0.0), bounds.upper.next_up() + underflow)
        }
    }

    /// Bounds are worked out ever less often, but always soon after they could have met the goal.
    fn next_look(&self, step: u64) -> u64 {
        let deviation = self.weights.mean.sqrt();
        let to_the_end = (self.weights.mean - step as f64).max(deviation / 8.0);
        step + 1 + (step / 64).min(to_the_end as u64).min((1 << 22) / (self.chain.entries() as u64 + 1000))
    }

    fn may_go_on(&mut self, step: u64) -> Result<(), Halt> {
        self.chain.monitor.check()?;
        if self.turn.is_over(step, self.bounds[0].width()) { Err(Halt::Overtaken) } else { Ok(()) }
    }

    fn report(&self, step: u64) {
        let expected = self.weights.mean + if self.chain.is_continuous { 5.0 * self.weights.mean.sqrt() } else { 0.0 };
        let (fraction, shown) = ((step as f64 / expected).min(1.0), self.bounds[0]);
        self.chain.monitor.report(Status {
            phase: "stepping through time",
            fraction: Some(fraction),
            bounds: Some((shown.lower, shown.upper)),
        });
    }

    fn forward(&mut self, last: &mut Option<Forward>) -> Result<(), Halt> {
        let state = self.goal.states[0];
        let mut least_mass = self.goal.accuracy.precision * 1e-13 * BOOST;
        loop {
            let fits = |forward: &Forward| {
                forward.state == state && forward.least_mass <= least_mass && forward.history.len() < LONGEST_HISTORY
            };
            let forward = match last.take().filter(fits) {
                Some(forward) => last.insert(forward),
                None => {
                    let (tile, place) = self.chain.tiling.locate(state);
                    let latest = Sample { reward: BOOST * self.reward.table.tile(tile)[place], mass: BOOST, lost: 0.0 };
                    last.insert(Forward {
                        walk: Walk::from_states(self.chain, &[state])?,
                        state,
                        least_mass,
                        history: vec![latest],
                        latest,
                    })
                }
            };
            let Some(cost_of_dropping) = self.follow(forward)? else { return Ok(()) };
            let allowed = self.goal.allowed_error(self.bounds[0].lower);
            least_mass = forward.least_mass * (allowed / cost_of_dropping / 1e3).clamp(1e-80, 1e-3);
        }
    }

    /// Sums the series of one walk. If the mass that it dropped keeps it from the goal, gives what that costs.
    fn follow(&mut self, forward: &mut Forward) -> Result<Option<f64>, Halt> {
        let (chain, reward) = (self.chain, &self.reward.table);
        let (least, greatest) = (if chain.leak.is_zero { reward.least() } else { 0.0 }, reward.greatest());
        let per_mass = if self.weights.is_cumulative { most_reward_per_mass(chain, reward) } else { f64::INFINITY };
        let (mut sum, mut lost_sum, mut next_look) = (0.0, 0.0, 0);
        for step in 0.. {
            let sample = match forward.history.get(step as usize) {
                Some(&sample) => sample,
                None => {
                    forward.latest = forward.walk.forward(chain, reward, forward.least_mass, forward.latest.lost)?;
                    forward.history.extend(Some(forward.latest).filter(|_| step < LONGEST_HISTORY as u64));
                    forward.latest
                }
            };
            let weight = self.weights.at(step);
            sum += weight.here * sample.reward;
            lost_sum += weight.here * sample.lost;
            if step < next_look && weight.later > 0.0 {
                continue;
            }
            next_look = self.next_look(step);
            let to_come =
                (weight.later * greatest * sample.mass).min(per_mass * self.weights.at(step + 1).here * sample.mass);
            let dropped = ((lost_sum + weight.later * sample.lost) * greatest)
                .min(per_mass * self.weights.at(0).here * sample.lost);
            let bounds =
                self.enclosure(&forward.walk, step)(sum + weight.later * least * sample.mass, sum + to_come + dropped);
            self.bounds[0] = self.bounds[0].meet(bounds);
            self.report(step);
            if self.goal.is_met(|_| self.bounds[0]) {
                break;
            }
            self.may_go_on(step)?;
            let [to_come, dropped] = [to_come, dropped].map(|boosted| boosted / BOOST / BOOST);
            if to_come <= bounds.width() / 100.0 {
                return Ok(Some(dropped).filter(|_| dropped > bounds.width() / 100.0 && dropped > 1e-300));
            }
        }
        Ok(None)
    }

    fn backward(&mut self) -> Result<(), Halt> {
        let (chain, reward, states) = (self.chain, &self.reward.table, self.goal.states);
        let mut walk = Walk::from_reward(chain, reward)?;
        let mut range = Interval::new(0.0, reward.greatest() * BOOST);
        let (mut sums, mut next_look) = (vec![0.0; states.len()], 0);
        for step in 0.. {
            let weight = self.weights.at(step);
            if weight.here > 0.0 {
                sums.iter_mut().zip(states).for_each(|(sum, &state)| *sum += weight.here * walk.value(state));
            }
            if step >= next_look || weight.later == 0.0 {
                next_look = self.next_look(step);
                let enclose = self.enclosure(&walk, step);
                let to_come = [range.lower, range.upper].map(|end| weight.later * end);
                let bounds = |position: usize| enclose(sums[position] + to_come[0], sums[position] + to_come[1]);
                let open = (to_come[1] - to_come[0]) / BOOST / BOOST;
                // The greatest value is the first to be precise enough, and far cheaper to look at than all of them.
                let greatest = fold([&sums], 0.0, greater, |[sum]| sum);
                let is_near =
                    self.goal.accuracy.tightened(2.0).accepts(enclose(greatest + to_come[0], greatest + to_come[1]));
                let is_settled =
                    |bounds: Interval| open <= bounds.width() / 100.0 || self.goal.accuracy.accepts(bounds);
                let is_worth_a_look = is_near || matches!(self.goal.usage, Usage::Against(_));
                let is_finished =
                    (is_worth_a_look && self.goal.is_met(bounds)) || (0..states.len()).map(bounds).all(is_settled);
                self.bounds[0] = self.bounds[0].meet(bounds(0));
                let outcome = if is_finished { Ok(()) } else { self.may_go_on(step) };
                if is_finished || outcome.is_err() {
                    self.bounds.iter_mut().zip(0..).for_each(|(known, position)| *known = known.meet(bounds(position)));
                    return outcome;
                }
                self.report(step);
            }
            range = walk.backward(chain)?;
        }
        Ok(())
    }
}
