//! The best value of a Markov automaton when some time has passed.
//!
//! On any stretch of time, a strategy that knows how many jumps will come does at least as well as the best real one,
//! and any real one at most as well. The methods differ in their stretches and in the real strategy:
//!
//! - Unif+ (Butkova, Hatefi, Hermanns and Krčál, 2015) takes all the time at once, and a strategy that counts jumps.
//!   The two meet as the jumps are made more frequent.
//! - Switch-step (after Butkova and Fox, 2019) keeps one policy for as long as it gives nothing away, and so takes
//!   short stretches only around the times at which the best choice changes.
//! - Discretisation (Guck, Hatefi, Hermanns, Katoen and Timmer, 2013) takes stretches so short that a second jump in
//!   one can be written off.

use super::Context;
use super::jumps::{FIXED, FLUSHED, Jumps, Settled};
use crate::limits::{Status, Stop};
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Optimum;
use crate::model::rational::Rational;
use crate::solve::{BOOST, Duration, Method, Weights};

/// Jumps come this much faster than the fastest state leaves.
const HEADROOM: f64 = 1.1;
/// Switch-step measures time in so many parts of the whole.
const PARTS: u64 = 1 << 44;
/// A method that was asked for by name gives way to switch-step when a round would take more work than this.
const MOST_WORK: f64 = 2e9;

pub(super) struct Deadline<'a> {
    pub jumps: &'a Jumps,
    pub time: &'a Number,
    /// The values of the nodes that wait, when the time is up.
    pub last: &'a [Interval],
    /// The nodes that must be precise, and a size below which the precision is absolute.
    pub wanted: (&'a [usize], f64),
}

pub(super) struct Timed {
    /// For each node.
    pub bounds: Vec<Interval>,
    /// Each policy that attains them, from the last to the first, with the share of the time that is left at its end.
    pub policies: Vec<(f64, Vec<u32>)>,
}

/// The values that a real strategy attains, and those that none can beat.
struct Sides {
    attained: Vec<f64>,
    unbeaten: Vec<f64>,
}

/// The chances of each number of jumps in a stretch of time.
struct Stretch {
    rate: f64,
    /// Of just so many jumps, and of more.
    chances: Vec<(f64, f64)>,
    mean: f64,
    error: f64,
}

#[derive(Clone, Copy)]
enum Round {
    /// Jumps come so many times as often as they must.
    UnifPlus(f64),
    /// A policy may give so much away in a stretch.
    SwitchStep(f64),
    /// In so many stretches.
    Discretisation(u64),
}

impl Stretch {
    /// Leaves out the numbers of jumps whose chances sum to less than `tail`, and any above `most`.
    fn new(time: Number, rate: f64, tail: f64, most: u64, context: &Context) -> Result<Self, Stop> {
        let weights = Weights::new(&Duration::At(time), Some(rate));
        context.monitor.reserve((weights.mean * 24.0) as u64)?;
        let mut chances = Vec::new();
        for count in 0..=most {
            let weight = weights.at(count);
            chances.push((weight.here / BOOST, weight.later / BOOST));
            if weight.later / BOOST * (1.0 + weights.mean) <= tail {
                break;
            }
        }
        Ok(Self { rate, mean: weights.mean, error: weights.error(chances.len() as u64), chances })
    }
}

