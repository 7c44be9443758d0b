//! The value of a task on a chain, as gates of a circuit.

use super::circuit::{Circuit, INFINITY, Node, ONE, ZERO};
use super::eliminate::Eliminated;
use super::task::{Measure, Task, step_back};
use crate::algebra::Halt;
use crate::limits::Monitor;
use crate::sparse::combine;

/// One gate for each start.
pub(super) struct Unrolled {
    pub values: Vec<Node>,
    /// One less each value, where it comes at no extra cost.
    pub complements: Option<Vec<Node>>,
}

impl Task {
    pub fn unroll(&self, circuit: &mut Circuit, monitor: &Monitor) -> Result<Unrolled, Halt> {
        let states = self.graph().states();
        let truth = |holds: bool| if holds { ONE } else { ZERO };
        let won = |state: usize| truth(self.goal[state] != self.opposite);
        let pending = combine(&self.stay, &self.goal, |stay, goal| stay && !goal);
        let mut complements = None;
        let values = match self.measure {
            Measure::Until { from, to: None } => {
                let eliminated = Eliminated::new(self, &pending, false, circuit, monitor)?;
                complements =
                    (from == 0).then(|| eliminated.values(false, circuit, |end, _, _| truth(won(end) == ZERO)));
                let values = eliminated.values(false, circuit, |end, _, _| won(end));
                self.steps(values, circuit, monitor)?
            }
            Measure::Until { .. } | Measure::Next => self.steps((0..states).map(won).collect(), circuit, monitor)?,
            Measure::UpTo(_) => self.steps(vec![ZERO; states], circuit, monitor)?,
            Measure::At(_) => {
                let values = (0..states).map(|state| circuit.input(self.earnings.get(state))).collect();
                self.steps(values, circuit, monitor)?
            }
            Measure::RewardUntil => {
                Eliminated::new(self, &pending, false, circuit, monitor)?
                    .values(true, circuit, |end, _, _| if self.goal[end] { ZERO } else { INFINITY })
            }
            Measure::Total => Eliminated::new(self, &self.stay, false, circuit, monitor)?.values(
                true,
                circuit,
                |_, [earned, _], _| if earned == ZERO { ZERO } else { INFINITY },
            ),
            Measure::LongRun => Eliminated::new(self, &self.stay, true, circuit, monitor)?.values(
                false,
                circuit,
                |_, [earned, time], circuit| circuit.over(earned, time),
            ),
        };
        let at_starts = |values: Vec<Node>| self.starts.iter().map(|&start| values[start]).collect();
        Ok(Unrolled { values: at_starts(values), complements: complements.map(at_starts) })
    }

    fn steps(&self, last: Vec<Node>, circuit: &mut Circuit, monitor: &Monitor) -> Result<Vec<Node>, Halt> {
        monitor.begin("unrolling the steps");
        let graph = self.graph();
        let weights: Vec<_> = graph.values.iter().map(|value| circuit.input(value)).collect();
        let lost = if self.opposite { ONE } else { ZERO };
        step_back((self.measure, &self.stay, &self.goal), last, &lost, |state, later| {
            circuit.check(monitor)?;
            let entries = || {
                graph
                    .entries(state)
                    .map(|entry| (weights[graph.weights[entry] as usize], later[graph.targets[entry] as usize]))
            };
            let mut expected = entries().next().map_or(ZERO, |entry| entry.1);
            if entries().any(|entry| entry.1 != expected) {
                expected = entries().fold(ZERO, |sum, (weight, value)| circuit.plus_product(sum, weight, value));
                if self.is_continuous {
                    let total = entries().fold(ZERO, |sum, entry| circuit.plus(sum, entry.0));
                    expected = circuit.over(expected, total);
                }
            }
            let earned =
                if matches!(self.measure, Measure::UpTo(_)) { circuit.input(self.earnings.get(state)) } else { ZERO };
            Ok(circuit.plus(earned, expected))
        })
    }
}
