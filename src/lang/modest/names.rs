//! What names stand for. Each copy of a process gets variables and actions of its own, under names that are unique in
//! the model, so that nothing after this needs scopes.

use rustc_hash::FxHashMap;

use super::built_in::is_built_in;
use super::syntax::{Declaration, Label, Process};
use crate::lang::Name;
use crate::lang::automata::syntax::{Constant, Datatype, Expr, Function, Kind, Operator, Property, Type, Variable};
use crate::lang::spelling::{Names, unknown};
use crate::model::error::{Error, Result};
use crate::model::expr;
use crate::model::operator::Binary;

/// The names that one copy of a process, a block or the model declares.
pub(super) type FrameId = usize;

#[derive(Clone)]
pub(super) enum Entity<'m> {
    /// A variable or a constant, by its name in the whole model.
    Value(String),
    Function,
    Action {
        id: usize,
        is_binary: bool,
    },
    Exception(usize),
    Process(&'m Process, FrameId),
}

struct Frame<'m> {
    parent: Option<FrameId>,
    entities: FxHashMap<&'m str, Entity<'m>>,
}

/// A variable and its new value.
pub(super) type Setting = (String, Expr);

/// Everything that has been declared.
#[derive(Default)]
pub(super) struct Table<'m> {
    pub actions: Vec<String>,
    pub binary_actions: Vec<usize>,
    pub constants: Vec<Constant>,
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    pub datatypes: Vec<Datatype>,
    pub properties: Vec<Property>,
    pub model_type: Option<Name>,
    pub processes: Vec<&'m Process>,
    pub taken: Names,
    positions: FxHashMap<String, usize>,
    action_names: Names,
    exceptions: usize,
    frames: Vec<Frame<'m>>,
}

impl<'m> Table<'m> {
    /// Declares these in a new frame. Gives the parameters' names, and the values that the variables start with.
    pub fn open(
        &mut self,
        parent: Option<FrameId>,
        parameters: &'m [(Name, Type)],
        declarations: &'m [Declaration],
    ) -> Result<(FrameId, Vec<String>, Vec<Setting>)> {
        let frame = self.frames.len();
        self.frames.push(Frame { parent, entities: FxHashMap::default() });
        let names = parameters.iter().map(|(name, _)| self.add_value(frame, name)).collect::<Result<Vec<_>>>()?;
        // Names come first, so that the order of declarations is free.
        declarations.iter().try_for_each(|declaration| self.declare(frame, declaration))?;
        for (name, ty) in parameters {
            self.add_variable(frame, name, ty, false)?;
        }
        let mut settings = Vec::new();
        declarations.iter().try_for_each(|declaration| self.define(frame, declaration, &mut settings))?;
        Ok((frame, names, settings))
    }

    fn add(&mut self, frame: FrameId, name: &'m Name, entity: Entity<'m>) -> Result<()> {
        match self.frames[frame].entities.insert(&name.text, entity) {
            None => Ok(()),
            Some(_) => Err(Error::new(name.span, format!("`{}` is declared twice", name.text))),
        }
    }

    fn add_value(&mut self, frame: FrameId, name: &'m Name) -> Result<String> {
        let unique = self.taken.fresh(&name.text);
        self.add(frame, name, Entity::Value(unique.clone())).map(|()| unique)
    }

