//! Self-contained reports: headings, paragraphs, tables, formulas and figures, as HTML, Markdown or LaTeX.

mod html;
mod latex;
mod markdown;

use std::path::Path;

use super::figure::Figure;
use crate::algebra::Formula;
use crate::model::parameter::Names;

/// No page has room for a longer formula, and TeX runs out of memory.
const LONGEST_FORMULA: usize = 6000;

#[derive(Clone, Copy)]
pub(crate) enum Markup {
    Html,
    Markdown,
    Latex,
}

/// All text is plain, and is escaped where it is written.
#[derive(Clone)]
pub(crate) enum Block {
    Heading(String),
    Paragraph(String),
    Code(String),
    /// The first row is the header.
    Table(Vec<Vec<String>>),
    Formula(Formula, Names),
    Figure(Figure),
}

pub(crate) struct Document {
    pub title: String,
    pub blocks: Vec<Block>,
}

impl Markup {
    pub fn of(path: &Path) -> Option<Self> {
        match &*path.extension()?.to_str()?.to_ascii_lowercase() {
            "html" | "htm" => Some(Self::Html),
            "md" | "markdown" => Some(Self::Markdown),
            "tex" => Some(Self::Latex),
            _ => None,
        }
    }
}

impl Block {
    pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Self {
        Self::Table([header.map(String::from)].into_iter().chain(rows).map(Vec::from).collect())
    }

    pub fn formula(formula: &Formula, names: Names) -> Self {
        match formula.length() {
            ..=LONGEST_FORMULA => Self::Formula(formula.clone(), names),
            length => Self::Paragraph(format!("The formula has about {length} characters, which is too long to show.")),
        }
    }
}

impl Document {
    pub fn written(&self, markup: Markup) -> String {
        match markup {
            Markup::Html => html::write(self),
            Markup::Markdown => markdown::write(self),
            Markup::Latex => latex::write(self),
        }
    }

    pub fn figures(&self) -> Vec<&Figure> {
        self.blocks
            .iter()
            .filter_map(|block| if let Block::Figure(figure) = block { Some(figure) } else { None })
            .collect()
    }
}
