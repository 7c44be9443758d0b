//! Solves the equations of a set of states in topological order. A state on no cycle takes one step.

use super::component::{Best, Choice, Component};
use super::worth::Worth;
use super::{Failure, Solver};
use crate::sparse::{Components, EndComponents, Graph, NONE, members};

/// The choice to remain in an end component for ever.
const REMAIN: usize = usize::MAX;

/// What the graph says about a system, whatever its rewards.
pub(super) struct Plan {
    components: Components,
    /// Whether each choice leads on to its targets' values. Any other has a fixed worth, or is forbidden.
    is_followed: Vec<bool>,
    collapsed: Option<EndComponents>,
    /// The most components with cycles on any path. Their errors add up.
    depth: u32,
}

/// What the choices are worth beside their targets' values.
pub(super) struct Payments<Earn, Remain> {
    /// A choice's reward, or all it is worth if it is not followed. `None` forbids it.
    pub earn: Earn,
    /// What it is worth to remain in a state's end component, if that is an option.
    pub remain: Remain,
}

impl Plan {
    /// Covers the states inside that the roots lead to. End components of `is_free` choices become single nodes.
    pub fn new(
        graph: &Graph,
        inside: &[bool],
        roots: impl Iterator<Item = usize>,
        is_followed: impl Fn(usize) -> bool,
        is_free: Option<&dyn Fn(usize) -> bool>,
    ) -> Self {
        let is_followed: Vec<_> = (0..graph.moves.len()).map(is_followed).collect();
        let components = graph.components(roots, inside, |choice| is_followed[choice]);
        let (mut depths, mut on_cycle) = (vec![0; graph.states()], vec![false; graph.states()]);
        for component in components.iter() {
            let choices = component.iter().flat_map(|&state| graph.choices(state as usize));
            let targets = choices.filter(|&choice| is_followed[choice]).flat_map(|choice| graph.targets_of(choice));
            let (below, has_loop) = targets.fold((0, false), |(below, has_loop), target| {
                (depths[target].max(below), has_loop || target == component[0] as usize)
            });
            for &state in component {
                (depths[state as usize], on_cycle[state as usize]) = (below + u32::from(component.len() > 1), has_loop);
            }
        }
        let collapsed = is_free.filter(|_| on_cycle.contains(&true));
        let collapsed =
            collapsed.map(|is_free| graph.end_components(&on_cycle, |choice| is_followed[choice] && is_free(choice)));
        Self { components, is_followed, collapsed, depth: depths.into_iter().max().unwrap_or(0).max(1) }
    }

    pub fn end_components(&self) -> Option<&EndComponents> {
        self.collapsed.as_ref()
    }

    fn leader(&self, state: u32) -> u32 {
        self.collapsed.as_ref().map_or(NONE, |collapsed| collapsed.leader[state as usize])
    }
}

/// `start` plus the expected value after a choice.
#[inline]
pub(super) fn expected<W: Worth>(graph: &Graph, weights: &[W], choice: usize, start: W, values: &[W]) -> W {
    let entries = graph.entries(choice);
    let pairs = graph.targets[entries.clone()].iter().zip(&graph.weights[entries.clone()]);
    let add =
        |sum: W, (&target, &weight): (&u32, &u32)| sum.plus(&weights[weight as usize].times(&values[target as usize]));
    pairs.fold(start, add).settled(entries.len() + 1)
}

