//! Translates expressions to the form that JANI has. A formula becomes a constant if it can, and else a
//! function.

use rustc_hash::FxHashMap;

use super::expression::function_named;
use super::scope::{Context, Scope, Symbol};
use super::syntax::{self, Function, Kind as Written, Properties};
use crate::lang::Name;
use crate::lang::automata::print;
use crate::lang::automata::syntax as shared;
use crate::lang::automata::syntax::{Constant, Expr, Kind, Model, Operator, Property, Query, Type};
use crate::lang::spelling::{Names, unknown};
use crate::lang::typing::{NESTING_LIMIT, TOO_DEEP, balanced};
use crate::model::error::{Error, Result};
use crate::model::expr;
use crate::model::expr::Type::{Bool, Int, Real};
use crate::model::operator::{Binary, Unary};
use crate::model::source::Span;

/// Formulas that use each other twice would make the properties grow without end.
const MOST_INLINED: usize = 10_000;

pub(super) type Typed = (Expr, expr::Type);

pub(super) struct Translator<'a> {
    pub scope: Scope<'a>,
    pub model: Model,
    pub taken: Names,
    pub labels: FxHashMap<&'a str, Expr>,
    /// Each reward structure's name, and its variable.
    pub rewards: Vec<(Option<String>, Expr)>,
    properties: &'a Properties,
    /// The model's own properties, if it is not in this language.
    hosted: Vec<Property>,
    /// By where each is declared, and the copy of a module that it is read for. `None` while it is being translated.
    definitions: FxHashMap<(Span, Option<usize>), Option<Typed>>,
    /// What a formula has become, by its text in a module. Most copies of a module leave most formulas as they are.
    formulas: FxHashMap<(Span, String), Expr>,
    depth: usize,
    inlined: usize,
}

/// Gives a JANI or Modest model the properties that are asked for, in place of its own.
pub(in crate::lang) fn export_properties(mut model: Model, properties: &Properties, asked: &[usize]) -> Result<Model> {
    let (hosted, variables) = (std::mem::take(&mut model.properties), &model.globals.variables);
    let is_reward =
        |variable: &&shared::Variable| variable.is_transient && variable.ty.scalar().is_some_and(|ty| ty != Bool);
    let rewards = variables.iter().filter(is_reward).map(|variable| {
        let Name { text, span } = variable.name.clone();
        (Some(text.clone()), Expr::new(Kind::Name(text), span))
    });
    let (rewards, scope) = (rewards.collect(), Scope::new(model.model_type(), &[]));
    Translator { hosted, rewards, ..Translator::new(scope, model, [].into_iter(), properties) }
        .finish(properties, asked)
}

impl<'a> Translator<'a> {
    pub fn new(
        scope: Scope<'a>,
        model: Model,
        declared: impl Iterator<Item = &'a Name>,
        properties: &'a Properties,
    ) -> Self {
        let mut taken = Names::default();
        declared
            .chain(properties.constants.iter().map(|constant| &constant.name))
            .for_each(|name| _ = taken.fresh(&name.text));
        let (labels, rewards, hosted, definitions, formulas) = Default::default();
        Self { scope, model, taken, labels, rewards, properties, hosted, definitions, formulas, depth: 0, inlined: 0 }
    }

    /// Adds the properties. One without a name is named by its position.
    pub fn finish(mut self, properties: &'a Properties, asked: &[usize]) -> Result<Model> {
        for constant in &properties.constants {
            if !self
                .model
                .constants
                .iter()
                .any(|known| known.name.text == constant.name.text && constant.value.is_none())
            {
                self.scope.declare(&constant.name, Symbol::Constant(constant))?;
            }
        }
        properties.constants.iter().try_for_each(|constant| self.resolve(&constant.name, Context::Plain).map(drop))?;
        let mut names = Names::default();
        for (property, number) in asked.iter().map(|position| &properties.list[*position]).zip(1..) {
            let name = property
                .name
                .clone()
                .unwrap_or(Name { text: format!("property_{number}"), span: self.model.kind.span });
            let body =
                property.body.as_ref().map_err(Error::clone).and_then(|body| self.expression(body, Context::Property));
            self.model.properties.push(Property {
                name: Name { text: names.fresh(&name.text), ..name },
                text: property.text.clone(),
                body,
            });
        }
        Ok(self.model)
    }

    pub fn expression(&mut self, expr: &'a syntax::Expr, context: Context) -> Result<Expr> {
        Ok(self.typed(expr, context)?.0)
    }

    pub fn typed(&mut self, expr: &'a syntax::Expr, context: Context) -> Result<Typed> {
        if self.depth > NESTING_LIMIT {
            return Err(Error::new(expr.span, TOO_DEEP));
        }
        self.depth += 1;
        let translated = self.kind(&expr.kind, expr.span, context);
        self.depth -= 1;
        translated
    }

