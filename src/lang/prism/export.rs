//! Translates a model to the form that JANI has, with its constants open: a module is an automaton with one location,
//! and a label or a reward structure is a transient variable.

use rustc_hash::FxHashMap;

use super::renaming::{Instance, instantiate};
use super::scope::{Context, Scope, Symbol};
use super::syntax::{Branch, Command, Domain, Model, Properties, Trigger};
use super::system::{self, Part};
use super::translate::Translator;
use crate::lang::Name;
use crate::lang::automata::syntax::{
    self as shared, Assignment, Automaton, Declarations, Destination, Edge, Element, Expr, Kind, Location, Operator,
    Type, Vector,
};
use crate::model::error::Result;
use crate::model::expr;
use crate::model::network::ModelType;
use crate::model::operator::Binary;

pub(in crate::lang) fn export_model(model: &Model, properties: &Properties, asked: &[usize]) -> Result<shared::Model> {
    let mut scope = Scope::new(model.model_type(), &[]);
    model.constants.iter().try_for_each(|constant| scope.declare(&constant.name, Symbol::Constant(constant)))?;
    model.formulas.iter().try_for_each(|formula| scope.declare(&formula.name, Symbol::Formula(formula)))?;
    let instances = instantiate(model, &scope)?;
    let globals = model.globals.iter().map(|variable| (&variable.name, variable, Context::Plain));
    let locals = instances.iter().flat_map(|instance| {
        instance
            .behaviour
            .variables
            .iter()
            .map(|variable| (instance.rename(&variable.name), variable, instance.context()))
    });
    let declared: Vec<_> = globals.chain(locals).collect();
    for (id, (name, variable, _)) in declared.iter().enumerate() {
        scope.declare(name, Symbol::Variable(id, variable.domain.value_type()))?;
    }

    let span = model.types.first().map_or(model.modules[0].name.span, |(_, span)| *span);
    let (constants, datatypes, automata, elements, vectors, actions) = Default::default();
    let kind = Name { text: model.model_type().name().into(), span };
    let empty = shared::Model {
        kind,
        actions,
        constants,
        datatypes,
        globals: Declarations::default(),
        automata,
        elements,
        vectors,
        properties: Vec::new(),
    };
    let names =
        model.constants.iter().map(|constant| &constant.name).chain(model.formulas.iter().map(|formula| &formula.name));
    let mut translator =
        Translator::new(scope, empty, names.clone().chain(declared.iter().map(|(name, ..)| *name)), properties);
    names.clone().try_for_each(|name| translator.resolve(name, Context::Plain).map(drop))?;
    for (name, variable, context) in declared {
        let mut translate = |expr| translator.expression(expr, context);
        let (ty, least) = match &variable.domain {
            Domain::Bool => (Type::Basic(expr::Type::Bool), Expr::truth(false, span)),
            Domain::Unbounded => (Type::Basic(expr::Type::Int), Expr::integer(0, span)),
            Domain::Clock => (Type::Clock, Expr::integer(0, span)),
            Domain::Range(low, high) => {
                (Type::Bounded(expr::Type::Int, [Some(translate(low)?), Some(translate(high)?)]), translate(low)?)
            }
        };
        let initial =
            variable.initial.as_ref().map(translate).transpose()?.or(model.initials.is_empty().then_some(least));
        translator.model.globals.variables.push(shared::Variable {
            name: name.clone(),
            ty,
            is_transient: false,
            initial,
        });
    }
    let initials =
        model.initials.iter().map(|states| translator.expression(states, Context::Plain)).collect::<Result<_>>()?;
    translator.model.globals.initial = Expr::joined(Binary::And, initials);
    instances.iter().try_for_each(|instance| translator.module(instance))?;
    let results = translator.compose(model)?;
    translator.labels_and_rewards(model, &results)?;
    translator.finish(properties, asked)
}

/// For each automaton and action that comes first in some move, the action that rewards see.
type Results = FxHashMap<(usize, Option<usize>), Option<usize>>;

impl<'a> Translator<'a> {
    fn module(&mut self, instance: &Instance<'a>) -> Result<()> {
        let invariant = instance
            .behaviour
            .invariant
            .as_ref()
            .map(|invariant| self.expression(invariant, instance.context()))
            .transpose()?;
        let edges =
            instance.behaviour.commands.iter().map(|command| self.command(command, instance)).collect::<Result<_>>()?;
        let locations = vec![Location { name: "l".into(), invariant, transient_values: Vec::new() }];
        self.model.elements.push(Element { automaton: self.model.automata.len(), input_enabled: Vec::new() });
        self.model.automata.push(Automaton {
            name: instance.name.clone(),
            locals: Declarations::default(),
            locations,
            starts: vec![0],
            edges,
        });
        Ok(())
    }

