//! Time bounds in a Markov automaton: what the graph settles, and the part that is left to [`Deadline`].

use super::deadline::Deadline;
use super::jumps::{FIXED, Jumps, Selection};
use super::reach::{indicator, without};
use super::worth::Worth;
use super::{Failure, Solver};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Optimum, Window};
use crate::sparse::{Column, EndComponents, NO_MOVE, NONE, Set, combine, complement, members};

/// Some time that passes while the automaton is inside a set. A state outside is worth 0 or 1.
struct Period<'a> {
    inside: &'a [bool],
    reward: &'a Column,
    start: f64,
    length: &'a Number,
    /// Whether every strategy would rather leave a cycle that takes no time.
    leaves_cycles: bool,
    /// Whether the values are the start of an earlier period, not the result.
    is_intermediate: bool,
}

impl<W: Worth> Solver<'_, W> {
    /// The states in which time passes.
    pub fn waiting(&self) -> Set {
        (0..self.graph.states()).map(|state| self.graph.moves[self.graph.choices(state).start] == NO_MOVE).collect()
    }

    pub fn until_in_time(
        &mut self,
        stay: &Set,
        goal: &Set,
        window: &Window,
        opposite: bool,
    ) -> Result<Vec<W>, Failure> {
        let (graph, at_once) = (self.graph, without(stay, &self.waiting()));
        let (reward, start) = (&Column::constant(Number::ZERO, graph.moves.len()), window.from.to_f64());
        let is_intermediate = window.from != Number::ZERO || window.is_strict[0];
        let length = window
            .to
            .as_ref()
            .map(|to| if *to == window.from { Number::ZERO } else { Binary::Subtract.apply(to, &window.from) });
        let mut values = match &length {
            None => self.reach_from_all(stay, goal, opposite)?,
            Some(length) if *length == Number::ZERO => self.reach_from_all(&at_once, goal, opposite)?,
            Some(length) => {
                let seeks_goal = self.optimum.flipped_if(opposite) == Optimum::Max;
                let (never, surely) = if seeks_goal {
                    (
                        complement(&graph.can_reach(goal, stay)),
                        graph.can_ensure(goal, &at_once, |_| true, &mut self.chosen),
                    )
                } else {
                    let surely = self.avoidable_and_inevitable(goal, &at_once).1;
                    (self.avoidable_and_inevitable(goal, stay).0, surely)
                };
                let inside = &combine(&never, &surely, |never, surely| !never && !surely);
                let last = indicator(&if opposite { complement(&surely) } else { surely });
                self.pass(&Period { inside, reward, start, length, leaves_cycles: true, is_intermediate }, last)?
            }
        };
        if !is_intermediate {
            return Ok(values);
        }
        if self.context.keeps_strategy && self.timetable.is_empty() {
            self.timetable.push((start, self.chosen.clone()));
        }
        members(&complement(stay)).for_each(|state| values[state] = if opposite { W::ONE } else { W::ZERO });
        self.pass(
            &Period {
                inside: stay,
                reward,
                start: 0.0,
                length: &window.from,
                leaves_cycles: false,
                is_intermediate: false,
            },
            values,
        )
    }

    /// The reward up to a time, plus that of the state at that time.
    pub fn reward_in_time(&mut self, length: &Number, reward: &Column, last: &Column) -> Result<Vec<W>, Failure> {
        let inside = &vec![true; self.graph.states()];
        let last = (0..inside.len()).map(super::worth::look_up(last)?).collect();
        self.pass(&Period { inside, reward, start: 0.0, length, leaves_cycles: false, is_intermediate: false }, last)
    }

    /// The cycles of these choosing states, which take no time. They are refused unless `are_harmless`.
    pub fn zeno_cycles(&self, choosing: &[bool], are_harmless: bool) -> Result<EndComponents, Failure> {
        let cycles = self.graph.end_components(choosing, |_| true);
        match cycles.leader.iter().position(|&leader| leader != NONE) {
            Some(state) if !are_harmless => Err(Failure::Zeno(state)),
            _ => Ok(cycles),
        }
    }

    /// From the values at the end of a period to those at its start.
    fn pass(&mut self, period: &Period, mut values: Vec<W>) -> Result<Vec<W>, Failure> {
        let (graph, waiting, mut inside) = (self.graph, self.waiting(), period.inside.to_vec());
        if !period.is_intermediate {
            let mut starts = vec![false; graph.states()];
            self.wanted.iter().for_each(|&state| starts[state] = true);
            inside = graph.reached_from(&starts, &inside);
        }
        let cycles = self.zeno_cycles(&without(&inside, &waiting), period.leaves_cycles)?;
        if !period.leaves_cycles {
            let positive = self.positive(period, &inside, &waiting, &values);
            members(&without(&inside, &positive)).for_each(|state| values[state] = W::ZERO);
            inside = combine(&inside, &positive, |a, b| a && b);
        }
        if W::is_sign_only() || !inside.contains(&true) {
            members(&inside).for_each(|state| values[state] = W::ONE);
            return Ok(values);
        }
        W::from_number(&Number::UNKNOWN).ok_or(Failure::NotExact)?;

        let states: Vec<_> = members(&inside).filter(|&state| waiting[state]).collect();
        let jumps = &Jumps::new(&Selection {
            graph,
            optimum: self.optimum,
            waiting: &states,
            choosing: &without(&inside, &waiting),
            is_won: &values.iter().map(|value| *value == W::ONE).collect::<Set>(),
            is_allowed: &|_| true,
            reward: period.reward,
            cycles: &cycles,
        })?;
        let ends = states.iter().map(|&state| values[state].to_number().to_interval());
        let last: Vec<_> = [0.0, 1.0].map(Interval::point).into_iter().chain(ends).collect();
        let (wanted, floor): (Vec<_>, _) = match period.is_intermediate {
            true => ((0..jumps.len()).collect(), 1e-3),
            false => (self.wanted.iter().map(|&state| jumps.nodes[state] as usize).collect(), 0.0),
        };
        let timed = Deadline { jumps, time: period.length, last: &last, wanted: (&wanted, floor) }.solve(self.context);
        for state in members(&inside) {
            let node = jumps.nodes[state] as usize;
            let value = if node < FIXED { Number::from(node == 1) } else { Number::Bounds(timed.bounds[node]) };
            values[state] = W::from_number(&value).ok_or(Failure::NotExact)?;
        }
        // Each policy starts when the next in the list, which is earlier in time, ends.
        let starts = timed.policies.iter().skip(1).map(|(left, _)| 1.0 - left).chain([0.0]);
        for (start, (_, policy)) in starts.zip(&timed.policies) {
            self.adopt(jumps, policy, &cycles);
            self.timetable.push((period.start + start * period.length.to_f64(), self.chosen.clone()));
        }
        Ok(values)
    }

    /// Makes a policy's choices, and leads each cycle to the state that leaves it.
    pub fn adopt(&mut self, jumps: &Jumps, policy: &[u32], cycles: &EndComponents) {
        let mut exits = vec![false; self.graph.states()];
        for &choice in &policy[jumps.waiting..] {
            let (state, choice) = jumps.origins[choice as usize];
            (self.chosen[state as usize], exits[state as usize]) = (choice, true);
        }
        if cycles.is_internal.contains(&true) {
            self.graph.attract(&exits, |_, choice| cycles.is_internal[choice], &mut self.chosen);
        }
    }

    /// The states whose value is not zero. Chooses so that the others' stays zero.
    fn positive(&mut self, period: &Period, inside: &[bool], waiting: &[bool], last: &[W]) -> Set {
        let (graph, has_time) = (self.graph, *period.length != Number::ZERO);
        let moves = |state: usize| inside[state] && (has_time || !waiting[state]);
        let mut pays: Vec<_> =
            (0..graph.moves.len()).map(|choice| *period.reward.get(choice) != Number::ZERO).collect();
        // How many more of a state's choices must pay before it does.
        let mut missing: Vec<_> = (0..graph.states())
            .map(|state| {
                let (choices, paying) =
                    (graph.choices(state).len(), graph.choices(state).filter(|&choice| pays[choice]).count());
                if self.optimum == Optimum::Max { usize::from(paying == 0) } else { choices - paying }
            })
            .collect();
        let is_seed = |state: usize| {
            (waiting[state] || !inside[state]) && last[state] != W::ZERO || moves(state) && missing[state] == 0
        };
        let positive = graph.grow(&(0..graph.states()).map(is_seed).collect::<Set>(), |state, choice| {
            missing[state] -= usize::from(moves(state) && !std::mem::replace(&mut pays[choice], true));
            moves(state) && missing[state] == 0
        });
        for state in members(&without(inside, &positive)) {
            self.chosen[state] =
                graph.choices(state).find(|&choice| !pays[choice]).map_or(self.chosen[state], |choice| choice as u32);
        }
        positive
    }
}
