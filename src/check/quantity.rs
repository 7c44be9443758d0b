//! The three quantities that every query comes down to: the reward until a set is left, the reward in it within a
//! time, and its long-run average. Here diagrams become vectors and the results diagrams again. No reward is negative.

use super::chains::Part;
use super::evaluation::{Evaluation, Mode, Request, between};
use crate::dd::Dd;
use crate::engine::Numbering;
use crate::limits::Stop;
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::solve::{self, Accuracy, Duration, Goal, Solution, Usage};
use crate::space::Engine;

/// How many node-words of exact stepping count as small.
const EXACT_STEPPING_BUDGET: u64 = 3_000_000;

impl Evaluation<'_> {
    /// For each state of a set, its transitions' weights times the values of their targets.
    pub fn flow(&self, from: &Dd, values: &Dd) -> Dd {
        if self.mode == Mode::Support {
            return self.space.predecessors(&values.support(), from);
        }
        if values.is_zero() { values.clone() } else { self.space.flow(from, values) }
    }

    /// The states of `inside` that can earn before they leave.
    fn earning(&self, inside: &Dd, reward: &Dd) -> Dd {
        self.space.can_reach(&reward.support().times(inside), inside)
    }

    /// The states of a set that a request depends on.
    fn relevant(&self, set: &Dd, request: &Request) -> Dd {
        let is_everything = *set == self.space.reachable && request.states == self.space.initial;
        if is_everything { set.clone() } else { self.space.reached_from(&request.states, set) }
    }

    /// The reward earned until `inside` is left, or no more can be earned; that must happen for sure.
    pub fn total(&mut self, inside: &Dd, reward: &Dd, request: &Request) -> Dd {
        let (earning, method) = (self.earning(inside, reward), self.chain_method());
        let states = self.relevant(&earning, request);
        let reward = reward.times(&states);
        match self.mode {
            Mode::Support => earning,
            Mode::Exact => self.exactly(&states, &reward, &request.states),
            Mode::Numeric(accuracy) => self.over_range(&reward, accuracy, |evaluation, reward| {
                if let Some(values) = evaluation.chain_on_diagrams(&states, reward, None, accuracy, &request.states) {
                    return values;
                }
                evaluation.numerically(&states, request, accuracy, |part, goal| {
                    part.forget_walks(usize::MAX);
                    solve::total_reward(&part.chain, &part.load(reward), goal, method)
                })
            }),
        }
    }

    /// The long-run average of a bottom component that has more than one state.
    pub fn average(&mut self, component: &Dd, reward: &Dd, usage: Usage) -> Number {
        let (state, method) = (self.likely_frequent(component), self.chain_method());
        let values = match self.mode {
            Mode::Numeric(accuracy) => {
                self.numerically(component, &Request { states: state.clone(), usage }, accuracy, |part, goal| {
                    part.forget_walks(usize::MAX);
                    solve::long_run_average(&part.chain, &part.load(reward), goal, method)
                })
            }
            _ => self.exactly(component, reward, &state),
        };
        values.values_in(&state).swap_remove(0)
    }

    /// The reward at or up to a time, counting only paths that have not left `inside`.
    pub fn bounded(&mut self, inside: &Dd, reward: &Dd, duration: &Duration, request: &Request) -> Dd {
        match duration {
            _ if reward.is_zero() => return reward.clone(),
            Duration::At(time) if *time == Number::ZERO => return reward.times(inside),
            Duration::UpTo(time) if *time == Number::ZERO => return self.constant(0),
            _ => {}
        }
        let states = self.relevant(&self.earning(inside, reward), request);
        let reward = reward.times(&states);
        let is_discrete = !self.space.is_continuous();
        match self.mode {
            Mode::Support if is_discrete => self.earning_in_time(&states, &reward, duration),
            Mode::Support => states,
            Mode::Exact => is_discrete
                .then(|| self.step_exactly(&states, &reward, duration))
                .flatten()
                .unwrap_or_else(|| self.unknown(&states)),
            Mode::Numeric(accuracy) => {
                let values = self.over_range(&reward, accuracy, |evaluation, reward| {
                    if let Some(values) =
                        evaluation.chain_on_diagrams(&states, reward, Some(duration), accuracy, &request.states)
                    {
                        return values;
                    }
                    evaluation.numerically(&states, request, accuracy, |part, goal| {
                        let (chain, transient) = part.transient(reward);
                        transient.solve(chain, duration, goal)
                    })
                });
                // Doubles cannot tell zero from underflow, but the graph can.
                let may_be_zero = |value: &Number| matches!(value, Number::Bounds(bounds) if bounds.lower == 0.0 && bounds.upper < 1e-250);
                let is_in_doubt = is_discrete && !values.select(may_be_zero).is_zero();
                if is_in_doubt { values.times(&self.earning_in_time(&states, &reward, duration)) } else { values }
            }
        }
    }

    /// Where a step-bounded reward is not zero.
    fn earning_in_time(&self, inside: &Dd, reward: &Dd, duration: &Duration) -> Dd {
        let is_cumulative = matches!(duration, Duration::UpTo(_));
        let mut steps_left = duration.length().to_f64() as u64 - u64::from(is_cumulative);
        let mut set = reward.support();
        // The sets repeat sooner or later, and whole rounds of that can be skipped (Brent's cycle detection).
        let (mut mark, mut since_mark, mut patience) = (set.clone(), 0, 1);
        while steps_left > 0 && self.monitor.check().is_ok() {
            let before = self.space.predecessors(&set, inside);
            set = if is_cumulative { set.union(&before) } else { before };
            (steps_left, since_mark) = (steps_left - 1, since_mark + 1);
            if set == mark {
                steps_left %= since_mark;
            } else if since_mark == patience {
                (mark, since_mark, patience) = (set.clone(), 0, 2 * patience);
            }
        }
        if steps_left > 0 { inside.times(&self.constant(Number::UNKNOWN)) } else { set }
    }

    fn step_exactly(&mut self, inside: &Dd, reward: &Dd, duration: &Duration) -> Option<Dd> {
        let each_step = if let Duration::UpTo(_) = duration { reward.clone() } else { self.constant(0) };
        let mut values = reward.without(&each_step);
        let mut spent = 0;
        for _ in 0..duration.length().to_i64()? {
            let next = self.flow(inside, &values).plus(&each_step);
            if next == values {
                break;
            }
            values = next;
            let snapshot = values.snapshot();
            let words = snapshot.values.iter().map(|value| Some(value.as_exact()?.bits() / 32));
            spent += 10
                + snapshot.node_count() as u64
                + words.map(|words| words.map(|words| words * words)).sum::<Option<u64>>()?;
            if spent > EXACT_STEPPING_BUDGET && self.options.engine != Engine::Exact || self.monitor.check().is_err() {
                return None;
            }
        }
        self.note_exact();
        Some(values)
    }

    /// Solvers take a reward as doubles with one relative error. One that is too vague for that is solved at both ends.
    fn over_range(&mut self, reward: &Dd, accuracy: Accuracy, solve: impl Fn(&mut Self, &Dd) -> Dd) -> Dd {
        let relative = Accuracy { precision: accuracy.precision.max(1e-12) / 3.0, absolute: false };
        let is_vague = |value: &Number| matches!(value, Number::Bounds(bounds) if !relative.accepts(*bounds) || bounds.lower < f64::MIN_POSITIVE);
        if reward.select(is_vague).is_zero() {
            return solve(self, reward);
        }
        let end = |pick: fn(Interval) -> f64| {
            reward.map(|value| match value {
                Number::Bounds(bounds) if pick(*bounds) == 0.0 => Number::ZERO,
                Number::Bounds(bounds) => Number::Bounds(Interval::point(pick(*bounds))),
                other => other.clone(),
            })
        };
        let lower = end(|bounds| if bounds.lower < f64::MIN_POSITIVE { 0.0 } else { bounds.lower });
        let least = if lower.is_zero() { lower } else { solve(self, &lower) };
        least.zip(&solve(self, &end(|bounds| bounds.upper.max(f64::MIN_POSITIVE))), between)
    }

    fn numerically(
        &mut self,
        states: &Dd,
        request: &Request,
        accuracy: Accuracy,
        solve: impl FnOnce(&mut Part, &Goal) -> Solution,
    ) -> Dd {
        let wanted = request.states.times(states);
        if wanted.is_zero() {
            return wanted;
        }
        let outcome = self.chains.part(self.space, states, self.monitor).map(|part| {
            let numbers = part.numbering.numbers_of(&wanted);
            solve(part, &Goal { states: &numbers, usage: request.usage, accuracy })
        });
        match outcome {
            Ok(Solution { mut bounds, method, stopped }) => {
                self.note_method(method);
                self.note_engine(if self.space.diagrams().is_some() { Engine::Hybrid } else { Engine::Sparse });
                self.stopped = self.stopped.or(stopped);
                coarsen(&mut bounds, request.usage);
                Numbering::new(&wanted).diagram(&wanted, bounds.into_iter(), |bounds| Number::Bounds(*bounds))
            }
            Err(stop) => {
                self.stopped = self.stopped.or(Some(stop));
                self.unknown(&wanted)
            }
        }
    }

    fn exactly(&mut self, states: &Dd, reward: &Dd, requested: &Dd) -> Dd {
        let wanted = requested.times(states);
        if wanted.is_zero() {
            return wanted;
        }
        let outcome = self.chains.part(self.space, states, self.monitor).and_then(|part| {
            solve::solve_exactly(
                &part.chain,
                &part.load(reward),
                &part.numbering.numbers_of(&wanted),
                self.options.engine == Engine::Exact,
            )
        });
        if let Ok(Some(values)) = outcome {
            self.note_exact();
            return Numbering::new(&wanted).diagram(&wanted, values.into_iter(), |exact| Number::Exact(exact.clone()));
        }
        // Lack of memory only means that the chain is too large for this.
        self.stopped = self.stopped.or(outcome.err().filter(|stop| *stop != Stop::Memory));
        self.unknown(&wanted)
    }
}

/// Gives the same bounds to states that the usage does not tell apart, which keeps their diagram small.
fn coarsen(bounds: &mut [Interval], usage: Usage) {
    let class = |bounds: &Interval| match usage {
        Usage::Against(threshold) => {
            usize::from(bounds.upper >= threshold.lower) + usize::from(bounds.lower > threshold.upper)
        }
        _ => 0,
    };
    let merge = match usage {
        Usage::Each => return,
        Usage::Against(_) => Interval::hull,
        Usage::Least => Interval::min,
        Usage::Greatest => Interval::max,
    };
    let merged = [0, 1, 2].map(|wanted| bounds.iter().copied().filter(|bounds| class(bounds) == wanted).reduce(merge));
    bounds.iter_mut().for_each(|bounds| *bounds = merged[class(bounds)].unwrap_or(*bounds));
}
