//! State elimination (Daws, ICTAC 2004) into a circuit.
//!
//! The state that adds the fewest transitions goes first. Among equals it is the one whose surroundings have changed
//! least, so that a long path is folded like a balanced tree and large functions are seldom touched.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::circuit::{Circuit, Node, ONE, ZERO};
use super::task::Task;
use crate::algebra::Halt;
use crate::limits::{Monitor, Status};
use crate::model::operator::Binary;

#[derive(Clone, Default)]
struct Row {
    /// Without the self-loop.
    entries: BTreeMap<u32, Node>,
    looped: Node,
    /// What is earned, and the time that passes, until the next state that is still there.
    extras: [Node; 2],
    sources: BTreeSet<u32>,
    /// The longest chain of eliminations that has led to this row.
    depth: u32,
    is_start: bool,
    is_gone: bool,
}

/// Each state's transitions lead only to states that were eliminated after it, or to ends. An end is a state that does
/// not move, or the last of a bottom component.
pub(super) struct Eliminated {
    rows: Vec<Row>,
    order: Vec<u32>,
}

impl Row {
    fn priority(&self) -> (bool, i64, u32) {
        let (ins, outs) = (self.sources.len() as i64, self.entries.len() as i64);
        (self.is_start, (ins * outs - ins - outs).max(-1), self.depth)
    }
}

impl Eliminated {
    /// Time is tracked only if it is asked for.
    pub fn new(
        task: &Task,
        moving: &[bool],
        is_timed: bool,
        circuit: &mut Circuit,
        monitor: &Monitor,
    ) -> Result<Self, Halt> {
        let graph = task.graph();
        monitor.reserve(graph.states() as u64 * 500)?;
        let weights: Vec<_> = graph.values.iter().map(|value| circuit.input(value)).collect();
        let mut rows = vec![Row::default(); graph.states()];
        for state in (0..graph.states()).filter(|&state| moving[state]) {
            rows[state].extras = [circuit.input(task.earnings.get(state)), if is_timed { ONE } else { ZERO }];
            for entry in graph.entries(state) {
                let (target, weight) = (graph.targets[entry], weights[graph.weights[entry] as usize]);
                if target as usize == state {
                    rows[state].looped = weight;
                } else {
                    rows[state].entries.insert(target, weight);
                    rows[target as usize].sources.insert(state as u32);
                }
            }
        }
        if let [start] = task.starts[..] {
            rows[start].is_start = true;
        }
        let mut queue: BinaryHeap<_> =
            rows.iter().zip(0..).map(|(row, state)| Reverse((row.priority(), state))).collect();
        let mut eliminated = Self { rows, order: Vec::new() };
        while let Some(Reverse((priority, state))) = queue.pop() {
            let row = &eliminated.rows[state as usize];
            if row.is_gone || row.entries.is_empty() || row.priority() != priority {
                continue;
            }
            let fraction = Some(eliminated.order.len() as f64 / graph.states() as f64);
            monitor.report(Status { phase: "eliminating states", fraction, bounds: None });
            eliminated.normalise(state, task.is_continuous, circuit);
            for neighbour in eliminated.bypass(state, circuit, monitor)? {
                queue.push(Reverse((eliminated.rows[neighbour as usize].priority(), neighbour)));
            }
        }
        Ok(eliminated)
    }

    /// Divides a row by the weight of leaving its state.
    fn normalise(&mut self, state: u32, is_continuous: bool, circuit: &mut Circuit) {
        let row = &mut self.rows[state as usize];
        let is_only = row.entries.len() == 1;
        let mut exit = ONE;
        if is_continuous || row.looped != ZERO {
            exit = row.entries.values().fold(ZERO, |sum, &weight| circuit.plus(sum, weight));
        }
        if !is_continuous && row.looped != ZERO && !is_only {
            let short = circuit.apply(Binary::Subtract, ONE, row.looped);
            exit = circuit.either(short, exit);
        }
        row.entries.values_mut().for_each(|weight| *weight = if is_only { ONE } else { circuit.over(*weight, exit) });
        row.extras = row.extras.map(|extra| circuit.over(extra, exit));
    }

    /// Leads the transitions into a state on to its targets, and gives its neighbours.
    fn bypass(&mut self, state: u32, circuit: &mut Circuit, monitor: &Monitor) -> Result<Vec<u32>, Halt> {
        let row = std::mem::take(&mut self.rows[state as usize]);
        for &source in &row.sources {
            circuit.check(monitor)?;
            let mut before = std::mem::take(&mut self.rows[source as usize]);
            let weight = before.entries.remove(&state).unwrap_or(ZERO);
            before.extras = [0, 1].map(|extra| circuit.plus_product(before.extras[extra], weight, row.extras[extra]));
            for (&target, &share) in &row.entries {
                let sum =
                    if target == source { &mut before.looped } else { before.entries.entry(target).or_insert(ZERO) };
                *sum = circuit.plus_product(*sum, weight, share);
                if target != source {
                    self.rows[target as usize].sources.insert(source);
                }
            }
            self.rows[source as usize] = before;
        }
        let neighbours: Vec<_> = row.sources.iter().chain(row.entries.keys()).copied().collect();
        for &neighbour in &neighbours {
            let neighbour = &mut self.rows[neighbour as usize];
            neighbour.sources.remove(&state);
            neighbour.depth = neighbour.depth.max(row.depth + 1);
        }
        self.rows[state as usize] = Row { sources: BTreeSet::new(), is_gone: true, ..row };
        self.order.push(state);
        Ok(neighbours)
    }

    /// Each state's expected value of the end that it comes to, with or without the reward on the way. `at_end` is
    /// given the end, and the reward and time from one visit to the next.
    pub fn values(
        &self,
        earns: bool,
        circuit: &mut Circuit,
        at_end: impl Fn(usize, [Node; 2], &mut Circuit) -> Node,
    ) -> Vec<Node> {
        let ends = self.rows.iter().enumerate();
        let mut values: Vec<_> =
            ends.map(|(state, row)| if row.is_gone { ZERO } else { at_end(state, row.extras, circuit) }).collect();
        for &state in self.order.iter().rev() {
            let row = &self.rows[state as usize];
            let add = |sum, (&target, &share): (&u32, &Node)| circuit.plus_product(sum, share, values[target as usize]);
            values[state as usize] = row.entries.iter().fold(if earns { row.extras[0] } else { ZERO }, add);
        }
        values
    }
}
