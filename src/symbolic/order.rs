//! The order of the variables in the diagrams.
//!
//! A diagram must remember a variable until it has read every other that a command ties it to. The profile of an
//! order sums, over all depths, the bits so remembered. Orders are grown greedily to keep it low (King, 1970). An
//! author's order carries knowledge that this measure lacks, so it is replaced only by a clearly better one.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use crate::model::expr::{Kind, VariableId};
use crate::model::network::{Edge, Network};
use crate::model::operator::Binary;

/// The search gives up on graphs that would take more steps than this.
const BUDGET: usize = 30_000_000;

/// The variables from the top of the diagrams down, given how many bits each takes.
pub(super) fn choose_order(network: &Network, bits: &[u32]) -> Vec<VariableId> {
    let declared: Vec<_> = (0..bits.len()).collect();
    let Some(graph) = Graph::new(&tied_groups(network), bits) else { return declared };
    let degree = |variable: &VariableId| graph.neighbours[*variable].len();
    let starts =
        [declared.first().copied(), (0..bits.len()).rev().max_by_key(degree), (0..bits.len()).min_by_key(degree)];
    let best = starts.into_iter().flatten().map(|start| graph.grow(start)).min_by_key(|order| graph.profile(order));
    best.filter(|order| 5 * graph.profile(order) < 3 * graph.profile(&declared)).unwrap_or(declared)
}

fn variables_of(edge: &Edge) -> Vec<VariableId> {
    let mut variables = edge.guard.variables();
    for branch in &edge.branches {
        variables.extend(branch.weight.variables());
        for assignment in &branch.assignments {
            variables.push(assignment.variable);
            variables.extend(assignment.value.variables());
        }
    }
    variables
}

/// The variables of each comparison in a guard and of each assignment, which matter even in a command that is too
/// large to say anything as a whole.
fn parts_of(edge: &Edge) -> Vec<Vec<VariableId>> {
    let assignments = edge.branches.iter().flat_map(|branch| &branch.assignments);
    let mut parts: Vec<_> = assignments.map(|write| [write.value.variables(), vec![write.variable]].concat()).collect();
    let (mut pending, mut seen) = (vec![&edge.guard], FxHashSet::default());
    while let Some(expr) = pending.pop() {
        match expr.kind() {
            Kind::Binary(Binary::And | Binary::Or, ..) | Kind::Unary(..) => {
                pending.extend(expr.kind().operands().filter(|operand| seen.insert(operand.id())));
            }
            _ => parts.push(expr.variables()),
        }
    }
    parts
}

/// The variables of each command and its parts, and those of each synchronisation of a few automata.
fn tied_groups(network: &Network) -> FxHashSet<Vec<VariableId>> {
    const FEW: usize = 3;
    let commands = network.automata.iter().flat_map(|automaton| &automaton.edges).map(variables_of);
    let together = network.moves.iter().filter(|step| (2..=FEW).contains(&step.participants.len())).map(|step| {
        step.participants.iter().flat_map(|&participant| network.edges_of(participant)).flat_map(variables_of).collect()
    });
    let edges = network.automata.iter().flat_map(|automaton| &automaton.edges);
    let parts = edges.flat_map(parts_of);
    let tidy = |mut group: Vec<VariableId>| {
        group.sort_unstable();
        group.dedup();
        group
    };
    commands.chain(together).chain(parts).map(tidy).collect()
}

struct Graph<'a> {
    neighbours: Vec<Vec<VariableId>>,
    bits: &'a [u32],
}

impl<'a> Graph<'a> {
    fn new(groups: &FxHashSet<Vec<VariableId>>, bits: &'a [u32]) -> Option<Self> {
        // A group that spans most of the model says nothing about which variables belong together.
        let local = || groups.iter().filter(|group| group.len() <= 4.max(bits.len() / 2));
        if local().map(|group| group.len().pow(2)).sum::<usize>() > BUDGET {
            return None;
        }
        let mut neighbours = vec![Vec::new(); bits.len()];
        for group in local() {
            for &variable in group {
                neighbours[variable].extend(group.iter().filter(|&&other| other != variable));
            }
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        let size: usize = neighbours.iter().map(|list| list.len() + 1).sum();
        (size * bits.len() <= BUDGET).then_some(Self { neighbours, bits })
    }

    fn profile(&self, order: &[VariableId]) -> usize {
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(index, &variable)| position[variable] = index);
        let wait = |variable: VariableId| {
            let last = self.neighbours[variable].iter().map(|&other| position[other]).max();
            last.unwrap_or(0).saturating_sub(position[variable]) * self.bits[variable] as usize
        };
        order.iter().copied().map(wait).sum()
    }

    fn grow(&self, start: VariableId) -> Vec<VariableId> {
        let count = self.bits.len();
        let mut placed = vec![false; count];
        let mut unplaced_neighbours: Vec<usize> = self.neighbours.iter().map(Vec::len).collect();
        let mut order = Vec::with_capacity(count);
        let mut next = Some(start);
        while let Some(variable) = next {
            order.push(variable);
            placed[variable] = true;
            self.neighbours[variable].iter().for_each(|&other| unplaced_neighbours[other] -= 1);
            // Each waiting variable shares its bits among those that it waits for.
            let merit = |candidate: VariableId| {
                let share =
                    |other: &VariableId| (i64::from(self.bits[*other]) << 20) / unplaced_neighbours[*other] as i64;
                let relief: i64 = self.neighbours[candidate].iter().filter(|&&other| placed[other]).map(share).sum();
                (relief, Reverse(unplaced_neighbours[candidate]), Reverse(candidate))
            };
            next = (0..count).filter(|&candidate| !placed[candidate]).max_by_key(|&candidate| merit(candidate));
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_that_were_declared_apart_come_together() {
        let groups = (0..6).map(|first| vec![first, first + 6]).collect();
        let graph = Graph::new(&groups, &[2; 12]).unwrap();
        assert_eq!(graph.grow(0), [0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11]);
    }
}
