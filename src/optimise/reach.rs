//! Unbounded probabilities and rewards: what the graph settles, and the equations that are left.

use super::plan::{Payment, Payments, Plan};
use super::worth::{Worth, look_up};
use super::{Failure, Solver};
use crate::model::number::Number;
use crate::model::property::Optimum;
use crate::sparse::{Column, Set, combine, complement, members};

pub(super) fn indicator<W: Worth>(set: &[bool]) -> Vec<W> {
    set.iter().map(|&member| if member { W::ONE } else { W::ZERO }).collect()
}

pub(super) fn without(set: &[bool], other: &[bool]) -> Set {
    combine(set, other, |member, other| member && !other)
}

impl<W: Worth> Solver<'_, W> {
    fn solve_once(&mut self, plan: &Plan, earn: impl Payment<W>, mut values: Vec<W>) -> Result<Vec<W>, Failure> {
        self.remain_in(plan.end_components());
        self.solve(plan, &Payments { earn, remain: |_| None }, self.context.precision, &mut values)?;
        self.route_to_exits(plan);
        Ok(values)
    }

    /// Where some strategy surely misses the goal, and where every strategy surely reaches it. Chooses so as to miss.
    pub fn avoidable_and_inevitable(&mut self, goal: &Set, stay: &Set) -> (Set, Set) {
        let graph = self.graph;
        let avoidable = complement(&graph.cannot_avoid(goal, stay));
        for state in members(&avoidable) {
            let avoiding = graph.choices(state).find(|&choice| graph.stays_in(choice, &avoidable));
            self.chosen[state] = avoiding.map_or(self.chosen[state], |choice| choice as u32);
        }
        let uncertain = graph.attract(&avoidable, |state, _| stay[state] && !goal[state], &mut self.chosen);
        (avoidable, complement(&uncertain))
    }

    pub fn reach(&mut self, stay: &Set, goal: &Set, opposite: bool) -> Result<Vec<W>, Failure> {
        let (graph, seeks_goal) = (self.graph, self.optimum.flipped_if(opposite) == Optimum::Max);
        let (never, surely) = if seeks_goal {
            let possible = graph.can_reach(goal, stay);
            (
                complement(&possible),
                graph.can_ensure(goal, &combine(stay, &possible, |a, b| a && b), |_| true, &mut self.chosen),
            )
        } else {
            self.avoidable_and_inevitable(goal, stay)
        };
        let open = combine(&never, &surely, |never, surely| !never && !surely);
        // A strategy that shuns the goal would stay in any end component, so none is among the open states.
        let plan = Plan::new(graph, &open, self.wanted.iter().copied(), |_| true, seeks_goal.then_some(&|_| true));
        self.solve_once(&plan, |_| Some(W::ZERO), indicator(if opposite { &never } else { &surely }))
    }

    pub fn reward_until(&mut self, goal: &Set, reward: &Column) -> Result<Vec<W>, Failure> {
        let (graph, everywhere) = (self.graph, vec![true; self.graph.states()]);
        let (earned, roots) = (look_up::<W>(reward)?, self.wanted.iter().copied());
        let is_free = |choice| *reward.get(choice) == Number::ZERO;
        let (finite, plan) = if self.optimum == Optimum::Max {
            let (_, finite) = self.avoidable_and_inevitable(goal, &everywhere);
            let plan = Plan::new(graph, &without(&finite, goal), roots, |_| true, None);
            (finite, plan)
        } else {
            let finite = graph.can_ensure(goal, &everywhere, |_| true, &mut self.chosen);
            let mut for_nothing = self.chosen.clone();
            let free = graph.can_ensure(goal, &finite, is_free, &mut for_nothing);
            members(&free).for_each(|state| self.chosen[state] = for_nothing[state]);
            let plan = Plan::new(
                graph,
                &without(&finite, &free),
                roots,
                |choice| graph.stays_in(choice, &finite),
                Some(&is_free),
            );
            (finite, plan)
        };
        let earn = |choice| graph.stays_in(choice, &finite).then(|| earned(choice));
        let values = self.solve_once(&plan, earn, vec![W::ZERO; graph.states()]);
        self.infinite = Some(complement(&finite));
        values
    }

    pub fn total(&mut self, reward: &Column) -> Result<Vec<W>, Failure> {
        let (graph, everywhere) = (self.graph, vec![true; self.graph.states()]);
        let is_free = |choice| *reward.get(choice) == Number::ZERO;
        if self.optimum == Optimum::Min {
            let idle = graph.end_components(&everywhere, is_free);
            self.remain_in(Some(&idle));
            return self.reward_until(&idle.states(), reward);
        }
        let ends = graph.end_components(&everywhere, |_| true);
        let mut lucrative = vec![false; graph.states()];
        for (state, lucrative) in lucrative.iter_mut().enumerate() {
            if let Some(choice) = graph.choices(state).find(|&choice| ends.is_internal[choice] && !is_free(choice)) {
                (*lucrative, self.chosen[state]) = (true, choice as u32);
            }
        }
        let endless = graph.attract(&lucrative, |_, choice| ends.is_internal[choice], &mut self.chosen);
        let infinite = graph.attract(&endless, |_, _| true, &mut self.chosen);
        let plan = Plan::new(graph, &complement(&infinite), self.wanted.iter().copied(), |_| true, Some(&|_| true));
        self.infinite = Some(infinite);
        let earned = look_up::<W>(reward)?;
        self.solve_once(&plan, |choice| Some(earned(choice)), vec![W::ZERO; graph.states()])
    }
}
