//! Decision diagrams with exact numbers as terminals. A set is a diagram whose values are 0 and 1.
//!
//! oxidd keeps the nodes; the operators and their cache are ours. Operations return no `Result`: when one meets a
//! limit it unwinds to the nearest [`within_limits`].

mod apply;
mod nodes;
mod relation;
mod snapshot;
mod tables;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::{Rc, Weak};
use std::sync::Arc;

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use apply::{Operation, Work};
pub(crate) use nodes::Level;
use nodes::{Id, Store, is_terminal};
pub(crate) use relation::Direction;
pub(crate) use snapshot::{Snapshot, Vertex};
use tables::{Cache, ONE, Terminals, ZERO};

use crate::limits::{Monitor, Stop, address_space_left};
use crate::model::number::Number;
use crate::model::operator::Binary;

/// Fewer nodes than this are not worth a collection.
const FIRST_COLLECTION: usize = 1 << 20;

/// Runs work on diagrams, and turns a limit that it meets into an error.
pub(crate) fn within_limits<T, E: From<Stop>>(work: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| match payload.downcast::<Stop>() {
        Ok(stop) => Err((*stop).into()),
        Err(panic) => resume_unwind(panic),
    })
}

#[cold]
fn give_up(stop: Stop) -> ! {
    resume_unwind(Box::new(stop))
}

/// Is told now and then how many steps have been taken, and says whether to give up as if out of memory.
pub(crate) type Rival = Box<dyn FnMut(u64) -> bool>;

struct State {
    terminals: Terminals,
    cache: Cache,
    /// The identity matrix over the bits from each index on.
    identities: Vec<Id>,
    roots: Vec<Weak<Root>>,
    nodes: usize,
    next_collection: usize,
    steps: u64,
    polls_since_stop: u32,
    rival: Option<Rival>,
}

struct Shared {
    store: Store,
    state: RefCell<State>,
    monitor: Arc<Monitor>,
    bits: Level,
}

#[derive(Clone)]
pub(crate) struct Manager(Rc<Shared>);

struct Root {
    id: Id,
    manager: Manager,
}

/// A function from states, or from pairs of states, to numbers.
#[derive(Clone)]
pub(crate) struct Dd(Rc<Root>);

impl PartialEq for Dd {
    fn eq(&self, other: &Self) -> bool {
        self.0.id == other.0.id
    }
}

impl Manager {
    /// For states of so many bits.
    pub fn new(bits: Level, monitor: Arc<Monitor>) -> Self {
        const BYTES_PER_NODE: u64 = 40;
        // The store reserves all its address space at the start.
        let memory = monitor.memory_limit().min(address_space_left() / 2);
        let state = State {
            terminals: Terminals::new(),
            cache: Cache::new(memory / 16),
            identities: Vec::new(),
            roots: Vec::new(),
            nodes: 0,
            next_collection: FIRST_COLLECTION,
            steps: 0,
            polls_since_stop: 0,
            rival: None,
        };
        let store = Store::new(2 * bits, (memory / BYTES_PER_NODE).min(1 << 30) as usize);
        let manager = Self(Rc::new(Shared { store, state: RefCell::new(state), monitor, bits }));
        manager.work(|work| work.prepare_identities(bits));
        manager
    }

    /// A measure of all the work so far.
    pub fn steps(&self) -> u64 {
        self.0.state.borrow().steps
    }

    pub fn set_rival(&self, rival: Option<Rival>) {
        self.0.state.borrow_mut().rival = rival;
    }

    /// Gives up at once if so many more values cannot fit.
    pub fn expect_terminals(&self, count: u64) {
        const BYTES_PER_TERMINAL: u64 = 100;
        self.under_limits(|monitor| monitor.reserve(count.saturating_mul(BYTES_PER_TERMINAL)));
    }

    /// Runs work that is part of making a diagram, and so meets a limit as an operation on diagrams does.
    pub fn under_limits<T>(&self, work: impl FnOnce(&Monitor) -> Result<T, Stop>) -> T {
        work(&self.0.monitor).unwrap_or_else(|stop| give_up(stop))
    }

    pub fn bits(&self) -> Level {
        self.0.bits
    }

    fn work<T>(&self, operation: impl FnOnce(&mut Work) -> T) -> T {
        let Shared { store, state, monitor, .. } = &*self.0;
        let state = &mut *state.borrow_mut();
        store.open(|nodes| operation(&mut Work { nodes, state, monitor, node_limit: store.limit }))
    }

    fn make(&self, operation: impl FnOnce(&mut Work) -> Id) -> Dd {
        self.work(|work| {
            let root = Rc::new(Root { id: operation(work), manager: self.clone() });
            let roots = &mut work.state.roots;
            if roots.len() == roots.capacity() {
                roots.retain(|root| root.strong_count() > 0);
                roots.reserve(roots.len() + 64);
            }
            roots.push(Rc::downgrade(&root));
            if work.state.nodes + work.state.terminals.len() > work.state.next_collection.min(work.node_limit / 4 * 3) {
                collect(work);
            }
            Dd(root)
        })
    }

    pub fn constant(&self, value: impl Into<Number>) -> Dd {
        self.make(|work| work.terminal(value.into()))
    }

    pub fn identity(&self) -> Dd {
        self.make(|work| work.state.identities[0])
    }

    /// Runs a construction of many nodes as one operation.
    pub fn build(&self, construct: impl FnOnce(&mut Builder) -> Part) -> Dd {
        self.make(|work| construct(&mut Builder(work)).0)
    }
}