impl<W: Worth> Solver<'_, W> {
    /// Fills in the plan's states; `values` holds those of the states around them.
    pub fn solve(
        &mut self,
        plan: &Plan,
        payments: &Payments<impl Fn(usize) -> Option<W>, impl Fn(usize) -> Option<W>>,
        precision: f64,
        values: &mut [W],
    ) -> Result<(), Failure> {
        let mut nodes = Vec::new();
        for (index, states) in plan.components.iter().enumerate() {
            if index % 4096 == 0 && self.context.stopped.is_none() {
                self.context.monitor.check()?;
            }
            if let &[state] = states {
                let (value, choice) = self.solve_alone(plan, payments, state as usize, values);
                values[state as usize] = value;
                self.choose(state as usize, choice);
                continue;
            }
            nodes.resize(self.graph.states(), NONE);
            let (component, origins) = self.gather(plan, payments, states, &mut nodes, values);
            let solved = match component.len() {
                1 => vec![component.best_choice(0, &[]).0],
                _ => W::solve(&component, precision / f64::from(plan.depth), self.context)?,
            };
            for node in 0..component.len() {
                let (state, choice) = origins[component.best_choice(node, &solved).1];
                self.choose(state, choice);
            }
            for &state in states {
                values[state as usize] = solved[std::mem::replace(&mut nodes[state as usize], NONE) as usize].clone();
            }
        }
        Ok(())
    }

    fn choose(&mut self, state: usize, choice: usize) {
        if choice != REMAIN {
            self.chosen[state] = choice as u32;
        }
    }

    /// Has each state of an end component remain in it, before [`Self::solve`] says which should leave.
    pub fn remain_in(&mut self, ends: Option<&EndComponents>) {
        for (ends, state) in ends.into_iter().flat_map(|ends| (0..ends.leader.len()).map(move |state| (ends, state))) {
            let internal = self.graph.choices(state).find(|&choice| ends.is_internal[choice]);
            self.choose(state, internal.unwrap_or(REMAIN));
        }
    }

    /// Leads the states of each end component to the one that leaves it, if one does.
    pub fn route_to_exits(&mut self, plan: &Plan) {
        if let Some(ends) = plan.end_components().filter(|ends| ends.is_internal.contains(&true)) {
            let mut exits = ends.states();
            members(&ends.states()).for_each(|state| exits[state] = !ends.is_internal[self.chosen[state] as usize]);
            self.graph.attract(&exits, |_, choice| ends.is_internal[choice], &mut self.chosen);
        }
    }

    #[inline]
    fn solve_alone(
        &self,
        plan: &Plan,
        payments: &Payments<impl Fn(usize) -> Option<W>, impl Fn(usize) -> Option<W>>,
        state: usize,
        values: &[W],
    ) -> (W, usize) {
        let mut best = Best::new(self.optimum);
        if let Some(worth) = (plan.leader(state as u32) != NONE).then(|| (payments.remain)(state)).flatten() {
            best.offer(worth, REMAIN);
        }
        for choice in self.graph.choices(state) {
            let Some(earned) = (payments.earn)(choice) else { continue };
            if !plan.is_followed[choice] {
                best.offer(earned, choice);
            } else if !self.is_continuous && self.graph.targets_of(choice).all(|target| target != state) {
                best.offer(expected(self.graph, self.weights, choice, earned, values), choice);
            } else if let Some(leaving) =
                self.split(choice, earned, values, |target| (target == state).then_some(0), 0, &mut Vec::new())
            {
                best.offer(leaving.constant, choice);
            }
        }
        best.found.unwrap_or((W::ZERO, REMAIN))
    }

    /// A choice without its self-loop, with the entries that stay in the component added to `entries`. `None` if it
    /// is nothing but a self-loop.
    fn split(
        &self,
        choice: usize,
        earned: W,
        values: &[W],
        node_of: impl Fn(usize) -> Option<u32>,
        own_node: u32,
        entries: &mut Vec<(u32, W)>,
    ) -> Option<Choice<W>> {
        let (first, mut constant, mut leak, mut has_loop) = (entries.len(), earned, W::ZERO, false);
        for entry in self.graph.entries(choice) {
            let (target, weight) =
                (self.graph.targets[entry] as usize, &self.weights[self.graph.weights[entry] as usize]);
            match node_of(target) {
                None => (constant, leak) = (constant.plus(&weight.times(&values[target])), leak.plus(weight)),
                Some(node) if node == own_node => has_loop = true,
                Some(node) => entries.push((node, weight.clone())),
            }
        }
        let roundings = self.graph.entries(choice).len() + 1;
        if has_loop || self.is_continuous {
            let exit = entries[first..].iter().fold(leak.clone(), |sum, entry| sum.plus(&entry.1));
            if exit == W::ZERO {
                return None;
            }
            let parts = entries[first..].iter_mut().map(|entry| &mut entry.1).chain([&mut constant, &mut leak]);
            parts.for_each(|part| *part = part.over(&exit).settled(roundings));
        }
        Some(Choice {
            constant: constant.settled(roundings),
            leak: leak.settled(roundings),
            entries: first as u32..entries.len() as u32,
        })
    }

    /// The component's equations, and the state and choice behind each of its choices. Sets its states' nodes.
    fn gather(
        &self,
        plan: &Plan,
        payments: &Payments<impl Fn(usize) -> Option<W>, impl Fn(usize) -> Option<W>>,
        states: &[u32],
        nodes: &mut [u32],
        values: &[W],
    ) -> (Component<W>, Vec<(usize, usize)>) {
        let mut count = 0;
        for &state in states {
            let leader = Some(plan.leader(state)).filter(|&leader| leader != NONE).unwrap_or(state) as usize;
            if nodes[leader] == NONE {
                (nodes[leader], count) = (count, count + 1);
            }
            nodes[state as usize] = nodes[leader];
        }
        let mut sorted = states.to_vec();
        sorted.sort_by_key(|&state| nodes[state as usize]);
        let mut component =
            Component { optimum: self.optimum, choice_starts: vec![0], choices: Vec::new(), entries: Vec::new() };
        let mut origins = Vec::new();
        let fixed = |constant| Choice { constant, leak: W::ONE, entries: 0..0 };
        for (group, node) in sorted.chunk_by(|&a, &b| nodes[a as usize] == nodes[b as usize]).zip(0..) {
            let node_of = |target: usize| Some(nodes[target]).filter(|&node| node != NONE);
            let remain = (plan.leader(group[0]) != NONE).then(|| (payments.remain)(group[0] as usize)).flatten();
            let mut options: Vec<_> = remain.map(|worth| (fixed(worth), (0, REMAIN))).into_iter().collect();
            for (state, choice) in group
                .iter()
                .flat_map(|&state| self.graph.choices(state as usize).map(move |choice| (state as usize, choice)))
            {
                let option = (payments.earn)(choice).and_then(|earned| match plan.is_followed[choice] {
                    true => self.split(choice, earned, values, node_of, node, &mut component.entries),
                    false => Some(fixed(earned)),
                });
                options.extend(option.map(|option| (option, (state, choice))));
            }
            if options.is_empty() {
                options.push((fixed(W::ZERO), (0, REMAIN)));
            }
            for (choice, origin) in options {
                component.choices.push(choice);
                origins.push(origin);
            }
            component.choice_starts.push(origins.len() as u32);
        }
        (component, origins)
    }
}
