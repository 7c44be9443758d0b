//! Writes a model in PRISM's language, from its network. Each move gets a label of its own. Where PRISM allows no global
//! variable, the automata that write it are merged into one module.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::flat::{Flattener, cannot_say};
use super::print;
use super::reward::Purpose;
use super::scope::{OPEN, Scope, TRANSIENTS};
use super::syntax::{Accumulate, Model};
use crate::lang::convert::{Converted, left_out};
use crate::lang::spelling::Names;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Type, VariableId};
use crate::model::network::{Domain, Edge, ModelType, Move, Network};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Earned;

const MOST_COMMANDS: usize = 1 << 18;

pub(in crate::lang) fn write_prism(model: &Model, is_reserved: fn(&str) -> bool) -> Result<Converted> {
    if matches!(model.model_type(), ModelType::Sta | ModelType::Pha | ModelType::Sha) {
        return Err(cannot_say(model.kind.span, &format!("a model of type {}", model.kind.text)));
    }
    let mut scope = Scope::open(model)?;
    let network = scope.lower_network()?;
    let mut flat = Flattener::new(scope, &network, is_reserved);
    // Constants have the first pick of names, since users type them.
    (OPEN..OPEN + flat.scope.open.len())
        .chain(0..network.variables.len())
        .for_each(|variable| _ = flat.name_of(variable));
    let labels = labels(&mut flat)?;
    let (mut properties, mut names) = (String::new(), Names::default());
    labels.iter().map(|(name, _)| &**name).chain(["init", "deadlock"]).for_each(|name| _ = names.fresh(name));
    for property in &model.properties {
        match property.body.as_ref().map_err(Error::clone).and_then(|body| flat.property(body)) {
            Ok(body) => {
                properties += &format!(
                    "\"{}\": {};\n",
                    names.fresh(&flat.identifier(&property.name.text)),
                    print::property(&body)
                )
            }
            Err(error) => flat.warnings.push(left_out(&property.name.text, &error)),
        }
    }
    let mut writer = Writer::new(flat, &network);
    let mut sections = writer.modules()?;
    sections.extend(writer.initial_states()?);
    sections.push(labels.iter().map(|(name, states)| format!("label \"{name}\" = {states};\n")).collect());
    sections.extend(writer.rewards()?);
    let head = [
        format!("{}\n", network.model_type.name()),
        writer.constants(),
        writer.flat.formulas.iter().map(|formula| format!("{formula}\n")).collect(),
    ];
    let sections: Vec<String> = head.into_iter().chain(sections).filter(|section| !section.is_empty()).collect();
    Ok(Converted { model: sections.join("\n"), properties, warnings: writer.flat.warnings })
}

/// Transient truths become labels. Transient numbers become reward structures, where they can.
fn labels(flat: &mut Flattener) -> Result<Vec<(String, String)>> {
    let (mut labels, mut names) = (Vec::new(), Names::default());
    ["init", "deadlock"].iter().for_each(|name| _ = names.fresh(name));
    for position in 0..flat.scope.transients.len() {
        let (name, ty) = (flat.scope.transients[position].name.clone(), flat.scope.transients[position].ty);
        let variable = flat.scope.terms.variable(TRANSIENTS + position, ty);
        if ty == Type::Bool {
            let states = flat.scope.in_state(&variable)?;
            labels.push((names.fresh(&flat.identifier(&name)), flat.text(&states)?));
        } else if let Err(Error::Refused(reason)) =
            flat.reward(&variable, &name, Accumulate::NOTHING, Purpose::Expectation)
        {
            flat.warnings
                .push(Diagnostic::new(reason.span, format!("the reward `{name}` is left out: {}", reason.message)));
        }
    }
    Ok(labels)
}

struct Writer<'a, 'n> {
    flat: Flattener<'a>,
    network: &'n Network,
    /// For each move. One that is alone and that no reward sees needs none.
    labels: Vec<Option<String>>,
    /// For each automaton, the first of those in its module.
    modules: Vec<usize>,
    /// For each variable, the automata that write it.
    writers: Vec<BTreeSet<usize>>,
}

impl<'a, 'n> Writer<'a, 'n> {
    fn new(flat: Flattener<'a>, network: &'n Network) -> Self {
        let items = flat.rewards.iter().flat_map(|(_, reward)| &reward.items);
        let rewarded: FxHashSet<_> = items
            .filter_map(|item| if let Earned::OnMove(action) = item.earned { Some(action) } else { None })
            .collect();
        let written = |step: &'n Move| {
            step.participants.iter().flat_map(move |participant| {
                let assignments = network
                    .edges_of(*participant)
                    .flat_map(|edge| &edge.branches)
                    .flat_map(|branch| &branch.assignments);
                assignments.map(|assignment| (assignment.variable, participant.automaton))
            })
        };
        let mut writers = vec![BTreeSet::new(); network.variables.len()];
        network
            .moves
            .iter()
            .flat_map(written)
            .for_each(|(variable, automaton)| _ = writers[variable].insert(automaton));