    fn kind(&mut self, kind: &'a Written, span: Span, context: Context) -> Result<Typed> {
        let mut all = |operands: &'a [syntax::Expr]| {
            operands.iter().map(|operand| self.typed(operand, context)).collect::<Result<Vec<_>>>()
        };
        let plain = |operands: Vec<Typed>| operands.into_iter().map(|(operand, _)| operand).collect::<Vec<_>>();
        Ok(match kind {
            Written::Literal(value, ty) => (Expr::new(Kind::Literal(value.clone(), *ty), span), *ty),
            Written::Name(name) => self.resolve(name, context)?,
            Written::Unary(operator, operand) => unary(*operator, self.typed(operand, context)?, span),
            Written::Binary(operator, pair) => {
                chain(all(&pair[..])?.into_iter().map(|operand| (*operator, operand)), span)?
            }
            Written::Iff(pair) => (Expr::apply(Operator::Binary(Binary::Equal), plain(all(&pair[..])?), span), Bool),
            Written::Implies(pair) => (Expr::apply(Operator::Implies, plain(all(&pair[..])?), span), Bool),
            Written::Conditional(parts) => {
                let parts = all(&parts[..])?;
                let ty = if parts[1].1 == Int { parts[2].1 } else { parts[1].1 };
                (Expr::apply(Operator::Conditional, plain(parts), span), ty)
            }
            Written::Chain(links) => {
                let links = links.iter().map(|(operator, link)| Ok((*operator, self.typed(link, context)?)));
                chain(links.collect::<Result<Vec<_>>>()?.into_iter(), span)?
            }
            Written::Call(name, arguments) => {
                match (function_named(name, arguments.len(), context, span)?, all(arguments)?) {
                    (Function::Unary(operator), mut arguments) => unary(operator, arguments.remove(0), span),
                    (Function::Binary(operator) | Function::Variadic(operator), arguments) => {
                        chain(arguments.into_iter().map(|argument| (operator, argument)), span)?
                    }
                }
            }
            Written::Label(name) => self.label(name)?,
            Written::Hosted(position) => (self.hosted[*position].body.clone()?, Real),
            Written::Query(query) => self.query(query, span)?,
            Written::Temporal(temporal) => (Expr::new(Kind::Query(self.temporal(temporal, span)?), span), Bool),
            Written::Refused(reason) => return Err(Error::new(span, *reason)),
        })
    }

    /// Translates a definition once.
    fn define(
        &mut self,
        name: &Name,
        context: Context,
        translate: impl FnOnce(&mut Self) -> Result<Typed>,
    ) -> Result<Typed> {
        let key = (name.span, if let Context::Copy(renaming) = context { Some(renaming.module) } else { None });
        if let Some(known) = self.definitions.get(&key) {
            return known
                .clone()
                .ok_or_else(|| Error::new(name.span, format!("`{}` is defined in terms of itself", name.text)));
        }
        self.definitions.insert(key, None);
        let translated = translate(self).inspect_err(|_| _ = self.definitions.remove(&key))?;
        self.definitions.insert(key, Some(translated.clone()));
        Ok(translated)
    }

    pub fn resolve(&mut self, written: &Name, context: Context) -> Result<Typed> {
        let name = if let Context::Copy(renaming) = context { renaming.apply(written) } else { written };
        let named = |text: &str| Expr::new(Kind::Name(text.into()), written.span);
        match self.scope.find(&name.text) {
            Some(Symbol::Variable(_, ty)) => Ok((named(&name.text), ty)),
            Some(Symbol::Constant(constant)) => {
                self.define(&constant.name, Context::Plain, |translator| {
                    let value = constant
                        .value
                        .as_ref()
                        .map(|value| translator.expression(value, Context::Plain))
                        .transpose()?;
                    translator.model.constants.push(Constant {
                        name: constant.name.clone(),
                        ty: Type::Basic(constant.ty),
                        value,
                    });
                    Ok((named(&name.text), constant.ty))
                })?;
                Ok((named(&name.text), constant.ty))
            }
            // Storm takes no call in a property.
            Some(Symbol::Formula(formula)) if matches!(context, Context::Property) && self.inlined < MOST_INLINED => {
                self.inlined += 1;
                self.typed(&formula.body, context)
            }
            Some(Symbol::Formula(formula)) => {
                self.define(&formula.name, context, |translator| translator.formula(formula, context))
            }
            None if self.model.globals.functions.iter().any(|function| function.name.text == name.text) => {
                Ok((Expr::new(Kind::Call(name.text.clone(), Vec::new()), name.span), Real))
            }
            // It can be a name of a model in another language. If not, checking the result says so.
            None => Ok((with_parts(&name.text, name.span), Real)),
        }
    }

    fn formula(&mut self, formula: &'a syntax::Definition, context: Context) -> Result<Typed> {
        let (body, ty) =
            self.typed(&formula.body, if let Context::Property = context { Context::Plain } else { context })?;
        let (key, span) = ((formula.name.span, print::text(&body)), formula.name.span);
        if let Some(known) = self.formulas.get(&key) {
            return Ok((known.clone(), ty));
        }
        let text = if let Context::Copy(_) = context {
            self.taken.fresh(&formula.name.text)
        } else {
            formula.name.text.clone()
        };
        let is_variable = |name: &str| matches!(self.scope.find(name), Some(Symbol::Variable(..)));
        let name = Name { text: text.clone(), span };
        let reference =
            if body.contains(&|part| matches!(*part.kind, Kind::Call(..)) || part.as_name().is_some_and(is_variable)) {
                self.model.globals.functions.push(shared::Function {
                    name,
                    result: Type::Basic(ty),
                    parameters: Vec::new(),
                    body,
                });
                Kind::Call(text, Vec::new())
            } else {
                self.model.constants.push(Constant { name, ty: Type::Basic(ty), value: Some(body) });
                Kind::Name(text)
            };
        Ok((self.formulas.entry(key).or_insert(Expr::new(reference, span)).clone(), ty))
    }

    fn label(&mut self, name: &Name) -> Result<Typed> {
        let Properties { labels, list, .. } = self.properties;
        let label =
            labels.iter().find(|label| label.name.text == name.text).map(|label| (&label.name, Ok(&label.body)));
        let property = list.iter().find_map(|property| {
            Some((property.name.as_ref().filter(|own| own.text == name.text)?, property.body.as_ref()))
        });
        let is_variable = self
            .model
            .globals
            .variables
            .iter()
            .any(|variable| variable.name.text == name.text && variable.ty.scalar() == Some(Bool));
        let kind = match (&*name.text, self.labels.get(&*name.text), label.or(property.filter(|_| !is_variable))) {
            (_, Some(known), _) => return Ok((known.clone(), Bool)),
            ("init", ..) => Kind::Query(Query::Initial),
            ("deadlock", ..) => Kind::Query(Query::Deadlock),
            (.., Some((own, body))) => {
                return self.define(own, Context::Plain, |translator| {
                    translator.typed(body.map_err(Error::clone)?, Context::Property)
                });
            }
            (text, ..) if is_variable => Kind::Name(text.into()),
            (text, ..) => return Err(unknown("label", text, name.span, self.labels.keys().copied())),
        };
        Ok((Expr::new(kind, name.span), Bool))
    }
}