    fn declare(&mut self, frame: FrameId, declaration: &'m Declaration) -> Result<()> {
        match declaration {
            Declaration::Actions(names) | Declaration::BinaryActions(names) => {
                let is_binary = matches!(declaration, Declaration::BinaryActions(_));
                for name in names {
                    let (id, unique) = (self.actions.len(), self.action_names.fresh(&name.text));
                    self.add(frame, name, Entity::Action { id, is_binary })?;
                    let marks: &[&str] = if is_binary { &["", "!", "?"] } else { &[""] };
                    self.actions.extend(marks.iter().map(|mark| format!("{unique}{mark}")));
                    self.binary_actions.extend(is_binary.then_some(id));
                }
            }
            Declaration::Exceptions(names) => {
                for name in names {
                    self.exceptions += 1;
                    self.add(frame, name, Entity::Exception(self.exceptions))?;
                }
            }
            Declaration::Constants(_, names) | Declaration::Variables { names, .. } => {
                names.iter().try_for_each(|(name, _)| self.add_value(frame, name).map(drop))?;
            }
            Declaration::Process(process) => {
                self.processes.push(process);
                self.add(frame, &process.name, Entity::Process(process, frame))?;
            }
            Declaration::Function(Function { name, .. })
            | Declaration::Datatype(Datatype { name, .. })
            | Declaration::Property(Property { name, .. })
            | Declaration::ModelType(name)
                if frame > 0 =>
            {
                return Err(Error::new(
                    name.span,
                    format!("`{}` must be declared outside all processes and blocks", name.text),
                ));
            }
            Declaration::Function(Function { name, .. }) if is_built_in(&name.text) => {
                return Err(Error::new(
                    name.span,
                    format!("`{}` is already the name of a built-in function", name.text),
                ));
            }
            Declaration::Function(function) => {
                self.taken.fresh(&function.name.text);
                self.add(frame, &function.name, Entity::Function)?;
                self.functions.push(function.clone());
            }
            Declaration::Datatype(Datatype { name, .. })
                if self.datatypes.iter().any(|known| known.name.text == name.text) =>
            {
                return Err(Error::new(name.span, format!("`{}` is declared twice", name.text)));
            }
            Declaration::Datatype(datatype) => self.datatypes.push(datatype.clone()),
            Declaration::Property(Property { name, .. })
                if self.properties.iter().any(|known| known.name.text == name.text) =>
            {
                return Err(Error::new(name.span, format!("the property `{}` is declared twice", name.text)));
            }
            Declaration::Property(property) => self.properties.push(property.clone()),
            Declaration::ModelType(name) if self.model_type.is_some() => {
                return Err(Error::new(name.span, "the model type is given twice"));
            }
            Declaration::ModelType(name) => self.model_type = Some(name.clone()),
        }
        Ok(())
    }