fn collect(work: &mut Work) {
    let state = &mut *work.state;
    let mut roots: Vec<Id> = state.roots.iter().filter_map(|root| Some(root.upgrade()?.id)).collect();
    roots.extend(&state.identities);
    let mut marks = state.terminals.marks();
    roots.iter().filter(|&&root| is_terminal(root)).for_each(|&root| marks[root as usize] = true);
    state.nodes = work.nodes.collect(&roots, |terminal| marks[terminal as usize] = true);
    state.terminals.sweep(&marks);
    state.cache.clear();
    let live = state.nodes + state.terminals.len();
    // Collecting again and again for a sliver of room would look like a hang.
    if live > work.node_limit / 3 * 2 {
        give_up(Stop::Memory);
    }
    state.next_collection = (3 * live).max(state.next_collection + state.next_collection / 4).min(4 * live + (1 << 23));
}

/// A diagram under construction. It means nothing outside the call that made it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Part(Id);

impl Part {
    pub const ZERO: Self = Self(ZERO);
    pub const ONE: Self = Self(ONE);
}

pub(crate) struct Builder<'b, 'a, 'id: 'a>(&'b mut Work<'a, 'id>);

impl Builder<'_, '_, '_> {
    pub fn constant(&mut self, value: Number) -> Part {
        Part(self.0.terminal(value))
    }

    /// The children must lie below the level.
    pub fn node(&mut self, level: Level, children: [Part; 2]) -> Part {
        Part(self.0.node(level, children.map(|child| child.0)))
    }

    /// The set that holds just one assignment to some levels, given from the top down.
    pub fn cube(&mut self, assignment: impl DoubleEndedIterator<Item = (Level, bool)>) -> Part {
        Part(self.0.cube(assignment))
    }
}

impl Dd {
    pub fn manager(&self) -> &Manager {
        &self.0.manager
    }

    pub fn is_zero(&self) -> bool {
        self.0.id == ZERO
    }

    fn combine(&self, operation: Operation, other: &Self) -> Self {
        self.manager().make(|work| work.apply(operation, self.0.id, other.0.id))
    }

    pub fn apply(&self, operator: Binary, other: &Self) -> Self {
        self.combine(Operation::Model(operator), other)
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.apply(Binary::Add, other)
    }

    /// A product in which zero wins, even over infinity. With a set, it keeps the values in that set.
    pub fn times(&self, other: &Self) -> Self {
        self.combine(Operation::Times, other)
    }

    pub fn union(&self, other: &Self) -> Self {
        self.combine(Operation::Union, other)
    }

    /// Zero wherever the other is not.
    pub fn without(&self, other: &Self) -> Self {
        self.combine(Operation::Without, other)
    }

    /// `self ? then : otherwise`.
    pub fn choose(&self, then: &Self, otherwise: &Self) -> Self {
        self.manager().make(|work| work.choose(self.0.id, then.0.id, otherwise.0.id))
    }

    /// Replaces each value by a diagram, which may use any levels.
    pub fn expand(&self, mut replace: impl FnMut(&mut Builder, &Number) -> Part) -> Self {
        self.manager().make(|work| {
            let mut on_terminal = |work: &mut Work, [id]: [Id; 1]| {
                let value = work.value(id).clone();
                replace(&mut Builder(work), &value).0
            };
            work.substitute([self.0.id], &mut on_terminal, &mut FxHashMap::default())
        })
    }

    pub fn map(&self, mut function: impl FnMut(&Number) -> Number) -> Self {
        self.expand(|builder, value| builder.constant(function(value)))
    }

    pub fn zip(&self, other: &Self, mut function: impl FnMut(&Number, &Number) -> Number) -> Self {
        self.manager().make(|work| {
            let mut on_terminals =
                |work: &mut Work, [a, b]: [Id; 2]| work.terminal(function(work.value(a), work.value(b)));
            work.substitute([self.0.id, other.0.id], &mut on_terminals, &mut FxHashMap::default())
        })
    }

    /// The set where the value passes a test.
    pub fn select(&self, test: impl Fn(&Number) -> bool) -> Self {
        self.map(|value| test(value).into())
    }

    pub fn support(&self) -> Self {
        self.select(|value| *value != Number::ZERO)
    }

    /// The distinct values that it takes in a set.
    pub fn values_in(&self, set: &Self) -> Vec<Number> {
        let mut values = self.times(set).snapshot().values;
        if set.without(self).is_zero() {
            values.swap_remove(0);
        }
        values
    }

    /// This matrix times a vector.
    pub fn product(&self, vector: &Self) -> Self {
        self.manager().make(|work| work.product(0, self.0.id, vector.0.id))
    }

    /// The states of `within` that are one step from this set.
    pub fn image(&self, direction: Direction, relation: &Self, within: &Self) -> Self {
        self.manager().make(|work| work.image(direction, self.0.id, relation.0.id, within.0.id))
    }

    /// This set, and what it leads to by steps that all end in `within`.
    pub fn closure(&self, direction: Direction, relation: &Self, within: &Self) -> Self {
        self.manager().make(|work| work.closure(direction, self.0.id, relation.0.id, within.0.id))
    }

    pub fn snapshot(&self) -> Snapshot {
        self.manager().work(|work| Snapshot::new(work, self.0.id))
    }

    /// Each value but zero of a vector, with the number of states that have it.
    pub fn histogram(&self) -> Vec<(Number, BigUint)> {
        let snapshot = self.snapshot();
        let counts = snapshot.counts(self.manager().bits());
        snapshot.values.into_iter().zip(counts).skip(1).collect()
    }

    /// The number of states in which a vector is not zero.
    pub fn count(&self) -> BigUint {
        self.histogram().into_iter().map(|(_, count)| count).sum()
    }
}