impl Deadline<'_> {
    /// Rounds of growing effort, each of which is sound.
    pub fn solve(&self, context: &mut Context) -> Timed {
        let (jumps, precision) = (self.jumps, context.precision);
        let mut timed = Timed { bounds: vec![Interval::NON_NEGATIVE; jumps.len()], policies: Vec::new() };
        let mean = self.rate() * self.time.to_f64();
        let first_switch_step = Round::SwitchStep(300.0 * precision);
        let mut round = match context.method {
            _ if !jumps.has_choices() && context.method != Method::Discretisation => Round::UnifPlus(1.0),
            _ if context.keeps_strategy => Round::SwitchStep(precision),
            Method::SwitchStep => first_switch_step,
            Method::Discretisation => Round::Discretisation((100.0 * mean * mean.max(1.0)).clamp(1.0, 1e15) as u64),
            _ => Round::UnifPlus(1.0),
        };
        let (mut size, mut excess) = (1e-4, f64::INFINITY);
        loop {
            let work = match round {
                Round::UnifPlus(factor) if factor > 1.0 => factor * mean,
                Round::Discretisation(count) => 4.0 * count as f64,
                _ => 0.0,
            };
            if work * (jumps.size() + 20) as f64 > MOST_WORK {
                (round, excess) = (first_switch_step, f64::INFINITY);
            }
            if let Err(stop) = self.run(round, size, &mut timed, context) {
                context.stopped = Some(stop);
                return timed;
            }
            let wanted = || self.wanted.0.iter().filter(|&&node| node >= FIXED).map(|&node| timed.bounds[node]);
            let magnitude = |bounds: Interval| bounds.lower.max(self.wanted.1);
            let before = std::mem::replace(
                &mut excess,
                wanted().map(|bounds| bounds.width() / magnitude(bounds) / precision).fold(0.0, f64::max),
            );
            let least = wanted().map(magnitude).fold(f64::INFINITY, f64::min);
            if excess <= 1.0 {
                return timed;
            }
            // Too few jumps were counted for a value this small, so the round says nothing about the method.
            if least < size / 30.0 && size > 1e-250 {
                (size, excess) = ((if least > 0.0 { least } else { size * size * size }).max(1e-250), f64::INFINITY);
                continue;
            }
            let (is_stuck, more) = (excess > 0.8 * before || excess.is_infinite(), (1.5 * excess).min(1e4));
            size = least.max(1e-250);
            round = match round {
                Round::UnifPlus(_) if !jumps.has_choices() => return timed,
                Round::SwitchStep(tolerance) if is_stuck && tolerance <= precision / 100.0 => return timed,
                Round::SwitchStep(tolerance) => Round::SwitchStep(tolerance / (2.0 * more).max(10.0)),
                Round::UnifPlus(factor)
                    if !is_stuck && (context.method == Method::UnifPlus || factor * more < 12.0) =>
                {
                    Round::UnifPlus(factor * more.max(2.0))
                }
                Round::Discretisation(count) if !is_stuck => Round::Discretisation((count as f64 * more) as u64),
                _ => {
                    excess = f64::INFINITY;
                    first_switch_step
                }
            };
        }
    }

    fn rate(&self) -> f64 {
        Some(HEADROOM * self.jumps.fastest()).filter(|&rate| rate > 0.0).unwrap_or(1.0)
    }

    fn is_max(&self) -> bool {
        self.jumps.optimum == Optimum::Max
    }

    fn share_of_time(&self, parts: u64, whole: u64) -> Number {
        Binary::Multiply.apply(self.time, &Number::Exact(Rational::new(parts.into(), whole.into())))
    }

    /// `size` is about the least value that is wanted.
    fn run(&self, round: Round, size: f64, timed: &mut Timed, context: &mut Context) -> Result<(), Stop> {
        let (jumps, is_max, tail) = (self.jumps, self.is_max(), context.precision * size * 1e-3);
        let side = |is_upper: bool| {
            let mut values: Vec<_> =
                self.last.iter().map(|bounds| if is_upper { bounds.upper } else { bounds.lower }).collect();
            values.resize(jumps.len(), 0.0);
            values
        };
        let mut sides = Sides { attained: side(!is_max), unbeaten: side(is_max) };
        match round {
            _ if *self.time == Number::ZERO => {}
            Round::UnifPlus(factor) => {
                context.note(if jumps.has_choices() { Method::UnifPlus.name() } else { "uniformisation" });
                let stretch = Stretch::new(self.time.clone(), factor * self.rate(), tail, u64::MAX, context)?;
                let context = &*context;
                let (attained, unbeaten) = rayon::join(
                    || self.by_counting(&stretch, &sides.attained, context),
                    || self.by_foresight(&stretch, &sides.unbeaten, is_max, context),
                );
                sides = Sides { attained: attained?, unbeaten: unbeaten? };
            }
            Round::SwitchStep(tolerance) => {
                context.note(Method::SwitchStep.name());
                timed.policies = self.switch_step(&mut sides, tolerance, (size, tail), context)?;
            }
            Round::Discretisation(count) => {
                context.note(Method::Discretisation.name());
                let stretch = Stretch::new(self.share_of_time(1, count), self.rate(), 0.0, 1, context)?;
                for _ in 0..count {
                    sides.attained = self.by_foresight(&stretch, &sides.attained, !is_max, context)?;
                    sides.unbeaten = self.by_foresight(&stretch, &sides.unbeaten, is_max, context)?;
                }
            }
        }
        let error = jumps.settle(1.0, &mut sides.attained).max(jumps.settle(1.0, &mut sides.unbeaten)) + FLUSHED;
        if context.keeps_strategy && timed.policies.is_empty() {
            let mut policy = jumps.first_policy();
            jumps.improve(&mut policy, &sides.attained);
            timed.policies.push((0.0, policy));
        }
        for (node, known) in timed.bounds.iter_mut().enumerate().skip(FIXED) {
            let (a, b) = (sides.attained[node], sides.unbeaten[node]);
            let bounds = Interval::new(a.min(b), a.max(b)).widen(jumps.rounding) + Interval::new(-error, error);
            *known = known.meet(bounds);
        }
        Ok(())
    }

    fn switch_step(
        &self,
        sides: &mut Sides,
        tolerance: f64,
        (size, tail): (f64, f64),
        context: &Context,
    ) -> Result<Vec<(f64, Vec<u32>)>, Stop> {
        let (jumps, rate, time) = (self.jumps, self.rate(), self.time.to_f64());
        let (mut policies, mut policy) = (Vec::<(f64, Vec<u32>)>::new(), jumps.first_policy());
        let (mut done, mut parts) = (0, ((PARTS as f64 / (rate * time)) as u64).clamp(1, PARTS));
        while done < PARTS {
            parts = parts.min(PARTS - done);
            let share = parts as f64 / PARTS as f64;
            // In a short stretch, one jump at the usual rate would see far beyond its end.
            let stretch = Stretch::new(
                self.share_of_time(parts, PARTS),
                rate.max(1.0 / (share * time)),
                tail * share,
                u64::MAX,
                context,
            )?;
            let unbeaten = self.by_foresight(&stretch, &sides.unbeaten, self.is_max(), context)?;
            let midway = sides.attained.iter().zip(&unbeaten).zip(&sides.unbeaten);
            let mut midway: Vec<_> =
                midway.map(|((start, after), before)| (start + (after - before) / 2.0).max(0.0)).collect();
            jumps.settle(1.0, &mut midway);
            let mut next_policy = policy.clone();
            jumps.improve(&mut next_policy, &midway);
            let follow = |values: &mut [f64]| jumps.follow(&next_policy, size, values);
            let (attained, regret) = self.by_powers(&stretch, &sides.attained, !self.is_max(), follow, context)?;
            // What is given away grows with the square of the time.
            let room = (tolerance * stretch.rate / rate / regret).sqrt();
            if room < 1.0 && parts > 1 {
                parts = ((parts as f64 * (0.8 * room).clamp(0.1, 0.5)) as u64).max(1);
                continue;
            }
            (*sides, policy) = (Sides { attained, unbeaten }, next_policy);
            if context.keeps_strategy && policies.last().is_none_or(|(_, known)| *known != policy) {
                policies.push((done as f64 / PARTS as f64, policy.clone()));
            }
            (done, parts) = (done + parts, (parts as f64 * (0.8 * room).clamp(1.0, 3.0)).ceil() as u64);
            context.monitor.report(Status {
                phase: "finding the switches",
                fraction: Some(done as f64 / PARTS as f64),
                bounds: None,
            });
        }
        Ok(policies)
    }

    /// The values of a strategy that knows how many jumps will come.
    fn by_foresight(
        &self,
        stretch: &Stretch,
        last: &[f64],
        is_upper: bool,
        context: &Context,
    ) -> Result<Vec<f64>, Stop> {
        let settle = |values: &mut [f64]| Settled { error: self.jumps.settle(1.0, values), regret: 0.0 };
        Ok(self.by_powers(stretch, last, is_upper, settle, context)?.0)
    }

    /// The weighted sum of the values after each number of jumps, and the expected sum of the regrets.
    fn by_powers(
        &self,
        stretch: &Stretch,
        last: &[f64],
        is_upper: bool,
        settle: impl Fn(&mut [f64]) -> Settled,
        context: &Context,
    ) -> Result<(Vec<f64>, f64), Stop> {
        let (mut values, mut next, mut sums) = (last.to_vec(), last.to_vec(), vec![0.0; last.len()]);
        let mut total = Settled::default();
        for (count, &(chance, more)) in stretch.chances.iter().enumerate() {
            context.monitor.check()?;
            if chance > FLUSHED {
                sums[..self.jumps.waiting].iter_mut().zip(&values).for_each(|(sum, value)| *sum += chance * value);
            }
            if count + 1 < stretch.chances.len() {
                let settled = settle(&mut values);
                total = Settled { error: total.error + settled.error, regret: total.regret + more * settled.regret };
                self.jumps.jump(stretch.rate, 1.0, &values, &mut next);
                std::mem::swap(&mut values, &mut next);
            }
        }
        Ok((self.rounded(stretch, last, sums, total.error, is_upper), total.regret))
    }

    /// The values of the best strategy that counts jumps. After each count they are weighed by the chance of getting there.
    fn by_counting(&self, stretch: &Stretch, last: &[f64], context: &Context) -> Result<Vec<f64>, Stop> {
        let (jumps, (mut values, mut later), mut error) =
            (self.jumps, (vec![0.0; last.len()], vec![0.0; last.len()]), 0.0);
        let beyond = stretch.chances.last().map_or(0.0, |chances| chances.1);
        for (done, &(chance, more)) in stretch.chances.iter().rev().enumerate() {
            context.monitor.check()?;
            if done % 64 == 0 {
                let fraction = Some(done as f64 / stretch.chances.len() as f64);
                context.monitor.report(Status { phase: "stepping", fraction, bounds: None });
            }
            std::mem::swap(&mut values, &mut later);
            // Rewards beyond the last count are left to the tail.
            let scale = if more > beyond { more } else { 0.0 };
            error += jumps.settle(scale, &mut later);
            jumps.jump(stretch.rate, scale, &later, &mut values);
            if chance > FLUSHED {
                values[..jumps.waiting].iter_mut().zip(last).for_each(|(value, last)| *value += chance * last);
            }
        }
        Ok(self.rounded(stretch, last, values, error, !self.is_max()))
    }

    /// Makes sums a bound on one side, despite rounding, an absolute error, and the jumps that were not counted.
    fn rounded(&self, stretch: &Stretch, last: &[f64], mut sums: Vec<f64>, error: f64, is_upper: bool) -> Vec<f64> {
        let (jumps, count) = (self.jumps, stretch.chances.len() as f64);
        let relative = (1.01 * (count * (jumps.rounding + 2.0 * ROUNDOFF) + stretch.error)).exp_m1();
        let greatest = last[..jumps.waiting].iter().copied().fold(0.0, f64::max);
        let (factor, term) = if is_upper {
            let (chance, more) = stretch.chances.last().copied().unwrap_or_default();
            let rewards = jumps.most_earned(stretch.rate) * stretch.mean * (chance + more);
            (1.0 + relative, 1.01 * (more * greatest + rewards + error) + count * FLUSHED * (2.0 + greatest))
        } else {
            (1.0 - relative, -1.01 * error)
        };
        sums[FIXED..jumps.waiting].iter_mut().for_each(|sum| *sum = (*sum * factor + term).max(0.0));
        sums[..FIXED].copy_from_slice(&last[..FIXED]);
        sums
    }
}