    fn define(&mut self, frame: FrameId, declaration: &'m Declaration, settings: &mut Vec<Setting>) -> Result<()> {
        match declaration {
            Declaration::Constants(ty, names) => {
                for (name, value) in names {
                    let value = value.as_ref().map(|value| self.resolve(frame, value)).transpose()?;
                    let (name, ty) = (self.unique(frame, name)?, self.resolve_type(frame, ty)?);
                    self.constants.push(Constant { name, ty, value });
                }
            }
            Declaration::Variables { ty, names, is_transient } => {
                for (name, value) in names {
                    let position = self.add_variable(frame, name, ty, *is_transient)?;
                    let Variable { name: unique, ty, initial, .. } = self.variables[position].clone();
                    let value = value.as_ref().map(|value| self.resolve(frame, value)).transpose()?.or(initial);
                    let value = value.expect("a new variable has its type's default");
                    // What a process computes from its parameters may be out of range before it is called.
                    if frame == 0 || *is_transient || ty.scalar().is_none() {
                        self.start_with(&unique.text, self.at_start(&value));
                    }
                    settings.extend((!is_transient).then_some((unique.text, value)));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn unique(&self, frame: FrameId, name: &Name) -> Result<Name> {
        match self.find(frame, "variable", name)? {
            Entity::Value(text) => Ok(Name { text, span: name.span }),
            _ => Err(Error::new(name.span, format!("`{}` is not a variable or a constant", name.text))),
        }
    }

    fn add_variable(&mut self, frame: FrameId, name: &Name, ty: &Type, is_transient: bool) -> Result<usize> {
        let (name, ty) = (self.unique(frame, name)?, self.resolve_type(frame, ty)?);
        self.push_variable(name, ty, is_transient)
    }

    pub fn push_variable(&mut self, name: Name, ty: Type, is_transient: bool) -> Result<usize> {
        self.positions.insert(name.text.clone(), self.variables.len());
        let initial = Some(self.default_value(&ty, &name, 0)?);
        self.variables.push(Variable { name, ty, is_transient, initial });
        Ok(self.variables.len() - 1)
    }

    /// Zero, or what comes nearest to it.
    fn default_value(&self, ty: &Type, variable: &Name, depth: usize) -> Result<Expr> {
        let span = variable.span;
        let nearer = |value: Expr, (end, inwards): (&Option<Expr>, Binary)| match (value.as_literal(), end) {
            (Some(value), Some(end)) if let Some(end) = end.as_literal() => {
                Expr::new(Kind::Literal(inwards.apply(value, end), ty.scalar().unwrap_or(expr::Type::Int)), span)
            }
            (_, Some(end)) => Expr::apply(Operator::Binary(inwards), [value, end.clone()], span),
            (_, None) => value,
        };
        Ok(match ty {
            Type::Basic(expr::Type::Bool) => Expr::truth(false, span),
            // An upper end below a lower one of zero or more is an error anyway.
            Type::Bounded(_, [Some(low), _]) if low.as_literal().is_some_and(|low| !low.is_negative()) => low.clone(),
            Type::Bounded(_, ends) => ends.iter().zip([Binary::Max, Binary::Min]).fold(Expr::integer(0, span), nearer),
            Type::Basic(_) | Type::Clock | Type::Continuous => Expr::integer(0, span),
            Type::Array(_) => Expr::apply(Operator::List, [], span),
            Type::Option(_) => Expr::apply(Operator::None, [], span),
            Type::Record(name) if depth > self.datatypes.len() => {
                return Err(Error::new(name.span, format!("the datatype `{}` contains itself", name.text)));
            }
            Type::Record(name) => {
                let members =
                    self.datatypes.iter().filter(|known| known.name.text == name.text).flat_map(|known| &known.members);
                let members =
                    members.map(|(member, ty)| Ok((member.text.clone(), self.default_value(ty, variable, depth + 1)?)));
                Expr::new(Kind::Record(name.text.clone(), members.collect::<Result<_>>()?), span)
            }
        })
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.positions.get(name).map(|position| &self.variables[*position])
    }

    /// Whether this is a clock, a continuous variable or an array of them.
    pub fn changes_over_time(&self, name: &str) -> bool {
        self.variable(name).is_some_and(|variable| matches!(variable.ty.innermost(), Type::Clock | Type::Continuous))
    }

    /// The value of an expression before the first step.
    pub fn at_start(&self, expr: &Expr) -> Expr {
        expr.substitute(&mut |name, _| self.variable(name)?.initial.clone())
    }

    pub fn start_with(&mut self, variable: &str, value: Expr) {
        self.variables[self.positions[variable]].initial = Some(value);
    }

    fn chain(&self, frame: FrameId) -> impl Iterator<Item = &Frame<'m>> {
        std::iter::successors(Some(&self.frames[frame]), |frame| Some(&self.frames[frame.parent?]))
    }

    pub fn find(&self, frame: FrameId, kind: &str, name: &Name) -> Result<Entity<'m>> {
        let found = self.chain(frame).find_map(|frame| frame.entities.get(&*name.text)).cloned();
        found.ok_or_else(|| {
            unknown(kind, &name.text, name.span, self.chain(frame).flat_map(|frame| frame.entities.keys().copied()))
        })
    }

    /// The numbers that a label can mean: one, or all three for a binary action without `!` or `?`.
    pub fn labels(&self, frame: FrameId, Label { name, direction }: &Label) -> Result<Vec<usize>> {
        match (self.find(frame, "action", name)?, direction) {
            (Entity::Action { id, is_binary: false }, None) => Ok(vec![id]),
            (Entity::Action { id, is_binary: true }, None) => Ok((id..id + 3).collect()),
            (Entity::Action { id, is_binary: true }, Some(direction)) => Ok(vec![id + *direction as usize]),
            (Entity::Action { .. }, _) => {
                Err(Error::new(name.span, format!("`{}` takes `!` or `?` only if it is a `binary action`", name.text)))
            }
            (Entity::Process(..), _) => {
                Err(Error::new(name.span, format!("`{0}` is a process: call it as `{0}()`", name.text)))
            }
            _ => Err(Error::new(name.span, format!("`{}` is not an action", name.text))),
        }
    }

    /// The expression with the names that the whole model uses.
    pub fn resolve(&self, frame: FrameId, expr: &Expr) -> Result<Expr> {
        let mut failure = None;
        let resolved = expr.substitute(&mut |text, span| match self.unique(frame, &Name { text: text.into(), span }) {
            Ok(name) => Some(Expr::new(Kind::Name(name.text), span)),
            Err(error) => {
                failure.get_or_insert(error);
                None
            }
        });
        failure.map_or(Ok(resolved), Err)
    }

    fn resolve_type(&self, frame: FrameId, ty: &Type) -> Result<Type> {
        let end = |end: &Option<Expr>| end.as_ref().map(|end| self.resolve(frame, end)).transpose();
        Ok(match ty {
            Type::Bounded(base, ends) => Type::Bounded(*base, [end(&ends[0])?, end(&ends[1])?]),
            Type::Array(inner) => Type::Array(Box::new(self.resolve_type(frame, inner)?)),
            Type::Option(inner) => Type::Option(Box::new(self.resolve_type(frame, inner)?)),
            _ => ty.clone(),
        })
    }
}
