//! An article that pdfLaTeX compiles with its standard packages and TikZ.

use super::{Block, Document};
use crate::algebra::Notation;
use crate::report::figure::tikz::{escaped, tikz};

const PREAMBLE: &str = r"\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper, margin=2.4cm]{geometry}
\usepackage{array, longtable, tikz}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\tabcolsep}{4pt}
\setcounter{LTchunksize}{200}
\raggedright
\begin{document}
";

/// How many letters of a table fit across the page.
const PAGE_LETTERS: usize = 96;

pub(super) fn write(document: &Document) -> String {
    let blocks: String = document.blocks.iter().map(|part| format!("\n{}\n", block(part))).collect();
    format!("{PREAMBLE}\\section*{{{}}}\n{blocks}\n\\end{{document}}\n", escaped(&document.title))
}

fn block(block: &Block) -> String {
    match block {
        Block::Heading(text) => format!(r"\subsection*{{{}}}", escaped(text)),
        Block::Paragraph(text) => escaped(text),
        Block::Code(text) => format!(r"\texttt{{{}}}", escaped(text)),
        Block::Table(rows) => table(rows),
        // Unlike a display, it can be broken across lines.
        Block::Formula(formula, names) => {
            format!(r"\begin{{center}}$\displaystyle {}$\end{{center}}", formula.written(Notation::Latex, names))
        }
        Block::Figure(figure) => tikz(figure),
    }
}

/// The widest columns are narrowed, and their text wrapped, until the table fits.
fn table(rows: &[Vec<String>]) -> String {
    let widths: Vec<_> = (0..rows[0].len())
        .map(|column| rows.iter().map(|row| row[column].chars().count()).fold(0, usize::max))
        .collect();
    let fits = |most: &usize| widths.iter().map(|width| width.min(most) + 2).sum::<usize>() <= PAGE_LETTERS;
    let most = (8..PAGE_LETTERS).rev().find(fits).unwrap_or(8);
    let wrapped = format!(r">{{\raggedright\arraybackslash}}p{{{:.3}\textwidth}}", most as f64 / PAGE_LETTERS as f64);
    let columns: String = widths.iter().map(|&width| if width <= most { "l" } else { &wrapped }).collect();
    let line = |cells: &Vec<String>| cells.iter().map(|cell| escaped(cell)).collect::<Vec<_>>().join(" & ") + " \\\\\n";
    let (header, body): (_, String) = (line(&rows[0]), rows[1..].iter().map(line).collect());
    format!(
        "{{\\small\\begin{{longtable}}[l]{{{columns}}}\n\\hline\n{header}\\hline\n{body}\\hline\n\\end{{longtable}}}}"
    )
}
