//! The product of a model with an automaton.
//!
//! The automaton is the slim one of Hahn, Perez, Schewe, Somenzi, Trivedi and Wojtczak (TACAS 2020). It has at most
//! two successors, and a strategy can choose between them without seeing the future. So the greatest probability
//! of a formula is that of reaching an accepting end component of the product, and nothing needs determinising.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::buchi::{Buchi, Numbered};
use super::formula::Formula;
use crate::limits::{Monitor, Stop};
use crate::sparse::{Graph, NONE, Rows, Set, Strategy, members};

/// The automaton's states that some run is in, and those among them that it reached through an accepting transition.
type Memory = (BTreeSet<u32>, BTreeSet<u32>);

#[derive(Clone)]
enum Verdict {
    /// The formula holds, or fails, whatever comes.
    Settled(bool),
    /// The next memories, and whether the step to each is accepting.
    Open(Vec<(u32, bool)>),
}

/// Its first states are the starts, in order. A settled state has no choices.
pub(crate) struct Product {
    pub graph: Graph,
    pub starts: usize,
    /// For each choice, the model's.
    pub origins: Vec<u32>,
    /// For each state, the model's and the automaton's.
    pairs: Vec<(u32, u32)>,
    is_accepting: Vec<bool>,
    settled: Vec<Option<bool>>,
}

impl Product {
    /// Without `is_guessing` it only follows the set of runs, which is enough to see when none is left.
    pub fn new(
        model: &Graph,
        formula: &Formula,
        atoms: &[Set],
        starts: &[usize],
        is_guessing: bool,
        monitor: &Monitor,
    ) -> Result<Self, Stop> {
        monitor.begin("building the product with the automaton");
        let mut alphabet = Numbered::new();
        let letters: Vec<u32> = (0..model.states())
            .map(|state| alphabet.number(atoms.iter().map(|atom| atom[state]).collect::<Vec<_>>()))
            .collect();
        let (mut buchi, mut memories) = (Buchi::new(formula, &alphabet.items), Numbered::<Memory>::new());
        let start = memories.number(([Buchi::START].into(), BTreeSet::new()));
        let mut pairs = Numbered::new();
        starts.iter().for_each(|&state| _ = pairs.number((state as u32, start)));

        let (mut rows, mut verdicts) = (Rows::new(model.values.clone()), FxHashMap::default());
        let (mut origins, mut is_accepting, mut settled) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(&(state, memory)) = pairs.items.get(rows.states()) {
            monitor.check()?;
            if rows.targets.len() > u32::MAX as usize / 2 {
                return Err(Stop::Memory);
            }
            let letter = letters[state as usize];
            match verdicts
                .entry((memory, letter))
                .or_insert_with(|| read(&mut buchi, &mut memories, memory, letter, is_guessing))
            {
                Verdict::Settled(truth) => settled.push(Some(*truth)),
                Verdict::Open(options) => {
                    settled.push(None);
                    for (&(next, accepting), choice) in options
                        .iter()
                        .flat_map(|option| model.choices(state as usize).map(move |choice| (option, choice)))
                    {
                        model.entries(choice).for_each(|entry| {
                            rows.push_entry(pairs.number((model.targets[entry], next)), model.weights[entry])
                        });
                        rows.end_choice(model.moves[choice]);
                        origins.push(choice as u32);
                        is_accepting.push(accepting);
                    }
                }
            }
            rows.end_state();
        }
        Ok(Self { graph: Graph::new(rows), starts: starts.len(), origins, pairs: pairs.items, is_accepting, settled })
    }

    /// Where the formula is known to fail.
    pub fn refuted(&self) -> Set {
        self.settled.iter().map(|&settled| settled == Some(false)).collect()
    }

    /// Where a strategy can satisfy the formula for sure without leaving an end component.
    pub fn winning(&self) -> Set {
        let ends = self.graph.end_components(&vec![true; self.graph.states()], |_| true);
        self.accepting_parts(&ends.leader, |_, choice| ends.is_internal[choice])
    }

    /// A strategy of the model, from one that leads the product to its winning states. There it goes on to accept.
    pub fn strategy(&self, to_win: &Strategy, is_guessing: bool) -> Strategy {
        let (graph, mut chosen) = (&self.graph, to_win.usual_choices(&self.graph));
        if is_guessing {
            let ends = graph.end_components(&vec![true; graph.states()], |_| true);
            let mut accepts = vec![false; graph.states()];
            for (state, accepts) in accepts.iter_mut().enumerate() {
                if let Some(choice) =
                    graph.choices(state).find(|&choice| self.is_accepting[choice] && ends.is_internal[choice])
                {
                    (*accepts, chosen[state]) = (true, choice as u32);
                }
            }
            graph.attract(&accepts, |_, choice| ends.is_internal[choice], &mut chosen);
        }
        let decision = |state: usize| {
            let (choice, (own, memory)) = (chosen[state] as usize, self.pairs[state]);
            let next = self.pairs[graph.targets[graph.entries(choice).start] as usize].1;
            ((own, memory.into()), (self.origins[choice], next.into()))
        };
        Strategy::Table((0..graph.states()).filter(|&state| self.settled[state].is_none()).map(decision).collect())
    }

    /// Where a path, however unlikely, can satisfy the formula without leaving a strongly connected component.
    pub fn possibly_winning(&self) -> Set {
        let (graph, mut leaders) = (&self.graph, vec![NONE; self.graph.states()]);
        for component in graph.components(0..graph.states(), &vec![true; graph.states()], |_| true).iter() {
            component.iter().for_each(|&state| leaders[state as usize] = component[0]);
        }
        self.accepting_parts(&leaders, |state, choice| {
            graph.targets_of(choice).any(|target| leaders[target] == leaders[state])
        })
    }

    fn accepting_parts(&self, leaders: &[u32], can_recur: impl Fn(usize, usize) -> bool) -> Set {
        let recurs =
            |state| self.graph.choices(state).any(|choice| self.is_accepting[choice] && can_recur(state, choice));
        let mut is_good = vec![false; leaders.len()];
        members(&(0..leaders.len()).map(recurs).collect::<Set>())
            .for_each(|state| is_good[leaders[state] as usize] = true);
        leaders
            .iter()
            .zip(&self.settled)
            .map(|(&leader, &settled)| settled == Some(true) || leader != NONE && is_good[leader as usize])
            .collect()
    }
}

fn read(buchi: &mut Buchi, memories: &mut Numbered<Memory>, memory: u32, letter: u32, is_guessing: bool) -> Verdict {
    let (runs, marked) = memories.items[memory as usize].clone();
    let (mut next, mut next_marked) = (BTreeSet::new(), BTreeSet::new());
    for state in runs {
        for &(target, is_accepting) in buchi.transitions(state, letter) {
            next.insert(target);
            next_marked.extend((is_guessing && (is_accepting || marked.contains(&state))).then_some(target));
        }
    }
    if next.is_empty() || next.iter().any(|&state| buchi.accepts_everything(state)) {
        return Verdict::Settled(!next.is_empty());
    }
    let promoted = (!next_marked.is_empty()).then(|| (memories.number((next_marked.clone(), BTreeSet::new())), true));
    let waiting = (next_marked != next).then(|| (memories.number((next, next_marked)), false));
    Verdict::Open(waiting.into_iter().chain(promoted).collect())
}
