//! Errors and warnings that know their place.

use super::source::Span;
use crate::limits::Stop;

/// Something to tell the user: an error's content, or a warning.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Diagnostic {
    pub message: String,
    pub span: Option<Span>,
    /// What to try instead.
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn new(span: impl Into<Option<Span>>, message: impl Into<String>) -> Self {
        Self { message: message.into(), span: span.into(), hint: None }
    }
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) enum Error {
    /// The input is at fault, or asks for something unsupported.
    Refused(Box<Diagnostic>),
    Stopped(Stop),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn new(span: impl Into<Option<Span>>, message: impl Into<String>) -> Self {
        Self::Refused(Box::new(Diagnostic::new(span, message)))
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        if let Self::Refused(diagnostic) = &mut self {
            diagnostic.hint = Some(hint.into());
        }
        self
    }

    /// Keeps the hint that it has, if it has one.
    pub fn or_hint(mut self, hint: Option<String>) -> Self {
        if let Self::Refused(diagnostic) = &mut self {
            diagnostic.hint = diagnostic.hint.take().or(hint);
        }
        self
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}
