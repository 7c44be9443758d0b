//! Values within a number of steps, or within a budget.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::component::Best;
use super::plan::{Payments, Plan, expected};
use super::reach::{indicator, without};
use super::worth::{Worth, look_up};
use super::{Failure, Solver};
use crate::limits::Status;
use crate::model::number::Number;
use crate::model::property::Window;
use crate::sparse::{Column, NONE, Set, complement, members};

/// Exact values grow with every step. Past this many bits in all, the model does not count as small.
const MOST_EXACT_BITS: u64 = 200_000_000;

impl<W: Worth> Solver<'_, W> {
    pub fn until(&mut self, stay: &Set, goal: &Set, window: &Window, opposite: bool) -> Result<Vec<W>, Failure> {
        if self.is_continuous && !window.is_always() {
            return self.until_in_time(stay, goal, window, opposite);
        }
        let [from, to] = [Some(&window.from), window.to.as_ref()].map(|end| end.map(|end| end.to_f64() as u64));
        let from = from.unwrap_or(0);
        let mut values = match to {
            Some(to) => {
                let start = indicator(&if opposite { complement(goal) } else { goal.clone() });
                self.step(to - from, &without(&self.graph.can_reach(goal, stay), goal), |_| W::ZERO, start)?
            }
            None if from == 0 => self.reach(stay, goal, opposite)?,
            None => self.reach_from_all(stay, goal, opposite)?,
        };
        if from > 0 {
            values = self.step(1, stay, |_| W::ZERO, values)?;
            members(&complement(stay)).for_each(|state| values[state] = if opposite { W::ONE } else { W::ZERO });
            values = self.step(from - 1, stay, |_| W::ZERO, values)?;
        }
        Ok(values)
    }

    pub fn reach_from_all(&mut self, stay: &Set, goal: &Set, opposite: bool) -> Result<Vec<W>, Failure> {
        let Self { graph, is_continuous, optimum, weights, .. } = *self;
        let (wanted, chosen, stages) =
            (&(0..graph.states()).collect::<Vec<_>>(), std::mem::take(&mut self.chosen), Vec::new());
        let mut solver = Solver {
            graph,
            is_continuous,
            optimum,
            wanted,
            weights,
            chosen,
            stages,
            timetable: Vec::new(),
            infinite: None,
            context: self.context,
        };
        let values = solver.reach(stay, goal, opposite);
        self.chosen = solver.chosen;
        values
    }

    /// Notes the choices for some more steps or units, before those noted so far.
    fn note_stage(&mut self, length: u64, choices: Vec<u32>) {
        match self.stages.last_mut() {
            Some((known_length, known)) if *known == choices => *known_length += length,
            _ => self.stages.push((length, choices)),
        }
    }

    /// Each state's best choice for one step, or `NONE` where they are all alike.
    fn best_choices(&self, active: &[bool], earn: &impl Fn(usize) -> W, values: &[W]) -> Vec<u32> {
        let choose = |state: usize| {
            let (best, choice) = self.best_step(state, earn, values);
            let is_worse = |other| best.beats(&self.worth_of_step(other, earn(other), values), self.optimum);
            if active[state] && self.graph.choices(state).any(is_worse) { choice as u32 } else { NONE }
        };
        (0..self.graph.states()).map(choose).collect()
    }

    pub fn reward_of_steps(&mut self, count: u64, each: &Column, last: &Column) -> Result<Vec<W>, Failure> {
        let (states, earned) = (self.graph.states(), look_up::<W>(each)?);
        let at_the_end: Vec<W> = (0..states).map(look_up(last)?).collect();
        self.step(count, &vec![true; states], earned, at_the_end)
    }

    #[inline]
    fn worth_of_step(&self, choice: usize, earned: W, values: &[W]) -> W {
        let (graph, worth) = (self.graph, expected(self.graph, self.weights, choice, earned, values));
        if !self.is_continuous {
            return worth;
        }
        let exit =
            graph.entries(choice).fold(W::ZERO, |sum, entry| sum.plus(&self.weights[graph.weights[entry] as usize]));
        worth.over(&exit).settled(graph.entries(choice).len())
    }

    #[inline]
    fn best_step(&self, state: usize, earn: &impl Fn(usize) -> W, values: &[W]) -> (W, usize) {
        let mut best = Best::new(self.optimum);
        self.graph
            .choices(state)
            .for_each(|choice| best.offer(self.worth_of_step(choice, earn(choice), values), choice));
        best.found.unwrap_or((W::ZERO, self.graph.choices(state).start))
    }

    /// States that are not active keep their values.
    fn step(
        &mut self,
        count: u64,
        active: &[bool],
        earn: impl Fn(usize) -> W + Sync,
        mut values: Vec<W>,
    ) -> Result<Vec<W>, Failure> {
        const CHUNK: usize = 4096;
        self.context.note("stepping");
        let (mut next, mut bits) = (values.clone(), 0);
        for step in 0..count {
            self.pace(step, count, &values, &mut bits)?;
            let advance = |(index, chunk): (usize, &mut [W])| {
                let states = chunk.iter_mut().zip(index * CHUNK..).filter(|(_, state)| active[*state]);
                states.for_each(|(value, state)| *value = self.best_step(state, &earn, &values).0);
            };
            next.par_chunks_mut(CHUNK).enumerate().for_each(advance);
            std::mem::swap(&mut values, &mut next);
            let is_stable = values == next;
            if self.context.keeps_strategy {
                self.note_stage(if is_stable { count - step } else { 1 }, self.best_choices(active, &earn, &next));
            }
            if is_stable {
                break;
            }
        }
        Ok(values)
    }

    /// Reports progress, and gives up on exact values that have grown too long.
    fn pace(&self, step: u64, count: u64, values: &[W], bits: &mut u64) -> Result<(), Failure> {
        self.context.monitor.check()?;
        if step.is_multiple_of(16) {
            self.context.monitor.report(Status {
                phase: "stepping",
                fraction: Some(step as f64 / count as f64),
                bounds: None,
            });
            let sample = values.iter().step_by(values.len() / 64 + 1).map(Worth::to_number);
            let longest = sample.filter_map(|value| value.as_exact().map(|exact| exact.bits())).max().unwrap_or(0);
            *bits += 16 * values.len() as u64 * longest * (longest / 64);
        }
        if *bits > MOST_EXACT_BITS && !self.context.is_patient { Err(Failure::NotExact) } else { Ok(()) }
    }

    /// One system for each amount of the budget that is left, in which only the choices that cost nothing lead on
    /// (Hahn and Hartmanns, 2016).
    pub fn until_spending(
        &mut self,
        [stay, goal]: [&Set; 2],
        opposite: bool,
        costs: &[u64],
        limit: u64,
        at_least: bool,
    ) -> Result<Vec<W>, Failure> {
        let graph = self.graph;
        let failure = W::from_number(&Number::from(opposite)).unwrap_or(W::ZERO);
        let hopeful = graph.can_reach(goal, stay);
        let inside = if at_least { without(&hopeful, &complement(stay)) } else { without(&hopeful, goal) };
        let plan = Plan::new(graph, &inside, members(&inside), |choice| costs[choice] == 0, Some(&|_| true));
        let memory = costs.iter().copied().max().unwrap_or(0).clamp(1, limit.max(1));
        self.context.monitor.reserve((memory + 1).saturating_mul((graph.states() * size_of::<W>()) as u64))?;
        self.context.note("budget epochs");

        // The values with less of the budget left, the latest first.
        let mut earlier: VecDeque<Vec<W>> = VecDeque::new();
        let mut around = indicator(&if opposite { complement(goal) } else { goal.clone() });
        if at_least {
            earlier.push_front(self.reach_from_all(stay, goal, opposite)?);
            around.fill(failure.clone());
        }
        let (mut values, mut bits, weights, afterwards) = (around.clone(), 0, self.weights, self.chosen.clone());
        for left in u64::from(at_least)..=limit {
            self.pace(left, limit, &values, &mut bits)?;
            values.clone_from(&around);
            let earn = |choice: usize| {
                let Some(back) = costs[choice].checked_sub(1) else { return Some(W::ZERO) };
                let then = earlier.get(back as usize).or(earlier.back().filter(|_| at_least));
                Some(then.map_or_else(|| failure.clone(), |then| expected(graph, weights, choice, W::ZERO, then)))
            };
            let precision = self.context.precision / (limit + 1) as f64;
            if self.context.keeps_strategy {
                self.remain_in(plan.end_components());
            }
            self.solve(&plan, &Payments { earn, remain: |_| Some(failure.clone()) }, precision, &mut values)?;
            if self.context.keeps_strategy {
                self.route_to_exits(&plan);
                self.note_stage(
                    1,
                    self.chosen
                        .iter()
                        .zip(&inside)
                        .map(|(&choice, &inside)| if inside { choice } else { NONE })
                        .collect(),
                );
            }
            let spare = if earlier.len() as u64 > memory { earlier.pop_back() } else { None };
            earlier.push_front(std::mem::replace(&mut values, spare.unwrap_or_else(|| around.clone())));
        }
        self.chosen = afterwards;
        Ok(earlier.pop_front().unwrap_or(values))
    }
}
