//! Declarations and behaviours as they are written.

use crate::lang::Name;
use crate::lang::automata::syntax::{Assignment, Datatype, Expr, Function, Property, Type};
use crate::lang::typing::NESTING_LIMIT;
use crate::model::source::Span;

pub(crate) enum Declaration {
    Actions(Vec<Name>),
    BinaryActions(Vec<Name>),
    Exceptions(Vec<Name>),
    Constants(Type, Vec<(Name, Option<Expr>)>),
    Variables { ty: Type, names: Vec<(Name, Option<Expr>)>, is_transient: bool },
    Function(Function),
    Datatype(Datatype),
    Process(Process),
    Property(Property),
    ModelType(Name),
}

pub(crate) struct Process {
    pub name: Name,
    pub parameters: Vec<(Name, Type)>,
    pub body: Body,
}

pub(crate) struct Body {
    pub declarations: Vec<Declaration>,
    pub behaviour: Behaviour,
}

pub(crate) struct Behaviour {
    pub form: Box<Form>,
    pub span: Span,
    depth: usize,
}

pub(crate) enum Form {
    /// No action is `tau`. Each branch has a weight.
    Step {
        action: Option<Label>,
        assignments: Vec<Assignment>,
        branches: Vec<(Expr, Behaviour)>,
    },
    /// A silent step, or at the start of a branch its assignments.
    Assign(Vec<Assignment>),
    Stop,
    Abort,
    Break,
    Throw(Name),
    Call(Name, Vec<Expr>),
    When(Expr, Behaviour),
    Urgent(Expr, Behaviour),
    /// It holds until the first step, or throughout a block.
    Invariant(Expr, Behaviour),
    Rate(Expr, Behaviour),
    If(Expr, Behaviour, Behaviour),
    /// At least one.
    Sequence(Vec<Behaviour>),
    Alt(Vec<Behaviour>),
    Do(Behaviour),
    Par(Vec<Behaviour>),
    Try(Behaviour, Vec<(Name, Behaviour)>),
    Relabel(Relabelling, Behaviour),
    Block(Body),
    TooDeep,
}

pub(crate) struct Label {
    pub name: Name,
    pub direction: Option<Direction>,
}

/// A binary action has three numbers in a row: for the two together, for `!` and for `?`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Send = 1,
    Receive = 2,
}

pub(crate) enum Relabelling {
    Hide(Vec<Option<Label>>),
    Restrict(Vec<Option<Label>>),
    Extend(Vec<Option<Label>>),
    Rename(Vec<Option<Label>>, Vec<Option<Label>>),
}

impl Behaviour {
    /// Cuts off what is nested too deeply, so that even dropping the tree is safe.
    pub fn new(form: Form, span: Span) -> Self {
        match form.parts().iter().map(|part| part.depth + 1).max().unwrap_or(0) {
            depth @ ..=NESTING_LIMIT => Self { form: Box::new(form), span, depth },
            _ => Self::new(Form::TooDeep, span),
        }
    }
}

impl Form {
    pub fn parts(&self) -> Vec<&Behaviour> {
        match self {
            Self::Assign(_)
            | Self::Stop
            | Self::Abort
            | Self::Break
            | Self::Throw(_)
            | Self::Call(..)
            | Self::TooDeep => Vec::new(),
            Self::Step { branches, .. } => branches.iter().map(|(_, branch)| branch).collect(),
            Self::When(_, inner) | Self::Urgent(_, inner) | Self::Invariant(_, inner) | Self::Rate(_, inner) => {
                vec![inner]
            }
            Self::Do(inner) | Self::Relabel(_, inner) => vec![inner],
            Self::If(_, then, otherwise) => vec![then, otherwise],
            Self::Sequence(parts) | Self::Alt(parts) | Self::Par(parts) => parts.iter().collect(),
            Self::Try(inner, handlers) => handlers.iter().map(|(_, handler)| handler).chain([inner]).collect(),
            Self::Block(body) => vec![&body.behaviour],
        }
    }
}
