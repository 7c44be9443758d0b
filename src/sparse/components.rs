//! Strongly connected components (Tarjan, 1972) and maximal end components (de Alfaro, 1997).

use super::graph::{Graph, NONE, Set, members};

/// Each comes after all that it leads to. Within one, states tend to come after their successors too.
#[derive(Default)]
pub(crate) struct Components {
    states: Vec<u32>,
    ends: Vec<u32>,
}

impl Components {
    pub fn get(&self, place: usize) -> &[u32] {
        let start = place.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.states[start as usize..self.ends[place] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.ends.len()).map(|place| self.get(place))
    }
}

pub(crate) struct EndComponents {
    /// For each state, one state of its end component that stands for it, or [`NONE`].
    pub leader: Vec<u32>,
    /// For each choice, whether it belongs to an end component.
    pub is_internal: Vec<bool>,
}

impl EndComponents {
    pub fn states(&self) -> Set {
        self.leader.iter().map(|&leader| leader != NONE).collect()
    }
}

struct Frame {
    state: u32,
    choice: u32,
    entry: u32,
    /// How many finished states were waiting when this one was entered.
    waiting: u32,
    index: u32,
}

impl Graph {
    /// The components that some roots lead to, inside a set and by the choices allowed.
    pub fn components(
        &self,
        roots: impl Iterator<Item = usize>,
        inside: &[bool],
        allowed: impl Fn(usize) -> bool,
    ) -> Components {
        const NEW: u32 = 0;
        // The least index that each state is known to reach; `NONE` once it has its component.
        let mut low: Vec<u32> = inside.iter().map(|&inside| if inside { NEW } else { NONE }).collect();
        let (mut found, mut frames, mut waiting, mut count) =
            (Components::default(), Vec::<Frame>::new(), Vec::new(), 0);
        for root in roots {
            let mut next = (low[root] == NEW).then_some(root);
            loop {
                if let Some(state) = next.take() {
                    count += 1;
                    low[state] = count;
                    let choice = self.choice_starts[state];
                    let entry = self.entry_starts[choice as usize];
                    frames.push(Frame {
                        state: state as u32,
                        choice,
                        entry,
                        waiting: waiting.len() as u32,
                        index: count,
                    });
                }
                let Some(frame) = frames.last_mut() else { break };
                let state = frame.state as usize;
                while next.is_none() && frame.choice < self.choice_starts[state + 1] {
                    let end = self.entry_starts[frame.choice as usize + 1];
                    if frame.entry == end || !allowed(frame.choice as usize) {
                        (frame.choice, frame.entry) = (frame.choice + 1, end);
                        continue;
                    }
                    // An entry is looked at again after its target's search, to learn what that reached.
                    let target = self.targets[frame.entry as usize] as usize;
                    match low[target] {
                        NEW => next = Some(target),
                        reached => (low[state], frame.entry) = (low[state].min(reached), frame.entry + 1),
                    }
                }
                if next.is_none() {
                    waiting.push(frame.state);
                    if low[state] == frame.index {
                        waiting[frame.waiting as usize..].iter().for_each(|&member| low[member as usize] = NONE);
                        found.states.extend(waiting.drain(frame.waiting as usize..));
                        found.ends.push(found.states.len() as u32);
                    }
                    frames.pop();
                }
            }
        }
        found
    }

    /// The largest sets inside a set that a strategy of allowed choices can keep moving through for ever.
    pub fn end_components(&self, inside: &[bool], allowed: impl Fn(usize) -> bool) -> EndComponents {
        let mut is_internal = vec![false; self.moves.len()];
        members(inside)
            .flat_map(|state| self.choices(state))
            .for_each(|choice| is_internal[choice] = allowed(choice) && self.stays_in(choice, inside));
        let mut leader = vec![NONE; self.states()];
        let (mut open, mut candidates): (_, Vec<usize>) = (inside.to_vec(), members(inside).collect());
        while !candidates.is_empty() {
            // A state with no choice left takes with it the choices that lead to it.
            let mut doubtful = candidates.clone();
            while let Some(state) = doubtful.pop() {
                if open[state] && !self.choices(state).any(|choice| is_internal[choice]) {
                    (open[state], leader[state]) = (false, NONE);
                    doubtful.extend(
                        self.sources(state)
                            .filter(|source| std::mem::take(&mut is_internal[source.1]))
                            .map(|source| source.0),
                    );
                }
            }
            let components = self.components(candidates.drain(..), &open, |choice| is_internal[choice]);
            for component in components.iter() {
                component.iter().for_each(|&state| leader[state as usize] = component[0]);
            }
            for component in components.iter() {
                let mut is_whole = true;
                for choice in component.iter().flat_map(|&state| self.choices(state as usize)) {
                    if is_internal[choice] && self.targets_of(choice).any(|target| leader[target] != component[0]) {
                        (is_internal[choice], is_whole) = (false, false);
                    }
                }
                if is_whole {
                    component.iter().for_each(|&state| open[state as usize] = false);
                } else {
                    candidates.extend(component.iter().map(|&state| state as usize));
                }
            }
        }
        EndComponents { leader, is_internal }
    }
}
