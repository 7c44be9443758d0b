//! The node store: an oxidd manager with binary nodes, whose terminals are indices into our own table.
//!
//! Nodes are named by plain numbers that hold no reference. That is sound because oxidd frees nodes only in
//! [`Nodes::collect`], which is given every root, and on its own when 95% full, which [`Store::limit`] prevents.
#![allow(unsafe_code)]

use oxidd_core::util::{DropWith, Own, Ref};
use oxidd_core::{
    Countable, DiagramRules, Edge, HasLevel, InnerNode, LevelView, Manager, ManagerEventSubscriber, ManagerRef, Node,
    ReducedOrNew,
};
use oxidd_manager_index::manager::{self, DiagramRulesCons, ManagerDataCons};
use oxidd_manager_index::node::fixed_arity::{NodeWithLevel, NodeWithLevelCons};
use oxidd_manager_index::terminal_manager::{StaticTerminalManager, StaticTerminalManagerCons};

/// A terminal below [`TERMINALS`], an inner node from there on.
pub(super) type Id = u32;
pub(crate) type Level = u32;

pub(super) const TERMINALS: usize = 1 << 28;
/// The level of every terminal.
pub(crate) const BOTTOM: Level = Level::MAX;

pub(super) fn is_terminal(id: Id) -> bool {
    (id as usize) < TERMINALS
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Terminal(u32);

// SAFETY: the two conversions are inverse to each other up to `MAX_VALUE`.
unsafe impl Countable for Terminal {
    const MAX_VALUE: usize = TERMINALS - 1;
    fn as_usize(self) -> usize {
        self.0 as usize
    }
    fn from_usize(value: usize) -> Self {
        Self(value as u32)
    }
}

/// The rules of an ordinary multi-terminal diagram.
struct Plain;

/// The manager needs no data of ours.
struct NoData;

impl<E: Edge, N: InnerNode<E>> DiagramRules<E, N, Terminal> for Plain {
    type Cofactors<'a>
        = N::ChildrenIter<'a>
    where
        E: 'a,
        N: 'a;

    fn reduce<M: Manager<Edge = E, InnerNode = N, Terminal = Terminal>>(
        manager: &M,
        level: Level,
        children: impl IntoIterator<Item = Own<E>>,
    ) -> ReducedOrNew<E, N> {
        let mut children = children.into_iter();
        let (Some(low), Some(high)) = (children.next(), children.next()) else { unreachable!("nodes are binary") };
        if low.raw() == high.raw() {
            manager.drop_edge(high);
            return ReducedOrNew::Reduced(low);
        }
        ReducedOrNew::New(N::new(level, [low, high]), E::Tag::default())
    }

    fn cofactors(_tag: E::Tag, node: &N) -> Self::Cofactors<'_> {
        node.children()
    }
}

impl<E: Edge> DropWith<E> for NoData {
    fn drop_with(self, _drop_edge: impl Fn(Own<E>)) {}
}

impl ManagerEventSubscriber<Oxidd<'_>> for NoData {}

type Inner = NodeWithLevelCons<2>;
type Terminals = StaticTerminalManagerCons<Terminal>;

impl DiagramRulesCons<Inner, (), Terminals, NoData, TERMINALS> for Plain {
    type T<'id> = Self;
}

impl ManagerDataCons<Inner, (), Terminals, Plain, TERMINALS> for NoData {
    type T<'id> = Self;
}

type Handle = manager::ManagerRef<Inner, (), Terminals, Plain, NoData, TERMINALS>;
type RawNode<'id> = NodeWithLevel<'id, (), 2>;
type RawEdge<'id> = manager::Edge<'id, RawNode<'id>, ()>;
type TerminalTable<'id> = StaticTerminalManager<'id, Terminal, RawNode<'id>, (), TERMINALS>;
type Oxidd<'id> = manager::Manager<'id, RawNode<'id>, (), TerminalTable<'id>, Plain, NoData, TERMINALS>;

pub(super) struct Store {
    handle: Handle,
    /// The most nodes that may exist at once.
    pub limit: usize,
}

impl Store {
    /// Slots are reserved, not touched, so a generous limit costs only address space.
    pub fn new(levels: Level, limit: usize) -> Self {
        // oxidd counts the slots that it has handed to a thread in advance as used.
        let capacity = limit + limit / 8 + (1 << 18);
        let handle: Handle = manager::new_manager(capacity as u32, TERMINALS as u32, 1, NoData);
        handle.with_manager_exclusive(|manager| manager.add_vars(levels));
        Self { handle, limit }
    }

    pub fn open<T>(&self, work: impl FnOnce(Nodes<'_, '_>) -> T) -> T {
        self.handle.with_manager_shared(|manager| work(Nodes(manager)))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Nodes<'a, 'id: 'a>(&'a Oxidd<'id>);

impl<'a, 'id> Nodes<'a, 'id> {
    #[inline(always)]
    fn edge(self, id: Id) -> Ref<'a, RawEdge<'id>> {
        // SAFETY: an edge is a transparent `u32`, and by the module's rule `id` names a node that is still stored.
        unsafe { Ref::from_raw(std::mem::transmute::<Id, RawEdge<'id>>(id)) }
    }

    /// The level and the children. A terminal is at [`BOTTOM`], and is its own child.
    #[inline(always)]
    pub fn get(self, id: Id) -> (Level, [Id; 2]) {
        match self.0.get_node(self.edge(id)) {
            Node::Inner(node) => (node.level(), [0, 1].map(|side| node.child(side).node_id() as Id)),
            Node::Terminal(_) => (BOTTOM, [id, id]),
        }
    }

    /// The node and whether it is new; `None` if the store is full. The children must differ.
    #[inline]
    pub fn insert(self, level: Level, children: [Id; 2]) -> Option<(Id, bool)> {
        let node = InnerNode::new(level, children.map(|child| self.0.clone_edge(self.edge(child))));
        let mut table = self.0.level(level);
        let before = table.len();
        let edge = table.get_or_insert(node).ok()?;
        let found = (edge.node_id() as Id, table.len() > before);
        self.0.drop_edge(edge);
        Some(found)
    }

    /// Frees what no root leads to, names the terminals that nodes still use, and counts the nodes left.
    pub fn collect(self, roots: &[Id], mut keep_terminal: impl FnMut(Id)) -> usize {
        let held: Vec<_> = roots.iter().map(|&root| self.0.clone_edge(self.edge(root))).collect();
        self.0.gc();
        held.into_iter().for_each(|edge| self.0.drop_edge(edge));
        for level in self.0.levels() {
            let children = level.iter().flat_map(|edge| self.get(edge.node_id() as Id).1);
            children.filter(|&child| is_terminal(child)).for_each(&mut keep_terminal);
        }
        self.0.num_inner_nodes()
    }
}