    fn command(&mut self, command: &'a Command, instance: &Instance<'a>) -> Result<Edge> {
        let (context, mut destinations) = (instance.context(), Vec::new());
        for Branch { weight, assignments } in &command.branches {
            let probability = weight.as_ref().map(|weight| self.expression(weight, context)).transpose()?;
            let assignments = assignments.iter().map(|assignment| {
                let (Name { text, .. }, span) = (instance.rename(&assignment.name), assignment.name.span);
                Ok(Assignment {
                    target: Expr::new(Kind::Name(text.clone()), span),
                    value: self.expression(&assignment.body, context)?,
                    index: 0,
                    span,
                })
            });
            destinations.push(Destination { target: 0, probability, assignments: assignments.collect::<Result<_>>()? });
        }
        let (action, has_rates) = match &command.trigger {
            Trigger::Action(action) => (
                action.as_ref().map(|action| self.scope.declare_action(&instance.rename(action).text)),
                self.scope.model_type == ModelType::Ctmc,
            ),
            Trigger::Delay => (None, true),
        };
        let rate = has_rates.then(|| {
            let rates: Vec<_> = destinations
                .iter_mut()
                .map(|to| to.probability.take().unwrap_or_else(|| Expr::integer(1, command.span)))
                .collect();
            let total = Expr::joined(Binary::Add, rates.clone()).expect("a command has a branch");
            for (destination, rate) in destinations.iter_mut().zip(rates).filter(|_| command.branches.len() > 1) {
                destination.probability =
                    Some(Expr::apply(Operator::Binary(Binary::Divide), [rate, total.clone()], command.span));
            }
            total
        });
        Ok(Edge {
            source: 0,
            action,
            rate,
            guard: Some(self.expression(&command.guard, context)?),
            destinations,
            span: command.span,
        })
    }

    fn compose(&mut self, model: &'a Model) -> Result<Results> {
        let parts = self.model.automata.iter().map(|automaton| Part {
            name: &automaton.name.text,
            labels: automaton.edges.iter().map(|edge| (edge.action, edge.action)).collect(),
        });
        let moves = system::moves(&model.systems, &parts.collect::<Vec<_>>(), &mut self.scope)?;
        self.model.vectors = moves.iter().filter_map(|step| Vector::of(step, self.model.kind.span)).collect();
        self.model.actions = self.scope.action_names();
        Ok(moves
            .iter()
            .map(|step| ((step.participants[0].automaton, step.participants[0].action), step.action))
            .collect())
    }

    fn labels_and_rewards(&mut self, model: &'a Model, results: &Results) -> Result<()> {
        for label in &model.labels {
            let (target, value) =
                (self.transient(&label.name, expr::Type::Bool), self.expression(&label.body, Context::Plain)?);
            self.labels.insert(&label.name.text, target.clone());
            self.model.automata[0].locations[0].transient_values.push(Assignment {
                target,
                value,
                index: 0,
                span: label.name.span,
            });
        }
        for (rewards, number) in model.rewards.iter().zip(1..) {
            let span = rewards.name.as_ref().map_or(self.model.kind.span, |name| name.span);
            let target = self.transient(
                &rewards.name.clone().unwrap_or(Name { text: format!("reward_{number}"), span }),
                expr::Type::Real,
            );
            self.rewards.push((rewards.name.as_ref().map(|name| name.text.clone()), target.clone()));
            let mut amounts: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for item in &rewards.items {
                let action = item
                    .action
                    .as_ref()
                    .map(|action| action.as_ref().map(|action| self.scope.action(action)).transpose())
                    .transpose()?;
                let (guard, value) =
                    (self.expression(&item.guard, Context::Plain)?, self.expression(&item.value, Context::Plain)?);
                let is_always = guard.as_literal().and_then(|truth| truth.truth()) == Some(true);
                let amount = if is_always {
                    value
                } else {
                    Expr::apply(Operator::Conditional, [guard, value, Expr::integer(0, span)], item.value.span)
                };
                amounts.entry(action).or_default().push(amount);
            }
            let earned = |when| {
                Some(Assignment {
                    target: target.clone(),
                    value: Expr::joined(Binary::Add, amounts.get(&when)?.clone())?,
                    index: 0,
                    span,
                })
            };
            self.model.automata[0].locations[0].transient_values.extend(earned(None));
            for (position, automaton) in self.model.automata.iter_mut().enumerate() {
                for edge in &mut automaton.edges {
                    let assignment = results.get(&(position, edge.action)).and_then(|result| earned(Some(*result)));
                    edge.destinations
                        .iter_mut()
                        .for_each(|destination| destination.assignments.extend(assignment.clone()));
                }
            }
        }
        Ok(())
    }

    fn transient(&mut self, name: &Name, ty: expr::Type) -> Expr {
        let (text, span) = (self.taken.fresh(&name.text), name.span);
        let initial = Some(Expr::new(Kind::Literal(0.into(), ty), span));
        self.model.globals.variables.push(shared::Variable {
            name: Name { text: text.clone(), span },
            ty: Type::Basic(ty),
            is_transient: true,
            initial,
        });
        Expr::new(Kind::Name(text), span)
    }
}
