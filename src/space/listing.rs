//! States in rows, with the translation between their numbers and diagrams.

use std::sync::Arc;

use crate::dd::Dd;
use crate::engine::{Chain, Numbering, extract};
use crate::limits::{Monitor, Stop};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::sparse::{Column, Graph, NONE, Set, complement, members};
use crate::symbolic::Diagrams;

pub(crate) struct Listing {
    pub graph: Graph,
    pub numbering: Arc<Numbering>,
    /// The states that have numbers.
    pub all: Dd,
}

impl Listing {
    pub(super) fn extract(diagrams: &Diagrams, expanded: &Dd, starts: &Dd, monitor: &Monitor) -> Result<Self, Stop> {
        monitor.begin("listing the transitions");
        let is_whole = *expanded == diagrams.reachable;
        let all = if is_whole { expanded.clone() } else { diagrams.successors(expanded).union(expanded).union(starts) };
        let numbering = Arc::new(Numbering::new(&all));
        monitor.reserve((numbering.len() as u64).saturating_mul(60))?;
        let rows = |matrix: &Dd| if is_whole { matrix.snapshot() } else { matrix.times(expanded).snapshot() };
        let matrices = diagrams.slots.iter().map(|slot| (slot.step, rows(&slot.matrix))).collect();
        Ok(Self { graph: Graph::new(extract(matrices, &numbering, monitor)?), numbering, all })
    }

    /// The states in which a diagram is not zero.
    pub fn set(&self, diagram: &Dd) -> Set {
        self.numbering.column(diagram).indices.into_iter().map(|index| index > 0).collect()
    }

    pub fn diagram(&self, column: &Column) -> Dd {
        self.numbering.diagram(&self.all, column.indices.iter(), |&&index| column.values[index as usize].clone())
    }

    pub fn diagram_of_set(&self, set: &[bool]) -> Dd {
        self.numbering.diagram(&self.all, set.iter(), |&&member| member.into())
    }

    /// The states with a choice that passes a test.
    pub(super) fn states_with(&self, test: impl Fn(usize) -> bool) -> Dd {
        self.diagram_of_set(
            &(0..self.graph.states()).map(|state| self.graph.choices(state).any(&test)).collect::<Set>(),
        )
    }

    pub(super) fn diagram_of_states(&self, states: impl Iterator<Item = usize>) -> Dd {
        let mut set = vec![false; self.graph.states()];
        states.for_each(|state| set[state] = true);
        self.diagram_of_set(&set)
    }

    fn targets(&self, state: usize) -> impl Iterator<Item = usize> {
        self.graph.targets[self.graph.entries_of_state(state)].iter().map(|&target| target as usize)
    }

    pub(super) fn successors(&self, set: &Dd) -> Dd {
        self.diagram_of_states(members(&self.set(set)).flat_map(|state| self.targets(state)))
    }

    pub(super) fn predecessors(&self, set: &Dd, within: &Dd) -> Dd {
        let set = self.set(set);
        self.diagram_of_states(
            members(&self.set(within)).filter(|&state| self.targets(state).any(|target| set[target])),
        )
    }

    pub(super) fn can_reach(&self, goal: &Dd, stay: &Dd) -> Dd {
        self.diagram_of_set(&self.graph.can_reach(&self.set(goal), &self.set(stay)))
    }

    pub(super) fn reached_from(&self, start: &Dd, within: &Dd) -> Dd {
        self.diagram_of_set(&self.graph.reached_from(&self.set(start), &self.set(within)))
    }

    pub(super) fn can_remain(&self, set: &Dd) -> Dd {
        let mut left: Vec<usize> =
            (0..self.graph.states()).map(|state| self.graph.entries_of_state(state).len()).collect();
        let forced_out = self.graph.grow(&complement(&self.set(set)), |state, _| {
            left[state] -= 1;
            left[state] == 0
        });
        self.diagram_of_set(&complement(&forced_out))
    }

    pub(super) fn absorbing(&self, set: &Dd) -> Dd {
        self.diagram_of_states(
            members(&self.set(set)).filter(|&state| self.targets(state).all(|target| target == state)),
        )
    }

    pub(super) fn bottom_components(&self, closed: &Dd) -> (Dd, Vec<Dd>) {
        let ends = self.graph.end_components(&self.set(closed), |_| true);
        let mut states: Vec<usize> = members(&ends.states()).collect();
        states.sort_by_key(|&state| ends.leader[state]);
        let components = || states.chunk_by(|&a, &b| ends.leader[a] == ends.leader[b]);
        let absorbing =
            self.diagram_of_states(components().filter(|component| component.len() == 1).map(|component| component[0]));
        let as_diagram = |component: &[usize]| match component.len() {
            // Joining a few states is quicker than a pass over all.
            ..64 => component.iter().fold(closed.manager().constant(0), |set, &state| {
                set.union(&self.numbering.state(closed.manager(), state))
            }),
            _ => self.diagram_of_states(component.iter().copied()),
        };
        (absorbing, components().filter(|component| component.len() > 1).map(as_diagram).collect())
    }

    pub(super) fn flow(&self, from: &Dd, values: &Dd) -> Dd {
        let (graph, from, values) = (&self.graph, self.set(from), self.numbering.column(values));
        let flow = |state: usize| {
            let paying = graph
                .entries_of_state(state)
                .filter(|&entry| from[state] && values.indices[graph.targets[entry] as usize] > 0);
            let term = |entry: usize| {
                Binary::Multiply
                    .apply(&graph.values[graph.weights[entry] as usize], values.get(graph.targets[entry] as usize))
            };
            paying.map(term).reduce(|a, b| Binary::Add.apply(&a, &b)).unwrap_or(Number::ZERO)
        };
        self.numbering.diagram(&self.all, (0..graph.states()).map(flow), Number::clone)
    }

    pub(super) fn chain(
        &self,
        states: &Dd,
        numbering: &Numbering,
        is_continuous: bool,
        monitor: &Arc<Monitor>,
    ) -> Chain {
        let (inside, mut places) = (self.set(states), vec![NONE; self.graph.states()]);
        members(&inside).zip(0..).for_each(|(state, place)| places[state] = place);
        let place = |target: u32| Some(places[target as usize]).filter(|&place| place != NONE);
        Chain::from_rows(&self.graph, members(&inside), place, numbering.tiling(), is_continuous, monitor)
    }
}