fn unary(operator: Unary, (operand, ty): Typed, span: Span) -> Typed {
    let apply = |operator, operand| Expr::apply(Operator::Unary(operator), [operand], span);
    match operator {
        Unary::Not => (apply(operator, operand), Bool),
        Unary::Negate => (Expr::new(Kind::negative(operand), span), ty),
        Unary::Floor | Unary::Ceil => (apply(operator, operand), Int),
        Unary::Round => {
            let half = Expr::new(Kind::numeral("0.5"), span);
            (apply(Unary::Floor, Expr::apply(Operator::Binary(Binary::Add), [operand, half], span)), Int)
        }
    }
}

/// Each operand comes with the operator before it. The first one's only says what kind of run it is.
fn chain(links: impl Iterator<Item = (Binary, Typed)>, span: Span) -> Result<Typed> {
    let (_, whole) = balanced(links.collect(), |(lead, (left, first)), (operator, (right, second))| {
        let operator = syntax::within_run(lead, operator);
        let ty = match operator {
            Binary::Divide | Binary::Log => Real,
            _ if operator.is_comparison() => Bool,
            _ => {
                if first == Int {
                    second
                } else {
                    first
                }
            }
        };
        let joined = Expr::apply(Operator::Binary(operator), [left, right], span);
        // In JANI a power is a real number.
        Ok((
            lead,
            if (operator, ty) == (Binary::Power, Int) { unary(Unary::Floor, (joined, ty), span) } else { (joined, ty) },
        ))
    })?;
    Ok(whole)
}

/// Reads `queue[0].size` as the part that it names.
fn with_parts(name: &str, span: Span) -> Expr {
    let Some(at) = name.rfind(['[', '.']) else { return Expr::new(Kind::Name(name.into()), span) };
    let (whole, part) = (with_parts(&name[..at], span), &name[at + 1..]);
    match part.strip_suffix(']') {
        Some(index) => Expr::apply(Operator::Index, [whole, Expr::new(Kind::numeral(index), span)], span),
        None => Expr::new(Kind::Member(whole, part.into()), span),
    }
}