        let (mut labels, mut names, mut modules) =
            (Vec::new(), Names::default(), (0..network.automata.len()).collect::<Vec<_>>());
        for step in &network.moves {
            let shared: BTreeSet<_> =
                written(step).map(|(variable, _)| variable).filter(|variable| writers[*variable].len() > 1).collect();
            let is_needed = step.participants.len() > 1 || rewarded.contains(&step.action);
            let name = step.action.map(|action| &*network.actions[action]).filter(|name| !name.is_empty());
            let is_wanted = name.is_some()
                && shared.is_empty()
                && !network.edges_of(step.participants[0]).any(|edge| edge.is_markovian);
            labels.push((is_needed || is_wanted).then(|| names.fresh(&flat.identifier(name.unwrap_or("step")))));
            for variable in
                shared.into_iter().filter(|variable| is_needed || network.variables[*variable].domain == Domain::Clock)
            {
                let merged: BTreeSet<_> = writers[variable].iter().map(|automaton| modules[*automaton]).collect();
                let first = *merged.first().expect("the variable is shared");
                modules.iter_mut().filter(|module| merged.contains(module)).for_each(|module| *module = first);
            }
        }
        Self { flat, network, labels, modules, writers }
    }

    /// `None` for a global.
    fn owner(&self, variable: VariableId) -> Option<usize> {
        let mut modules = self.writers[variable].iter().map(|automaton| self.modules[*automaton]);
        let first = modules.next().unwrap_or(0);
        modules.all(|module| module == first).then_some(first)
    }

    fn has_init_block(&self) -> bool {
        self.network.initial.is_some() || self.flat.scope.states.iter().any(|slot| slot.initial.is_none())
    }

    fn constants(&mut self) -> String {
        let count = self.flat.scope.open.len();
        let declare = |position: usize| {
            let ty = match self.flat.scope.open[position].ty.scalar() {
                Some(Type::Bool) => "bool",
                Some(Type::Int) => "int",
                _ => "double",
            };
            let (old, new) = (&self.flat.scope.open[position].name, self.flat.name_of(OPEN + position));
            let renamed = || Diagnostic::new(old.span, format!("the constant `{}` is written as `{new}`", old.text));
            self.flat.warnings.extend((old.text != new).then(renamed));
            format!("const {ty} {new};\n")
        };
        (0..count).map(declare).collect()
    }

    fn declaration(&mut self, variable: VariableId) -> Result<String> {
        let slot = &self.flat.scope.states[variable];
        let (initial, locations) = (slot.initial.clone().filter(|_| !self.has_init_block()), slot.locations.join(", "));
        let range = match (slot.domain, slot.ends.clone()) {
            (Domain::Bool, _) => "bool".into(),
            (Domain::Clock, _) => "clock".into(),
            (Domain::Real | Domain::Continuous, _) => return Err(cannot_say(slot.span, "a real variable")),
            (_, [Some(low), Some(high)]) => format!("[{}..{}]", self.flat.whole(&low)?, self.flat.whole(&high)?),
            _ => "int".into(),
        };
        let initial = initial.filter(|value| range != "clock" || value.as_constant() != Some(&Number::ZERO));
        let initial = initial
            .map(|value| self.flat.whole(&value))
            .transpose()?
            .map_or_else(String::new, |value| format!(" init {value}"));
        let comment =
            if locations.is_empty() { locations } else { format!(" // {}", locations.replace(char::is_control, " ")) };
        Ok(format!("{} : {range}{initial};{comment}\n", self.flat.name_of(variable)))
    }

    fn modules(&mut self) -> Result<Vec<String>> {
        let network = self.network;
        let mut globals = String::new();
        let mut bodies: BTreeMap<usize, String> = self.modules.iter().map(|module| (*module, String::new())).collect();
        for variable in 0..network.variables.len() {
            let declaration = self.declaration(variable)?;
            match self.owner(variable) {
                Some(module) => *bodies.entry(module).or_default() += &format!("  {declaration}"),
                None => globals += &format!("global {declaration}"),
            }
        }
        let mut invariants: BTreeMap<usize, Vec<Expr>> = BTreeMap::new();
        for invariant in &network.invariants {
            let owner = invariant
                .variables()
                .into_iter()
                .filter(|variable| *variable < OPEN)
                .rev()
                .find_map(|variable| self.owner(variable));
            invariants.entry(owner.unwrap_or(0)).or_default().push(invariant.clone());
        }
        for (module, conditions) in invariants {
            let condition = self.flat.scope.terms.join(Binary::And, conditions)?;
            *bodies.entry(module).or_default() +=
                &format!("  invariant {} endinvariant\n", self.flat.text(&condition)?);
        }
        for (step, label) in network.moves.iter().zip(self.labels.clone()) {
            let mut ways: BTreeMap<usize, Vec<Vec<&Edge>>> = BTreeMap::new();
            for participant in &step.participants {
                let (ways, edges) = (
                    ways.entry(self.modules[participant.automaton]).or_insert(vec![Vec::new()]),
                    network.edges_of(*participant),
                );
                let edges: Vec<_> = edges.collect();
                if ways.len() * edges.len() > MOST_COMMANDS {
                    return Err(cannot_say(
                        edges[0].span,
                        &format!("this step in fewer than {MOST_COMMANDS} commands"),
                    ));
                }
                *ways =
                    ways.iter().flat_map(|way| edges.iter().map(move |edge| [&way[..], &[*edge]].concat())).collect();
            }
            for (module, way) in ways.iter().flat_map(|(module, ways)| ways.iter().map(move |way| (module, way))) {
                *bodies.entry(*module).or_default() += &self.command(way, label.as_deref().unwrap_or_default())?;
            }
        }
        let mut names = Names::default();
        let modules = bodies.into_iter().map(|(module, body)| {
            format!(
                "module {}\n{body}endmodule\n",
                names.fresh(&self.flat.identifier(&format!("{}_module", network.automata[module].name)))
            )
        });
        Ok([globals].into_iter().chain(modules).collect())
    }

    /// The command that takes these edges at once.
    fn command(&mut self, edges: &[&Edge], label: &str) -> Result<String> {
        let terms = &mut self.flat.scope.terms;
        let guard = terms.join(Binary::And, edges.iter().map(|edge| edge.guard.clone()).collect())?;
        let mut branches = vec![(terms.integer(1), Vec::new())];
        for edge in edges {
            for (weight, assignments) in std::mem::take(&mut branches) {
                for branch in &edge.branches {
                    branches.push((
                        terms.binary(Binary::Multiply, &weight, &branch.weight)?,
                        [&assignments[..], &branch.assignments].concat(),
                    ));
                }
            }
        }
        let has_rates = edges[0].is_markovian || self.network.model_type == ModelType::Ctmc;
        let mut updates = Vec::new();
        for (weight, assignments) in &branches {
            let assignments = assignments.iter().map(|write| {
                Ok(format!("({}'={})", self.flat.name_of(write.variable), self.flat.whole(&write.value)?))
            });
            let update = Some(assignments.collect::<Result<Vec<_>>>()?.join(" & "))
                .filter(|update| !update.is_empty())
                .unwrap_or_else(|| "true".into());
            let is_sure = branches.len() == 1 && !has_rates && weight.as_constant() == Some(&Number::ONE);
            updates.push(if is_sure { update } else { format!("{} : {update}", self.flat.operand(weight)?) });
        }
        let trigger = if edges[0].is_markovian { "<>".into() } else { format!("[{label}]") };
        Ok(format!("  {trigger} {} -> {};\n", self.flat.operand(&guard)?, updates.join(" + ")))
    }

    fn initial_states(&mut self) -> Result<Option<String>> {
        if !self.has_init_block() {
            return Ok(None);
        }
        let (scope, mut conditions) = (&mut self.flat.scope, Vec::new());
        for (variable, slot) in scope.states.iter().enumerate() {
            let variable = scope.terms.variable(variable, slot.ty);
            conditions.extend(
                slot.initial.as_ref().map(|value| scope.terms.binary(Binary::Equal, &variable, value)).transpose()?,
            );
        }
        conditions.extend(self.network.initial.clone());
        let states = scope.terms.join(Binary::And, conditions)?;
        Ok(Some(format!("init {} endinit\n", self.flat.text(&states)?)))
    }

    fn rewards(&mut self) -> Result<Vec<String>> {
        let mut sections = Vec::new();
        for (name, reward) in self.flat.rewards.clone() {
            let mut items = String::new();
            for item in &reward.items {
                let amount = self.flat.text(&item.amount)?;
                let moves = self
                    .network
                    .moves
                    .iter()
                    .zip(&self.labels)
                    .filter(|(step, _)| item.earned == Earned::OnMove(step.action));
                let triggers = moves.filter_map(|(_, label)| Some(format!("[{}] ", label.as_ref()?)));
                for trigger in triggers.chain((item.earned == Earned::InState).then(String::new)) {
                    items += &format!("  {trigger}true : {amount};\n");
                }
            }
            // Not every tool reads a structure without items.
            sections.push(format!(
                "rewards \"{name}\"\n{}endrewards\n",
                if items.is_empty() { "  true : 0;\n" } else { &items }
            ));
        }
        Ok(sections)
    }
}
