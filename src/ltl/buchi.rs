//! A Büchi automaton for a formula, by the tableau of Gerth, Peled, Vardi and Wolper (1995). It is made only for the
//! states and letters that the product meets.

use std::collections::BTreeSet;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::formula::{Formula, Node, NodeId};

/// Gives numbers to things, in the order in which they come.
pub(super) struct Numbered<T> {
    pub items: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Numbered<T> {
    pub fn new() -> Self {
        Self { items: Vec::new(), numbers: FxHashMap::default() }
    }

    pub fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}

/// One way to satisfy some formulas on a letter.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Way {
    /// What must hold from the next letter on.
    next: BTreeSet<NodeId>,
    /// The untils that are put off.
    postponed: BTreeSet<NodeId>,
}

impl Way {
    fn asks_no_more_than(&self, other: &Self) -> bool {
        self.next.is_subset(&other.next) && self.postponed.is_subset(&other.postponed)
    }
}

fn either(mut ways: Vec<Way>, more: Vec<Way>) -> Vec<Way> {
    for way in more {
        if !ways.iter().any(|known| known.asks_no_more_than(&way)) {
            ways.retain(|known| !way.asks_no_more_than(known));
            ways.push(way);
        }
    }
    ways
}

fn both(left: &[Way], right: &[Way]) -> Vec<Way> {
    let join = |a: &Way, b: &Way| Way { next: &a.next | &b.next, postponed: &a.postponed | &b.postponed };
    either(Vec::new(), left.iter().flat_map(|a| right.iter().map(move |b| join(a, b))).collect())
}

pub(super) struct Buchi<'a> {
    formula: &'a Formula,
    /// The truth of each atom in each letter.
    letters: &'a [Vec<bool>],
    /// What must hold, and the until that must be kept next: they take turns, and a full round is accepting.
    states: Numbered<(BTreeSet<NodeId>, NodeId)>,
    ways: FxHashMap<(NodeId, u32), Vec<Way>>,
    transitions: FxHashMap<(u32, u32), Vec<(u32, bool)>>,
}

impl<'a> Buchi<'a> {
    pub const START: u32 = 0;

    pub fn new(formula: &'a Formula, letters: &'a [Vec<bool>]) -> Self {
        let mut states = Numbered::new();
        states.number((BTreeSet::from([formula.root]), 0));
        Self { formula, letters, states, ways: FxHashMap::default(), transitions: FxHashMap::default() }
    }

    pub fn accepts_everything(&self, state: u32) -> bool {
        self.states.items[state as usize].0.is_empty()
    }

    /// The successors on a letter, and whether the transition to each is accepting.
    pub fn transitions(&mut self, state: u32, letter: u32) -> &[(u32, bool)] {
        if !self.transitions.contains_key(&(state, letter)) {
            let (duties, turn) = self.states.items[state as usize].clone();
            let ways =
                duties.into_iter().fold(vec![Way::default()], |ways, duty| both(&ways, &self.ways(duty, letter)));
            let follow = |way: Way| {
                let waiting = way.postponed.range(turn..).next().copied();
                (self.states.number((way.next, waiting.unwrap_or(0))), waiting.is_none())
            };
            let transitions = ways.into_iter().map(follow).collect();
            self.transitions.insert((state, letter), transitions);
        }
        &self.transitions[&(state, letter)]
    }

    fn ways(&mut self, id: NodeId, letter: u32) -> Vec<Way> {
        if let Some(known) = self.ways.get(&(id, letter)) {
            return known.clone();
        }
        let holds = |truth: bool| if truth { vec![Way::default()] } else { Vec::new() };
        let later = |next: NodeId, postponed: Option<NodeId>| {
            vec![Way { next: [next].into(), postponed: postponed.into_iter().collect() }]
        };
        let ways = match self.formula.nodes[id as usize] {
            Node::Constant(truth) => holds(truth),
            Node::Atom(atom) => holds(self.letters[letter as usize][atom]),
            Node::And(left, right) => both(&self.ways(left, letter), &self.ways(right, letter)),
            Node::Or(left, right) => either(self.ways(left, letter), self.ways(right, letter)),
            Node::Next(inner) => later(inner, None),
            Node::Until(stay, goal) => {
                either(self.ways(goal, letter), both(&self.ways(stay, letter), &later(id, Some(id))))
            }
            Node::Release(end, hold) => {
                both(&self.ways(hold, letter), &either(self.ways(end, letter), later(id, None)))
            }
        };
        self.ways.insert((id, letter), ways.clone());
        ways
    }
}
