//! State elimination (Daws, ICTAC 2004) into a circuit.
//!
//! The state that adds the fewest transitions goes first. Among equals it is the one whose surroundings have changed
//! least, so that a long path is folded like a balanced tree and large functions are seldom touched.

use super::circuit::{Circuit, Node, ONE, ZERO};
use super::task::Task;
use crate::algebra::Halt;
use crate::limits::{Monitor, Status};
use crate::model::operator::Binary;
use crate::sparse::reduction::{Arithmetic, Reduction, Row};

/// A row's extras are what is earned, and the time that passes, until the next state that is still there.
const EXTRAS: usize = 2;

type Rank = (bool, i64, u32);

struct Gates<'a> {
    circuit: &'a mut Circuit,
    task: &'a Task,
    monitor: &'a Monitor,
}

/// What stays are the ends: the states that do not move, and the last of each bottom component.
pub(super) struct Eliminated<'a> {
    reduction: Reduction<Node, Rank, EXTRAS>,
    task: &'a Task,
    monitor: &'a Monitor,
}

impl Arithmetic<EXTRAS> for Gates<'_> {
    type Value = Node;
    type Rank = Rank;
    type Halt = Halt;

    fn rank(&self, state: u32, row: &Row<Node, EXTRAS>) -> Option<Rank> {
        let (ins, outs) = (i64::from(row.source_count), row.entries.len() as i64);
        (outs > 0).then(|| (self.task.starts == [state as usize], (ins * outs - ins - outs).max(-1), row.depth))
    }

    fn normalise(&mut self, row: &mut Row<Node, EXTRAS>) {
        let (circuit, is_continuous) = (&mut *self.circuit, self.task.is_continuous);
        let (is_only, looped) = (row.entries.len() == 1, row.looped.unwrap_or(ZERO));
        let mut exit = ONE;
        if is_continuous || looped != ZERO {
            exit = row.entries.iter().fold(ZERO, |sum, entry| circuit.plus(sum, entry.1));
        }
        if !is_continuous && looped != ZERO && !is_only {
            let short = circuit.apply(Binary::Subtract, ONE, looped);
            exit = circuit.either(short, exit);
        }
        row.entries.iter_mut().for_each(|entry| entry.1 = if is_only { ONE } else { circuit.over(entry.1, exit) });
        row.extras = row.extras.map(|extra| circuit.over(extra, exit));
    }

    fn account(&mut self, _: [&Row<Node, EXTRAS>; 2], _: &Node) -> Result<(), Halt> {
        self.circuit.check(self.monitor)
    }

    fn times(&mut self, a: &Node, b: &Node) -> Node {
        self.circuit.apply(Binary::Multiply, *a, *b)
    }

    fn plus(&mut self, a: &Node, b: &Node) -> Node {
        self.circuit.plus(*a, *b)
    }
}

impl<'a> Eliminated<'a> {
    /// Time is tracked only if it is asked for.
    pub fn new(
        task: &'a Task,
        moving: &[bool],
        is_timed: bool,
        circuit: &mut Circuit,
        monitor: &'a Monitor,
    ) -> Result<Self, Halt> {
        let graph = task.graph();
        monitor.reserve(graph.states() as u64 * 500)?;
        let weights: Vec<_> = graph.values.iter().map(|value| circuit.input(value)).collect();
        let mut rows: Vec<_> = (0..graph.states()).map(|_| Row::new([ZERO; EXTRAS], Some(ZERO))).collect();
        for (state, row) in rows.iter_mut().enumerate().filter(|(state, _)| moving[*state]) {
            row.extras = [circuit.input(task.earnings.get(state)), if is_timed { ONE } else { ZERO }];
            for entry in graph.entries(state) {
                let (target, weight) = (graph.targets[entry], weights[graph.weights[entry] as usize]);
                if target as usize == state {
                    row.looped = Some(weight);
                } else {
                    row.entries.push((target, weight));
                }
            }
        }
        let mut gates = Gates { circuit, task, monitor };
        let mut reduction = Reduction::new(rows, &gates);
        while reduction.step(&mut gates)? {
            monitor.report(Status {
                phase: "eliminating states",
                fraction: Some(reduction.share_gone()),
                bounds: None,
            });
        }
        Ok(Self { reduction, task, monitor })
    }

    /// Each state's expected value of the end that it comes to, with or without the reward on the way. `at_end` is
    /// given the end, and the reward and time from one visit to the next.
    pub fn values(
        &self,
        earns: bool,
        circuit: &mut Circuit,
        at_end: impl Fn(usize, [Node; EXTRAS], &mut Circuit) -> Node,
    ) -> Vec<Node> {
        let mut gates = Gates { circuit, task: self.task, monitor: self.monitor };
        self.reduction.values(&mut gates, |state, is_end, &extras, gates| match (is_end, earns) {
            (true, _) => at_end(state, extras, gates.circuit),
            (_, true) => extras[0],
            _ => ZERO,
        })
    }
}
